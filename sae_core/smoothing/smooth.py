"""Smoothed sampling variances for one indicator (You and Hidiroglou; Hawala and Lahiri)."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
import pandas as pd

from sae_core.arguments import explains_arguments
from sae_core.arrays import (
    Array,
    align,
    aligned_numbers,
    orthonormalise,
    require,
    require_proportions,
)
from sae_core.errors import ConvergenceError, DataError, list_some, require_choice
from sae_core.intervals import coefficient_of_variation
from sae_core.models.bayes.fit import fit_hierarchical_bayes
from sae_core.models.bayes.gibbs import Chains
from sae_core.models.fay_herriot import fit_fay_herriot
from sae_core.models.interface import VarianceFunction
from sae_core.smoothing.count_variances import DESIGN_COLUMNS
from sae_core.smoothing.smoothers import (
    AVERAGED,
    COUNT_SMOOTHERS,
    NEED_PROPORTIONS,
    SMOOTHERS,
    SmoothingPlan,
)
from sae_core.smoothing.variance_functions import LogLinear, VarianceSample
from sae_core.text import Text

_MOST_R_HAT = 1.05
_FAR_OFF = 1.3  # a factor


@dataclass(frozen=True)
class SmootherOptions:
    """Holds what some smoothers need besides sample sizes. Frames and Series are indexed by area.

    Attributes:
        gvf_terms: (m, k), in place of log(sample size). An intercept is added.
        rate: (m,), the auxiliary rate z, for the lbb smoothers.
        weights: For wasm, those of gvf-rb, gvf-hby and deff.
        covariates: (m, p), the linking model, for model-1 and for wasm's own weights.
        design: For the hl smoothers, the result of `design_quantities`.
        large_domain: For them too, as in `fit_count_variances`.
        b: Likewise.

    Examples:
        >>> import sae_core as sae
        >>> data = sae.example_inputs()
        >>> options = sae.SmootherOptions(rate=data.columns["claims"])
        >>> given = data.direct, data.variance, data.sample_size
        >>> sae.smooth_variances(*given, smoother="lbb-hby", options=options).smoother
        'lbb-hby'

    References:
        You and Hidiroglou (2023).
    """

    gvf_terms: pd.DataFrame | None = None
    rate: pd.Series | None = None
    weights: Sequence[float] = ()
    covariates: pd.DataFrame | None = None
    design: pd.DataFrame | None = None
    large_domain: float | None = None
    b: float | None = None


@dataclass(frozen=True)
class Smoothing:
    """Holds the variances that `smooth_variances` made.

    Attributes:
        smoother: Its name.
        variance: (m,), what a model takes as known. It is NaN where unsampled.
        unusable: (m,), true for the sampled areas whose direct variance said nothing.
        statistics: The smoother's own fit, by name.
        warnings: What the user should know of it.
        plan: What repeats this smoothing on simulated samples.
        smoothed_at: (m,), under `predicted`: the rate at which each variance stands.
        variance_function: For a transformation or a link.

    Examples:
        >>> import sae_core as sae
        >>> data = sae.example_inputs()
        >>> smoothed = sae.smooth_variances(data.direct, data.variance, data.sample_size)
        >>> smoothed.variance.count().item()
        59

    References:
        You and Hidiroglou (2023).
    """

    smoother: str
    variance: pd.Series
    unusable: pd.Series
    statistics: dict[str, Any]
    warnings: tuple[str, ...]
    plan: SmoothingPlan
    smoothed_at: pd.Series | None = None
    variance_function: VarianceFunction | None = None


@explains_arguments
def smooth_variances(
    direct: pd.Series,
    variance: pd.Series,
    sample_size: pd.Series | None = None,
    *,
    smoother: str = "asm",
    large_area: float | None = None,
    options: SmootherOptions | None = None,
) -> Smoothing:
    """Replace the survey's noisy variance estimates by smoothed ones.

    A missing, zero or negligible variance is always replaced: under `none` by `gvf-hby`, or,
    without sample sizes, by the largest variance of any area.

    Args:
        direct: (m,), by area: the survey's estimates, with NaN where unsampled.
        variance: (m,), the survey's own variances.
        sample_size: (m,), the respondents.
        smoother: One of those in docs/methods.md, or none.
        large_area: The sample size above which an area keeps its direct variance.
        options: What the smoother needs besides.

    Returns:
        The smoothed variances.

    Examples:
        >>> import sae_core as sae
        >>> data = sae.example_inputs()
        >>> smoothed = sae.smooth_variances(data.direct, data.variance, data.sample_size)
        >>> print((smoothed.variance["A01"] ** 0.5).round(3))
        0.015

    References:
        You and Hidiroglou (2023).
    """
    require_choice("smoother", smoother, SMOOTHERS)
    if sample_size is None and smoother != "none":
        raise DataError(f"the smoother {smoother} needs sample sizes")
    options = options or SmootherOptions()
    index = direct.index[direct.notna().to_numpy()]
    estimate, spread, size = _checked(direct.dropna(), variance, sample_size, smoother)
    plan, warnings = _plan(SmoothingPlan(smoother, size, large_area), options, index)
    sample = plan.sample(estimate[None], spread[None])
    if smoother == "wasm":
        plan = replace(plan, weights=_wasm_weights(plan, sample, options, index))
    if smoother == "model-1":
        plan = replace(plan, posterior=_model_one_variances(sample, options, index))
    smoothed = plan.apply(sample)[0]
    unusable = ~sample.usable[0]
    if smoother == "none" and unusable.any():
        source = Text("the largest variance") if sample_size is None else Text("a gvf-hby variance")
        warnings.append(
            Text(
                "areas {} have a zero or missing variance and got {}",
                list_some(index[unusable]),
                source,
            )
        )
    statistics = _statistics(plan, sample, options)
    warnings += _misfit_of_model_five(smoother, statistics)
    smoothed_at = None
    if smoother == "predicted":
        rate = np.where(plan.kept(sample)[0], np.nan, sample.pooled_proportion[0])
        smoothed_at = pd.Series(rate, index).reindex(direct.index)
    return Smoothing(
        smoother=smoother,
        variance=pd.Series(smoothed, index).reindex(direct.index),
        unusable=pd.Series(unusable, index).reindex(direct.index, fill_value=False),
        statistics=statistics,
        warnings=tuple(warnings),
        plan=plan,
        smoothed_at=smoothed_at,
        variance_function=_variance_function(plan, sample, direct, options),
    )


def _variance_function(
    plan: SmoothingPlan, sample: VarianceSample, direct: pd.Series, options: SmootherOptions
) -> VarianceFunction | None:
    """Say at what level of the indicator each smoothed variance holds."""
    if plan.smoother in ("none", "model-1") or plan.smoother.startswith("lbb"):
        return None
    if options.gvf_terms is not None and plan.smoother.startswith(("gvf", "asm", "wasm")):
        return None  # such a GVF may follow each area's own level
    level: Any = sample.estimate.mean()
    powers: tuple[float, float] | None = None
    if plan.smoother == "predicted":
        level, powers = sample.pooled_proportion[0], (1.0, 1.0)
    elif plan.smoother in COUNT_SMOOTHERS:
        fit = plan.count_fit(sample)
        level, powers = fit.proportion, fit.powers
    levels = pd.Series(np.where(plan.kept(sample)[0], np.nan, level), direct.dropna().index)
    return VarianceFunction(levels.reindex(direct.index), powers)


def _model_one_variances(
    sample: VarianceSample, options: SmootherOptions, index: pd.Index
) -> Array:
    """Give the posterior means of the sampling variances under You and Chapman's Model 1.

    With under three respondents, or no usable variance, there is none, and gvf-hby stands in.
    """
    if options.covariates is None:
        raise DataError("the smoother model-1 needs the covariates of a model")
    has_own = sample.usable[0] & (sample.size > 2)
    fit = fit_hierarchical_bayes(
        pd.Series(sample.estimate[0], index),
        pd.Series(np.where(has_own, sample.variance[0], sample.gvf.hby[0]), index),
        align(options.covariates, index, "covariates"),
        degrees_of_freedom=pd.Series(np.where(has_own, sample.size - 1, np.inf), index),
        chains=Chains(draws=500),
    )
    if not fit.statistics["r_hat"] < _MOST_R_HAT:
        raise ConvergenceError("the chains of the smoother model-1 did not mix")
    return fit.areas["posterior_sampling_variance"].to_numpy()


def _misfit_of_model_five(smoother: str, statistics: dict[str, Any]) -> list[str]:
    """Warn if Model V, the one smoother that is not fitted, is far from the direct variances."""
    if smoother != "hl-5":
        return []
    ratio = 1 + statistics["rd_median"]
    if 1 / _FAR_OFF < ratio < _FAR_OFF:
        return []
    return [
        Text(
            "Model V's variances are {:.1f} times the direct ones in the large domains; "
            "household_factor = {:.2g} would match them",
            ratio,
            statistics["b"] / ratio,
        )
    ]


def _checked(
    direct: pd.Series, variance: pd.Series, sample_size: pd.Series | None, smoother: str
) -> tuple[Array, Array, Array]:
    index = direct.index
    if not len(index):
        raise DataError("too few areas: none is sampled")
    estimate = aligned_numbers(direct, index, "direct")
    spread = aligned_numbers(variance, index, "variance")
    require(~(spread < 0) & ~np.isinf(spread), index, spread, "a variance must be 0 or more")
    size = np.full(len(index), np.nan)
    if sample_size is not None:
        size = aligned_numbers(sample_size, index, "sample_size")
        require(size >= 1, index, size, "a sampled area's sample size must be at least 1")
    if smoother in NEED_PROPORTIONS:
        require_proportions(direct, f"the smoother {smoother}")
    return estimate, spread, size


def _plan(
    plan: SmoothingPlan, options: SmootherOptions, index: pd.Index
) -> tuple[SmoothingPlan, list[str]]:
    warnings: list[str] = []
    if options.gvf_terms is not None:
        terms = _gvf_terms(options)
        matrix = aligned_numbers(terms, index, "gvf_terms")
        for name, column in zip(terms, matrix.T, strict=True):
            require(np.isfinite(column), index, column, f"the term {name} must be finite")
        if len(index) > matrix.shape[1]:
            whole = np.column_stack([np.ones(len(index)), matrix])
            orthonormalise(whole, np.ones(len(index), bool), pd.Index(["Intercept", *terms]))
        plan = replace(plan, regressors=matrix)
    if plan.smoother.startswith("lbb"):
        if options.rate is None:
            raise DataError(f"the smoother {plan.smoother} needs an auxiliary rate")
        rate = aligned_numbers(options.rate, index, "rate")
        require((rate >= 0) & (rate <= 1), index, rate, "LBB needs rates that are proportions")
        inside = (rate > 0) & (rate < 1)
        if not inside.any():
            raise DataError("LBB needs some rates strictly between 0 and 1")
        if not inside.all():
            warnings.append(
                Text(
                    "LBB took the rate of areas {}, which has no logarithm, as halfway to the "
                    "nearest other rate",
                    list_some(index[~inside]),
                )
            )
        plan = replace(plan, rate=rate.clip(rate[inside].min() / 2, (1 + rate[inside].max()) / 2))
    if plan.smoother in COUNT_SMOOTHERS:
        if options.design is None or not set(DESIGN_COLUMNS) <= set(options.design):
            raise DataError(f"the smoother {plan.smoother} needs {', '.join(DESIGN_COLUMNS)}")
        design = align(options.design, index, "design")
        plan = replace(plan, design=design, large_domain=options.large_domain, b=options.b)
    return plan, warnings


def _gvf_terms(options: SmootherOptions) -> pd.DataFrame:
    if options.gvf_terms is None:
        return pd.DataFrame(columns=["log(sample_size)"])
    return options.gvf_terms.drop(columns="Intercept", errors="ignore")


def _wasm_weights(
    plan: SmoothingPlan, sample: VarianceSample, options: SmootherOptions, index: pd.Index
) -> tuple[float, ...]:
    """As given, or the inverse of the EBLUP's mean CV (You and Hidiroglou, section 6)."""
    weights = np.array(options.weights, dtype=float)
    if not len(weights):
        if options.covariates is None:
            raise DataError("the smoother wasm needs weights, or covariates to derive them with")
        direct = pd.Series(sample.estimate[0], index)
        x = align(options.covariates, index, "covariates")
        variances = (replace(plan, smoother=name).apply(sample)[0] for name in AVERAGED)
        fits = (fit_fay_herriot(direct, pd.Series(each, index), x).areas for each in variances)
        weights = 1 / np.array(
            [coefficient_of_variation(f["estimate"], f["mse"]).mean() for f in fits]
        )
    if len(weights) != len(AVERAGED) or not (weights.min() >= 0 and 0 < weights.sum() < np.inf):
        raise DataError(f"wasm takes three weights, for {', '.join(AVERAGED)}; got {weights}")
    return tuple(float(each) for each in weights / weights.sum())


