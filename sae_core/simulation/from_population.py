"""Clustered survey samples from a population whose true rates are known.

The design is that of a labour force survey. Provinces share the sample by the square root of their
population. Areas get whole clusters, and so some get none. Weights vary, and so does how alike a
cluster's members are.
"""

from dataclasses import dataclass

import numpy as np
import pandas as pd

from sae_core.arrays import Array, Groups

_CLUSTER_SIZE = 8  # adults, on average


@dataclass(frozen=True)
class SampleDesign:
    """What stays the same from month to month. Arrays are (m,)."""

    population: pd.Series  # adults, by area
    provinces: pd.Series
    expected: Array  # adults in the sample
    clusters: Array
    correlation: Array  # within a cluster
    weight_spread: Array  # of the logarithm


def draw_design(
    population: pd.Series, provinces: pd.Series, rng: np.random.Generator, *, per_area: float = 300
) -> SampleDesign:
    """Allot a sample of `per_area` adults an area, on average. Inputs are indexed by area."""
    count = len(population)
    groups = Groups(provinces)
    adults = population.to_numpy(dtype=float)
    root = np.sqrt(groups.sum(adults))
    pull = adults * np.exp(0.4 * rng.standard_normal(count))
    expected = per_area * count * (root / root.sum())[groups.codes] * pull / groups.spread_sum(pull)
    return SampleDesign(
        population,
        provinces,
        expected,
        clusters=rng.poisson(expected / _CLUSTER_SIZE),
        correlation=rng.uniform(0.001, 0.06, count),
        weight_spread=rng.uniform(0.2, 0.6, count),
    )


class Sample:
    """One month's persons, each in one of several states.

    `chances`, (m, states), holds each area's true share of adults in each state.
    """

    def __init__(self, design: SampleDesign, chances: Array, rng: np.random.Generator) -> None:
        self._design = design
        self._area = np.arange(len(chances)).repeat(design.clusters)  # of each cluster
        strength = 1 / design.correlation[self._area, None] - 1
        in_cluster = rng.standard_gamma(strength * chances[self._area]) + 1e-300  # Dirichlet
        bounds = in_cluster.cumsum(axis=1) / in_cluster.sum(axis=1, keepdims=True)
        sizes = 1 + rng.poisson(_CLUSTER_SIZE - 1, len(self._area))
        cluster = np.arange(len(self._area)).repeat(sizes)  # of each person
        state = (rng.random(len(cluster))[:, None] > bounds[cluster, :-1]).sum(axis=1)
        area = self._area[cluster]
        spread = design.weight_spread[area]
        weight = (design.population.to_numpy() / design.expected)[area]
        weight *= np.exp(spread * rng.standard_normal(len(area)) - spread**2 / 2)
        cell = cluster * chances.shape[1] + state
        self._persons = np.bincount(cell, minlength=bounds.size).reshape(bounds.shape)
        self._weights = np.bincount(cell, weight, bounds.size).reshape(bounds.shape)

    def by_area(self, numerator: list[int], denominator: list[int]) -> pd.DataFrame:
        """Give each area's estimate, variance and sample_size of a ratio between states."""
        return self._ratio(numerator, denominator, self._area, self._design.population.index)

    def by_province(self, numerator: list[int], denominator: list[int]) -> pd.DataFrame:
        """Give the same for each province, over all its clusters."""
        groups = Groups(self._design.provinces)
        return self._ratio(numerator, denominator, groups.codes[self._area], groups.names)

    def _ratio(
        self, numerator: list[int], denominator: list[int], domain: Array, names: pd.Index
    ) -> pd.DataFrame:
        def add(values: Array) -> Array:
            return np.bincount(domain, values, len(names))

        top = self._weights[:, numerator].sum(axis=1)
        bottom = self._weights[:, denominator].sum(axis=1)
        total = np.where(add(bottom) > 0, add(bottom), np.nan)
        ratio = add(top) / total
        clusters = add(np.ones(len(domain)))
        correction = clusters / np.where(clusters > 1, clusters - 1, np.nan)
        columns = {
            "estimate": ratio,
            "variance": correction * add((top - ratio[domain] * bottom) ** 2) / total**2,
            "sample_size": add(self._persons[:, denominator].sum(axis=1)),
        }
        return pd.DataFrame(columns, names)
