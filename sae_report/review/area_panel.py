"""The data behind the report's panel, which explains one area's figures."""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

from sae_core import ModelFit, local_diagnostics, normal_interval
from sae_core.text import Text
from sae_io.exports.public_table import Presentation
from sae_report.document import COMMON_WORDS, in_each_language, whole_numbers
from sae_report.over_time import month_data, presentation_data, published_figures
from sae_report.places import place_data
from sae_report.review.month_sections import note_in_words
from sae_report.shapes import shapes_for
from schemas.months import add_months
from schemas.settings.indicator import Indicator

MOST_AREA_MONTHS = 100_000  # of the past, for each indicator

# The script fills in each {name}.
_WORDS = {
    "sampled": Text(
        "The survey gave {direct}{sample} and the model predicted {prediction}; with {weight} of "
        "the weight on the survey, the estimate is {unraked}{raking}."
    ),
    "unsampled": Text(
        "The survey has no estimate here, so the figure is the model's prediction, "
        "{unraked}{raking}."
    ),
    "alone": Text("The survey's own {direct}{sample} has all the weight{raking}."),
    "sample": Text(" from a sample of {n},"),
    "raking": Text(", which raking to the total moves to {estimate}"),
    "direct": Text("Direct estimate"),
    "synthetic": Text("Prediction from the covariates"),
    "weight": Text("Weight on the survey"),
    "unraked": Text("Before raking"),
    "estimate": Text("Estimate"),
    "better": Text("Chance that the model beats the survey"),
    "quality": Text("Quality"),
    "published": Text("Published months, and this one"),
    "refitted": Text("This month's fit of earlier months, with their direct estimates"),
    **COMMON_WORDS,
}


@dataclass(frozen=True)
class Explained:
    """One indicator. `rows` has the columns of estimates.csv, indexed by area."""

    name: str
    shown: Presentation
    spec: Indicator
    fit: ModelFit
    rows: pd.DataFrame
    count: tuple[Presentation, pd.Series] | None = None


def panel_data(
    areas: pd.DataFrame,
    indicators: list[Explained],
    month: str = "",
    past: Mapping[str, pd.DataFrame] | None = None,
    shapes: dict[str, Any] | None = None,
    findings: Mapping[str, list[str]] | None = None,
) -> dict[str, Any]:
    """Gather every area's figures. `past` has the public tables of earlier months, oldest first."""
    past = past or {}
    return place_data(areas) | {
        "indicators": [_indicator_data(each, areas.index, month, past) for each in indicators],
        "months": month_data([*past, month] if month else []),
        "shapes": shapes_for(shapes, areas.index),
        "findings": {a: list(map(in_each_language, own)) for a, own in (findings or {}).items()},
        "words": {key: in_each_language(text) for key, text in _WORDS.items()},
    }


def _indicator_data(
    each: Explained, ids: pd.Index, month: str, past: Mapping[str, pd.DataFrame]
) -> dict[str, Any]:
    shown = each.shown
    rows = each.rows.reindex(ids)
    decimals = max(shown.decimals, 0) + 1  # so that small steps show
    columns = ["direct", "synthetic", "estimate", "lower", "upper"]
    columns += (
        ["unraked"] if each.spec.is_raked or not rows["unraked"].equals(rows["estimate"]) else []
    )
    figures = {name: rows[name] for name in columns}
    # The estimate is gamma x direct + (1 - gamma) x this, whatever the model.
    rest = (rows["unraked"] - rows["gamma"] * rows["direct"].fillna(0)) / (1 - rows["gamma"])
    differs = (rest - rows["synthetic"]).abs() * shown.factor > 10.0**-decimals / 10
    figures["borrowed"] = rest.where(differs & (rows["gamma"] < 0.999))
    source = each.fit.borrows_from()
    borrowed = Text("Prediction with {}", source) if source else Text("Prediction as it was used")
    notes, distinct = pd.factorize(rows["note"].fillna(""))
    grades, symbols = pd.factorize(rows.get("quality", rows["note"].str[:0]).fillna(""))
    return presentation_data(each.name, shown, decimals) | {
        **{
            name: whole_numbers(values * shown.factor, decimals) for name, values in figures.items()
        },
        "weight": whole_numbers(rows["gamma"], 3),
        "better": whole_numbers(local_diagnostics(each.fit)["d1"].reindex(ids).round(2), 3),
        "n": whole_numbers(rows["sample_size"].astype(float)) if "sample_size" in rows else None,
        "noteOf": notes.tolist(),
        "notes": [in_each_language(note_in_words(note)) for note in distinct],
        "symbolOf": grades.tolist(),
        "symbols": symbols.tolist(),
        "borrowedLabel": in_each_language(borrowed),
        "intervalLabel": in_each_language(Text("{:g}% interval", 100 * each.spec.confidence)),
        "count": each.count and _count_data(*each.count, ids),
        "past": [published_figures(t, each.name, shown, ids, decimals) for t in past.values()],
        "refitted": _refitted(each, ids, month, decimals),
    }


def _count_data(shown: Presentation, counts: pd.Series, ids: pd.Index) -> dict[str, Any]:
    values = whole_numbers(counts.reindex(ids), shown.decimals)
    return presentation_data("", shown, shown.decimals) | {"value": values}


def _refitted(each: Explained, ids: pd.Index, month: str, decimals: int) -> dict[str, Any] | None:
    """Give a time model's view of its latest months, before raking."""
    history = each.fit.history()
    if history is None:
        return None
    periods = np.unique(history.index.get_level_values("period"))
    periods = periods[-max(2, MOST_AREA_MONTHS // len(ids)) :]
    limits = normal_interval(
        history["estimate"], history["interval_mse"], level=each.spec.confidence
    )
    limits = limits.clip(0, 1) if each.spec.scale == "proportion" else limits
    table = limits.assign(value=history["estimate"], direct=history["direct"]) * each.shown.factor
    months = (table.xs(period, level="period").reindex(ids) for period in periods)
    return {
        "months": month_data([add_months(month, int(period)) for period in periods]),
        "figures": [{key: whole_numbers(rows[key], decimals) for key in rows} for rows in months],
    }
