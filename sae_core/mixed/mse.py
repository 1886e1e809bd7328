"""What the estimation of its parameters adds to a prediction's MSE."""

import numpy as np

from sae_core.arrays import Array
from sae_core.mixed.fit import Mixed
from sae_core.mixed.structures import Field, Independent

_MOST_EXACT = 400  # random numbers a sample; beyond, the MSE's small terms are simulated
_MOST_PROBES, _FEWEST_PROBES = 96, 8
_NUMBERS_DRAWN = 2_000_000


def unit_probes(count: int, most: int = _MOST_PROBES) -> Array:
    """Give columns z, (count, k), whose z z' add up to the identity, exactly or on average.

    The more areas there are, the smaller the terms that these estimate, and the fewer are needed.
    """
    if count <= _MOST_EXACT:
        return np.eye(count)
    probes = int(np.clip(_NUMBERS_DRAWN // count, _FEWEST_PROBES, most))
    return np.random.default_rng(0).choice([-1.0, 1.0], (count, probes)) / np.sqrt(probes)


def estimation_term(
    fit: Mixed, *, informative_share: float = 1, most_probes: int = _MOST_PROBES
) -> tuple[Array, Array]:
    """Give g3: how much each area's predictions vary with the error of the parameters.

    A prediction's derivative in a parameter is linear in P y, whose covariance is P.

    Args:
        fit: The model at its estimated parameters.
        informative_share: The part of the areas that the parameters were estimated on.
        most_probes: The most samples to simulate, where there are too many areas to be exact.

    Returns:
        g3, (m, T, T), and the covariance of the problem's parameters.
    """
    of_g, of_v = fit.slopes_times(fit.solver.solve(_probing_data(fit, most_probes))[0])
    information = np.empty((len(of_v), len(of_v)))
    slopes = np.empty((len(of_v), *of_v[0].shape))
    for number, moved in enumerate(of_v):
        predicted, projected = fit.predict_and_project(moved)
        slopes[number] = of_g[number] - predicted
        information[number] = [np.vdot(projected, other) / 2 for other in of_v]
    priors = [each.prior_precision for each in fit.problem.parameters.values()]
    information = information * informative_share + np.diag(priors)
    unit = np.maximum(np.diagonal(information), 1e-300) ** -0.5
    scaling = np.outer(unit, unit)
    covariance = np.linalg.pinv(information * scaling, rcond=1e-9, hermitian=True) * scaling
    products = (
        slope @ np.tensordot(row, slopes, 1).transpose(0, 2, 1)
        for slope, row in zip(slopes, covariance, strict=True)
    )
    return np.asarray(sum(products)), covariance


def _probing_data(fit: Mixed, most_probes: int) -> Array:
    """Give data sets, (m, T, k), whose outer products add up to V, exactly or on average."""
    count, months = fit.score.shape
    if fit.has_independent_areas:  # then all areas can use the same probes, which is exact
        return fit.solver.local_root_times(np.broadcast_to(np.eye(months), (count, months, months)))
    # Released figures rest on these very numbers: areas' own first, then a field's, then the rest.
    shared = [each for each in fit.effects if not isinstance(each.structure, Independent)]
    shared.sort(key=lambda each: not isinstance(each.structure, Field))
    has_field = any(isinstance(each.structure, Field) for each in shared)
    widths = [count * (2 - has_field), *(each.structure.width(count) for each in shared)]
    probes = unit_probes(sum(widths) * months, most_probes).reshape(sum(widths), months, -1)
    own, *rest = np.split(probes, np.cumsum(widths)[:-1])
    effects = (each.root_times(normals) for each, normals in zip(shared, rest, strict=True))
    return fit.solver.local_root_times(own[:count]) + sum(effects)
