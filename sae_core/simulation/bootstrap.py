"""A parametric bootstrap MSE that repeats smoothing, fitting and raking."""

import numpy as np
import pandas as pd

from sae_core.arguments import explains_arguments
from sae_core.arrays import Array, Groups, aligned_numbers, label_order
from sae_core.errors import DataError
from sae_core.models.area_data import AreaData
from sae_core.models.fit import ModelFit
from sae_core.raking.calibration import Calibration, total_errors
from sae_core.raking.membership import Membership
from sae_core.raking.rake import Raking
from sae_core.raking.spreading import PROPORTIONAL
from sae_core.simulation.from_model import estimated_variances
from sae_core.smoothing.smooth import Smoothing

_NUMBERS_AT_A_TIME = 100_000


@explains_arguments
def bootstrap_mse(
    fit: ModelFit,
    smoothing: Smoothing | None = None,
    raking: Raking | None = None,
    *,
    replicates: int = 1000,
    seed: int = 0,
) -> pd.DataFrame:
    """Estimate MSEs by repeating smoothing, fitting and raking on samples of the fitted model.

    Args:
        fit: A plain Fay-Herriot fit.
        smoothing: The one that gave its variances. Direct variances are then drawn as chi-squared
            about the smoothed ones, and smoothed again. Without it, the variances are known.
        raking: The raking of its counts, if any.
        replicates: The number of samples.
        seed: The seed of the random numbers.

    Returns:
        By area: `mse` of the fit's estimates and, with `raking`, `raked_mse` of its counts.

    Examples:
        >>> import sae_core as sae
        >>> data = sae.example_inputs()
        >>> fit = sae.fit_fay_herriot(data.direct, data.variance, data.covariates)
        >>> ratio = sae.bootstrap_mse(fit, replicates=200)["mse"] / fit.areas["mse"]
        >>> print(0.8 < ratio.mean() < 1.1)
        True

    References:
        docs/methods.md, Resampled MSEs.
    """
    if replicates < 2 or seed < 0:
        raise DataError(
            f"a bootstrap needs 2 replicates and a seed of 0 or more; got {replicates}, {seed}"
        )
    if raking and raking.method not in PROPORTIONAL:
        raise DataError(f"the bootstrap repeats ratio and difference raking; got {raking.method}")
    data = fit.data
    if smoothing and not smoothing.variance.index.equals(data.index):
        raise DataError("the smoothing and the fit must have the same areas, in the same order")
    rng = np.random.default_rng(seed)
    rank = np.argsort(label_order(data.index))  # so that row order changes nothing
    mean = fit.areas["synthetic"].to_numpy()
    variance = np.where(data.sampled, data.variance, 0)
    population, members, total_variance = _design(data.index, raking)
    tied = total_errors(variance * population**2, members, total_variance)
    squares = np.zeros((2, len(mean)))
    batch = max(1, _NUMBERS_AT_A_TIME // len(mean))
    for done in range(0, replicates, batch):
        count = min(batch, replicates - done)
        truth = mean + rng.normal(0, np.sqrt(fit.model_variance), (count, len(mean)))[:, rank]
        normals = rng.standard_normal((len(mean), count))[rank]
        errors = _correlate(normals, variance * population**2, tied.calibration, members.main_share)
        noise = np.sqrt(tied.noise_variance)[:, None] * rng.standard_normal(
            (len(members.names), count)
        )
        direct = truth + errors.T / population
        used = np.tile(variance, (count, 1))
        if smoothing:
            used[:, data.sampled] = _smooth_again(smoothing, data, direct, rng)
        estimate = fit.estimate_batch(direct, used)
        squares[0] += ((estimate - truth) ** 2).sum(axis=0)
        if raking:
            error = ((estimate - truth) * population).T
            gaps = tied.scale[:, None] * members.sum(errors) + noise - members.sum(error)
            for column, rates in enumerate(estimate):
                basis = rates * population if raking.method == "ratio" else population
                error[:, column] += members.spreading(basis) @ gaps[:, column]
            squares[1] += (error**2).sum(axis=1)
    table = pd.DataFrame(squares.T / replicates, data.index, ["mse", "raked_mse"])
    if raking is None:
        return table[["mse"]]
    shift = raking.areas["estimate"] - raking.areas["unraked"]
    floor = members.unseen(data.sampled) * (table["mse"] * population**2 + shift[data.index] ** 2)
    return table.assign(raked_mse=np.maximum(table["raked_mse"], floor))


def _design(index: pd.Index, raking: Raking | None) -> tuple[Array, Membership, Array]:
    """Give the populations, groups and totals' variances. Unraked, errors are independent."""
    if raking is None:
        return (
            np.ones(len(index)),
            Membership.whole(Groups(np.zeros(len(index)))),
            np.array([np.nan]),
        )
    members = Membership.of(raking.areas["group"], index, raking.shares)
    population = aligned_numbers(raking.areas["population"], index, "raking")
    return population, members, raking.groups["total_variance"][members.names].to_numpy()


def _correlate(normals: Array, variance: Array, calibration: Calibration, share: Array) -> Array:
    """Turn standard normals, (m, count), into errors with this variance and the calibration's C."""
    groups = calibration.groups
    d = calibration.loading * np.sqrt(variance) * share
    summed = np.maximum(groups.sum(d), 1e-300)
    pull = 1 - np.sqrt(np.maximum(1 - calibration.coupling * summed, 0))
    errors = np.sqrt(d)[:, None] * normals
    errors -= (d * (pull / summed)[groups.codes])[:, None] * groups.spread_sum(errors)
    return errors / share[:, None]


def _smooth_again(
    smoothing: Smoothing, data: AreaData, direct: Array, rng: np.random.Generator
) -> Array:
    """Draw direct variances for the sampled areas, and smooth them as the real ones were."""
    plan = smoothing.plan
    variance = data.variance[data.sampled]
    order = label_order(data.index[data.sampled])
    drawn = np.empty((len(direct), len(order)))
    drawn[:, order] = estimated_variances(variance[order], plan.size[order], len(direct), rng)
    # Now and then Model IV has no positive variance for an area, which then keeps its real one.
    return plan.apply(plan.sample(direct[:, data.sampled], drawn), stand_in=variance)
