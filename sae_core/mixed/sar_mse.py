"""The second-order terms of the MSE under one SAR effect, after Singh, Shukla and Kundu (2005).

V is not linear in rho, so they go beyond the g3 of mse.py. They are diagonals and traces of dense
matrices, found by multiplying probes: the identity's columns, or for a large map a few columns of
random signs. With s the effect's variance and D the sampling precisions, A is Omega + s D.
"""

from dataclasses import dataclass

import numpy as np

from sae_core.arrays import Array, invert, row_dot
from sae_core.mixed.fit import Mixed
from sae_core.mixed.one_month import OneMonth
from sae_core.mixed.sar import Autoregression

MOST_EXACT = 1500  # areas

_PROBE_NUMBERS = 400_000
_FEWEST_PROBES = 32
_WIDEST_RHO = 1.0  # a variance of rho beyond this says nothing, and its terms would explode


@dataclass(frozen=True)
class Terms:
    """Each is (m,). The MSE is g1 + g2 + 2 g3 - g4 - g5."""

    g3: Array
    g4: Array
    g5: Array
    covariance: Array  # (2, 2), of the variance and rho; rho's is 0 if it is taken as known


def second_order_terms(fit: Mixed, *, rho_is_free: bool) -> Terms:
    """Compute the terms for one month and one unscaled SAR effect of positive variance."""
    system = _System(fit)
    s = system.variance
    sar = system.sar
    information, traces = system.information()
    covariance = np.diag([1 / information[0, 0], 0])
    if rho_is_free and np.linalg.det(information) > information[0, 0] / _WIDEST_RHO:
        covariance = invert(information)
    (j11, j12), (_, j22) = covariance

    solved = system.solved_probes
    sloped = sar.omega_slope @ solved
    by_a = system.factor.solve(sloped)
    by_omega = sar.times(sloped)
    plain = sar.omega @ solved
    through_data = j11 * system.factor.solve(plain) - 2 * s * j12 * by_a
    g3 = system.diagonal(system.precision * through_data)
    of_omega, of_a = (system.diagonal_after_slope(each, sloped) for each in (by_omega, by_a))
    once = system.diagonal(sloped)
    g4 = s * j22 * (of_omega - system.diagonal(sar.quadratic @ solved)) - j12 * once
    g5 = np.zeros(len(solved))
    if not fit.problem.restricted:
        bias = covariance @ traces
        g5 = bias[0] * system.diagonal(plain) - s * bias[1] * once
    return Terms(np.maximum(g3 + s * j22 * (of_omega - of_a), 0), g4, g5, covariance)


class _System:
    def __init__(self, fit: Mixed) -> None:
        (effect,) = fit.effects
        assert isinstance(fit.solver, OneMonth)
        assert isinstance(effect.structure, Autoregression)
        self._solver = fit.solver
        self.sar = effect.structure
        self.variance = effect.covariance.item()
        self.factor = fit.solver.observed.factor
        self.precision = fit.solver.local_precision[:, 0]
        count = len(self.precision)
        self._is_exact = count <= MOST_EXACT
        if self._is_exact:
            self._probes = np.eye(count)
        else:
            width = max(_FEWEST_PROBES, _PROBE_NUMBERS // count)
            self._probes = np.random.default_rng(0).choice([-1, 1], (count, width)) / np.sqrt(width)
        self.solved_probes = self.factor.solve(self._probes)

    def diagonal(self, product: Array) -> Array:
        """Give the diagonal of A^-1 T A^-1, from T @ `solved_probes`."""
        if self._is_exact:
            return np.einsum("ij,ij->j", self.solved_probes, product)
        return row_dot(self._probes, self.factor.solve(product))

    def diagonal_after_slope(self, product: Array, sloped: Array) -> Array:
        """Give `diagonal` of Omega's slope times `product`. `sloped` saves that multiplication."""
        if self._is_exact:
            return np.einsum("ij,ij->j", sloped, product)
        return self.diagonal(self.sar.omega_slope @ product)

    def information(self) -> tuple[Array, Array]:
        """Give tr(P Vj P Vk) / 2, (2, 2), and the traces of ML's bias, (2,)."""
        weighted = self._solver.weighted
        covariance = self._solver.coefficient_covariance[:, 0, :, 0]
        by_variance = self.sar.times(weighted)
        by_rho = -self.variance * self.sar.times(self.sar.omega_slope @ by_variance)
        moved = [by_variance, by_rho]  # Vj V^-1 X
        small = [covariance @ (weighted.T @ each) for each in moved]
        again = [
            self.precision * self.factor.solve(self.sar.omega @ each) @ covariance for each in moved
        ]
        for_beta = [
            [np.trace(small[j] @ small[k]) - 2 * np.vdot(moved[j], again[k]) for k in range(2)]
            for j in range(2)
        ]
        return (self._known_beta_traces() + for_beta) / 2, -np.trace(small, axis1=1, axis2=2) / 2

    def _known_beta_traces(self) -> Array:
        """Give tr(V^-1 Vj V^-1 Vk), which is tr(Ej H Ek H) for H = Omega^-1 - A^-1."""
        probes = self._probes
        spread = self.solved_probes - self.sar.times(probes)
        forward = [self.precision * self.solved_probes, self.sar.omega_slope @ spread]
        if self._is_exact:
            backward = [each.T for each in forward]
        else:
            sloped = self.sar.omega_slope @ probes
            by_rho = self.factor.solve(sloped) - self.sar.times(sloped)
            backward = [self.factor.solve(self.precision * probes), by_rho]
        traces = np.array([[np.einsum("ij,ij->", a, b) for b in backward] for a in forward])
        return (traces + traces.T) / 2
