"""A mixed model at given parameters: its likelihood, and the best linear unbiased predictor."""

from functools import cached_property

import numpy as np

from sae_core.arrays import Array
from sae_core.mixed.blocks import Blocks
from sae_core.mixed.one_month import OneMonth
from sae_core.mixed.problem import Problem
from sae_core.mixed.solver import Solver
from sae_core.mixed.structures import Independent, Values
from sae_core.mixed.terms import Effect, summed

_DIFFERENCE = 1e-6


class Mixed:
    """Generalised least squares for `problem`, at these `values` of its parameters."""

    def __init__(self, problem: Problem, values: Values) -> None:
        self.problem = problem
        self.values = dict(values)
        shape = problem.direct.shape
        self.effects = [Effect(term, values, shape) for term in problem.terms]
        self.sampling = Effect(problem.sampling, values, shape)
        kind = OneMonth if shape[1] == 1 else Blocks
        self.solver: Solver = kind(problem, self.effects, self.sampling)

    @cached_property
    def _of_the_data(self) -> tuple[Array, Array]:
        projected, coefficients = self.solver.solve(np.nan_to_num(self.problem.direct)[:, :, None])
        return projected[:, :, 0], coefficients[:, :, 0]

    @property
    def score(self) -> Array:
        """P y, (m, T)."""
        return self._of_the_data[0]

    @property
    def coefficients(self) -> Array:
        """Beta, and then the shared effects in the order of their terms, (K, T)."""
        return self._of_the_data[1]

    @cached_property
    def synthetic(self) -> Array:
        """The regression alone, (m, T)."""
        return self._regression(self.coefficients[:, :, None])[:, :, 0]

    @cached_property
    def estimate(self) -> Array:
        """The prediction for every area and month, (m, T)."""
        return self.synthetic + self.effects_times(self.score[:, :, None])[:, :, 0]

    @cached_property
    def known_mse(self) -> Array:
        """The covariance of each area's errors if the parameters were known: g1 + g2, (m, T, T)."""
        local, shared = self.solver.known_mse()
        return local + shared

    @cached_property
    def gamma(self) -> Array:
        """The weight of each direct estimate in its own prediction, (m, T)."""
        lost = np.einsum("its,ist->it", self.sampling.blocks(), self.solver.precision)
        return self.problem.observed - lost

    @cached_property
    def testable_precision(self) -> Array:
        """The diagonal of P, but NaN where there is no estimate, or it alone sets a coefficient."""
        precision, local = (
            np.einsum("itt->it", each)
            for each in (self.solver.precision, self.solver.local_precision)
        )
        return np.where(precision > 1e-9 * local, precision, np.nan)

    @property
    def surprise(self) -> Array:
        """Each direct estimate less what all the others predict it to be, (m, T); NaN likewise."""
        return self.score / self.testable_precision

    @property
    def left_out_estimate(self) -> Array:
        """Each prediction without its own direct estimate, (m, T)."""
        return self.estimate - self.gamma * np.nan_to_num(self.surprise)

    @property
    def left_out_mse(self) -> Array:
        """The g1 + g2 of those predictions, (m, T)."""
        lost = np.where(self.problem.observed, self.gamma**2 / self.testable_precision, 0)
        return np.einsum("itt->it", self.known_mse) + lost

    @cached_property
    def _likelihood_solver(self) -> Solver:
        """ML's determinant and traces are those that REML would have if beta were known."""
        if self.problem.restricted:
            return self.solver
        kind = OneMonth if self.score.shape[1] == 1 else Blocks
        return kind(self.problem.with_known_coefficients(), self.effects, self.sampling)

    @cached_property
    def log_likelihood(self) -> float:
        """The log likelihood, restricted or not, less its constant."""
        squares = np.vdot(self.score, np.nan_to_num(self.problem.direct - self.synthetic))
        return -float(self._likelihood_solver.log_determinant + squares) / 2

    def gradient_and_information(self) -> tuple[Array, Array]:
        """Give the log likelihood's gradient in the parameters, and its average information."""
        moved = np.concatenate(self.slopes_times(self.score[:, :, None])[1], axis=2)
        flat = moved.reshape(self.score.size, -1)
        gradient = (self.score.ravel() @ flat - self._traces()) / 2
        return gradient, flat.T @ self.solver.solve(moved)[0].reshape(flat.shape) / 2

    def _traces(self) -> Array:
        """Give tr(P dV) for each parameter: the slope of the log determinant."""
        solver = self._likelihood_solver
        parts = []
        for effect in (*self.effects, self.sampling):
            names = {*effect.slopes, effect.structure.parameter, effect.term.scale.power} - {""}
            closed = solver.traces(effect) if names else {}
            parts += [(name, closed.get(name, np.nan)) for name in names]
        traces = summed(parts)
        for name in self.problem.parameters:
            if np.isnan(traces[name]):  # the solver has no closed form
                ahead = Mixed(self.problem, self.values | {name: self.values[name] + _DIFFERENCE})
                rise = ahead._likelihood_solver.log_determinant - solver.log_determinant
                traces[name] = rise / _DIFFERENCE
        return np.array([traces[name] for name in self.problem.parameters])

    def effects_times(self, values: Array) -> Array:
        """Compute G @ values, (m, T, k)."""
        return sum((effect.times(values) for effect in self.effects), np.zeros(values.shape))

    def slopes_times(self, values: Array) -> tuple[list[Array], list[Array]]:
        """Multiply `values`, (m, T, k), by the derivatives of G, and of V, in each parameter."""
        of_g = summed(pair for each in self.effects for pair in each.slopes_times(values).items())
        of_v = summed([*of_g.items(), *self.sampling.slopes_times(values).items()])
        names = self.problem.parameters
        return [of_g.get(n, np.zeros((1, 1, 1))) for n in names], [of_v[n] for n in names]

    def predict(self, values: Array) -> Array:
        """Apply the predictor to each of `values`, (m, T, k), as if it were the data."""
        return self.predict_and_project(values)[0]

    def predict_and_project(self, values: Array) -> tuple[Array, Array]:
        """Give `predict` of the values, and P times them."""
        projected, coefficients = self.solver.solve(values)
        return self._regression(coefficients) + self.effects_times(projected), projected

    def predict_transposed(self, values: Array) -> Array:
        """Give each direct estimate's weight, (m, T, k), in these sums of the predictions."""
        of_beta = self.problem.columns.transpose(1, 2, 0) @ values.transpose(1, 0, 2)
        through_beta = self.solver.weights_in_beta(of_beta.transpose(1, 0, 2))
        return through_beta + self.solver.solve(self.effects_times(values))[0]

    @property
    def has_independent_areas(self) -> bool:
        is_own = (isinstance(each.structure, Independent) for each in self.effects)
        return not self.problem.columns.size and all(is_own)

    def _regression(self, coefficients: Array) -> Array:
        columns = self.problem.columns
        beta = coefficients[: columns.shape[2]]
        return (columns.transpose(1, 0, 2) @ beta.transpose(1, 0, 2)).transpose(1, 0, 2)
