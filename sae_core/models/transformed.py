"""The EBLUP on the log, arcsine or logit scale, brought back with a correction for bias."""

from dataclasses import dataclass
from typing import Literal

import numpy as np
import pandas as pd

from sae_core.arguments import explains_arguments
from sae_core.arrays import Array, align, aligned_numbers, require
from sae_core.errors import ConvergenceError, DataError, list_some, require_choice
from sae_core.models.area_data import AreaData, prepare_areas
from sae_core.models.eblup.predictor import EBLUP_METHODS, Eblup, EblupProblem
from sae_core.models.eblup.resampled import eblup_jackknife
from sae_core.models.fay_herriot import FayHerriotFit, fit_fay_herriot
from sae_core.models.fit import ReportParts
from sae_core.models.interface import Model, ModelInputs, ModelSettings
from sae_core.models.resampling import floored, simulated_samples
from sae_core.models.scales import SCALES, FitOnAScale, Scale
from sae_core.text import Text

_ROUNDING = 1e-12


class TransformSettings(ModelSettings):
    transform: Literal["none", "log", "arcsine", "logit"] = "none"


@dataclass(frozen=True)
class TransformedFit(FitOnAScale):
    """Holds a fit on the log, arcsine or logit scale, as a ModelFit on the original scale.

    `areas` also has mu and mse_mu, on the model's scale, and R's usual alternative estimate. That
    is crude, with crude_mse, for the log, and naive for the others.

    Attributes:
        scale: The transformation.
        inner: The fit on that scale.

    Examples:
        >>> import sae_core as sae
        >>> data = sae.example_inputs()
        >>> given = data.direct, data.variance, data.covariates
        >>> fit = sae.fit_transformed(*given, transform="log", proportion=True)
        >>> print(fit.areas.loc["A01", ["estimate", "crude"]].round(3).tolist())
        [0.053, 0.053]

    References:
        docs/other-models.md, Transformations.
    """

    @explains_arguments
    def interval(self, *, level: float = 0.95, kind: str = "adjusted") -> pd.DataFrame:
        """Bring back the limits from the model's scale, unless `kind` is `plain`."""
        if kind == "plain":
            return super().interval(level=level, kind=kind)
        limits = self.inner.interval(level=level, kind=kind)
        limits[:] = self.scale.back(limits.to_numpy())
        # At the edge of the arcsine scale, the corrected estimate can lie beyond a limit.
        estimate = self.areas["estimate"]
        return limits.assign(
            lower=limits["lower"].clip(upper=estimate), upper=limits["upper"].clip(lower=estimate)
        )

    def interval_mse(self) -> pd.Series:
        return self.areas["mse"] * self.inner.interval_mse() / self.inner.areas["mse"]

    def report_parts(self) -> ReportParts:
        return ReportParts(self.labelled_statistics({"transform": Text("Scale of the model")}))


class Transformed(Model[TransformSettings]):
    methods = EBLUP_METHODS
    option = "transform"
    settings = TransformSettings
    mses = ("analytic", "bootstrap", "jackknife")
    takes_estimated_variances = False

    def check(self, settings: TransformSettings) -> None:
        if settings.transform != "log" and settings.scale != "proportion":
            raise DataError(f'transform = {settings.transform} needs scale = "proportion"')

    def fit(self, inputs: ModelInputs, settings: TransformSettings) -> TransformedFit:
        return fit_transformed(
            inputs.direct,
            inputs.variance,
            inputs.covariates,
            transform=settings.transform,
            method=settings.method,
            sample_size=inputs.sample_size,
            smoothed_at=inputs.variance_function.level if inputs.variance_function else None,
            proportion=settings.scale == "proportion",
            replicates=settings.bootstrap_replicates if settings.mse == "bootstrap" else 0,
            seed=settings.seed,
            jackknife=settings.mse == "jackknife",
        )


