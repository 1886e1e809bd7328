"""The scaled model's error, in the form that raking needs."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from sae_core.arrays import Array, row_dot
from sae_core.models.error import AcrossAreas
from sae_core.models.scaled.estimation import unit_draws
from sae_core.models.scaled.mixed import Mixed

_EXACT_COLUMNS = 400
_EXACT_NUMBERS = 4_000_000


@dataclass(frozen=True)
class ScaledError:
    """An ErrorForm. `parameter_term` is taken as independent between areas."""

    mixed: Mixed
    variance: Array
    parameter_term: Array
    order: Array  # the caller's rows, in the order that `mixed` has them

    @cached_property
    def _back(self) -> Array:
        return np.argsort(self.order)

    @cached_property
    def _deviation(self) -> Array:
        return np.sqrt(self.mixed.problem.sampling)[:, None]

    @property
    def direct_loadings(self) -> Array:
        return self._deviation[self._back]

    def covariance_times(self, values: Array) -> Array:
        mixed = self.mixed
        weights = mixed.predict_transposed(values[self.order])
        effects = mixed.effects_times(weights - values[self.order])
        product = mixed.predict(effects + self._deviation**2 * weights) - effects
        return product[self._back] + self.parameter_term[:, None] * values

    def response(self, normals: Array) -> Array:
        return self.mixed.predict(self._deviation * normals[self.order, 0])[self._back]

    def response_transposed(self, values: Array) -> Array:
        weights = self.mixed.predict_transposed(values[self.order])
        return (self._deviation * weights)[self._back, None]

    def variance_shift(self, across: AcrossAreas) -> Array:
        shift = self._weighted_squares(across.own[self.order])[self._back]
        for columns, couplings in across.factors():
            shift -= self.response(columns[:, None]) ** 2 @ couplings
        return shift

    def _weighted_squares(self, weights: Array) -> Array:
        """Give the sum over j of B[i, j]^2 weights[j], in the order of `mixed`.

        The diagonal and the weightiest columns are exact. The small rest is simulated.
        """
        count = len(weights)
        exact = min(_EXACT_COLUMNS, _EXACT_NUMBERS // count)
        weightiest = np.argsort(-np.abs(weights).round(9), kind="stable")[:exact]
        units = np.arange(count)[:, None] == weightiest
        total = self.mixed.predict(self._deviation * units) ** 2 @ weights[weightiest]
        rest = np.where(units.any(axis=1), 0, weights)[:, None]
        if not rest.any():
            return total
        diagonal = self._deviation * self.mixed.gamma[:, None]
        draws = np.sqrt(np.abs(rest)) * unit_draws(count)
        plain, signed = (
            self.mixed.predict(self._deviation * z) - diagonal * z
            for z in (draws, np.sign(rest) * draws)
        )
        return total + (diagonal**2 * rest)[:, 0] + row_dot(plain, signed)
