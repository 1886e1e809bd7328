"""Moran's I and Geary's C, with their moments under randomisation (Cliff and Ord, 1981)."""

import numpy as np
import pandas as pd

from sae_core.arguments import explains_arguments
from sae_core.errors import DataError
from sae_core.neighbours import adjacency, row_standardised


@explains_arguments
def spatial_autocorrelation(values: pd.Series, neighbours: pd.DataFrame) -> pd.DataFrame:
    """Test whether neighbours are alike, by Moran's I and Geary's C.

    Args:
        values: (m,), by area. Areas whose value is NaN are left out.
        neighbours: One row a pair, in area_id and neighbour_id. Each pair counts both ways.

    Returns:
        (2, 5): rows moran and geary, with value, expectation, variance, z and a one-sided p_value.
        They are NaN if no two areas with a value are neighbours, or if all values are equal.

    Examples:
        >>> import sae_core as sae
        >>> data = sae.example_inputs()
        >>> tests = sae.spatial_autocorrelation(data.places["longitude"], data.neighbours)
        >>> print(tests.loc["moran", "value"].round(2))
        0.96

    References:
        docs/other-models.md, Neighbours.
    """
    from scipy.special import ndtr

    known = np.flatnonzero(values.notna())
    weights = row_standardised(adjacency(neighbours, values.index)[known][:, known])
    d = values.to_numpy(dtype=float)[known]
    d = d - d.mean()
    m = float(len(d))
    if m < 4:
        raise DataError("too few areas: a test of spatial autocorrelation needs 4")
    s0 = weights.sum() or np.nan
    s1 = (weights + weights.T).power(2).sum() / 2
    s2 = ((weights.sum(axis=0) + weights.sum(axis=1)) ** 2).sum()
    squares = d @ d or np.nan
    kurtosis = m * (d**4).sum() / squares**2

    moran = m * (d @ (weights @ d)) / (s0 * squares)
    expected = -1 / (m - 1)
    plain = m * ((m**2 - 3 * m + 3) * s1 - m * s2 + 3 * s0**2)
    tails = kurtosis * ((m**2 - m) * s1 - 2 * m * s2 + 6 * s0**2)
    moran_variance = (plain - tails) / ((m - 1) * (m - 2) * (m - 3) * s0**2) - expected**2

    links = weights.tocoo()
    geary = (m - 1) * (links.data @ (d[links.row] - d[links.col]) ** 2) / (2 * s0 * squares)
    geary_variance = (
        (m - 1) * s1 * (m**2 - 3 * m + 3 - (m - 1) * kurtosis)
        - (m - 1) * s2 * (m**2 + 3 * m - 6 - (m**2 - m + 2) * kurtosis) / 4
        + s0**2 * (m**2 - 3 - (m - 1) ** 2 * kurtosis)
    ) / (m * (m - 2) * (m - 3) * s0**2)

    table = pd.DataFrame(
        [[moran, expected, moran_variance], [geary, 1, geary_variance]],
        index=["moran", "geary"],
        columns=["value", "expectation", "variance"],
    )
    spread = table["variance"].where(table["variance"] > 1e-12) ** 0.5
    z = (table["value"] - table["expectation"]) * [1, -1] / spread
    return table.assign(z=z, p_value=ndtr(-z))
