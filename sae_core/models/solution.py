"""The engine's result, as a model's fit hands it on to the later steps."""

from collections.abc import Iterator
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np
import pandas as pd

from sae_core.arrays import Array, row_dot
from sae_core.mixed.blocks import Blocks
from sae_core.mixed.draws import draw_errors
from sae_core.mixed.fit import Mixed
from sae_core.mixed.mse import unit_probes
from sae_core.models.eblup.refit import Deleted
from sae_core.models.error import AcrossAreas

_EXACT_COLUMNS = 400
_EXACT_NUMBERS = 4_000_000


@dataclass(frozen=True, eq=False)
class Solution:
    """A solved model. Its areas are in the order of their labels, so row order changes nothing.

    As it stands, it is also a Refit.
    """

    mixed: Mixed
    rows: Array  # where the last month's areas are, in the caller's order
    direct: Array  # that month's, with any that were left out of the fit

    def now(self, values: Array) -> Array:
        """Pick the last month from an array of (m, T) or (m, T, T), in the caller's order."""
        return values[self.rows, -1] if values.ndim == 2 else values[self.rows, -1, -1]

    @property
    def estimate(self) -> Array:
        return self.now(self.mixed.estimate)

    @property
    def interval_mse(self) -> Array:
        return self.now(self.mixed.known_mse)

    @property
    def deleted(self) -> Deleted:
        prediction = self.now(self.mixed.left_out_estimate)
        mse = self.now(self.mixed.left_out_mse)
        variance = self.now(self.mixed.problem.deviation) ** 2
        return Deleted(
            (self.direct - prediction) / np.sqrt(mse + variance), prediction, mse, variance
        )

    def beta(self, terms: int) -> tuple[Array, Array]:
        """Give the last month's first coefficients, and their covariance."""
        covariance = self.mixed.solver.coefficient_covariance[:terms, -1, :terms, -1]
        return self.mixed.coefficients[:terms, -1], covariance


def scaled_draws(
    mixed: Mixed, cells: Array, mse: pd.Series, count: int, seed: int
) -> Iterator[pd.DataFrame]:
    """Yield blocks of the engine's joint errors, each stretched to have its stated MSE.

    `cells` are the positions in the flattened (m, T) of the rows of `mse`.
    """
    known = np.einsum("itt->it", mixed.known_mse).ravel()[cells]
    stretch = np.sqrt(mse.to_numpy() / np.maximum(known, 1e-300))[:, None]
    done = 0
    for block in draw_errors(mixed, count, seed):
        errors = block.reshape(-1, block.shape[2])[cells] * stretch
        yield pd.DataFrame(
            errors, mse.index, pd.RangeIndex(done, done + block.shape[2], name="draw")
        )
        done += block.shape[2]


@dataclass(frozen=True, eq=False)
class EngineErrorForm:
    """An ErrorForm for the last month. `parameter_term` is taken as independent between areas."""

    solution: Solution
    variance: Array
    parameter_term: Array
    slope: Array | float = 1.0  # of each area's rate in the model's scale
    keeps_parameter_term_apart: bool = True

    def at_known_parameters(self) -> tuple["EngineErrorForm", Array]:
        none = np.zeros(len(self.variance))
        if not self.keeps_parameter_term_apart:
            return self, none
        known = replace(self, variance=self.variance - self.parameter_term, parameter_term=none)
        return known, self.parameter_term

    @cached_property
    def _loadings(self) -> Array:
        """A root of each area's sampling covariance whose first column alone has the last month."""
        sampling = self.solution.mixed.sampling
        root = np.linalg.cholesky(sampling.covariance[::-1, ::-1])[::-1]
        return (sampling.scale[:, :, None] * root)[self.solution.rows]

    @property
    def direct_loadings(self) -> Array:
        return self._loadings[:, -1] * np.reshape(self.slope, (-1, 1))

    def covariance_times(self, values: Array) -> Array:
        mixed = self.solution.mixed
        wanted = self._spread_out(values)
        weights = mixed.predict_transposed(wanted)
        effects = mixed.effects_times(weights - wanted)
        product = mixed.predict(effects + mixed.sampling.times(weights)) - effects
        return self._picked(product) + self.parameter_term[:, None] * values

    def response(self, normals: Array) -> Array:
        errors = np.zeros((*self.solution.mixed.score.shape, normals.shape[2]))
        errors[self.solution.rows] = self._loadings @ normals
        return self._picked(self.solution.mixed.predict(errors))

    def response_transposed(self, values: Array) -> Array:
        weights = self.solution.mixed.predict_transposed(self._spread_out(values))
        return self._loadings.transpose(0, 2, 1) @ weights[self.solution.rows]

    def variance_shift(self, across: AcrossAreas) -> Array:
        mixed = self.solution.mixed
        weights = np.zeros(len(mixed.score))
        weights[self.solution.rows] = across.own
        if isinstance(mixed.solver, Blocks):
            squares = mixed.solver.last_month_variance(
                weights[:, None, None] * mixed.sampling.blocks()
            )
        else:
            squares = _weighted_squares(mixed, weights)
        shift = squares[self.solution.rows] * self.slope**2
        for columns, couplings in across.factors():
            for month in np.eye(mixed.score.shape[1]):
                shift -= self.response(month[:, None] * columns[:, None]) ** 2 @ couplings
        return shift

    def _spread_out(self, values: Array) -> Array:
        whole = np.zeros((*self.solution.mixed.score.shape, values.shape[1]))
        whole[self.solution.rows, -1] = values * np.reshape(self.slope, (-1, 1))
        return whole

    def _picked(self, values: Array) -> Array:
        return values[self.solution.rows, -1] * np.reshape(self.slope, (-1, 1))


def _weighted_squares(mixed: Mixed, weights: Array) -> Array:
    """Give the sum over j of B[i, j]^2 weights[j], for a model of one month.

    The diagonal and the weightiest columns are exact. The small rest is simulated.
    """
    deviation = mixed.sampling.scale

    def response(normals: Array) -> Array:
        return mixed.predict((deviation * normals)[:, None])[:, 0]

    count = len(weights)
    exact = min(_EXACT_COLUMNS, _EXACT_NUMBERS // count)
    weightiest = np.argsort(-np.abs(weights).round(9), kind="stable")[:exact]
    units = np.arange(count)[:, None] == weightiest
    total = response(units) ** 2 @ weights[weightiest]
    rest = np.where(units.any(axis=1), 0, weights)[:, None]
    if not rest.any():
        return total
    diagonal = deviation * mixed.gamma
    probes = np.sqrt(np.abs(rest)) * unit_probes(count)
    plain, signed = (response(z) - diagonal * z for z in (probes, np.sign(rest) * probes))
    return total + (diagonal**2 * rest)[:, 0] + row_dot(plain, signed)
