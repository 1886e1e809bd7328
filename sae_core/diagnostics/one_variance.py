"""Whether the residuals bear out a model that has one variance for all areas."""

import numpy as np
import pandas as pd

from sae_core.arrays import Array, Groups
from sae_core.models.fit import ModelFit


def one_variance_scores(
    fit: ModelFit, size: pd.Series | None, provinces: pd.Series, *, proportion: bool
) -> pd.Series:
    """Give a score test's z for each way in which real departures from a regression differ.

    `size` is large if they are wider in smaller areas, `rate` if at higher rates, and `province` if
    a province's areas share them. Each is about standard normal if the model is right.
    """
    data = fit.data
    rows = fit.areas[data.sampled]
    residual = rows["residual"].to_numpy()
    weight = 1 / (fit.effect_variance() + data.variance)[data.sampled]
    scores = {"province": _shared(residual * np.sqrt(weight), Groups(provinces[rows.index]))}
    if size is not None:
        scores["size"] = _trend(residual, weight, -np.log(size[rows.index].to_numpy(dtype=float)))
    mean = float(np.nanmean(data.direct))
    if proportion and 0 < mean < 1:
        rate = rows["synthetic"].clip(mean / 4, 1 - (1 - mean) / 4).to_numpy()
        scores["rate"] = _trend(residual, weight, np.log(rate * (1 - rate)))
    return pd.Series(scores)


def _trend(residual: Array, weight: Array, along: Array) -> float:
    """Score a model variance that grows `along` a variable. The error is robust to heavy tails."""
    terms = weight * (along - np.average(along, weights=weight**2)) * (residual**2 - 1)
    return float(terms.sum() / (np.linalg.norm(terms) or np.inf)) if np.ptp(along) > 1e-9 else 0.0


def _shared(weighted: Array, groups: Groups) -> float:
    """Score a variance that groups share, from the products of residuals within each."""
    products = groups.sum(weighted) ** 2 - groups.sum(weighted**2)
    spread = 2 * (groups.sum(weighted**2) ** 2 - groups.sum(weighted**4)).sum()
    return float(products.sum() / np.sqrt(spread)) if spread > 0 else 0.0
