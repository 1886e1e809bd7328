"""A parametric bootstrap MSE that repeats smoothing, fitting and raking."""

import numpy as np
import pandas as pd

from sae_core.arrays import Array, Groups, aligned_numbers
from sae_core.errors import DataError
from sae_core.models.fit import ModelFit
from sae_core.raking.calibration import Calibration, calibrate
from sae_core.raking.rake import Raking, gap_shares
from sae_core.simulation.from_model import estimated_variances
from sae_core.smoothing.smooth import Smoothing

_NUMBERS_AT_A_TIME = 100_000


def bootstrap_mse(
    fit: ModelFit,
    smoothing: Smoothing | None = None,
    raking: Raking | None = None,
    *,
    replicates: int = 1000,
    seed: int = 0,
) -> pd.DataFrame:
    """Estimate `mse` of the fit's estimates and, with `raking`, `raked_mse` of its counts.

    Samples are drawn from the fitted model. With `smoothing`, their direct variances are drawn as
    chi-squared about the smoothed ones and smoothed again; without, the variances are known.
    """
    if replicates < 2 or seed < 0:
        raise DataError(
            f"a bootstrap needs 2 replicates and a seed of 0 or more; got {replicates}, {seed}"
        )
    data = fit.data
    rng = np.random.default_rng(seed)
    sampled = data.sampled
    mean = fit.areas["synthetic"].to_numpy()
    if smoothing and not smoothing.variance.index.equals(data.index):
        raise DataError("the smoothing and the fit must have the same areas, in the same order")
    population, calibration = _design(fit, raking)
    variance = np.where(sampled, data.variance, 0)
    squares = np.zeros((2, len(mean)))
    batch = max(1, _NUMBERS_AT_A_TIME // len(mean))
    for done in range(0, replicates, batch):
        count = min(batch, replicates - done)
        truth = mean + rng.normal(0, np.sqrt(fit.model_variance), (count, len(mean)))
        errors, total_errors = _sampling_errors(variance * population**2, calibration, count, rng)
        direct = truth + errors.T / population
        used = np.tile(variance, (count, 1))
        if smoothing:
            plan = smoothing.plan
            drawn = estimated_variances(variance[sampled], plan.size, count, rng)
            used[:, sampled] = plan.apply(plan.sample(direct[:, sampled], drawn))
        estimate = fit.estimate_batch(direct, used)
        squares[0] += ((estimate - truth) ** 2).sum(axis=0)
        if raking:
            groups = calibration.groups
            error = ((estimate - truth) * population).T
            share = gap_shares(
                (estimate * population).T, population[:, None], groups, raking.method
            )
            error += share * (total_errors - groups.sum(error))[groups.codes]
            squares[1] += (error**2).sum(axis=1)
    table = pd.DataFrame(squares.T / replicates, data.index, ["mse", "raked_mse"])
    return table if raking else table[["mse"]]


def _design(fit: ModelFit, raking: Raking | None) -> tuple[Array, Calibration]:
    data = fit.data
    population = np.ones(len(data.index))
    groups = Groups(np.zeros(len(data.index)))
    total_variance = np.array([np.nan])
    if raking:
        population = aligned_numbers(raking.areas["population"], data.index, "raking")
        groups = Groups(raking.areas["group"][data.index])
        total_variance = raking.groups["total_variance"][groups.names].to_numpy()
    variance = np.where(data.sampled, data.variance, 0) * population**2
    return population, calibrate(variance, groups, total_variance)


def _sampling_errors(
    variance: Array, calibration: Calibration, count: int, rng: np.random.Generator
) -> tuple[Array, Array]:
    """Errors of the areas, (m, count), with covariance diag(d) - k d d', and of the totals."""
    groups = calibration.groups
    d = calibration.loading * np.sqrt(variance)
    summed = np.maximum(groups.sum(d), 1e-300)
    pull = 1 - np.sqrt(np.maximum(1 - calibration.coupling * summed, 0))
    errors = np.sqrt(d)[:, None] * rng.standard_normal((len(d), count))
    errors -= (d / summed[groups.codes] * pull[groups.codes])[:, None] * groups.spread_sum(errors)
    noise = np.sqrt(calibration.noise_variance)[:, None] * rng.standard_normal((len(summed), count))
    return errors, calibration.scale[:, None] * groups.sum(errors) + noise
