"""One indicator's rows of estimates.csv, and the account of its model."""

from collections.abc import Iterator
from dataclasses import asdict
from typing import Any

import pandas as pd

from sae_core import ModelFit, Raking, coefficient_of_variation
from sae_core.count_variances import DESIGN_COLUMNS
from sae_core.errors import list_some
from sae_steps.modelling import Fitted
from schemas.review import Gates

_LINEAR = ["direct", "synthetic", "unraked", "estimate", "lower", "upper"]
_SQUARED = ["direct_variance", "smoothed_variance", "mse"]
_DETAILS = [
    "posterior_sampling_variance",
    "r_hat",
    "effective_draws",
    "monte_carlo_error",
    "analytic_mse",
    "change",
    "change_standard_error",
]


def rate_rows(fitted: Fitted, raking: Raking | None = None) -> pd.DataFrame:
    """The columns from sample_size to note, less quality, on the scale that was modelled."""
    spec, areas = fitted.spec, fitted.fit.areas
    rows = fitted.sample.drop(columns=list(DESIGN_COLUMNS), errors="ignore").assign(
        smoothed_variance=fitted.smoothing.variance,
        synthetic=areas["synthetic"],
        gamma=areas["gamma"],
        unraked=areas["estimate"],
    )
    if raking is None:
        final = areas[["estimate", "mse"]].join(
            fitted.fit.interval(level=spec.confidence, kind=spec.interval)
        )
    else:
        final = _rescale(raking.areas, 1 / fitted.covariates[spec.population])
    rows[["estimate", "mse"]] = final[["estimate", "mse"]]
    rows["cv"] = coefficient_of_variation(rows["estimate"], rows["mse"])
    limits = final[["lower", "upper"]]
    bounded = limits.clip(0, 1) if spec.scale == "proportion" else limits
    rows[["lower", "upper"]] = bounded
    rows["residual"] = areas["residual"]
    unsampled = rows["direct"].isna()
    from_history = (fitted.fit.method == "rao-yu") & (areas["estimate"] != areas["synthetic"])
    notes = {
        "unsampled: synthetic estimate": unsampled & ~from_history,
        "unsampled: estimated from earlier months": unsampled & from_history,
        "covariates beyond the sampled range": fitted.design.extrapolated,
        "zero or missing direct variance replaced": fitted.smoothing.unusable,
        "estimate bounded to [0, 1]": rows.index.isin(fitted.out_of_range.index),
        "interval cut at the edge of [0, 1]": (bounded != limits).any(axis=1),
    }
    rows["note"] = ""
    for text, where in notes.items():
        rows["note"] = add_note(rows["note"], where, text)
    return rows


def add_note(notes: pd.Series, where: Any, text: str | pd.Series) -> pd.Series:
    return notes.mask(where, (notes + "; ").where(notes != "", "") + text)


def count_rows(rates: pd.DataFrame, population: pd.Series) -> pd.DataFrame:
    return _rescale(rates, population)


def _rescale(rows: pd.DataFrame, factor: pd.Series) -> pd.DataFrame:
    linear = {name: rows[name] * factor for name in _LINEAR if name in rows}
    squared = {name: rows[name] * factor**2 for name in _SQUARED if name in rows}
    return rows.assign(**linear, **squared)


def model_warnings(fitted: Fitted) -> list[str]:
    found = [*fitted.notes, *fitted.smoothing.warnings, *fitted.fit.warnings]
    beyond = fitted.design.extrapolated
    if beyond.any():
        found.append(
            f"a spline is extrapolated to unsampled areas {list_some(beyond.index[beyond])}"
        )
    return found


def details(fit: ModelFit) -> pd.DataFrame:
    """What a method gives for each area beyond the columns of estimates.csv."""
    return fit.areas[[name for name in _DETAILS if name in fit.areas]]


def unmixed_chains(fit: ModelFit, gates: Gates) -> Iterator[tuple[str, float, float]]:
    """A message, a value and its limit for each sign that Gibbs chains have not mixed."""
    found, advice = fit.statistics, "the chains have not mixed, so raise draws and burn_in"
    if "r_hat" in found and not found["r_hat"] <= gates.r_hat:
        yield f"{advice}: split R-hat is high", found["r_hat"], gates.r_hat
    if "r_hat" in found and not found["effective_draws"] >= gates.effective_draws:
        yield f"{advice}: effective draws are few", found["effective_draws"], gates.effective_draws


def describe_model(fitted: Fitted) -> dict[str, Any]:
    fit = fitted.fit
    return {
        "formula": fitted.spec.formula,
        "method": fit.method,
        "areas": len(fit.areas),
        "sampled_areas": int(fit.data.sampled.sum()),
        "model_variance": fit.model_variance,
        "coefficients": fit.coefficients.to_dict("index"),
        **fit.statistics,
        **({"prior": asdict(fitted.spec.chosen_prior)} if fit.method == "hb" else {}),
        **(
            {}
            if fitted.sensitivity is None
            else {"prior_sensitivity": fitted.sensitivity.to_dict("index")}
        ),
        "estimated_variances": fitted.spec.estimated_variances,
        "knots": fitted.design.knots,
        "smoothing": {"smoother": fitted.smoothing.smoother, **fitted.smoothing.statistics},
    }
