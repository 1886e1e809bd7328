"""What the engine asks of a solver.

Every solver splits V into a local part, whose inverse W is cheap, and a few regressors that areas
share: beta's columns, and then those of each remaining term. It solves for their coefficients.
"""

from typing import Protocol

from sae_core.arrays import Array
from sae_core.mixed.terms import Effect


class Solver(Protocol):
    log_determinant: float  # of V, plus that of X'V^-1 X

    def solve(self, values: Array) -> tuple[Array, Array]:
        """Give P @ values, (m, T, k), and the coefficients, (K, T, k), that they imply as data."""

    def weights_in_beta(self, combinations: Array) -> Array:
        """Give each direct estimate's weight, (m, T, k), in combinations of beta, (p, T, k)."""

    @property
    def coefficient_covariance(self) -> Array:
        """The covariance of the coefficients' errors, (K, T, K, T)."""

    @property
    def local_precision(self) -> Array:
        """Each area's block of the inverse of its own covariance, (m, T, T)."""

    @property
    def precision(self) -> Array:
        """Each area's block of P, (m, T, T)."""

    def known_mse(self) -> tuple[Array, Array]:
        """Split each area's MSE at known parameters, (m, T, T), into its local and shared parts."""

    def traces(self, effect: Effect) -> dict[str, float]:
        """Give tr(P dV) over one effect, for those of its parameters that have a closed form."""

    def local_root_times(self, normals: Array) -> Array:
        """Turn standard normals, (m, T, k), into areas' own effects plus sampling errors."""
