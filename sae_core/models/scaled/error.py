"""The scaled model's error, in the form that raking needs."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from sae_core.arrays import Array, column_blocks, row_dot
from sae_core.models.error import AcrossAreas
from sae_core.models.scaled.estimation import unit_draws
from sae_core.models.scaled.mixed import Mixed

_EXACT_COLUMNS = 400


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
        """Give sum over j of B[i, j]^2 weights[j], in the order of `mixed`.

        The diagonal and the weightiest columns are exact. The small rest is simulated.
        """
        count = len(weights)
        weightiest = np.argsort(-np.abs(weights).round(9), kind="stable")[:_EXACT_COLUMNS]
        total = np.zeros(count)
        for block in column_blocks(count, len(weightiest)):
            columns = weightiest[block]
            units = np.arange(count)[:, None] == columns
            total += self.mixed.predict(self._deviation * units) ** 2 @ weights[columns]
        rest = weights.copy()
        rest[weightiest] = 0
        if rest.any():
            diagonal = self._deviation * self.mixed.gamma[:, None]
            total += diagonal[:, 0] ** 2 * rest
            root = np.sqrt(np.abs(rest))[:, None]
            for draws in unit_draws(count):
                pair = (root * draws, np.sign(rest)[:, None] * root * draws)
                total += row_dot(
                    *(self.mixed.predict(self._deviation * z) - diagonal * z for z in pair)
                )
        return total
