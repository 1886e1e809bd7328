"""Confidence intervals and coefficients of variation."""

from statistics import NormalDist

import numpy as np
import pandas as pd

from sae_core.arguments import explains_arguments
from sae_core.errors import DataError

INTERVALS = ("adjusted", "plain")


def normal_quantile(level: float) -> float:
    """Give the z of a two-sided interval: 1.96 for a level of 0.95."""
    if not 0 < level < 1:
        raise DataError(f"a confidence level must be between 0 and 1; got {level}")
    return NormalDist().inv_cdf((1 + level) / 2)


@explains_arguments
def normal_interval(estimate: pd.Series, mse: pd.Series, *, level: float = 0.95) -> pd.DataFrame:
    """Give the interval estimate +/- z sqrt(mse).

    Args:
        estimate: (m,), by area.
        mse: (m,), its mean squared error.
        level: The confidence level.

    Returns:
        (m, 2): lower and upper.

    Examples:
        >>> import pandas as pd
        >>> import sae_core as sae
        >>> sae.normal_interval(pd.Series([10.0]), pd.Series([1.0])).round(2).iloc[0].tolist()
        [8.04, 11.96]

    References:
        docs/methods.md, Intervals.
    """
    reach = normal_quantile(level) * np.sqrt(mse)
    return pd.DataFrame({"lower": estimate - reach, "upper": estimate + reach})


@explains_arguments
def coefficient_of_variation(estimate: pd.Series, mse: pd.Series) -> pd.Series:
    """Give each estimate's standard error as a share of the estimate.

    Args:
        estimate: (m,), by area.
        mse: (m,), its mean squared error.

    Returns:
        (m,), sqrt(mse) / |estimate|, which is NaN for an estimate of zero.

    Examples:
        >>> import pandas as pd
        >>> import sae_core as sae
        >>> sae.coefficient_of_variation(pd.Series([8.0]), pd.Series([4.0])).item()
        0.25

    References:
        Verret, Walker, Bocci and Beaumont (2024).
    """
    return np.sqrt(mse) / estimate.abs().where(estimate != 0)
