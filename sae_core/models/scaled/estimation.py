"""Estimating the scaled model's parameters, and what their uncertainty adds to the MSE."""

import numpy as np

from sae_core.arrays import Array, row_dot
from sae_core.errors import ConvergenceError
from sae_core.intervals import normal_quantile
from sae_core.models.scaled.mixed import AREA, SIZE, Mixed, Problem

SIZE_POWER = 0.4  # the prior's centre, for the power by which a variance falls with size
SIZE_POWER_SD = 0.2

_UPPER = np.array([np.inf, np.inf, np.inf, 1.5])
_MOST_STEPS = 300
_FEWEST_DEGREES = 10  # a variance near zero is uncertain in proportion, but matters little
_MOST_EXACT = 400  # random numbers a sample; beyond, the MSE's small terms are simulated
_MOST_DRAWS, _FEWEST_DRAWS = 96, 8
_NUMBERS_DRAWN = 2_000_000


def starting_values(problem: Problem) -> Array:
    """Share a rough estimate of the effects' variance among those that are in the model."""
    sampled = problem.sampled
    root = problem.variance[sampled] ** -0.5
    columns = problem.columns[sampled] * root[:, None]
    direct = problem.direct[sampled] * root
    residual = direct - columns @ np.linalg.lstsq(columns, direct)[0]
    excess = max(residual @ residual - len(direct), np.sqrt(2 * len(direct)))
    variance = excess / ((problem.level[sampled] * root) ** 2).sum()
    return np.append(np.full(3, variance / problem.free[:SIZE].sum()), SIZE_POWER) * problem.free


def estimate_parameters(problem: Problem, start: Array, tolerance: float) -> Mixed:
    """Maximise the penalised restricted likelihood, by average-information steps with halving.

    It stops once a step promises to gain less than `tolerance`.
    """
    if problem.field.patches:
        return Mixed(
            problem, estimate_parameters(problem.on_patches(), start, tolerance).parameters
        )
    fit = Mixed(problem, start)
    free = problem.free
    before = None
    for _ in range(_MOST_STEPS):
        at = fit.parameters
        value = _objective(fit)
        gradient, information = _slope_and_information(fit)
        if before:
            information = _with_secant(information, at[free] - before[0], before[1] - gradient)
        before = at[free], gradient
        step = np.zeros(len(at))
        step[free], gain = _bounded_step(at, free, gradient, information)
        if gain < tolerance:
            return fit
        for halving in range(30):
            del fit  # two at once would double the memory
            fit = Mixed(problem, (at + step / 2**halving).clip(0, _UPPER))
            if _objective(fit) >= value - 1e-11 * abs(value):
                break
    raise ConvergenceError(f"the scaled model did not converge in {_MOST_STEPS} steps")


def _objective(fit: Mixed) -> float:
    """Add the terms that keep the area variance positive, and steady the power of size."""
    power = (fit.parameters[SIZE] - SIZE_POWER) / SIZE_POWER_SD * fit.problem.free[SIZE]
    return fit.log_likelihood + (np.log(fit.parameters[AREA]) - power**2) / 2


def _slope_and_information(fit: Mixed) -> tuple[Array, Array]:
    free = fit.problem.free
    area = fit.parameters[AREA]
    moved = np.hstack(fit.slopes_times(fit.score[:, None]))
    gradient = (fit.score @ moved - fit.traces()) / 2
    gradient += np.array(
        [0.5 / area, 0, 0, (SIZE_POWER - fit.parameters[SIZE]) / SIZE_POWER_SD**2]
    )[free]
    information = moved.T @ fit.project(moved) / 2
    information += np.diag(np.array([0.5 / area**2, 0, 0, SIZE_POWER_SD**-2])[free])
    return gradient, information


def _with_secant(information: Array, step: Array, fall: Array) -> Array:
    """Correct the curvature along a short last step, as BFGS does. Alone, it converges slowly."""
    assumed = information @ step
    if not (0 < step @ assumed < 1 and step @ fall > 0.1 * step @ assumed):
        return information
    return (
        information
        + np.outer(fall, fall) / (step @ fall)
        - np.outer(assumed, assumed) / (step @ assumed)
    )


def _bounded_step(
    at: Array, free: Array, gradient: Array, information: Array
) -> tuple[Array, float]:
    """Find the best step within the bounds, by the quadratic model, and the gain it promises."""
    from scipy.optimize import lsq_linear

    low = -at * [0.8, 1, 1, 1]  # the area variance may near zero, but never reach it
    high = _UPPER - at
    unit = np.maximum(np.diagonal(information), 1e-12 / at[AREA] ** 2) ** -0.5
    root = np.linalg.cholesky(information * np.outer(unit, unit) + 1e-9 * np.eye(len(unit)))
    target = np.linalg.solve(root, gradient * unit)
    step = unit * lsq_linear(root.T, target, (low[free] / unit, high[free] / unit), "bvls").x
    return step, float(gradient @ step - step @ information @ step / 2)


def unit_draws(count: int) -> Array:
    """Give columns z, (count, k), whose z z' add up to the identity, exactly or on average.

    The more areas there are, the smaller the terms that these estimate, and the fewer are needed.
    """
    if count <= _MOST_EXACT:
        return np.eye(count)
    draws = int(np.clip(_NUMBERS_DRAWN // count, _FEWEST_DRAWS, _MOST_DRAWS))
    return np.random.default_rng(0).choice([-1.0, 1.0], (count, draws)) / np.sqrt(draws)


def estimation_term(fit: Mixed) -> tuple[Array, Array]:
    """Give g3, (m,), and the covariance of the free parameters.

    g3 is how much the estimates vary with the error of those parameters. An estimate's derivative
    in one of them is linear in P y, whose covariance is P.
    """
    problem = fit.problem
    count = len(fit.score)
    moved = fit.slopes_times(fit.draw_scores(unit_draws(2 * count + problem.provinces.shape[1])))
    projected = [fit.project(each) for each in moved]
    slopes = np.array(
        [each - fit.predict(each, done) for each, done in zip(moved, projected, strict=True)]
    )
    information = np.tensordot(moved, projected, axes=([1, 2], [1, 2])) / 2
    if problem.field.patches:
        information *= len(problem.field.patches[0]) / count
    information += np.diag(np.array([0, 0, 0, SIZE_POWER_SD**-2])[problem.free])
    unit = np.maximum(np.diagonal(information), 1e-300) ** -0.5
    scaling = np.outer(unit, unit)
    covariance = np.linalg.pinv(information * scaling, rcond=1e-9, hermitian=True) * scaling
    return np.einsum("kid,kid->i", slopes, np.tensordot(covariance, slopes, 1)), covariance


def widening(fit: Mixed, known_mse: Array, covariance: Array) -> Array:
    """Give what turns an MSE into that of a 95% interval, (m,): (Student's t / 1.96)^2.

    An area that leans on the model has an MSE as uncertain as its model variance, most of all if it
    is far smaller than the rest. The degrees of freedom are Satterthwaite's.
    """
    from scipy.special import stdtrit

    total = fit.parameters[:SIZE].sum()
    log_size = fit.problem.log_size
    slopes = np.column_stack([np.full((len(log_size), SIZE), 1 / total), -log_size])[
        :, fit.problem.free
    ]
    log_spread = row_dot(slopes @ covariance, slopes)  # the variance of log(model variance)
    reliance = np.minimum(known_mse / (total * fit.scale**2), 1)
    freedom = 2 / np.maximum(reliance**2 * log_spread, 1e-9)
    return (stdtrit(np.maximum(freedom, _FEWEST_DEGREES), 0.975) / normal_quantile(0.95)) ** 2
