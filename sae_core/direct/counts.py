"""Counts to proportions and back (You and Hidiroglou, section 6)."""

import pandas as pd

from sae_core.arrays import aligned_numbers, require


def _sizes(population: pd.Series, index: pd.Index) -> pd.Series:
    size = aligned_numbers(population, index, "population")
    require(size > 0, index, size, "a population must be positive")
    return pd.Series(size, index)


def counts_to_proportions(
    count: pd.Series, variance: pd.Series, population: pd.Series
) -> tuple[pd.Series, pd.Series]:
    """Give count / N and its variance, with N taken as known."""
    size = _sizes(population, count.index)
    return count / size, aligned_numbers(variance, count.index, "variance") / size**2


def proportions_to_counts(
    proportion: pd.Series, variance: pd.Series, population: pd.Series
) -> tuple[pd.Series, pd.Series]:
    """Give proportion x N and its variance, with N taken as known."""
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
