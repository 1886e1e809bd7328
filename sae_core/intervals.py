"""Confidence intervals and coefficients of variation."""

from statistics import NormalDist

import numpy as np
import pandas as pd

from sae_core.errors import DataError

INTERVALS = ("adjusted", "plain")


def normal_quantile(level: float) -> float:
    """Give the z of a two-sided interval: 1.96 for a level of 0.95."""
    if not 0 < level < 1:
        raise DataError(f"a confidence level must be between 0 and 1; got {level}")
    return NormalDist().inv_cdf((1 + level) / 2)


def normal_interval(estimate: pd.Series, mse: pd.Series, *, level: float = 0.95) -> pd.DataFrame:
    """Give estimate +/- z sqrt(mse), as columns lower and upper."""
    reach = normal_quantile(level) * np.sqrt(mse)
    return pd.DataFrame({"lower": estimate - reach, "upper": estimate + reach})


def coefficient_of_variation(estimate: pd.Series, mse: pd.Series) -> pd.Series:
    """Give sqrt(mse) / |estimate|, which is undefined (NaN) for an estimate of zero."""
    return np.sqrt(mse) / estimate.abs().where(estimate != 0)
