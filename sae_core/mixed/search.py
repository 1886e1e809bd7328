"""Finding the parameters that maximise a model's penalised likelihood."""

from itertools import pairwise

import numpy as np

from sae_core.arrays import Array
from sae_core.errors import ConvergenceError
from sae_core.mixed.fit import Mixed
from sae_core.mixed.problem import Problem
from sae_core.mixed.structures import Values

_MOST_STEPS = 300
_MOST_HALVINGS = 30
_NEGLIGIBLE = 1e-9  # a promised gain; if one so small stops falling, it is rounding error


def maximise(problem: Problem, start: Values, tolerance: float, *, memory: int = 10) -> Mixed:
    """Climb to the nearest maximum, by average-information steps that are halved until they gain.

    Args:
        problem: The model and its data.
        start: A value for every parameter. Those that the problem does not estimate stay as given.
        tolerance: The search stops once a step promises to add less to the log likelihood.
        memory: How many of the last steps correct the curvature.

    Returns:
        The model at the maximum.
    """
    parameters = problem.parameters
    low, high = np.array([(each.low, each.high) for each in parameters.values()]).T
    fit = Mixed(problem, start)
    visited: list[tuple[Array, Array]] = []
    gains: list[float] = []
    for _ in range(_MOST_STEPS):
        at = np.array([fit.values[name] for name in parameters])
        value = objective(fit)
        gradient, information = fit.gradient_and_information()
        _, slopes, curvatures = _penalties(fit)
        gradient = gradient + slopes
        information = information + np.diag(curvatures)
        visited = [*visited[-memory:], (at, gradient)]
        for (here, slope), (there, later_slope) in pairwise(visited):
            information = _with_secant(information, there - here, slope - later_slope)
        reach = np.array([each.reach(fit.values[name]) for name, each in parameters.items()]).T
        step = _bounded_step(gradient, information, reach)
        gains.append(gradient @ step - step @ information @ step / 2)
        is_noise = len(gains) > 3 and gains[-4] < gains[-1] < _NEGLIGIBLE
        if gains[-1] < tolerance or is_noise:
            return fit
        for halving in range(_MOST_HALVINGS):
            del fit  # two at once would double the memory
            tried = (at + step / 2**halving).clip(low, high)
            fit = Mixed(problem, {**start, **dict(zip(parameters, tried, strict=True))})
            if objective(fit) >= value - 1e-11 * abs(value):
                break
    raise ConvergenceError(f"the model's variances did not converge in {_MOST_STEPS} steps")


def objective(fit: Mixed) -> float:
    """Give the log likelihood, with the parameters' priors and barriers."""
    return fit.log_likelihood + float(_penalties(fit)[0].sum())


def _penalties(fit: Mixed) -> Array:
    parameters = fit.problem.parameters.items()
    return np.array([each.penalty(fit.values[name]) for name, each in parameters]).T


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


def _bounded_step(gradient: Array, information: Array, reach: Array) -> Array:
    """Find the best step by the quadratic model, between the two rows of `reach`."""
    from scipy.optimize import lsq_linear

    diagonal = np.diagonal(information)
    unit = np.where(diagonal > 0, diagonal, 1) ** -0.5  # a parameter may have no effect here
    sizes, vectors = np.linalg.eigh(information * np.outer(unit, unit))
    roots = np.sqrt(np.maximum(sizes, 0) + 1e-9)
    target = vectors.T @ (gradient * unit) / roots
    found = lsq_linear((vectors * roots).T, target, reach / unit, "bvls")
    # Exactly, so that a variance that reaches its bound is zero.
    return np.choose(found.active_mask.astype(int) + 1, [reach[0], unit * found.x, reach[1]])
