"""Synthetic data for trying the functions, and for the examples in their docstrings."""

import numpy as np
import pandas as pd

from sae_core.arguments import explains_arguments
from sae_core.models.interface import ModelInputs

_ROWS, _COLUMNS = 6, 10


@explains_arguments
def example_inputs(period: int = 0) -> ModelInputs:
    """Make one month of a synthetic survey of unemployment, for 60 areas in three provinces.

    The areas lie on a grid, and the last is unsampled. Their true rates follow a rate of `claims`.

    Args:
        period: The month, as a whole number. Each has the same areas and a sample of its own.

    Returns:
        Everything that any model needs, with variances that are already smooth. `columns` has
        claims, claims_variance and the truth.

    Examples:
        >>> import sae_core as sae
        >>> sae.example_inputs().covariates.shape
        (60, 2)

    References:
        The data are made up, and describe no real place.
    """
    index = pd.Index([f"A{n:02}" for n in range(1, _ROWS * _COLUMNS + 1)], name="area_id")
    row, column = np.divmod(np.arange(len(index)), _COLUMNS)
    lasting = np.random.default_rng(1)
    size = np.round(20_000 * lasting.lognormal(0, 0.7, len(index)))
    claims = lasting.uniform(0.02, 0.08, len(index))
    effect = lasting.normal(0, 0.2, len(index)) + 0.15 * np.sin(column / 2)
    monthly = np.random.default_rng([2, period % 2**32])
    expected = 0.02 + 1.2 * claims
    truth = expected * np.exp(effect + monthly.normal(0, 0.03, len(index)))
    n = np.round(size / 80)
    direct = np.append((monthly.binomial(n.astype(int), truth) / n)[:-1], np.nan)
    variance = np.where(np.isnan(direct), np.nan, expected * (1 - expected) / n)
    table = pd.DataFrame({"claims": claims, "claims_variance": 0.003**2, "truth": truth}, index)
    east, north = np.flatnonzero(column < _COLUMNS - 1), np.flatnonzero(row < _ROWS - 1)
    pairs = {"area_id": np.r_[east, north], "neighbour_id": np.r_[east + 1, north + _COLUMNS]}
    return ModelInputs(
        direct=pd.Series(direct, index),
        variance=pd.Series(variance, index),
        covariates=pd.DataFrame({"Intercept": 1.0, "claims": claims}, index),
        sample_size=pd.Series(np.append(n[:-1], 0), index),
        size=pd.Series(size, index),
        provinces=pd.Series(np.array(["South", "Centre", "North"])[row // 2], index),
        places=pd.DataFrame({"longitude": column / 2, "latitude": 45 + row / 2}, index),
        neighbours=pd.DataFrame({name: index[at] for name, at in pairs.items()}),
        columns=table,
    )