def _statistics(
    plan: SmoothingPlan, sample: VarianceSample, options: SmootherOptions
) -> dict[str, Any]:
    smoother = plan.smoother
    if smoother in COUNT_SMOOTHERS:
        fit = plan.count_fit(sample)
        return {"coefficients": fit.coefficients.to_dict("index"), **fit.statistics}
    found: dict[str, Any] = {"areas_in_fit": int(sample.usable.sum())}
    if smoother.startswith("gvf") or smoother.endswith("asm"):
        found |= _describe(sample.gvf, ["Intercept", *_gvf_terms(options)])
    if smoother.startswith("lbb"):
        found |= _describe(sample.lbb, ["Intercept", "log(z)", "log(1 - z)", "log(sample_size)"])
    if smoother == "predicted":
        found["mean_design_effect"] = float(sample.pooled_design_effect[0])
        found["mean_proportion"] = float(sample.pooled_proportion[0])
    elif smoother in NEED_PROPORTIONS:
        found["mean_design_effect"] = float(sample.mean_design_effect[0])
        found["mean_proportion"] = float(sample.mean_proportion[0])
    if plan.weights:
        found["weights"] = dict(zip(AVERAGED, plan.weights, strict=True))
    return found


def _describe(fit: LogLinear, terms: list[str]) -> dict[str, Any]:
    rows = zip(terms, fit.coefficients[0], fit.standard_errors[0], strict=True)
    return {
        "coefficients": {
            term: {"estimate": float(value), "standard_error": float(error)}
            for term, value, error in rows
        },
        "rb_factor": float(fit.rb_factor[0]),
        "hby_factor": float(fit.hby_factor[0]),
    }
