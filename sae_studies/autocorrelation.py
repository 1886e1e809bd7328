"""`sae autocorrelation`: how an area's sampling errors persist, from past months."""

from collections.abc import Sequence

import pandas as pd

from sae_core import estimate_autocorrelation, fit_fay_herriot
from sae_steps.estimate.smooth import smooth_indicator
from sae_steps.failures import blaming
from sae_steps.ingest.month_inputs import MonthInputs


def sampling_autocorrelation(months: Sequence[MonthInputs], name: str, lags: int) -> pd.DataFrame:
    """Estimate one indicator's autocorrelation at each lag, from consecutive `months`."""
    fits = {}
    for period, month in enumerate(months):
        inputs = smooth_indicator(month.indicator(name)).model_inputs
        fits[period] = fit_fay_herriot(inputs.direct, inputs.variance, inputs.covariates)
    with blaming(name):
        return estimate_autocorrelation(fits, lags=lags)
