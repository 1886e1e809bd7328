"""A family-wise test for areas that do not follow the model."""

from dataclasses import dataclass, replace

import numpy as np
import pandas as pd

from sae_core.arguments import explains_arguments
from sae_core.arrays import Array
from sae_core.errors import DataError
from sae_core.models.eblup.refit import Deleted
from sae_core.models.fit import ModelFit, Refit

_MOST_ROUNDS = 8


@dataclass(frozen=True)
class OutlierTest:
    """Holds what `find_outliers` found.

    Attributes:
        areas: By area: deleted_residual, p_value (Bonferroni), outlier, expected and impact.
            `expected` is the prediction from a fit that leaves out the area and all outliers.
            `impact` is how far an outlier moves an estimate, in standard errors of that fit.
        critical_value: The size of deleted residual beyond which an area is an outlier.

    Examples:
        >>> import sae_core as sae
        >>> data = sae.example_inputs()
        >>> fit = sae.fit_fay_herriot(data.direct, data.variance, data.covariates)
        >>> print(round(sae.find_outliers(fit).critical_value, 1))
        4.0

    References:
        docs/methods.md, Outliers.
    """

    areas: pd.DataFrame
    critical_value: float

    @property
    def outliers(self) -> pd.Index:
        return self.areas.index[self.areas["outlier"]]


@explains_arguments
def find_outliers(fit: ModelFit, *, alpha: float = 0.01, proportion: bool = False) -> OutlierTest:
    """Test every sampled area for being an outlier.

    A gross error inflates the model variance and so hides itself. Suspects are therefore judged
    against a refit without them, until no more are found.

    Args:
        fit: Any fitted model.
        alpha: The greatest chance that a clean month shows any outlier.
        proportion: Allow for the skew of a rate in a small sample.

    Returns:
        The test, with a row for each sampled area.

    Examples:
        >>> import sae_core as sae
        >>> data = sae.example_inputs()
        >>> wrong = data.direct.mask(data.direct.index == "A07", 0.6)
        >>> fit = sae.fit_fay_herriot(wrong, data.variance, data.covariates)
        >>> "A07" in sae.find_outliers(fit, proportion=True).outliers
        True

    References:
        docs/methods.md, Outliers.
    """
    from scipy.special import stdtr, stdtrit

    if not 0 < alpha < 1:
        raise DataError(f"alpha must be between 0 and 1; got {alpha}")
    data = fit.data
    count = int(data.sampled.sum())
    freedom = count - len(data.terms) - 1
    critical = -float(stdtrit(freedom, alpha / (2 * count)))

    def judged(refit: Refit) -> Deleted:
        return _allow_for_skew(refit.deleted, data.direct) if proportion else refit.deleted

    outlier = np.zeros(len(data.index), bool)
    whole = fit.refit(data.sampled)
    deleted = judged(whole)
    for _ in range(_MOST_ROUNDS):
        size = np.where(outlier, 0, np.nan_to_num(np.abs(deleted.residual)))
        suspect = outlier | (size > critical) | (size == size.max())
        try:
            trial = judged(fit.refit(data.sampled & ~suspect))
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


def _allow_for_skew(deleted: Deleted, direct: Array) -> Deleted:
    """Shrink each residual to the normal score of a binomial tail, where that is smaller.

    Two unemployed among six respondents are far out on a normal curve, yet common enough. The
    binomial has the predicted rate, and as many trials as give it the residual's variance.
    """
    from scipy.special import betainc, ndtri

    mean = np.clip(np.nanmean(direct), 1e-6, 1 - 1e-6)
    rate = deleted.prediction.clip(mean / 2, (1 + mean) / 2)
    # A variance smoothed at the mean rate is too small where the rate is nearer to a half.
    binomial = np.minimum(rate * (1 - rate), mean * (1 - mean))
    trials = 1 / (deleted.sampling_variance / binomial + deleted.mse / (rate * (1 - rate)))
    is_high = deleted.residual > 0
    cases = trials * np.where(is_high, direct, 1 - direct).clip(0, 1)
    tail = betainc(cases, trials - cases + 1, np.where(is_high, rate, 1 - rate))
    size = np.minimum(np.abs(deleted.residual), np.maximum(-ndtri(tail), 0))
    return replace(deleted, residual=np.sign(deleted.residual) * size)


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
