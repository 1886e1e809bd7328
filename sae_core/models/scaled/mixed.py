"""The scaled model at given parameters, on arrays. docs/scaled-model.md has the formulas.

direct = X beta + c (area + province + spatial effect) + sampling error

G is the covariance of the bracket times c, V that of the direct estimates, and P is REML's
projection. Vectors have all m areas, and P is zero in the rows of unsampled ones. The provinces are
solved for beside beta, so what is left of V is diagonal but for the field.
"""

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from sae_core.arrays import Array, row_dot
from sae_core.models.frontal import invert_positive
from sae_core.models.scaled.field import NoField, SpatialField

AREA, PROVINCE, SPATIAL, SIZE = range(4)  # the parameters: three variances, and the power of size


@dataclass(frozen=True)
class Problem:
    """Arrays are (m,), or have m rows."""

    direct: Array  # NaN where unsampled
    variance: Array
    columns: Array  # the regressors
    level: Array  # c, but for the power of size
    log_size: Array  # less its mean; zeros if size plays no part
    provinces: Array  # (m, K) of zeros and ones; K is 0 if they play no part
    field: SpatialField
    free: Array  # (4,) which parameters are estimated

    @cached_property
    def sampled(self) -> Array:
        return ~np.isnan(self.direct)

    @cached_property
    def observed(self) -> Array:
        """The direct estimates as a column, with zeros where there is none."""
        return np.where(self.sampled, self.direct, 0)[:, None]

    @cached_property
    def sampling(self) -> Array:
        """The sampling variances, with zeros where there is none."""
        return np.where(self.sampled, self.variance, 0)

    def on_patches(self) -> "Problem":
        """Give the part that the parameters are estimated on: all, but for a very large map."""
        if self.field.patches is None:
            return self
        rows, field = self.field.patches
        # A term, such as a category, may have nothing to explain in those rows.
        _, lengths, directions = np.linalg.svd(
            self.columns[rows][self.sampled[rows]], full_matrices=False
        )
        kept = directions[lengths > 1e-8 * lengths[0]]
        return Problem(
            direct=self.direct[rows],
            variance=self.variance[rows],
            columns=self.columns[rows] @ kept.T,
            level=self.level[rows],
            log_size=self.log_size[rows],
            provinces=self.provinces[rows],
            field=field,
            free=self.free,
        )

    def without_field(self) -> "Problem":
        return replace(
            self, field=NoField(), free=self.free & (np.arange(len(self.free)) != SPATIAL)
        )


