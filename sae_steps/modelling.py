"""Steps 2 and 3 for one table of areas, whether it comes from a workspace or from `sae fit`."""

from dataclasses import dataclass, replace

import pandas as pd

from sae_core import (
    Design,
    ModelFit,
    Smoothing,
    build_design,
    fit_fay_herriot,
    smooth_variances,
)
from schemas.indicator import Indicator


@dataclass(frozen=True)
class Smoothed:
    """`sample` has direct, direct_variance and, if it is known, sample_size."""

    name: str
    spec: Indicator
    sample: pd.DataFrame
    covariates: pd.DataFrame
    smoothing: Smoothing


@dataclass(frozen=True)
class Fitted(Smoothed):
    design: Design
    fit: ModelFit
    out_of_range: pd.Series  # the estimates that fell outside [0, 1], before they were bounded


def smooth(name: str, spec: Indicator, sample: pd.DataFrame, covariates: pd.DataFrame) -> Smoothed:
    smoothing = smooth_variances(
        sample["direct"],
        sample["direct_variance"],
        sample.get("sample_size"),
        smoother=spec.smoother,
        large_area=spec.cut_off,
    )
    return Smoothed(name, spec, sample, covariates, smoothing)


def fit_model(smoothed: Smoothed) -> Fitted:
    spec, direct = smoothed.spec, smoothed.sample["direct"]
    design = build_design(spec.formula, smoothed.covariates, sampled=direct.notna())
    fit: ModelFit = fit_fay_herriot(
        direct, smoothed.smoothing.variance, design.matrix, method=spec.method
    )
    estimate = fit.areas["estimate"]
    bounded = estimate.clip(0, 1) if spec.scale == "proportion" else estimate
    fit = replace(fit, areas=fit.areas.assign(estimate=bounded))
    return Fitted(
        **vars(smoothed), design=design, fit=fit, out_of_range=estimate[bounded != estimate]
    )
