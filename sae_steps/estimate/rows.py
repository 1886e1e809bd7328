"""One indicator's rows of estimates.csv, and the account of its model."""

from collections.abc import Iterator
from typing import Any

import pandas as pd

from sae_core import ModelFit, Raking, Selection, coefficient_of_variation
from sae_core.errors import list_some
from sae_core.smoothing.count_variances import DESIGN_COLUMNS
from sae_core.text import Text
from sae_steps.estimate.fit import Fitted
from schemas.settings.review import Gates

_LINEAR = ["direct", "synthetic", "unraked", "estimate", "lower", "upper"]
_SQUARED = ["direct_variance", "smoothed_variance", "mse"]


def rate_rows(fitted: Fitted, raking: Raking | None = None) -> pd.DataFrame:
    """Build the columns from sample_size to note, less quality, on the modelled scale."""
    spec = fitted.table.spec
    areas = fitted.fit.areas
    rows = fitted.table.sample.drop(columns=list(DESIGN_COLUMNS), errors="ignore").assign(
        smoothed_variance=fitted.variance,
        synthetic=areas["synthetic"],
        gamma=areas["gamma"],
        unraked=areas["estimate"],
    )
    if raking is None:
        final = areas[["estimate", "mse"]].join(
            fitted.fit.interval(level=spec.confidence, kind=spec.interval)
        )
    else:
        final = _rescale(raking.areas, 1 / fitted.table.covariates[spec.population])
    rows[["estimate", "mse"]] = final[["estimate", "mse"]]
    rows["cv"] = coefficient_of_variation(rows["estimate"], rows["mse"])
    limits = final[["lower", "upper"]]
    bounded = limits.clip(0, 1) if spec.scale == "proportion" else limits
    rows[["lower", "upper"]] = bounded
    rows["residual"] = areas["residual"]
    unsampled = rows["direct"].isna()
    source = fitted.fit.borrows_from()
    borrowed = bool(source) & (areas["estimate"] != areas["synthetic"])
    notes = {
        Text("unsampled: synthetic estimate"): unsampled & ~borrowed,
        Text("unsampled: estimated from {}", source): unsampled & borrowed,
        Text("left out of the model: its scale cannot take the direct estimate"): ~unsampled
        & ~fitted.fit.data.sampled,
        Text("covariates beyond the sampled range"): fitted.smoothed.design.extrapolated,
        Text("zero or missing direct variance replaced"): fitted.smoothed.smoothing.unusable,
        Text("estimate bounded to [0, 1]"): rows.index.isin(fitted.out_of_range.index),
        Text("interval cut at the edge of [0, 1]"): (bounded != limits).any(axis=1),
    }
    rows["note"] = ""
    for text, where in notes.items():
        rows["note"] = add_note(rows["note"], where, text)
    return rows


def add_note(notes: pd.Series, where: Any, text: str | pd.Series) -> pd.Series:
    """Append `text` to the notes of the rows in `where`."""
    if not where.any():
        return notes
    return notes.mask(where, (notes + "; ").where(notes != "", "") + text)


def count_rows(rates: pd.DataFrame, population: pd.Series) -> pd.DataFrame:
    """Turn rows of rates into rows of counts."""
    return _rescale(rates, population)


def _rescale(rows: pd.DataFrame, factor: pd.Series) -> pd.DataFrame:
    linear = {name: rows[name] * factor for name in _LINEAR if name in rows}
    squared = {name: rows[name] * factor**2 for name in _SQUARED if name in rows}
    return rows.assign(**linear, **squared)


def model_warnings(fitted: Fitted) -> list[str]:
    """Gather the warnings of smoothing and fitting."""
    found = [*fitted.smoothed.gaps, *fitted.smoothed.smoothing.warnings, *fitted.fit.warnings]
    beyond = fitted.smoothed.design.extrapolated
    if beyond.any():
        found.append(
            Text("a spline is extrapolated to unsampled areas {}", list_some(beyond.index[beyond]))
        )
    return found


def unmixed_chains(fit: ModelFit, gates: Gates) -> Iterator[tuple[str, float, float]]:
    """Give a message, a value and its limit for each sign that chains have not mixed."""
    found = fit.statistics
    advice = Text("the chains have not mixed, so raise draws and burn_in")
    if "r_hat" in found and not found["r_hat"] <= gates.r_hat:
        yield Text("{}: split R-hat is high", advice), found["r_hat"], gates.r_hat
    if "r_hat" in found and not found["effective_draws"] >= gates.effective_draws:
        yield (
            Text("{}: effective draws are few", advice),
            found["effective_draws"],
            gates.effective_draws,
        )


def describe_model(fitted: Fitted) -> dict[str, Any]:
    """Describe the fitted model, for a manifest or `sae fit --summary`."""
    fit = fitted.fit
    return {
        "formula": fitted.table.spec.formula,
        "method": fit.method,
        "areas": len(fit.areas),
        "sampled_areas": int(fit.data.sampled.sum()),
        "model_variance": fit.model_variance,
        "coefficients": fit.coefficients.to_dict("index"),
        **fit.statistics,
        "estimated_variances": fitted.table.spec.estimated_variances,
        **_describe_selection(fitted.selection),
        "knots": fitted.smoothed.design.knots,
        "smoothing": {
            "smoother": fitted.smoothed.smoothing.smoother,
            **fitted.smoothed.smoothing.statistics,
        },
    }


def _describe_selection(selection: Selection | None) -> dict[str, Any]:
    if selection is None:
        return {}
    steps = selection.steps.to_dict("records")
    return {
        "selection": {
            "criterion": selection.criterion,
            "formula": selection.formula,
            "steps": steps,
        }
    }
