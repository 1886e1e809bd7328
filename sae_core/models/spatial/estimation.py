"""Finding the SAR model's variance and autocorrelation, by Newton's method on differences."""

from collections.abc import Callable

import numpy as np

from sae_core.arrays import Array
from sae_core.errors import ConvergenceError
from sae_core.models.spatial.system import Problem, System

MOST_RHO = 0.999

_MOST_STEPS = 100
_DIFFERENCE = 1e-3
_LEAST_SHARE = 1e-9  # of the starting variance; one that falls below counts as zero
_STARTING_RHOS = (-0.5, 0.0, 0.5, 0.9)


def estimate_parameters(
    problem: Problem, start: float, *, restricted: bool, adjusted: bool = False
) -> tuple[float, float]:
    """Maximise the likelihood, or that times the variance. Gives (0, 0) if no effects fit best.

    The search is over the variance's logarithm, from `start`, and rho's inverse hyperbolic tangent.
    """

    def log_likelihood(at: Array) -> float:
        system = System(problem, start * np.exp(at[0]), np.tanh(at[1]))
        return system.log_likelihood(restricted=restricted) + adjusted * at[0]

    # A stronger autocorrelation needs a smaller variance for the same spread.
    starts = [np.array([np.log(1 - rho**2), np.arctanh(rho)]) for rho in _STARTING_RHOS]
    at_starts = list(map(log_likelihood, starts))
    edge = np.arctanh(MOST_RHO)
    bounds = np.array([[np.log(_LEAST_SHARE), -edge], [np.inf, edge]])
    at, top = _maximise(log_likelihood, starts[int(np.argmax(at_starts))], max(at_starts), bounds)
    if not adjusted and top <= System(problem, 0, 0).log_likelihood(restricted=restricted) + 1e-6:
        return 0.0, 0.0
    return float(start * np.exp(at[0])), float(np.tanh(at[1]))


def _maximise(
    log_likelihood: Callable[[Array], float], at: Array, value: float, bounds: Array
) -> tuple[Array, float]:
    for _ in range(_MOST_STEPS):
        gradient, hessian = _derivatives(log_likelihood, at, value)
        is_held = ((at <= bounds[0]) & (gradient < 0)) | ((at >= bounds[1]) & (gradient > 0))
        free = np.flatnonzero(~is_held)
        # Taking each curvature as downward gives a step that climbs, wherever it starts.
        curvatures, directions = np.linalg.eigh(hessian[np.ix_(free, free)])
        step = np.zeros(2)
        step[free] = directions @ (
            gradient[free] @ directions / np.maximum(np.abs(curvatures), 1e-6)
        )
        length = np.abs(step).max()
        if not np.isfinite(length):
            break
        # Stop after a short Newton step, which leaves an error near its square. Stop too on a
        # flat ridge, where a long step would gain nothing.
        if length < 2e-4 or (gradient @ step < 1e-8 and length > 1e-2):
            return ((at + step).clip(*bounds) if length < 2e-4 else at), value
        step *= min(1, 2 / length)
        while (reached := log_likelihood((at + step).clip(*bounds))) <= value:
            step /= 3
            if np.abs(step).max() < 1e-7:  # rounding hides whatever is left to gain
                return at, value
        at, value = (at + step).clip(*bounds), reached
    raise ConvergenceError("the spatial model's parameters did not converge")


def _derivatives(
    log_likelihood: Callable[[Array], float], at: Array, value: float
) -> tuple[Array, Array]:
    ahead, behind = (
        np.array([log_likelihood(at + d * unit) for unit in np.eye(2)])
        for d in (_DIFFERENCE, -_DIFFERENCE)
    )
    hessian = np.diag(ahead + behind - 2 * value)
    hessian[0, 1] = hessian[1, 0] = log_likelihood(at + _DIFFERENCE) - ahead.sum() + value
    return (ahead - behind) / (2 * _DIFFERENCE), hessian / _DIFFERENCE**2
