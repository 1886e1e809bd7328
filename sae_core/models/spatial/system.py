"""The SAR model at given parameters, by sparse Cholesky factors.

The effects have precision Omega / s, with Omega = (I - rho W)'(I - rho W) and s the model variance.
D holds 1 / sampling variance, or 0 where unsampled. A fit needs only the factors of
Omega and of A = Omega + s D.
"""

from typing import Any

import numpy as np

from sae_core.arrays import Array, invert
from sae_core.models.frontal import Dissection, Factor
from sae_core.neighbours import graph_coordinates, row_standardised


class Problem:
    """The data and the map. `direct` is NaN where unsampled; `columns` are the regressors."""

    def __init__(self, direct: Array, variance: Array, columns: Array, touching: Any) -> None:
        from scipy.sparse import csr_array, eye_array

        self.sampled = ~np.isnan(direct)
        self.columns = columns
        self.offset = np.where(self.sampled, direct, 0) @ columns  # taken out, to save digits
        self.direct = np.where(self.sampled, direct - columns @ self.offset, 0)
        self.precision = np.where(self.sampled, 1 / variance, 0)
        weights = row_standardised(touching)
        self.identity = eye_array(len(direct), format="csr")
        self.linear = csr_array(weights + weights.T)
        self.quadratic = csr_array(weights.T @ weights)
        pattern = csr_array(self.identity + self.linear + self.quadratic)
        cells = pattern.tocoo().coords
        self._entries = [each[cells] for each in (self.identity, self.linear, self.quadratic)]
        numbered = csr_array((np.arange(1, pattern.nnz + 1), cells), pattern.shape)
        self._dissection = Dissection(numbered, graph_coordinates(touching), try_every_axis=True)
        self._log_determinants: dict[float, float] = {}

    def factor(self, model_variance: float, rho: float) -> Factor:
        """Factor A. At a model variance of zero that is Omega."""
        one, linear, quadratic = self._entries
        values = one - rho * linear + rho**2 * quadratic
        return Factor(self._dissection, model_variance * self.precision, values)

    def omega_log_determinant(self, rho: float) -> float:
        if rho not in self._log_determinants:
            self._log_determinants[rho] = self.factor(0, rho).log_determinant if rho else 0.0
        return self._log_determinants[rho]


class System:
    """V is the covariance of the direct estimates. Its inverse is zero in unsampled rows."""

    def __init__(self, problem: Problem, model_variance: float, rho: float) -> None:
        self.problem = problem
        self.model_variance = model_variance
        self.rho = rho
        self.factor = problem.factor(model_variance, rho)
        self.omega = problem.identity - rho * problem.linear + rho**2 * problem.quadratic
        both = np.column_stack([problem.columns, problem.direct])
        unexplained = self.unexplained(both)
        weighted = problem.precision[:, None] * unexplained
        products = both.T @ weighted
        self.unexplained_columns = unexplained[:, :-1]
        self.weighted_columns = weighted[:, :-1]  # V^-1 X
        self.beta_covariance = invert(products[:-1, :-1])
        self._shift = self.beta_covariance @ products[:-1, -1]
        self._squares = products[-1, -1] - products[:-1, -1] @ self._shift
        self.beta = problem.offset + self._shift

    def unexplained(self, values: Array) -> Array:
        """Multiply by A^-1 Omega, which leaves of `values` what is not put down to the effects."""
        return self.factor.solve(self.omega @ values)

    @property
    def effects(self) -> Array:
        problem = self.problem
        residual = problem.direct - problem.columns @ self._shift
        return (
            self.model_variance * self.factor.solve((problem.precision * residual)[:, None])[:, 0]
        )

    def log_likelihood(self, *, restricted: bool) -> float:
        problem = self.problem
        known = np.log(2 * np.pi / problem.precision[problem.sampled]).sum()
        ratio = self.factor.log_determinant - problem.omega_log_determinant(self.rho)
        penalty = np.linalg.slogdet(self.beta_covariance)[1] if restricted else 0
        return float(penalty - known - ratio - self._squares) / 2
