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
_MONTHS_IN_SAMPLE = 6
_PERSISTENCE = np.array([0.99, 0.85])  # from month to month, of a person's scores: work, search
_SCORE_LIKENESS = 1.6  # scores must be this much more alike in a cluster than states are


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


class Persons:
    """The members of a design's clusters, with their weights."""

    def __init__(self, design: SampleDesign, rng: np.random.Generator) -> None:
        self.area_of_cluster = np.arange(len(design.clusters)).repeat(design.clusters)
        sizes = 1 + rng.poisson(_CLUSTER_SIZE - 1, len(self.area_of_cluster))
        self.cluster = np.arange(len(sizes)).repeat(sizes)
        self.area = self.area_of_cluster[self.cluster]
        self._spread = design.weight_spread[self.area]

    def draw_relative_weights(self, rng: np.random.Generator) -> Array:
        return np.exp(self._spread * rng.standard_normal(len(self.area)) - self._spread**2 / 2)


class Sample:
    """One month's persons, each in one of several states.

    `chances`, (m, states), holds each area's true share of adults in each state. With a `panel`,
    the persons are those of its present month. Otherwise they are drawn anew.
    """

    def __init__(
        self,
        design: SampleDesign,
        chances: Array,
        rng: np.random.Generator,
        panel: "RotatingPanel | None" = None,
    ) -> None:
        self._design = design
        persons, state, weight = panel.observe(chances) if panel else _anew(design, chances, rng)
        self._area = persons.area_of_cluster
        weight = (design.population.to_numpy() / design.expected)[persons.area] * weight
        shape = len(self._area), chances.shape[1]
        cell = persons.cluster * shape[1] + state
        self._persons = np.bincount(cell, minlength=shape[0] * shape[1]).reshape(shape)
        self._weights = np.bincount(cell, weight, shape[0] * shape[1]).reshape(shape)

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


def _anew(
    design: SampleDesign, chances: Array, rng: np.random.Generator
) -> tuple[Persons, Array, Array]:
    """Draw persons with their states and relative weights. A cluster's chances are Dirichlet."""
    area = np.arange(len(chances)).repeat(design.clusters)
    in_cluster = rng.standard_gamma((1 / design.correlation[area, None] - 1) * chances[area])
    in_cluster += 1e-300
    bounds = in_cluster.cumsum(axis=1) / in_cluster.sum(axis=1, keepdims=True)
    persons = Persons(design, rng)
    state = (rng.random(len(persons.area))[:, None] > bounds[persons.cluster, :-1]).sum(axis=1)
    return persons, state, persons.draw_relative_weights(rng)


class RotatingPanel:
    """Clusters that stay in the sample for six months, so that sampling errors persist.

    Each person has a normal score for each state but the last. They are in the first state whose
    score is under its threshold. The first, such as having work, changes the most slowly.
    """

    def __init__(self, design: SampleDesign, rng: np.random.Generator) -> None:
        self._rng = rng
        self._persons = Persons(design, rng)
        clusters, count = len(self._persons.area_of_cluster), len(self._persons.area)
        self._turn = rng.integers(_MONTHS_IN_SAMPLE, size=clusters)
        self._likeness = _SCORE_LIKENESS * design.correlation[self._persons.area, None]
        self._shared = rng.standard_normal((clusters, len(_PERSISTENCE)))
        self._own = rng.standard_normal((count, len(_PERSISTENCE)))
        self._weight = self._persons.draw_relative_weights(rng)
        self._month = 0

    def advance(self, months: int) -> None:
        """Let months pass. In each, a sixth of the clusters get new people."""
        rng = self._rng
        for _ in range(months):
            self._month += 1
            is_replaced = self._turn == self._month % _MONTHS_IN_SAMPLE
            is_new = is_replaced[self._persons.cluster]
            kept = np.where(is_new[:, None], 0, _PERSISTENCE)
            self._own = kept * self._own + np.sqrt(1 - kept**2) * rng.standard_normal(kept.shape)
            self._shared[is_replaced] = rng.standard_normal(self._shared[is_replaced].shape)
            self._weight = np.where(is_new, self._persons.draw_relative_weights(rng), self._weight)

    def observe(self, chances: Array) -> tuple[Persons, Array, Array]:
        """Give the persons, with their states and relative weights, for two or three states."""
        from scipy.special import ndtri

        left = chances[:, ::-1].cumsum(axis=1)[:, ::-1]  # of this state or a later one
        thresholds = ndtri(chances / np.maximum(left, 1e-300))[self._persons.area, :-1]
        scores = np.sqrt(self._likeness) * self._shared[self._persons.cluster]
        scores += np.sqrt(1 - self._likeness) * self._own
        is_passed = scores[:, : thresholds.shape[1]] >= thresholds
        return self._persons, is_passed.cumprod(axis=1).sum(axis=1), self._weight