@explains_arguments
def fit_transformed(
    direct: pd.Series,
    variance: pd.Series,
    covariates: pd.DataFrame,
    *,
    transform: str,
    method: str = "mix",
    sample_size: pd.Series | None = None,
    smoothed_at: pd.Series | None = None,
    proportion: bool = False,
    replicates: int = 0,
    seed: int = 0,
    jackknife: bool = False,
) -> TransformedFit:
    """Fit the Fay-Herriot model on the log, arcsine or logit scale, and bring the estimates back.

    The inputs are on the original scale.

    Args:
        direct: (m,), by area: the survey's estimates, with NaN where unsampled.
        variance: (m,), their sampling variances.
        covariates: (m, p), every term, the intercept too, as `build_design` gives them.
        transform: log, arcsine or logit. The logit leaves out estimates of 0 and 1.
        method: How the model variance is estimated: mix, reml, ml, fh, adjusted-reml, adjusted-ml,
            adjusted-reml-yl or adjusted-ml-yl.
        sample_size: (m,), which the arcsine needs for an estimate of 0 or 1.
        smoothed_at: (m,), the level at which each variance is carried to the scale. By default it
            is the area's own estimate.
        proportion: Under the log, leave out estimates of zero instead of refusing them.
        replicates: If not 0, the MSE is a parametric bootstrap's with this many samples.
        seed: The seed of the random numbers.
        jackknife: Make the MSE the jackknife's.

    Returns:
        The fit.

    Examples:
        >>> import sae_core as sae
        >>> data = sae.example_inputs()
        >>> given = data.direct, data.variance, data.covariates
        >>> fit = sae.fit_transformed(*given, transform="arcsine", sample_size=data.sample_size)
        >>> print(fit.areas.loc["A01", "estimate"].round(3))
        0.049

    References:
        Slud and Maiti (2006), for the log; docs/other-models.md, Transformations.
    """
    require_choice("transform", transform, SCALES)
    if jackknife and replicates:
        raise DataError("jackknife and replicates each choose the MSE; keep one")
    scale = SCALES[transform]
    if isinstance(direct, pd.Series) and (proportion or transform != "log"):
        direct, variance = _with_clean_edges(direct, variance)
    data = prepare_areas(direct, variance, covariates)
    left_out = _off_the_scale(data, transform, proportion)
    warnings: tuple[str, ...] = ()
    if left_out.any():
        data = prepare_areas(
            pd.Series(data.direct, data.index).mask(left_out), variance, covariates
        )
        warnings = (_left_out_warning(data.index[left_out], transform),)
    inner = fit_fay_herriot(
        pd.Series(scale.forward(data.direct), data.index),
        pd.Series(_variance_on(scale, data, smoothed_at, sample_size), data.index),
        covariates,
        method=method,
    )
    fit = inner.problem.fit(method)
    mu = fit.estimate[0]
    areas = inner.areas[["synthetic", "gamma", "estimate", "mse", "residual"]].assign(
        synthetic=scale.moments(fit.synthetic[0], np.full(len(mu), inner.model_variance))[0],
        estimate=scale.moments(mu, fit.g1[0])[0],
        mse=scale.moments(mu, fit.mse[0])[1],
        mu=mu,
        mse_mu=fit.mse[0],
    )
    if transform == "log":
        areas["mse"], notes = _log_mse(inner.problem, fit, data)
        areas["crude"] = scale.moments(mu, fit.mse[0])[0]
        areas["crude_mse"] = areas["crude"] ** 2 * fit.mse[0]
        warnings += notes
    else:
        areas["naive"] = scale.back(mu)
    if replicates:
        areas = areas.assign(
            analytic_mse=areas["mse"], mse=_bootstrap(inner, scale, replicates, seed)
        )
    if jackknife:
        mse, notes = eblup_jackknife(inner.data, inner.problem, fit, method, scale.moments)
        areas = areas.assign(analytic_mse=areas["mse"], mse=mse)
        warnings += notes
    if not np.isfinite(areas[["estimate", "mse"]]).all(axis=None):
        raise ConvergenceError(
            f"the estimates are too extreme to come back from the {transform} scale"
        )
    return TransformedFit(
        method=method,
        model_variance=inner.model_variance,
        areas=areas,
        coefficients=inner.coefficients,
        statistics={**inner.statistics, "transform": transform},
        warnings=(*warnings, *inner.warnings),
        data=data,
        scale=scale,
        inner=inner,
    )


