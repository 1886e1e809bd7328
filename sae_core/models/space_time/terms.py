"""The space-time model's terms and priors, on the logit scale."""

from collections.abc import Iterator
from dataclasses import dataclass
from functools import cached_property

import numpy as np
import pandas as pd

from sae_core.arrays import Array
from sae_core.mixed.problem import Parameter, Problem
from sae_core.mixed.structures import Independent, Shared, Values
from sae_core.mixed.terms import Scale, Term

# The median of each log-normal prior, and the standard deviation of its logarithm.
PRIORS = {
    "area": (0.15, 1),
    "area_fast": (0.1, 0.5),
    "area_season": (0.04, 0.5),
    "churn": (1, 0.5),
    "province": (0.1, 1),
    "province_fast": (0.05, 0.7),
    "field": (0.1, 1),
    "field_fast": (0.05, 0.7),
    "shared_season": (0.03, 0.7),
    "slope_fast": (0.03, 0.7),
    "memory": (6, 0.7),
    "shock": (0.1, 0.7),
    "stay": (6, 0.7),
    "decay": (0.3, 1.5),
}
SIZE_POWER = "size_power"  # the one parameter that is not held as its logarithm

_SIZE_POWER = Parameter(high=1.5, prior=(0.3, 0.15))
_LASTING_MONTHS = 120
_CHURN_PERSISTENCE = 0.8
_CORNER = 12  # how sharply the overlap of samples ends; a true corner would stall the search


@dataclass(frozen=True, eq=False)
class Layout:
    """All that the model knows of m areas and T months, but for their direct estimates."""

    areas: pd.Index
    periods: Array  # (T,)
    mean_rate: Array  # (T,)
    covariates: Array  # (m, T, p), standardised within each month
    size: Array | None  # (m,)
    provinces: Array | None  # (m, K)
    field: Shared | None
    sampling_correlation: Array | None  # (T, T), where it is given

    @cached_property
    def parameters(self) -> dict[str, Parameter]:
        """Those that the terms depend on."""
        absent = {
            "churn": self.size is None,
            "province": self.provinces is None,
            "field": self.field is None,
            "shared": self.provinces is None and self.field is None,
            "slope": not self.covariates.shape[2],
            "stay": self.sampling_correlation is not None,
            "decay": self.sampling_correlation is not None,
        }
        found = {
            name: Parameter(-np.inf, prior=(np.log(median), spread), longest_step=1)
            for name, (median, spread) in PRIORS.items()
            if not absent.get(name.partition("_")[0])
        }
        return found | ({} if self.size is None else {SIZE_POWER: _SIZE_POWER})

    def prior_medians(self) -> Values:
        return {name: each.prior[0] for name, each in self.parameters.items() if each.prior}

    def problem(self, working: Array, deviation: Array) -> Problem:
        """State the model for the engine, for these working values and their standard errors."""
        level = np.ones((*working.shape, 1))
        return Problem(working, deviation, level, self._terms, self.parameters, self._sampling)

    @cached_property
    def _terms(self) -> tuple[Term, ...]:
        return (*self._slopes(), *self._effects())

    def _slopes(self) -> Iterator[Term]:
        everywhere = Shared(np.ones((len(self.covariates), 1)))
        for column in np.moveaxis(self.covariates, 2, 0):
            yield Term(
                everywhere,
                lambda at: 1 + _variance(at, "slope_fast") * self._fast(at),
                Scale(column),
            )

    def _effects(self) -> Iterator[Term]:
        by_size = Scale()
        if self.size is not None:
            by_size = Scale(1.0, np.log(self.size) - np.log(self.size).mean(), SIZE_POWER)
            binomial = np.mean(self.mean_rate * (1 - self.mean_rate))
            yield Term(
                Independent(),
                lambda at: _variance(at, "churn") * _CHURN_PERSISTENCE**self._lag,
                Scale((self.size[:, None] * binomial) ** -0.5),
            )
        yield Term(Independent(), lambda at: self._series(at, "area", "area_season"), by_size)
        if self.provinces is not None:
            yield Term(
                Shared(self.provinces), lambda at: self._series(at, "province", "shared_season")
            )
        if self.field is not None:
            yield Term(self.field, lambda at: self._series(at, "field", "shared_season"))

    def _series(self, at: Values, name: str, season: str) -> Array:
        """Give an effect's covariance over the months: a lasting, a fast and a seasonal part."""
        lasting = np.exp(-self._lag / _LASTING_MONTHS)
        angle = 2 * np.pi * self._lag / 12
        seasonal = lasting * (2 * np.cos(angle) + np.cos(2 * angle)) / 3
        return (
            _variance(at, name) * lasting
            + _variance(at, f"{name}_fast") * self._fast(at)
            + _variance(at, season) * seasonal
        )

    def _fast(self, at: Values) -> Array:
        """Give a correlation whose clock runs fast while the mean rate jumps."""
        elapsed = self._lag + self._jumps / _variance(at, "shock")
        return np.exp(-elapsed / np.exp(at["memory"]))

    def _sampling(self, at: Values) -> Array:
        """Give the sampling errors' correlation: the samples' overlap, times a decay."""
        if self.sampling_correlation is not None:
            return self.sampling_correlation
        overlap = np.log1p(np.exp(_CORNER * (1 - self._lag / np.exp(at["stay"]))))
        return overlap / overlap[0, 0] * np.exp(-np.exp(at["decay"]) * self._lag)

    @cached_property
    def _lag(self) -> Array:
        return np.abs(self.periods[:, None] - self.periods)

    @cached_property
    def _jumps(self) -> Array:
        """The squared steps of the mean rate's logit, added up between each two months."""
        logit = np.log(self.mean_rate / (1 - self.mean_rate))
        total = np.append(0, np.cumsum(np.diff(logit) ** 2))
        return np.abs(total[:, None] - total)


def _variance(at: Values, name: str) -> Array:
    return np.exp(2 * at[name])
