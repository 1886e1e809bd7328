"""The solver for several months: V has a T by T block for each area, plus low rank.

Its time is linear in the number of areas. A field is taken whole as shared effects, which suits
only a small map; `smooth_field_at` gives one that suits any.
"""

from collections.abc import Sequence
from functools import cached_property

import numpy as np

from sae_core.arrays import Array
from sae_core.errors import ConvergenceError
from sae_core.mixed.frontal import invert_positive
from sae_core.mixed.problem import Problem
from sae_core.mixed.regressors import Regressors
from sae_core.mixed.structures import Independent
from sae_core.mixed.terms import Effect, summed

_NEARLY_SINGULAR = 1e-5


class Blocks:
    """A Solver."""

    def __init__(self, problem: Problem, effects: Sequence[Effect], sampling: Effect) -> None:
        count, months, self._terms = problem.columns.shape
        own = [each for each in effects if isinstance(each.structure, Independent)]
        self._own = sum((each.blocks() for each in own), np.zeros((count, months, months)))
        # A 1 on the diagonal of an unobserved month leaves the others untouched.
        pairs = problem.observed[:, :, None] & problem.observed[:, None]
        local = np.where(pairs, self._own + sampling.blocks(), np.eye(months))
        try:
            self._local_root = np.linalg.cholesky(local)
        except np.linalg.LinAlgError:
            raise ConvergenceError(
                "the fit did not converge: its variances are too unequal"
            ) from None
        self.local_precision = _inverse_from_root(self._local_root) * pairs

        parts = [problem.columns]
        roots = [np.eye(months)] * self._terms
        self._places: dict[Effect, slice] = {}
        for each in effects:
            if each not in own:
                is_steady = (each.scale == each.scale[:, :1]).all()
                scale = each.scale[:, :1] if is_steady else each.scale
                parts.append(scale[:, :, None] * each.structure.loadings(count)[:, None])
                self._places[each] = slice(len(roots), len(roots) + parts[-1].shape[2])
                roots += [each.root] * parts[-1].shape[2]
        self._regressors = Regressors(parts, months)
        self._size = size = len(roots) * months
        self._gram = self._regressors.gram(self.local_precision).reshape(size, size)

        # Shared effects are standardised, so that a singular covariance needs no special case.
        stacked = np.reshape(roots, (-1, months, months))
        precision = _on_both_sides(stacked, self._gram)
        has_prior = (np.arange(size) >= self._terms * months) | (np.diagonal(self._gram) == 0)
        precision[np.diag_indices(size)] += has_prior
        inverse, log_determinant = invert_positive(precision)
        self._covariance = _on_both_sides(stacked, inverse)
        of_blocks = 2 * np.log(np.einsum("itt->it", self._local_root)).sum()
        self.log_determinant = log_determinant + float(of_blocks)

    def solve(self, values: Array) -> tuple[Array, Array]:
        totals = self._regressors.transposed_times(self.local_precision @ values)
        coefficients = self._covariance @ totals.reshape(self._size, values.shape[2])
        coefficients = coefficients.reshape(totals.shape)
        return self.local_precision @ (values - self._regressors.times(coefficients)), coefficients

    def weights_in_beta(self, combinations: Array) -> Array:
        count = combinations.shape[2]
        flat = combinations.reshape(-1, count)
        coefficients = (self._covariance[:, : len(flat)] @ flat).reshape(
            *self._regressors.shape, count
        )
        return self.local_precision @ self._regressors.times(coefficients)

    @property
    def coefficient_covariance(self) -> Array:
        return self._covariance.reshape(self._regressors.shape * 2)

    @cached_property
    def _shared(self) -> Array:
        """Each area's block of the covariance of the shared part's error."""
        return self._regressors.blocks_of(self.coefficient_covariance)

    @cached_property
    def _unsettled(self) -> Array:
        """What an area's own data leave of each of its months, (m, T, T)."""
        return np.eye(self._own.shape[1]) - self._own @ self.local_precision

    @cached_property
    def precision(self) -> Array:
        return self.local_precision - self.local_precision @ self._shared @ self.local_precision

    def known_mse(self) -> tuple[Array, Array]:
        left = self._unsettled
        return left @ self._own, left @ self._shared @ left.transpose(0, 2, 1)

    def traces(self, effect: Effect) -> dict[str, float]:
        if effect in self._places:
            total = self._summed_precision(effect)
            return {name: float(np.vdot(slope, total)) for name, slope in effect.slopes.items()}
        scaled = effect.scale[:, :, None] * self.precision * effect.scale[:, None]
        total = scaled.sum(axis=0)
        parts = [(name, np.vdot(slope, total)) for name, slope in effect.slopes.items()]
        scale = effect.term.scale
        if scale.log_size is not None:
            weighted = np.tensordot(scale.log_size, scaled, 1)
            parts.append((scale.power, -np.vdot(effect.covariance, weighted)))
        return summed(parts)

    def _summed_precision(self, effect: Effect) -> Array:
        """Add up Z'PZ, (T, T), over the regressors Z of one shared effect."""
        place = self._places[effect]
        months = len(effect.covariance)
        sizes = np.linalg.eigvalsh(effect.covariance)
        own = np.einsum("ktks->ts", self._gram.reshape(self._regressors.shape * 2)[place, :, place])
        if sizes[0] > _NEARLY_SINGULAR * max(sizes[-1], 1 / max(own.max(), 1e-300)):
            # What the data took off the effect's own covariance gives it with no large product.
            left = np.einsum("ktks->ts", self.coefficient_covariance[place, :, place])
            inverse = np.linalg.inv(effect.covariance)
            return inverse @ ((place.stop - place.start) * effect.covariance - left) @ inverse
        rows = self._gram[place.start * months : place.stop * months]
        by_column = rows.reshape(-1, months, self._size)
        explained = (rows @ self._covariance).reshape(by_column.shape)
        return own - (explained @ by_column.transpose(0, 2, 1)).sum(axis=0)

    def local_root_times(self, normals: Array) -> Array:
        return self._local_root @ normals

    def last_month_variance(self, noise: Array) -> Array:
        """Give the variance, (m,), of the last month's estimates from data of covariance `noise`.

        That has a block for each area, (m, T, T).
        """
        weight = self.local_precision
        left = self._unsettled[:, -1:]
        own = np.eye(noise.shape[1])[-1] - left
        gram = self._regressors.gram(weight @ noise @ weight).reshape(self._covariance.shape)
        spread = (self._covariance @ gram @ self._covariance).reshape(self._regressors.shape * 2)
        shared = left @ self._regressors.blocks_of(spread) + 2 * own @ noise @ weight @ self._shared
        return (own @ noise * own + shared * left).sum(axis=(1, 2))


def _on_both_sides(roots: Array, matrix: Array) -> Array:
    """Compute B M B, for a symmetric M and the block diagonal B of symmetric `roots`, (K, T, T)."""
    shape = (*roots.shape[:2], len(matrix))
    once = (roots @ matrix.reshape(shape)).reshape(matrix.shape)
    return (roots @ np.ascontiguousarray(once.T).reshape(shape)).reshape(matrix.shape)


def _inverse_from_root(root: Array) -> Array:
    """Invert many small matrices from their Cholesky factors, (m, T, T), a row at a time."""
    by_cell = np.ascontiguousarray(root.transpose(1, 2, 0))
    inverse = np.zeros_like(by_cell)
    for t in range(len(by_cell)):
        inverse[t, :t] = -np.einsum("si,sri->ri", by_cell[t, :t], inverse[:t, :t]) / by_cell[t, t]
        inverse[t, t] = 1 / by_cell[t, t]
    lower = np.ascontiguousarray(inverse.transpose(2, 0, 1))
    return lower.transpose(0, 2, 1) @ lower
