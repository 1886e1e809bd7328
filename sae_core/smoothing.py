"""Smoothed sampling variances for one indicator (You and Hidiroglou, section 2)."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

from sae_core.arrays import Array, aligned_numbers, require
from sae_core.errors import DataError, list_some, require_choice
from sae_core.variance_functions import LogLinear, VarianceSample

_FORMULAS: dict[str, Callable[[VarianceSample], Array]] = {
    "gvf-naive": lambda sample: sample.gvf.naive,
    "gvf-rb": lambda sample: sample.gvf.rb,
    "gvf-hby": lambda sample: sample.gvf.hby,
    "deff": lambda sample: sample.deff,
    "asm": lambda sample: (sample.gvf.rb + sample.gvf.hby + sample.deff) / 3,
}
SMOOTHERS = ("none", *_FORMULAS)
NEED_PROPORTIONS = frozenset({"deff", "asm"})


@dataclass(frozen=True)
class Smoothing:
    smoother: str
    variance: pd.Series  # what the model takes as known; NaN where unsampled
    unusable: pd.Series  # sampled areas whose direct variance said nothing
    statistics: dict[str, Any]
    warnings: tuple[str, ...]


def smooth_sample(sample: VarianceSample, smoother: str, large_area: float | None) -> Array:
    """The variances for the model, shape (batch, m)."""
    if smoother == "none":
        if sample.usable.all():
            return sample.variance
        return np.where(sample.usable, sample.variance, _stand_in(sample))
    smoothed = _FORMULAS[smoother](sample)
    if large_area is None:
        return smoothed
    return np.where(sample.usable & (sample.size > large_area), sample.variance, smoothed)


def _stand_in(sample: VarianceSample) -> Array:
    if not np.isnan(sample.size).any():
        return sample.gvf.hby
    if not sample.usable.any():
        raise DataError("no area has a positive sampling variance")
    return np.where(sample.usable, sample.variance, 0).max(axis=1, keepdims=True)


def smooth_variances(
    direct: pd.Series,
    variance: pd.Series,
    sample_size: pd.Series | None = None,
    *,
    smoother: str = "asm",
    large_area: float | None = None,
) -> Smoothing:
    """Smooth the variances of the areas whose `direct` is not NaN. Inputs are indexed by area.

    An area with a sample size over `large_area` keeps its direct variance. A missing, zero or
    negligible variance is always replaced: under `none` by `gvf-hby`, or, without sample sizes,
    by the largest variance of any area.
    """
    require_choice("smoother", smoother, SMOOTHERS)
    if sample_size is None and smoother != "none":
        raise DataError(f"the smoother {smoother} needs sample sizes")
    sampled = direct.notna().to_numpy()
    index = direct.index[sampled]
    sample = _checked_sample(direct[sampled], variance, sample_size, smoother)
    smoothed = smooth_sample(sample, smoother, large_area)[0]
    unusable = ~sample.usable[0]
    warnings = []
    if smoother == "none" and unusable.any():
        source = "the largest variance" if sample_size is None else "a gvf-hby variance"
        warnings.append(
            f"areas {list_some(index[unusable])} have a zero or missing variance and got {source}"
        )
    return Smoothing(
        smoother=smoother,
        variance=pd.Series(smoothed, index).reindex(direct.index),
        unusable=pd.Series(unusable, index).reindex(direct.index, fill_value=False),
        statistics=_statistics(sample, smoother),
        warnings=tuple(warnings),
    )


def _checked_sample(
    direct: pd.Series, variance: pd.Series, sample_size: pd.Series | None, smoother: str
) -> VarianceSample:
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
        rule = f"the smoother {smoother} needs proportions in [0, 1] (gvf-hby takes any scale)"
        require((estimate >= 0) & (estimate <= 1), index, estimate, rule)
    return VarianceSample(estimate[None], spread[None], size)


def _statistics(sample: VarianceSample, smoother: str) -> dict[str, Any]:
    found: dict[str, Any] = {"areas_in_fit": int(sample.usable.sum())}
    if smoother.startswith("gvf") or smoother == "asm":
        found |= describe_log_linear(sample.gvf, ["Intercept", "log(sample_size)"])
    if smoother in NEED_PROPORTIONS:
        found["mean_design_effect"] = float(sample.mean_design_effect[0])
        found["mean_proportion"] = float(sample.mean_proportion[0])
    return found


def describe_log_linear(fit: LogLinear, terms: list[str]) -> dict[str, Any]:
    rows = zip(terms, fit.coefficients[0], fit.standard_errors[0], strict=True)
    return {
        "coefficients": {
            term: {"estimate": float(value), "standard_error": float(error)}
            for term, value, error in rows
        },
        "rb_factor": float(fit.rb_factor[0]),
        "hby_factor": float(fit.hby_factor[0]),
    }
