"""The Fay-Herriot EBLUP for one indicator."""

from dataclasses import dataclass, replace
from math import log, pi

import numpy as np
import pandas as pd

from sae_core.arguments import explains_arguments
from sae_core.arrays import Array
from sae_core.errors import DataError, list_some, require_choice
from sae_core.models.area_data import AreaData, prepare_areas, variance_freedom
from sae_core.models.eblup.predictor import EBLUP_METHODS, Eblup, EblupProblem
from sae_core.models.eblup.resampled import corrected_bootstrap, eblup_jackknife
from sae_core.models.error import IndependentErrorForm
from sae_core.models.fit import ModelFit
from sae_core.models.interface import Model, ModelInputs, ModelSettings
from sae_core.text import Text

_MSES = ("analytic", "jackknife", "corrected-bootstrap")
_COLUMNS = pd.Index(["synthetic", "gamma", "estimate", "mse", "residual", "g1", "g2", "g3"])


@dataclass(frozen=True)
class FayHerriotFit(ModelFit):
    """Holds a Fay-Herriot EBLUP, as a ModelFit.

    `areas` also has the MSE terms g1, g2 and g3, and `statistics` has log_likelihood, aic and bic.

    Attributes:
        problem: The data as the algebra takes them.
        is_resampled: Whether the MSE is the jackknife's or the corrected bootstrap's.

    Examples:
        >>> import sae_core as sae
        >>> data = sae.example_inputs()
        >>> fit = sae.fit_fay_herriot(data.direct, data.variance, data.covariates)
        >>> print(round(fit.statistics["aic"], 1))
        -254.6

    References:
        Verret, Walker, Bocci and Beaumont (2024), section 2.
    """

    problem: EblupProblem
    is_resampled: bool = False

    def interval_mse(self) -> pd.Series:
        return pd.Series(self.problem.fit_for_interval().mse[0], self.data.index)

    def linear_error(self, *, for_interval: bool = False) -> IndependentErrorForm:
        fit = self.problem.fit_for_interval() if for_interval else self.problem.fit(self.method)
        error = linear_error_of(self.problem, fit)
        if for_interval or not self.is_resampled:
            return error
        beyond_known = self.areas["mse"].to_numpy() - fit.g1[0] - fit.g2[0]
        return replace(error, parameter_term=np.maximum(beyond_known, -fit.g1[0]))

    def known_covariance_times(self, values: Array) -> Array:
        known = replace(self.linear_error(), parameter_term=np.zeros(len(values)))
        return known.covariance_times(values)

    def estimate_batch(self, direct: Array, variance: Array) -> Array:
        problem = EblupProblem(direct, variance, self.data.rotated.columns, self.data.sampled)
        return problem.fit(self.method).estimate

    def details(self) -> pd.DataFrame:
        return super().details().drop(columns=["g1", "g2", "g3"])


class FayHerriot(Model[ModelSettings]):
    """The single-month EBLUP, under each estimator of its model variance."""

    methods = EBLUP_METHODS
    has_bootstrap = True
    mses = _MSES

    def check(self, settings: ModelSettings) -> None:
        if settings.estimated_variances and settings.mse in _MSES[1:]:
            raise DataError(f"mse = {settings.mse} takes the sampling variances as known")

    def fit(self, inputs: ModelInputs, settings: ModelSettings) -> FayHerriotFit:
        return fit_fay_herriot(
            inputs.direct,
            inputs.variance,
            inputs.covariates,
            method=settings.method,
            degrees_of_freedom=inputs.degrees_of_freedom,
            mse=settings.mse if settings.mse in _MSES else "analytic",
            replicates=settings.bootstrap_replicates,
            seed=settings.seed,
        )


