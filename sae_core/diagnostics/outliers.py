"""A family-wise test for areas that do not follow the model."""

from dataclasses import dataclass

import numpy as np
import pandas as pd

from sae_core.arrays import Array
from sae_core.errors import DataError
from sae_core.models.fit import ModelFit, Refit

_MOST_ROUNDS = 8


@dataclass(frozen=True)
class OutlierTest:
    """`areas` has deleted_residual, p_value (Bonferroni), outlier, expected and impact.

    `expected` is the area's prediction from a fit that leaves out the area and all outliers.
    `impact` is how far an outlier moves an estimate, in standard errors of that fit.
    """

    areas: pd.DataFrame
    critical_value: float

    @property
    def outliers(self) -> pd.Index:
        return self.areas.index[self.areas["outlier"]]


def find_outliers(fit: ModelFit, *, alpha: float = 0.01) -> OutlierTest:
    """Test every sampled area; a clean month has chance at most `alpha` of showing any outlier.

    A gross error inflates the model variance and so hides itself. Suspects are therefore judged
    against a refit without them, until no more are found.
    """
    from scipy.special import stdtr, stdtrit

    if not 0 < alpha < 1:
        raise DataError(f"alpha must be between 0 and 1; got {alpha}")
    data = fit.data
    count = int(data.sampled.sum())
    freedom = count - len(data.terms) - 1
    critical = -float(stdtrit(freedom, alpha / (2 * count)))
    outlier = np.zeros(len(data.index), bool)
    whole = fit.refit(data.sampled)
    deleted = whole.deleted
    for _ in range(_MOST_ROUNDS):
        size = np.where(outlier, 0, np.nan_to_num(np.abs(deleted.residual)))
        suspect = outlier | (size > critical) | (size == size.max())
        try:
            trial = fit.refit(data.sampled & ~suspect).deleted
        except DataError:
            break  # the rest cannot carry the model, so the last residuals stand
        confirmed = suspect & (np.abs(trial.residual) > critical)
        if not (confirmed & ~outlier).any():
            break
        outlier = confirmed
        deleted = trial
    residual = deleted.residual
    outlier = np.abs(residual) > critical
    table = {
        "deleted_residual": residual,
        "p_value": np.minimum(2 * count * stdtr(freedom, -np.abs(residual)), 1),
        "outlier": outlier,
        "expected": deleted.prediction,
        "impact": _impact(fit, whole, outlier, residual),
    }
    return OutlierTest(pd.DataFrame(table, data.index), critical)


def _impact(fit: ModelFit, whole: Refit, outlier: Array, residual: Array) -> Array:
    """Give each outlier's own shift. The most extreme one also answers for the other areas'."""
    if not outlier.any():
        return np.zeros(len(outlier))
    try:
        clean = fit.refit(fit.data.sampled & ~outlier)
    except DataError:
        return np.where(outlier, np.abs(residual), 0)
    shift = np.abs(whole.estimate - clean.estimate) / np.sqrt(clean.interval_mse)
    impact = np.where(outlier, shift, 0)
    worst = np.nanargmax(np.abs(residual))
    impact[worst] = max(impact[worst], shift[~outlier].max())
    return impact
