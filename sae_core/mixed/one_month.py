"""The solver for one month: V is diagonal, plus at most one field, plus low rank."""

from collections.abc import Sequence
from functools import cached_property

import numpy as np

from sae_core.arrays import Array, row_dot
from sae_core.mixed.frontal import invert_positive
from sae_core.mixed.problem import Problem
from sae_core.mixed.structures import Field, Independent, Observed
from sae_core.mixed.terms import Effect, summed


class OneMonth:
    """A Solver. Its own arrays have no axis for the month."""

    def __init__(self, problem: Problem, effects: Sequence[Effect], sampling: Effect) -> None:
        observed = problem.observed[:, 0]
        count = len(observed)
        own = [each for each in effects if isinstance(each.structure, Independent)]
        self._own_variance = sum((each.blocks()[:, 0, 0] for each in own), np.zeros(count))
        self._local_variance = self._own_variance + sampling.blocks()[:, 0, 0]
        self._weight = observed / np.where(observed, self._local_variance, 1)

        self._field = next((each for each in effects if isinstance(each.structure, Field)), None)
        self._loading = np.zeros(count)
        self.observed = Observed(0.0, lambda values: values, lambda: np.zeros(count))
        if self._field and isinstance(self._field.structure, Field):
            self._loading = (
                np.sqrt(self._field.covariance[0] * self._weight) * self._field.scale[:, 0]
            )
            self.observed = self._field.structure.observe(self._loading)

        # Shared effects are standardised, so that a variance of zero needs no special case.
        self._terms = problem.columns.shape[2]
        columns = [problem.columns[:, 0]]
        spreads = [np.ones(self._terms)]
        self._places: dict[Effect, slice] = {}
        for each in effects:
            if each not in own and each is not self._field:
                start = sum(map(len, spreads))
                columns.append(each.scale * each.structure.loadings(count))
                spreads.append(np.full(columns[-1].shape[1], each.root[0, 0]))
                self._places[each] = slice(start, start + len(spreads[-1]))
        self._regressors = np.hstack(columns)
        self.weighted = self._local_solve(self._regressors)
        self._gram = self._regressors.T @ self.weighted
        spread = np.outer(*[np.concatenate(spreads)] * 2)
        has_prior = (np.arange(len(spread)) >= self._terms) | (np.diagonal(self._gram) == 0)
        inverse, log_determinant = invert_positive(self._gram * spread + np.diag(has_prior))
        self._covariance = inverse * spread
        log_determinant += self.observed.log_determinant
        self.log_determinant = log_determinant - float(np.log(self._weight[observed]).sum())

    def _local_solve(self, values: Array) -> Array:
        root = np.sqrt(self._weight)[:, None]
        return root * self.observed.solve(root * values)

    @cached_property
    def _solved(self) -> Array:
        """The weights, (m, K), that give the coefficients."""
        return self.weighted @ self._covariance

    @cached_property
    def _remaining(self) -> Array:
        return self.observed.remaining()

    @cached_property
    def _through_field(self) -> Array:
        """The weighted regressors, times the field's covariance at a variance of 1."""
        assert self._field
        return self._field.scale * self._field.structure.times(self._field.scale * self.weighted)

    def solve(self, values: Array) -> tuple[Array, Array]:
        coefficients = self._solved.T @ values[:, 0]
        projected = self._local_solve(values[:, 0]) - self.weighted @ coefficients
        return projected[:, None], coefficients[:, None]

    def weights_in_beta(self, combinations: Array) -> Array:
        return (self._solved[:, : self._terms] @ combinations[:, 0])[:, None]

    @property
    def coefficient_covariance(self) -> Array:
        return self._covariance[:, None, :, None]

    @property
    def local_precision(self) -> Array:
        return self._weight[:, None, None]

    @cached_property
    def precision(self) -> Array:
        local = self._weight * (1 - self._loading**2 * self._remaining)
        return (local - row_dot(self._solved, self.weighted))[:, None, None]

    def known_mse(self) -> tuple[Array, Array]:
        shrink = 1 - self._own_variance * self._weight
        local = shrink * self._own_variance
        unsettled = self._regressors - self._own_variance[:, None] * self.weighted
        if self._field:
            local += shrink**2 * self._field.blocks()[:, 0, 0] * self._remaining
            unsettled -= self._field.covariance * self._through_field
        shared = row_dot(unsettled @ self._covariance, unsettled)
        return local[:, None, None], shared[:, None, None]

    def traces(self, effect: Effect) -> dict[str, float]:
        diagonal = self._times_projection(effect)
        parts = [(name, slope.item() * diagonal.sum()) for name, slope in effect.slopes.items()]
        scale = effect.term.scale
        if scale.log_size is not None:
            parts.append((scale.power, -effect.covariance.item() * scale.log_size @ diagonal))
        return summed(parts)

    def _times_projection(self, effect: Effect) -> Array:
        """Give the diagonal of an effect's covariance at a variance of 1, times P."""
        squared = effect.scale[:, 0] ** 2
        if effect is self._field:
            local = squared * self._weight * self._remaining
            return local - row_dot(self._through_field, self._solved)
        if place := self._places.get(effect):
            projected = self.weighted[:, place] - self._solved @ self._gram[:, place]
            return row_dot(self._regressors[:, place], projected)
        return squared * self.precision[:, 0, 0]

    def local_root_times(self, normals: Array) -> Array:
        return np.sqrt(self._local_variance)[:, None, None] * normals