class Mixed:
    """Generalised least squares, and the best linear unbiased predictor."""

    def __init__(self, problem: Problem, parameters: Array) -> None:
        self.problem = problem
        self.parameters = parameters
        self.scale = problem.level * np.exp(-parameters[SIZE] * problem.log_size / 2)
        self._own_variance = parameters[AREA] * self.scale**2
        self._weight = problem.sampled / (self._own_variance + problem.sampling)
        self._loading = np.sqrt(parameters[SPATIAL] * self._weight) * self.scale
        self._field = problem.field.observe(self._loading)

        self._terms = problem.columns.shape[1]
        self._regressors = np.hstack([problem.columns, self.scale[:, None] * problem.provinces])
        weighted = self._local_solve(self._regressors)
        self._gram = self._regressors.T @ weighted
        # Province effects are standardised, so that a variance of zero needs no special case.
        is_province = np.arange(len(self._gram)) >= self._terms
        self._spread = np.where(is_province, np.sqrt(parameters[PROVINCE]), 1)
        self._weighted = weighted * self._spread
        precision = self._gram * np.outer(self._spread, self._spread) + np.diag(is_province)
        self._covariance, log_determinant = invert_positive(precision)

        self.score = self.project(problem.observed)[:, 0]  # P y
        log_determinant += self._field.log_determinant - np.log(self._weight[problem.sampled]).sum()
        self.log_likelihood = -float(log_determinant + self.score @ problem.observed[:, 0]) / 2

    def _local_solve(self, values: Array) -> Array:
        """Multiply by the inverse of V without its province effects."""
        root = np.sqrt(self._weight)[:, None]
        return root * self._field.solve(root * values)

    @cached_property
    def _solved(self) -> Array:
        """The weights, (m, p + K), that give beta and the standardised province effects."""
        return self._weighted @ self._covariance

    @cached_property
    def _remaining(self) -> Array:
        return self._field.remaining()

    @property
    def beta(self) -> Array:
        return self.problem.observed[:, 0] @ self._solved[:, : self._terms]

    @property
    def beta_covariance(self) -> Array:
        return self._covariance[: self._terms, : self._terms]

    @cached_property
    def precision(self) -> Array:
        """The diagonal of P."""
        local = self._weight * (1 - self._loading**2 * self._remaining)
        return local - row_dot(self._solved, self._weighted)

    @cached_property
    def estimate(self) -> Array:
        return self.predict(self.problem.observed)[:, 0]

    @property
    def gamma(self) -> Array:
        """The weight of each area's own direct estimate in its estimate."""
        return self.problem.sampled - self.problem.sampling * self.precision

    @cached_property
    def testable_precision(self) -> Array:
        """The diagonal of P, but NaN in an area that is unsampled or alone sets a coefficient."""
        return np.where(self.precision > 1e-9 * self._weight, self.precision, np.nan)

    @property
    def left_out(self) -> Array:
        """Each area's prediction without its own sample, or its estimate if there is none."""
        prediction = self.problem.direct - self.score / self.testable_precision
        return np.where(np.isnan(prediction), self.estimate, prediction)

    def project(self, values: Array) -> Array:
        """Compute P @ values, (m, k)."""
        return self._local_solve(values) - self._weighted @ (self._solved.T @ values)

    def parts_times(self, values: Array) -> list[Array]:
        """Multiply `values`, (m, k), by the derivative of G in each of its three variances."""
        column = self.scale[:, None]
        scaled = column * values
        provinces = self.problem.provinces
        parts = [scaled, provinces @ (provinces.T @ scaled), self.problem.field.times(scaled)]
        return [column * part for part in parts]

    def effects_times(self, values: Array) -> Array:
        """Compute G @ values, (m, k)."""
        return self._combine(self.parts_times(values))

    def _combine(self, parts: list[Array]) -> Array:
        area, province, spatial = self.parameters[:SIZE]
        return area * parts[AREA] + province * parts[PROVINCE] + spatial * parts[SPATIAL]

    def slopes_times(self, values: Array) -> list[Array]:
        """Multiply `values`, (m, k), by the derivative of G in each free parameter."""
        slopes = self.parts_times(values)
        if self.problem.free[SIZE]:
            size = self.problem.log_size[:, None]
            slopes.append(-(size * self._combine(slopes) + self.effects_times(size * values)) / 2)
        return [slopes[k] for k in np.flatnonzero(self.problem.free)]

    def predict(self, values: Array, projected: Array | None = None) -> Array:
        """Apply the fitted predictor to each column of `values`, (m, k), as direct estimates.

        `projected` is P @ values, if that is at hand.
        """
        beta = self._solved[:, : self._terms].T @ values
        projected = self.project(values) if projected is None else projected
        return self.problem.columns @ beta + self.effects_times(projected)

    def predict_transposed(self, values: Array) -> Array:
        """Give each direct estimate's weight, (m, k), in these combinations of the estimates."""
        through_beta = self._solved[:, : self._terms] @ (self.problem.columns.T @ values)
        return through_beta + self.project(self.effects_times(values))

    def draw_scores(self, normals: Array) -> Array:
        """Draw P y, (m, k), from the model. `normals` is (2 m + K, k)."""
        problem = self.problem
        own, spatial, province = np.split(normals, [len(self.scale), 2 * len(self.scale)])
        shared = np.sqrt(self.parameters[PROVINCE]) * (problem.provinces @ province)
        shared += np.sqrt(self.parameters[SPATIAL]) * problem.field.root_times(spatial)
        noise = np.sqrt(self._own_variance + problem.sampling)[:, None] * own
        return self.project(self.scale[:, None] * shared + noise)

    def traces(self) -> Array:
        """Give tr(P dG) for each free parameter. None needs more of P than its diagonal."""
        problem = self.problem
        squared = self.scale**2
        area = squared @ self.precision

        across = self._gram[self._terms :] * self._spread
        province = np.trace(self._gram[self._terms :, self._terms :]) - np.vdot(
            across @ self._covariance, across
        )

        column = self.scale[:, None]
        spatial = (squared * self._weight) @ self._remaining
        spatial -= np.vdot(column * self._solved, self._correlated_weights)

        leverage = row_dot(problem.columns, self._solved[:, : self._terms])
        own_part = self.gamma - leverage  # the diagonal of G P
        return np.array([area, province, spatial, -problem.log_size @ own_part])[problem.free]

    @cached_property
    def _correlated_weights(self) -> Array:
        return self.problem.field.times(self.scale[:, None] * self._weighted)

    def known_mse(self) -> Array:
        """Give g1 + g2: the MSE if the parameters were known."""
        shrink = 1 - self._own_variance * self._weight
        spatial = self.parameters[SPATIAL]
        local = shrink * self._own_variance + spatial * (shrink * self.scale) ** 2 * self._remaining
        unsettled = self._regressors * self._spread - self._own_variance[:, None] * self._weighted
        unsettled -= spatial * self.scale[:, None] * self._correlated_weights
        return local + row_dot(unsettled @ self._covariance, unsettled)
