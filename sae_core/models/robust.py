"""The robust EBLUP of Sinha and Rao (2009), at the area level, with a bootstrap MSE."""

from dataclasses import dataclass
from statistics import NormalDist

import numpy as np
import pandas as pd

from sae_core.arguments import explains_arguments
from sae_core.arrays import Array, Basis, invert, row_dot
from sae_core.errors import ConvergenceError
from sae_core.models.area_data import AreaData, prepare_areas
from sae_core.models.eblup.predictor import EBLUP_METHODS, EblupProblem
from sae_core.models.eblup.refit import EblupRefit
from sae_core.models.fit import ModelFit, Refit, ReportParts
from sae_core.models.interface import Model, ModelInputs, ModelSettings
from sae_core.models.resampling import simulated_samples
from sae_core.text import Text

_CUT = 1.345  # Huber's k, in standard deviations
_TAIL = 2 * NormalDist().cdf(-_CUT)
_MEAN_SQUARE = 1 - _TAIL - 2 * _CUT * NormalDist().pdf(_CUT) + _CUT**2 * _TAIL  # of a cut normal
_MOST_STEPS = 5000


class RobustSettings(ModelSettings):
    robust: bool = False


@dataclass(frozen=True)
class RobustFit(ModelFit):
    """Holds a robust EBLUP, as a ModelFit with no further attributes.

    In `areas`, gamma is the weight that the direct estimate gets in effect, and effect is the
    area's.

    Examples:
        >>> import sae_core as sae
        >>> data = sae.example_inputs()
        >>> fit = sae.fit_robust(data.direct, data.variance, data.covariates, replicates=50)
        >>> "effect" in fit.areas
        True

    References:
        Sinha and Rao (2009); docs/other-models.md.
    """

    def linear_error(self, *, for_interval: bool = False) -> None:
        return None

    def interval_mse(self) -> pd.Series:
        """Allow for outliers that are real: the robust variance alone would cover too little."""
        data = self.data
        problem = EblupProblem(
            data.direct[None], data.variance[None], data.rotated.columns, data.sampled
        )
        ordinary = problem.fit_for_interval()
        if_real = ordinary.mse[0] + (self.areas["estimate"] - ordinary.estimate[0]) ** 2
        return np.maximum(self.areas["mse"], if_real)

    def refit(self, fitted: Array) -> Refit:
        return _RobustRefit(self.data, fitted)

    def report_parts(self) -> ReportParts:
        return ReportParts(
            self.labelled_statistics({"areas_cut": Text("Residuals cut by Huber's rule")})
        )


class _RobustRefit(EblupRefit):
    """An outlier is found as under the EBLUP, and its impact is that on the robust estimates."""

    @property
    def estimate(self) -> Array:
        return _solve(self._data, self._data.direct[None], self._fitted, 1e-8).estimate[0]


class Robust(Model[RobustSettings]):
    """It has its own estimating equations, so `method` plays no part."""

    methods = EBLUP_METHODS
    option = "robust"
    settings = RobustSettings
    mses = ("analytic", "bootstrap")  # both mean its bootstrap
    takes_estimated_variances = False

    def unread_keys(self, settings: RobustSettings) -> set[str]:
        return {"method"}

    def fit(self, inputs: ModelInputs, settings: RobustSettings) -> RobustFit:
        return fit_robust(
            inputs.direct,
            inputs.variance,
            inputs.covariates,
            replicates=settings.bootstrap_replicates,
            seed=settings.seed,
        )


@dataclass(frozen=True)
class _Solution:
    beta: Array  # (batch, p)
    model_variance: Array  # (batch, 1)
    synthetic: Array  # (batch, m)
    gamma: Array
    estimate: Array
    g1: Array


