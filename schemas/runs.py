"""Long columns of months and codes mostly repeat the row above, which saves hashing each cell."""

import numpy as np
import pandas as pd

from sae_core.arrays import Array

_ROWS_TRIED = 1000


def run_starts(values: pd.Series) -> Array | None:
    """Give the positions at which the value changes, or None if it changes in most rows."""
    cells = values.array
    if len(cells) <= _ROWS_TRIED or (cells[1:_ROWS_TRIED] != cells[: _ROWS_TRIED - 1]).mean() > 0.5:
        return None
    return np.flatnonzero(np.concatenate([[True], cells[1:] != cells[:-1]]))


def distinct_values(values: pd.Series) -> pd.Series:
    """Give each value once, in order of appearance."""
    starts = run_starts(values)
    return pd.Series((values if starts is None else values.iloc[starts]).unique())


def numbered(values: pd.Series) -> Array:
    """Number each row's value from 0, in order of appearance."""
    starts = run_starts(values)
    if starts is None:
        return pd.factorize(values, use_na_sentinel=False)[0]
    codes = pd.factorize(values.iloc[starts], use_na_sentinel=False)[0]
    return np.repeat(codes, np.diff(starts, append=len(values)))