@explains_arguments
def fit_fay_herriot(
    direct: pd.Series,
    variance: pd.Series,
    covariates: pd.DataFrame,
    *,
    method: str = "mix",
    degrees_of_freedom: pd.Series | None = None,
    mse: str = "analytic",
    replicates: int = 1000,
    seed: int = 0,
) -> FayHerriotFit:
    """Fit direct = covariates @ beta + area effect + sampling error, and estimate every area.

    Time and memory are linear in the number of areas, m.

    Args:
        direct: (m,), by area: the survey's estimates, with NaN where unsampled.
        variance: (m,), their sampling variances.
        covariates: (m, p), every term, the intercept too, as `build_design` gives them.
        method: How the model variance is estimated: mix, reml, ml, fh, adjusted-reml, adjusted-ml,
            adjusted-reml-yl or adjusted-ml-yl.
        degrees_of_freedom: (m,), usually sample size - 1, if the variances are estimates. The MSE
            then gains You and Chapman's g4. Give infinity where a variance is known.
        mse: analytic, jackknife or corrected-bootstrap.
        replicates: The number of samples that the bootstrap draws.
        seed: The seed of the random numbers.

    Returns:
        The fit. An unsampled area gets the synthetic estimate.

    Examples:
        >>> import sae_core as sae
        >>> data = sae.example_inputs()
        >>> fit = sae.fit_fay_herriot(data.direct, data.variance, data.covariates)
        >>> print(fit.areas.loc["A01", "estimate"].round(3))
        0.048

    References:
        Verret, Walker, Bocci and Beaumont (2024), section 2; docs/methods.md.
    """
    require_choice("method", method, EBLUP_METHODS)
    require_choice("mse", mse, _MSES if degrees_of_freedom is None else _MSES[:1])
    data = prepare_areas(direct, variance, covariates)
    freedom, warnings = variance_freedom(degrees_of_freedom, data)
    problem = EblupProblem(
        data.direct[None], data.variance[None], data.rotated.columns, data.sampled, freedom
    )
    fit = problem.fit(method)
    residual = (data.direct - fit.synthetic) * np.sqrt(fit.weight)
    columns = [fit.synthetic, fit.gamma, fit.estimate, fit.mse, residual, fit.g1, fit.g2, fit.g3]
    analytic = FayHerriotFit(
        method=method,
        model_variance=float(fit.model_variance[0]),
        areas=pd.DataFrame(np.concatenate(columns).T, data.index, _COLUMNS, copy=False),
        coefficients=data.coefficient_table(fit.beta[0], fit.beta_covariance[0]),
        statistics=_likelihood(fit.weight[0][data.sampled], residual[0][data.sampled], data),
        warnings=warnings + _warnings(method, problem, fit, data),
        data=data,
        problem=problem,
    )
    if mse == "analytic":
        return analytic
    resampled, notes = (
        eblup_jackknife(data, problem, fit, method)
        if mse == "jackknife"
        else corrected_bootstrap(data, fit, method, replicates, seed)
    )
    areas = analytic.areas.assign(mse=resampled, analytic_mse=fit.mse[0])
    return replace(analytic, areas=areas, warnings=analytic.warnings + notes, is_resampled=True)


def linear_error_of(problem: EblupProblem, fit: Eblup, row: int = 0) -> IndependentErrorForm:
    """Describe the error structure of one data set in a batch."""
    columns = problem.basis.columns
    gamma = fit.gamma[row]
    deviation = np.sqrt(np.where(problem.sampled, problem.variance[row], 0))
    return IndependentErrorForm(
        own_variance=fit.g1[row],
        own_loadings=(gamma * deviation)[:, None],
        direct_loadings=deviation[:, None],
        score_loadings=((fit.weight[row] * deviation)[:, None] * columns)[:, None, :],
        score_variance=np.linalg.inv(fit.beta_covariance[row]),
        regression=(1 - gamma)[:, None] * columns @ fit.beta_covariance[row],
        # A negative bias correction is not passed on, so a raked MSE cannot turn negative.
        parameter_term=np.maximum(fit.mse[row] - fit.g1[row] - fit.g2[row], fit.g3[row]),
    )


def _likelihood(weight: Array, residual: Array, data: AreaData) -> dict[str, float]:
    """The full likelihood at the estimate, counting the model variance as a parameter."""
    count = len(weight)
    parameters = len(data.terms) + 1
    value = float(np.log(weight).sum() - residual @ residual - count * log(2 * pi)) / 2
    return {
        "log_likelihood": value,
        "aic": 2 * parameters - 2 * value,
        "bic": log(count) * parameters - 2 * value,
    }


def _warnings(method: str, problem: EblupProblem, fit: Eblup, data: AreaData) -> tuple[str, ...]:
    found = []
    if method == "mix" and problem.reml_variance[0] == 0:
        found.append(Text("REML gave a model variance of zero, so adjusted REML was used"))
    if fit.model_variance[0] == 0:
        found.append(Text("the model variance is zero, so every estimate is purely synthetic"))
    if fit.floored.any():
        areas = list_some(data.index[fit.floored[0]])
        found.append(
            Text("the bias-corrected MSE was raised to its floor, g2 + g3, in areas {}", areas)
        )
    return tuple(found)
