"""Area effects that follow a simultaneous autoregression (SAR) over neighbours."""
