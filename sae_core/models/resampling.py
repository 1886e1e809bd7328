"""The jackknife and the parametric bootstrap, as several models use them. Arrays are (m,)."""

from collections.abc import Callable, Iterator

import numpy as np

from sae_core.arrays import Array, label_order
from sae_core.errors import DataError, list_some
from sae_core.models.area_data import AreaData
from sae_core.text import Text

_NUMBERS_AT_A_TIME = 100_000
_MOST_FOR_JACKKNIFE = 20_000  # its time grows with the square of the number of areas


def simulated_samples(
    data: AreaData, mean: Array, model_variance: float, replicates: int, seed: int
) -> Iterator[tuple[Array, Array]]:
    """Yield batches of true values and direct estimates from the fitted model, each (batch, m)."""
    if replicates < 2 or seed < 0:
        raise DataError(
            f"a bootstrap needs 2 replicates and a seed of 0 or more; got {replicates}, {seed}"
        )
    rng = np.random.default_rng(seed)
    rank = np.argsort(label_order(data.index))  # so that row order changes nothing
    deviation = np.sqrt(np.where(data.sampled, data.variance, 0))
    batch = max(1, _NUMBERS_AT_A_TIME // len(mean))
    for done in range(0, replicates, batch):
        effects, errors = rng.standard_normal((2, min(batch, replicates - done), len(mean)))[
            ..., rank
        ]
        truth = mean + np.sqrt(model_variance) * effects
        yield truth, truth + deviation * errors


def jackknife_mse(
    data: AreaData, estimate: Array, g1: Array, refit: Callable[[Array], tuple[Array, Array]]
) -> tuple[Array, tuple[str, ...]]:
    """Give Jiang, Lahiri and Wan's MSE, and a warning if it was raised to its floor.

    `refit` takes masks of the areas to fit on, (batch, m). It gives every area's estimate and g1 at
    each of those fits' parameters.
    """
    sampled = np.flatnonzero(data.sampled)
    data.require_no_lone_area("the jackknife")
    if len(sampled) > _MOST_FOR_JACKKNIFE:
        raise DataError(f"the jackknife takes up to {_MOST_FOR_JACKKNIFE:,} sampled areas")
    bias = np.zeros(len(g1))
    spread = np.zeros(len(g1))
    batch = max(2, _NUMBERS_AT_A_TIME // len(g1))
    for left_out in np.array_split(sampled, -(-len(sampled) // batch)):
        estimates, g1s = refit(data.sampled & (np.arange(len(g1)) != left_out[:, None]))
        bias += (g1s - g1).sum(axis=0)
        spread += ((estimates - estimate) ** 2).sum(axis=0)
    share = 1 - 1 / len(sampled)
    return floored(g1 - share * bias, share * spread, data)


def floored(leading: Array, rest: Array, data: AreaData) -> tuple[Array, tuple[str, ...]]:
    """Add up an MSE whose bias-corrected leading term may not be negative. Warn where it was."""
    is_low = leading < 0
    note = Text(
        "the bias correction took the MSE's leading term below zero, so it was left out, in areas"
        " {}",
        list_some(data.index[is_low]),
    )
    return np.maximum(leading, 0) + rest, (note,) if is_low.any() else ()


def raised_variance(model_variance: float, spread: float) -> float:
    """Give about the maximum of variance x likelihood, from the estimate and its own variance.

    An interval takes its width there, since it would be too short at an estimate near zero.
    """
    return float(model_variance + np.sqrt(model_variance**2 + 4 * spread)) / 2
