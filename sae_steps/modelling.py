"""Smoothing, fitting and checking one table of areas, from a workspace or from `sae fit`."""

from dataclasses import dataclass, replace

import numpy as np
import pandas as pd

from sae_core import (
    Design,
    Diagnostics,
    FayHerriotFit,
    ModelFit,
    OutlierTest,
    Raking,
    SmootherOptions,
    Smoothing,
    bootstrap_mse,
    build_design,
    diagnose,
    find_outliers,
    fit_fay_herriot,
    fit_hierarchical_bayes,
    fit_rao_yu,
    keep_direct,
    normal_interval,
    prior_sensitivity,
    smooth_variances,
)
from sae_core.rao_yu import MonthData
from schemas.indicator import Indicator


@dataclass(frozen=True)
class Smoothed:
    """`sample` has direct, direct_variance and, if it is known, sample_size."""

    name: str
    spec: Indicator
    sample: pd.DataFrame
    covariates: pd.DataFrame
    smoothing: Smoothing
    earlier: dict[int, MonthData]  # for a time model: -1 is the month before
    notes: tuple[str, ...]


@dataclass(frozen=True)
class Fitted(Smoothed):
    design: Design
    fit: ModelFit
    out_of_range: pd.Series  # the estimates that fell outside [0, 1], before they were bounded
    sensitivity: pd.DataFrame | None


@dataclass(frozen=True)
class IndicatorResult(Fitted):
    raking: Raking | None
    outliers: OutlierTest
    diagnostics: Diagnostics


def smoother_options(
    spec: Indicator, sample: pd.DataFrame, covariates: pd.DataFrame
) -> SmootherOptions:
    sampled = sample["direct"].notna()
    gvf_terms = linking = None
    if spec.gvf_formula:
        own = {
            name: sample[name].astype(float) for name in ("direct", "sample_size") if name in sample
        }
        gvf_terms = build_design(spec.gvf_formula, covariates.assign(**own)[sampled]).matrix
    if spec.smoother == "wasm" and not spec.wasm_weights:
        linking = build_design(spec.formula, covariates, sampled=sampled).matrix
    return SmootherOptions(
        gvf_terms=gvf_terms,
        rate=covariates[spec.rate_column] if spec.rate_column else None,
        weights=spec.wasm_weights,
        covariates=linking,
        design=sample,
        large_domain=spec.large_domain,
        b=spec.household_factor,
    )


def smooth(name: str, spec: Indicator, sample: pd.DataFrame, covariates: pd.DataFrame) -> Smoothed:
    smoothing = smooth_variances(
        sample["direct"],
        sample["direct_variance"],
        sample.get("sample_size"),
        smoother=spec.smoother,
        large_area=spec.cut_off,
        options=smoother_options(spec, sample, covariates),
    )
    return Smoothed(name, spec, sample, covariates, smoothing, {}, ())


def variance_freedom(smoothed: Smoothed) -> pd.Series | None:
    """A variance that was smoothed or replaced is no longer the area's own estimate."""
    if not smoothed.spec.estimated_variances:
        return None
    sample = smoothed.sample
    freedom = sample["sample_size"].astype(float) - 1
    own = smoothed.smoothing.variance == sample["direct_variance"]
    return freedom.where(own | (freedom == 0), np.inf)


def _fit(smoothed: Smoothed, direct: pd.Series, design: Design) -> ModelFit:
    spec, freedom = smoothed.spec, variance_freedom(smoothed)
    data = (direct, smoothed.smoothing.variance, design.matrix)
    if spec.method == "hb":
        return fit_hierarchical_bayes(
            *data, degrees_of_freedom=freedom, prior=spec.chosen_prior, chains=spec.chosen_chains
        )
    if spec.method != "rao-yu":
        return fit_fay_herriot(*data, method=spec.method, degrees_of_freedom=freedom)
    count, needed = len(smoothed.earlier) + 1, min(spec.minimum_months, spec.window)
    if count >= needed:
        by_lag = spec.sampling_autocorrelation or []
        return fit_rao_yu(smoothed.earlier | {0: data}, sampling_autocorrelation=by_lag)
    fit = fit_fay_herriot(*data)
    note = f"too little history ({count} of {needed} months): the single-month model was used"
    return replace(fit, warnings=(note, *fit.warnings))


def fit_model(smoothed: Smoothed) -> Fitted:
    spec, direct = smoothed.spec, smoothed.sample["direct"]
    design = build_design(spec.formula, smoothed.covariates, sampled=direct.notna())
    fit = _fit(smoothed, direct, design)
    if spec.outliers == "set-aside":
        outlier = find_outliers(fit, alpha=spec.outlier_alpha).areas["outlier"]
        if outlier.any():
            fit = keep_direct(fit, _fit(smoothed, direct.mask(outlier), design))
    sensitivity = None
    if spec.prior_sensitivity:
        sensitivity = prior_sensitivity(
            fit,
            design.matrix,
            degrees_of_freedom=variance_freedom(smoothed),
            chains=spec.chosen_chains,
        )
    estimate = fit.areas["estimate"]
    bounded = estimate.clip(0, 1) if spec.scale == "proportion" else estimate
    fit = replace(fit, areas=fit.areas.assign(estimate=bounded))
    return Fitted(
        **vars(smoothed),
        design=design,
        fit=fit,
        out_of_range=estimate[bounded != estimate],
        sensitivity=sensitivity,
    )


def bootstrap(fitted: Fitted, raking: Raking | None) -> tuple[Fitted, Raking | None]:
    """Put the bootstrap MSE in place of the analytic one, which is kept beside it."""
    spec, fit = fitted.spec, fitted.fit
    if spec.mse != "bootstrap" or not isinstance(fit, FayHerriotFit):
        return fitted, raking
    uncertain = spec.smoother != "none" or spec.estimated_variances
    smoothing = fitted.smoothing if uncertain else None
    found = bootstrap_mse(
        fit, smoothing, raking, replicates=spec.bootstrap_replicates, seed=spec.seed
    )
    analytic, final = fit.areas["mse"], found["mse"]
    if raking:
        scale = raking.areas["population"] ** 2
        analytic, final = raking.areas["mse"] / scale, found["raked_mse"] / scale
        areas = raking.areas.assign(mse=found["raked_mse"])
        if spec.interval == "plain":
            limits = normal_interval(areas["estimate"], areas["mse"], level=spec.confidence)
            areas[["lower", "upper"]] = limits
        raking = replace(raking, areas=areas)
    statistics = {**fit.statistics, "bootstrap_over_analytic_mse": float((final / analytic).mean())}
    areas = fit.areas.assign(mse=found["mse"], analytic_mse=analytic)
    return replace(fitted, fit=replace(fit, areas=areas, statistics=statistics)), raking


def check_residuals(fitted: Fitted, raking: Raking | None = None) -> IndicatorResult:
    return IndicatorResult(
        **vars(fitted),
        raking=raking,
        outliers=find_outliers(fitted.fit, alpha=fitted.spec.outlier_alpha),
        diagnostics=diagnose(
            fitted.fit, fitted.sample.get("sample_size"), fitted.sample["direct_variance"]
        ),
    )