@explains_arguments
def fit_robust(
    direct: pd.Series,
    variance: pd.Series,
    covariates: pd.DataFrame,
    *,
    replicates: int = 1000,
    seed: int = 0,
) -> RobustFit:
    """Fit the Fay-Herriot model with every residual cut at 1.345 standard deviations.

    Args:
        direct: (m,), by area: the survey's estimates, with NaN where unsampled.
        variance: (m,), their sampling variances.
        covariates: (m, p), every term, the intercept too, as `build_design` gives them.
        replicates: The number of normal samples of the fitted model. Refits on them give the MSE
            and the standard errors.
        seed: The seed of the random numbers.

    Returns:
        The fit.

    Examples:
        >>> import sae_core as sae
        >>> data = sae.example_inputs()
        >>> fit = sae.fit_robust(data.direct, data.variance, data.covariates, replicates=50)
        >>> print(fit.areas.loc["A01", "estimate"].round(3))
        0.047

    References:
        Sinha and Rao (2009); docs/other-models.md.
    """
    data = prepare_areas(direct, variance, covariates)
    fit = _solve(data, data.direct[None], data.sampled, 1e-11)
    model_variance = float(fit.model_variance[0, 0])
    synthetic = fit.synthetic[0]
    squares = np.zeros(len(synthetic))
    shortfall = np.zeros(len(synthetic))
    shifts = []
    for truth, drawn in simulated_samples(data, synthetic, model_variance, replicates, seed):
        other = _solve(data, drawn, data.sampled, 1e-4)
        squares += ((other.estimate - truth) ** 2).sum(axis=0)
        shortfall += (fit.g1 - other.g1).sum(axis=0)  # as by ML, the model variance comes out low
        shifts.append(other.beta - fit.beta)
    shift = np.concatenate(shifts)
    residual = (data.direct - synthetic) / np.sqrt(model_variance + data.variance)
    areas = {
        "synthetic": synthetic,
        "gamma": fit.gamma[0],
        "estimate": fit.estimate[0],
        "mse": (squares + np.maximum(shortfall, 0)) / replicates,
        "residual": residual,
        "effect": fit.estimate[0] - synthetic,
    }
    is_zero = Text("the model variance is zero, so every estimate is purely synthetic")
    return RobustFit(
        method="robust",
        model_variance=model_variance,
        areas=pd.DataFrame(areas, data.index),
        coefficients=data.coefficient_table(fit.beta[0], shift.T @ shift / replicates),
        statistics={"areas_cut": int((np.abs(residual) > _CUT).sum()), "seed": seed},
        warnings=() if model_variance else (is_zero,),
        data=data,
    )


def _solve(data: AreaData, direct: Array, fitted: Array, tolerance: float) -> _Solution:
    """Fit each row of `direct`, (batch, m), on the areas in the mask `fitted`, and predict all."""
    columns = data.rotated.columns
    beta, model_variance = _parameters(
        direct[:, fitted], data.variance[fitted], Basis(columns[fitted]), tolerance
    )
    synthetic = beta @ columns.T
    sampling = np.where(fitted, data.variance, np.inf)
    error = np.where(fitted, direct - synthetic, 0)
    size = np.maximum(np.abs(error), 1e-300)
    gamma = model_variance / (model_variance + sampling)
    with np.errstate(divide="ignore", over="ignore"):
        # An outlier is put down to sampling, or else believed, whichever variance is the larger.
        doubted = np.minimum(gamma, _CUT * model_variance / np.sqrt(sampling) / size)
        believed = np.maximum(gamma, 1 - _CUT * sampling / np.sqrt(model_variance) / size)
    gamma = np.where(sampling >= model_variance, doubted, believed)
    g1 = model_variance / (1 + model_variance / sampling)
    return _Solution(beta, model_variance, synthetic, gamma, synthetic + gamma * error, g1)


def _parameters(
    direct: Array, sampling: Array, basis: Basis, tolerance: float
) -> tuple[Array, Array]:
    """Solve the robust ML equations, by reweighted least squares and a scoring step in turn."""
    start = np.linalg.lstsq(basis.columns, direct.T)[0].T
    direct = direct - start @ basis.columns.T  # changes no solution, and saves digits
    beta = np.zeros_like(start)
    model_variance = direct.var(axis=1, keepdims=True)  # from above, to reach the largest root
    reach = np.ones_like(model_variance)
    last_step = np.zeros_like(model_variance)
    open_ = np.arange(len(direct))
    for _ in range(_MOST_STEPS):
        now = model_variance[open_]
        weight = 1 / (now + sampling)
        fitted = beta[open_] @ basis.columns.T
        squared = np.maximum((direct[open_] - fitted) ** 2 * weight, 1e-300)
        score = row_dot(np.minimum(squared, _CUT**2) - _MEAN_SQUARE, weight)
        information = _MEAN_SQUARE * row_dot(weight, weight)
        step = (score / information)[:, None]
        reach[open_] *= np.where(step * last_step[open_] < -0.5 * last_step[open_] ** 2, 0.5, 1)
        last_step[open_] = step
        nearest_zero = np.where(now > 1e-3 * sampling.min(), now / 4, 0)  # so that no root is leapt
        model_variance[open_] = np.maximum(now + reach[open_] * step, nearest_zero)

        huber = weight * np.minimum(1, _CUT / np.sqrt(squared))
        pull = (huber * direct[open_]) @ basis.columns
        beta[open_] = np.einsum("bij,bj->bi", invert(basis.gram(huber)), pull)
        moved = (beta[open_] @ basis.columns.T - fitted) ** 2 * weight
        is_settled = (np.abs(np.maximum(step, -now)) <= tolerance * (now + sampling.min()))[:, 0]
        open_ = open_[~(is_settled & (moved.max(axis=1) <= tolerance**2))]
        if not len(open_):
            return start + beta, model_variance
    raise ConvergenceError(f"the robust fit did not converge in {_MOST_STEPS} steps")
