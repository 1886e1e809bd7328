"""Covariate values that lie wildly outside the rest, as a code or another unit does."""

import numpy as np
import pandas as pd

from sae_core.arrays import Array

_FEWEST_DISTINCT = 6


def wild_values(covariates: pd.DataFrame) -> pd.Series:
    """Give each numeric column's widest gap near either end, as a multiple of the others' range.

    A gap is used, and not a distance from the middle, because real counts have long tails.
    """
    columns = covariates.select_dtypes("number")
    distinct = {name: np.unique(values.dropna()) for name, values in columns.items()}
    gaps = {
        name: max(_upper_gap(values), _upper_gap(-values[::-1]))
        for name, values in distinct.items()
        if len(values) >= _FEWEST_DISTINCT
    }
    return pd.Series(gaps, dtype=float)


def _upper_gap(ascending: Array) -> float:
    count = max(len(ascending) // 10, 2)
    below = ascending[-count - 1 : -1]
    return float(np.max((ascending[-count:] - below) / (below - ascending[0])))
