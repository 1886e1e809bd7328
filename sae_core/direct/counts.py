"""Counts to proportions and back (You and Hidiroglou, section 6)."""

import pandas as pd

from sae_core.arguments import explains_arguments
from sae_core.arrays import aligned_numbers, require


def _sizes(population: pd.Series, index: pd.Index) -> pd.Series:
    size = aligned_numbers(population, index, "population")
    require(size > 0, index, size, "a population must be positive")
    return pd.Series(size, index)


@explains_arguments
def counts_to_proportions(
    count: pd.Series, variance: pd.Series, population: pd.Series
) -> tuple[pd.Series, pd.Series]:
    """Turn counts and their variances into proportions, with the population taken as known.

    Args:
        count: (m,), by area.
        variance: (m,), of each count.
        population: (m,), what each count is divided by.

    Returns:
        The proportions and their variances, each (m,).

    Examples:
        >>> import pandas as pd
        >>> import sae_core as sae
        >>> count, variance, people = pd.Series([50.0]), pd.Series([100.0]), pd.Series([1000.0])
        >>> [each.item() for each in sae.counts_to_proportions(count, variance, people)]
        [0.05, 0.0001]

    References:
        Verret, Walker, Bocci and Beaumont (2024).
    """
    size = _sizes(population, count.index)
    return count / size, aligned_numbers(variance, count.index, "variance") / size**2


@explains_arguments
def proportions_to_counts(
    proportion: pd.Series, variance: pd.Series, population: pd.Series
) -> tuple[pd.Series, pd.Series]:
    """Turn proportions and their variances into counts, with the population taken as known.

    Args:
        proportion: (m,), by area.
        variance: (m,), of each proportion.
        population: (m,), what each proportion is multiplied by.

    Returns:
        The counts and their variances, each (m,).

    Examples:
        >>> import pandas as pd
        >>> import sae_core as sae
        >>> rate, variance, people = pd.Series([0.05]), pd.Series([1e-4]), pd.Series([1000.0])
        >>> [each.item() for each in sae.proportions_to_counts(rate, variance, people)]
        [50.0, 100.0]

    References:
        Verret, Walker, Bocci and Beaumont (2024).
    """
    size = _sizes(population, proportion.index)
    return proportion * size, aligned_numbers(variance, proportion.index, "variance") * size**2


def with_same_design_effect(sample: pd.DataFrame, proportion: pd.Series) -> pd.DataFrame:
    """Give another proportion of the same sample, whose variance has the same design effect.

    `sample` has direct and direct_variance. Where that is 0 or 1, the new variance is unknown.
    """
    binomial = sample["direct"] * (1 - sample["direct"])
    variance = (
        sample["direct_variance"] * proportion * (1 - proportion) / binomial.where(binomial > 0)
    )
    return sample.assign(direct=proportion, direct_variance=variance)
