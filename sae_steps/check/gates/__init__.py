"""Whether a well-formed month is also plausible."""
