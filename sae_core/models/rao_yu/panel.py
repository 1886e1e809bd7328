"""The Rao-Yu model's likelihood and predictor, on arrays of m areas by T months.

Areas are independent, so every step is a batch of T x T matrices and the cost is linear in m. The
parameters are the lasting effect's variance, the AR(1) effect's variance and its autocorrelation.
"""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from sae_core.arrays import Array
from sae_core.errors import ConvergenceError

MOST_PERSISTENCE = 0.98  # beyond this the AR(1) effect cannot be told from the lasting one

_MOST_STEPS = 300


@dataclass(frozen=True)
class Panel:
    """Unobserved cells hold zeros. Months with fewer coefficients are padded with zero columns."""

    direct: Array  # (m, T)
    deviation: Array  # (m, T), the sampling standard errors
    columns: Array  # (m, T, p)
    correlation: Array  # (T, T), of an area's sampling errors
    periods: Array  # (T,)

    @cached_property
    def observed(self) -> Array:
        return self.deviation > 0

    @cached_property
    def pairs(self) -> Array:
        return self.observed[:, :, None] & self.observed[:, None, :]

    @cached_property
    def sampling(self) -> Array:
        """With a 1 on the diagonal of each unobserved month, which leaves the others untouched."""
        covariance = self.deviation[:, :, None] * self.correlation * self.deviation[:, None, :]
        return covariance + ~self.observed[:, :, None] * np.eye(len(self.periods))

    def effects(self, parameters: Array) -> tuple[Array, Array]:
        """Give the area effects' covariance (T, T), and its three derivatives (3, T, T)."""
        lasting, passing, rho = parameters
        lag = np.abs(self.periods[:, None] - self.periods)
        slopes = np.stack(
            [np.ones(lag.shape), rho**lag, passing * lag * rho ** np.maximum(lag - 1, 0)]
        )
        return lasting + passing * slopes[1], slopes


class PanelFit:
    """Generalised least squares at given parameters."""

    def __init__(self, panel: Panel, parameters: Array) -> None:
        self.panel = panel
        self.parameters = parameters
        self.covariance, self.slopes = panel.effects(parameters)
        x = panel.columns
        (areas, months, terms) = panel.columns.shape
        self._total = panel.sampling + self.covariance * panel.pairs
        self.weight = np.linalg.inv(self._total) * panel.pairs
        flat = x.reshape(areas, -1)
        rows = (
            x[:, t].T @ (self.weight[:, t, :, None] * x).reshape(areas, -1) for t in range(months)
        )
        self.gram = np.vstack(list(rows))
        self.gram += np.diag(~flat.any(axis=0))
        self.beta_covariance = np.linalg.inv(self.gram)
        weighted = np.einsum("its,is->it", self.weight, panel.direct)
        self.beta = self.beta_covariance @ np.einsum("itp,it->tp", x, weighted).ravel()
        self.synthetic = np.einsum("itp,tp->it", x, self.beta.reshape(months, terms))
        self.residual = (panel.direct - self.synthetic) * panel.observed
        self.score = np.einsum("its,is->it", self.weight, self.residual)

    @cached_property
    def synthetic_covariance(self) -> Array:
        """(m, T, T)"""
        x = self.panel.columns
        (_, months, terms) = self.panel.columns.shape
        blocks = self.beta_covariance.reshape(months, terms, -1)
        rows = (
            np.einsum("isp,isp->is", (x[:, t] @ blocks[t]).reshape(x.shape), x)
            for t in range(months)
        )
        return np.stack(list(rows), axis=1)

    @cached_property
    def projection(self) -> Array:
        """Each area's block of REML's P, (m, T, T)."""
        return self.weight - self.weight @ self.synthetic_covariance @ self.weight

    def log_likelihood(self) -> float:
        """Give the restricted log likelihood, up to a constant."""
        determinants = np.linalg.slogdet(self._total)[1].sum() + np.linalg.slogdet(self.gram)[1]
        return -float(determinants + np.vdot(self.score, self.residual)) / 2

    def gradient(self) -> Array:
        """Give that likelihood's derivative in each parameter, shape (3,)."""
        return (
            np.tensordot(self.slopes, self.score.T @ self.score - self.projection.sum(axis=0)) / 2
        )

    def predict(self, contrasts: Array) -> tuple[Array, Array, Array, Array]:
        """Predict k combinations (k, T) of each area's months: estimate, g1, g2 and g3 (m, k)."""
        target = contrasts @ self.covariance
        left = contrasts - target @ self.weight  # what the area's own data do not settle
        estimate = self.synthetic @ contrasts.T + self.score @ target.T
        g1 = np.einsum("ikt,kt->ik", left, target)
        g2 = np.einsum("ikt,ikt->ik", left @ self.synthetic_covariance, left)
        products = [self.weight @ slope for slope in self.slopes]
        information = (
            np.array([[np.einsum("its,ist->", a, b) for a in products] for b in products]) / 2
        )
        scale = np.sqrt(np.where(np.diagonal(information) > 0, np.diagonal(information), 1))
        values, vectors = np.linalg.eigh(information / np.outer(scale, scale))
        g3 = np.zeros_like(g1)
        for value, vector in zip(values, vectors.T, strict=True):
            if value > 1e-9:
                moved = left @ np.tensordot(vector / scale, self.slopes, 1)
                g3 += np.einsum("ikt,ikt->ik", moved @ self.weight, moved) / value
        return estimate, g1, g2, g3


def maximise(panel: Panel, starts: list[Array], *, adjusted: bool = False) -> Array:
    """Maximise REML from several starts, for a panel scaled so that variances are near 1.

    `adjusted` multiplies the likelihood by the variance of a month's change in the area effect,
    which keeps that from being zero.
    """
    from scipy.optimize import minimize

    size = np.sqrt(panel.observed.sum())

    def objective(parameters: Array) -> tuple[float, Array]:
        fit = PanelFit(panel, parameters)
        value = fit.log_likelihood()
        gradient = fit.gradient()
        if adjusted:
            value += np.log(parameters[1] * (1 - parameters[2]))
            gradient += [0, 1 / parameters[1], -1 / (1 - parameters[2])]
        return -value / size, -gradient / size

    low = np.array([0, 1e-9 * adjusted, 0])
    high = np.array([np.inf, np.inf, MOST_PERSISTENCE])
    options = {"ftol": 1e-13, "gtol": 1e-7, "maxiter": _MOST_STEPS}
    bounds = list(zip(low, high, strict=True))
    runs = (
        minimize(objective, np.clip(start, low, high), jac=True, bounds=bounds, options=options)
        for start in starts
    )
    best = min(runs, key=lambda run: run.fun)
    at = best.x
    gradient = best.jac
    free = np.flatnonzero((at > low + 1e-7) & (at < high - 1e-7) & [True, True, at[1] > 1e-7])
    if len(free):  # one Newton step, since a search by function values stops some digits short
        steps = 1e-6 * np.eye(3)[free] * np.maximum(at, 1e-2)
        curvature = np.array(
            [(objective(at + step)[1] - gradient)[free] / step.sum() for step in steps]
        )
        polished = at.copy()
        polished[free] -= np.linalg.lstsq(curvature, gradient[free], rcond=1e-8)[0]
        if ((polished >= low) & (polished <= high)).all():
            value, slope = objective(polished)
            at, gradient = (polished, slope) if value <= best.fun + 1e-10 else (at, gradient)
    if not np.abs(np.clip(at - gradient, low, high) - at).max() < 1e-3:
        raise ConvergenceError(f"the Rao-Yu fit did not converge: {best.message}")
    return at