def _with_clean_edges(direct: pd.Series, variance: pd.Series) -> tuple[pd.Series, pd.Series]:
    """Undo rounding errors at 0 and 1. For a variance of 0 there, the largest stands in."""
    direct = align(direct, direct.index, "direct").astype(float)
    variance = align(variance, direct.index, "variance")
    is_edge = np.minimum(direct.abs(), (1 - direct).abs()) < _ROUNDING
    return direct.mask(is_edge, direct.round()), variance.mask(
        is_edge & (variance == 0), variance.max()
    )


def _off_the_scale(data: AreaData, transform: str, proportion: bool) -> Array:
    """Mark the areas that must be left out, and refuse estimates that cannot be meant."""
    y = data.direct
    if transform == "log":
        rule = "the log scale needs positive estimates"
        require(~(y < 0) if proportion else ~(y <= 0), data.index, y, rule)
        return y == 0
    require(~((y < 0) | (y > 1)), data.index, y, f"the {transform} scale needs estimates in [0, 1]")
    return ((y == 0) | (y == 1)) & (transform == "logit")


def _left_out_warning(areas: pd.Index, transform: str) -> str:
    return Text(
        "areas {} have an estimate that the {} scale cannot take, and count as unsampled; leaving "
        "out zeros makes all estimates too high",
        list_some(areas),
        transform,
    )


def _variance_on(
    scale: Scale, data: AreaData, smoothed_at: pd.Series | None, sample_size: pd.Series | None
) -> Array:
    """Carry the sampling variances to the scale, by its slope."""
    level = data.direct
    if smoothed_at is not None:
        given = aligned_numbers(smoothed_at, data.index, "smoothed_at")
        level = np.where(np.isnan(given), level, given)
    slope = scale.slope(level)
    at_edge = data.sampled & (slope == 0)
    variance = data.variance / np.where(at_edge, np.nan, slope) ** 2
    if at_edge.any():
        if sample_size is None:
            raise DataError(
                f"areas {list_some(data.index[at_edge])} have an estimate of 0 or 1, so the "
                "arcsine scale needs their sample sizes"
            )
        variance[at_edge] = 1 / (
            4 * aligned_numbers(sample_size, data.index, "sample_size")[at_edge]
        )
    return variance


def _log_mse(problem: EblupProblem, fit: Eblup, data: AreaData) -> tuple[Array, tuple[str, ...]]:
    """Give the second-order MSE of exp(mu + g1 / 2), after Slud and Maiti (2006)."""
    gamma = fit.gamma[0]
    weight = fit.weight[0]
    shrunk = (1 - gamma) ** 2
    h = problem.basis.quadratic(fit.beta_covariance)[0]
    size = np.exp(2 * fit.synthetic[0] + 2 * fit.model_variance[0])
    e = np.exp(-fit.g1[0])
    estimation = e * shrunk * (h + fit.spread[0] * (weight + (1 + 3 * gamma) ** 2 / 4))
    slope = 2 + (shrunk - 2) * e
    curvature = 2 + (2 * shrunk - 2 - shrunk * weight - shrunk**2 / 2) * e
    leading = -np.expm1(-fit.g1[0]) * (1 - 2 * h) - fit.bias[0] * slope - fit.spread[0] * curvature
    return floored(size * leading, size * estimation, data)


def _bootstrap(inner: FayHerriotFit, scale: Scale, replicates: int, seed: int) -> Array:
    data = inner.data
    mean = inner.areas["synthetic"].to_numpy()
    squares = np.zeros(len(mean))
    for truth, direct in simulated_samples(data, mean, inner.model_variance, replicates, seed):
        variance = np.broadcast_to(data.variance, direct.shape)
        fit = EblupProblem(direct, variance, data.rotated.columns, data.sampled).fit(inner.method)
        squares += ((scale.moments(fit.estimate, fit.g1)[0] - scale.back(truth)) ** 2).sum(axis=0)
    return squares / replicates
