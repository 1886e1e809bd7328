"""The terms of the SAR model's MSE, after Singh, Shukla and Kundu (2005).

g1 and g2 are always exact. The others are diagonals and traces of dense matrices, found by
multiplying probes: the identity's columns, or for a large map a few columns of random signs.
"""

from dataclasses import dataclass

import numpy as np

from sae_core.arrays import Array, invert, row_dot
from sae_core.models.spatial.system import System

MOST_EXACT = 1500  # areas

_PROBE_NUMBERS = 400_000
_FEWEST_PROBES = 32
_WIDEST_RHO = 1.0  # a variance of rho beyond this says nothing, and its terms would explode


@dataclass(frozen=True)
class Terms:
    """Each is (m,). The MSE is g1 + g2 + 2 g3 - g4 - g5."""

    g1: Array
    g2: Array
    g3: Array
    g4: Array
    g5: Array
    effect_variance: Array
    covariance: (
        Array  # (2, 2), of the estimated variance and rho; rho's is 0 if it is taken as known
    )


def mse_terms(system: System, *, restricted: bool, rho_is_free: bool) -> Terms:
    """Compute every term, at a positive model variance."""
    problem = system.problem
    s = system.model_variance
    parts = _Operators(system)
    information, traces = parts.information()
    covariance = np.diag([1 / information[0, 0], 0])
    if rho_is_free and np.linalg.det(information) > information[0, 0] / _WIDEST_RHO:
        covariance = invert(information)
    (j11, j12), (_, j22) = covariance
    bias = np.zeros(2) if restricted else covariance @ traces

    solved = parts.solved_probes
    times_slope = parts.omega_slope @ solved
    by_a = system.factor.solve(times_slope)
    by_omega = parts.omega_factor.solve(times_slope)
    precision = problem.precision[:, None]
    for_g3 = precision * (j11 * system.unexplained(solved) - 2 * s * j12 * by_a)
    for_g3 += s * j22 * (parts.omega_slope @ (by_omega - by_a))
    for_g4 = (
        s * j22 * (parts.omega_slope @ by_omega - problem.quadratic @ solved) - j12 * times_slope
    )
    g5 = np.zeros(len(solved))
    if bias.any():
        g5 = parts.diagonal(bias[0] * (system.omega @ solved) - s * bias[1] * times_slope)
    left = system.unexplained_columns
    return Terms(
        g1=s * system.factor.inverse_diagonal(),
        g2=row_dot(left @ system.beta_covariance, left),
        g3=np.maximum(parts.diagonal(for_g3), 0),
        g4=parts.diagonal(for_g4),
        g5=g5,
        effect_variance=s * parts.omega_factor.inverse_diagonal(),
        covariance=covariance,
    )


class _Operators:
    def __init__(self, system: System) -> None:
        problem = system.problem
        self._system = system
        self.omega_factor = problem.factor(0, system.rho)
        self.omega_slope = (
            2 * system.rho * problem.quadratic - problem.linear
        )  # Omega's slope in rho
        count = len(problem.direct)
        self._is_exact = count <= MOST_EXACT
        if self._is_exact:
            self._probes = np.eye(count)
        else:
            width = max(_FEWEST_PROBES, _PROBE_NUMBERS // count)
            self._probes = np.random.default_rng(0).choice([-1, 1], (count, width)) / np.sqrt(width)
        self.solved_probes = system.factor.solve(self._probes)

    def diagonal(self, product: Array) -> Array:
        """Give the diagonal of A^-1 T A^-1, from T @ `solved_probes`."""
        if self._is_exact:
            return np.einsum("ij,ij->j", self.solved_probes, product)
        return row_dot(self._probes, self._system.factor.solve(product))

    def information(self) -> tuple[Array, Array]:
        """Give tr(P Vj P Vk) / 2, (2, 2), and the traces of ML's bias, (2,)."""
        system = self._system
        precision = system.problem.precision[:, None]
        weighted = system.weighted_columns
        by_variance = self.omega_factor.solve(weighted)
        by_rho = -system.model_variance * self.omega_factor.solve(self.omega_slope @ by_variance)
        moved = [by_variance, by_rho]  # Vj V^-1 X
        small = [system.beta_covariance @ (weighted.T @ each) for each in moved]
        again = [precision * system.unexplained(each) @ system.beta_covariance for each in moved]
        for_beta = [
            [np.trace(small[j] @ small[k]) - 2 * np.vdot(moved[j], again[k]) for k in range(2)]
            for j in range(2)
        ]
        return (self._known_beta_traces() + for_beta) / 2, -np.trace(small, axis1=1, axis2=2) / 2

    def _known_beta_traces(self) -> Array:
        """Give tr(V^-1 Vj V^-1 Vk), which is tr(Ej H Ek H) for H = Omega^-1 - A^-1."""
        system = self._system
        precision = system.problem.precision[:, None]
        probes = self._probes
        spread = self.omega_factor.solve(probes) - self.solved_probes
        forward = [precision * self.solved_probes, -(self.omega_slope @ spread)]
        if self._is_exact:
            backward = [each.T for each in forward]
        else:
            times_slope = self.omega_slope @ probes
            by_rho = system.factor.solve(times_slope) - self.omega_factor.solve(times_slope)
            backward = [system.factor.solve(precision * probes), by_rho]
        traces = np.array([[np.einsum("ij,ij->", a, b) for b in backward] for a in forward])
        return (traces + traces.T) / 2
