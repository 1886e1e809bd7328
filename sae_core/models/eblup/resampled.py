"""The EBLUP's jackknife and bias-corrected bootstrap MSEs."""

from collections.abc import Callable

import numpy as np

from sae_core.arrays import Array
from sae_core.models.area_data import AreaData
from sae_core.models.eblup.predictor import Eblup, EblupProblem
from sae_core.models.resampling import floored, jackknife_mse, simulated_samples


def eblup_jackknife(
    data: AreaData,
    problem: EblupProblem,
    fit: Eblup,
    method: str,
    moments: Callable[[Array, Array], tuple[Array, Array]] = lambda mean, g1: (mean, g1),
) -> tuple[Array, tuple[str, ...]]:
    """Refit the coefficients and the model variance without each area in turn.

    `moments` brings a predictor and its variance back from the scale of the model.
    """
    if method == "mix":  # a jump between its two rules would be multiplied by the number of areas
        method = "reml" if problem.reml_variance[0] else "adjusted-reml"
    direct = np.where(data.sampled, data.direct, 0)
    variance = np.where(data.sampled, data.variance, np.inf)

    def refit(kept: Array) -> tuple[Array, Array]:
        samples = np.broadcast_to(direct, kept.shape), np.where(kept, variance, np.inf)
        other = EblupProblem(*samples, data.rotated.columns, data.sampled).fit(method)
        model_variance = other.model_variance[:, None]
        gamma = model_variance / (model_variance + variance)
        g1 = model_variance / (1 + model_variance / variance)
        return moments(other.synthetic + gamma * (direct - other.synthetic), g1)

    return jackknife_mse(data, *moments(fit.estimate[0], fit.g1[0]), refit)


def corrected_bootstrap(
    data: AreaData, fit: Eblup, method: str, replicates: int, seed: int
) -> tuple[Array, tuple[str, ...]]:
    """Give g1 + g2, less its simulated bias, plus the simulated cost of estimating the variance."""
    model_variance = float(fit.model_variance[0])
    plugged_in = np.zeros(len(data.index))
    cost = np.zeros(len(data.index))
    for _, direct in simulated_samples(data, fit.synthetic[0], model_variance, replicates, seed):
        variance = np.broadcast_to(data.variance, direct.shape)
        problem = EblupProblem(direct, variance, data.rotated.columns, data.sampled)
        estimated = problem.fit(method)
        known = problem.predict(np.full(len(direct), model_variance))
        plugged_in += (estimated.g1 + estimated.g2).sum(axis=0) / replicates
        cost += ((estimated.estimate - known.estimate) ** 2).sum(axis=0) / replicates
    return floored(2 * fit.g1[0] + fit.g2[0] - plugged_in, fit.g2[0] + cost, data)
