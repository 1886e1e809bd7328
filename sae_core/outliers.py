"""A family-wise test for areas that do not follow the model."""

from dataclasses import dataclass

import numpy as np
import pandas as pd

from sae_core.area_model import AreaData, ModelFit
from sae_core.arrays import Array, orthonormalise
from sae_core.eblup import EblupProblem
from sae_core.errors import DataError
from sae_core.model_variance import SPARE_AREAS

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
    residual, expected, _ = deleted_residuals(data, data.sampled)
    for _ in range(_MOST_ROUNDS):
        size = np.where(outlier, 0, np.nan_to_num(np.abs(residual)))
        suspect = outlier | (size > critical) | (size == size.max())
        try:
            trial, predicted, _ = deleted_residuals(data, data.sampled & ~suspect)
        except DataError:
            break  # the rest cannot carry the model, so the last residuals stand
        confirmed = suspect & (np.abs(trial) > critical)
        if not (confirmed & ~outlier).any():
            break
        outlier, residual, expected = confirmed, trial, predicted
    outlier = np.abs(residual) > critical
    table = {
        "deleted_residual": residual,
        "p_value": np.minimum(2 * count * stdtr(freedom, -np.abs(residual)), 1),
        "outlier": outlier,
        "expected": expected,
        "impact": _impact(data, outlier, residual),
    }
    return OutlierTest(pd.DataFrame(table, data.index), critical)


def _problem(data: AreaData, fitted: Array) -> EblupProblem:
    if fitted.sum() < len(data.terms) + SPARE_AREAS:
        raise DataError("too few areas are left to refit the model")
    columns = orthonormalise(data.rotated.columns, fitted, data.terms).columns
    return EblupProblem(data.direct[None], data.variance[None], columns, fitted)


def _impact(data: AreaData, outlier: Array, residual: Array) -> Array:
    """Each outlier's own shift. The most extreme one also answers for the other areas' shifts."""
    if not outlier.any():
        return np.zeros(len(outlier))
    try:
        clean = _problem(data, data.sampled & ~outlier)
    except DataError:
        return np.where(outlier, np.abs(residual), 0)
    moved = _problem(data, data.sampled).fit("mix").estimate - clean.fit("mix").estimate
    shift = (np.abs(moved) / np.sqrt(clean.fit_for_interval().mse))[0]
    impact, worst = np.where(outlier, shift, 0), np.nanargmax(np.abs(residual))
    impact[worst] = max(impact[worst], shift[~outlier].max())
    return impact


def deleted_residuals(data: AreaData, fitted: Array) -> tuple[Array, Array, Array]:
    """Each area's standardised error, prediction and its MSE, from the other `fitted` areas."""
    problem = _problem(data, fitted)
    fit = problem.fit("mix")
    total = fit.model_variance[0] + data.variance
    explained = problem.basis.quadratic(fit.beta_covariance)[0]
    # An area that alone determines a coefficient cannot be tested.
    free = np.where(fitted, 1 - explained / total, 1)
    free = np.where(free > 1e-9, free, np.nan)
    error = (data.direct - fit.synthetic[0]) / free
    spread = np.where(fitted, total / free, total + explained)
    expected = np.where(data.sampled, data.direct - error, fit.synthetic[0])
    mse = fit.model_variance[0] + explained / free
    return error / np.sqrt(spread), expected, mse
