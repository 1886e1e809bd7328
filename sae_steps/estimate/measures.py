"""The rows of measures.csv: levels, changes and means of every place."""

from collections.abc import Mapping
from dataclasses import dataclass

import numpy as np
import pandas as pd

from sae_core import coefficient_of_variation, normal_interval
from sae_core.measures.measuring import CHANGES, LEVEL, LOOKS_BACK, measure
from sae_core.measures.panel import AREA, PLACE, Panel, Period
from sae_core.text import Text
from sae_io.exports.public_table import grade
from sae_steps.estimate.counts import ERROR_COLUMNS, Counts
from sae_steps.estimate.past import Past
from sae_steps.estimate.rows import add_note
from sae_steps.ingest.month_inputs import MonthInputs
from sae_steps.ingest.places import names_of, places_above, regions_of
from sae_steps.ingest.published import Published
from schemas.months import add_months
from schemas.settings import Settings
from schemas.tables.well_formed import MEASURE_COLUMNS

_MOST_COMPARED = 700  # places; the page holds a correlation for each pair
_LIMITS = {"proportion": (0, 1), "count": (0, np.inf), "real": (-np.inf, np.inf)}


@dataclass(frozen=True)
class MonthMeasures:
    """The measures, with what they started from and what a page needs to compare two places."""

    rows: pd.DataFrame
    published: Published
    rests_on: Mapping[str, str]  # each earlier month's key, or "" where the fit's figure stood in
    correlations: Mapping[str, pd.DataFrame]


def measure_month(
    counts: Counts, published: Published, regions: pd.DataFrame | None = None
) -> MonthMeasures:
    """Work out every measure, from the published figures and the fits' joint draws.

    Args:
        counts: The month's raked figures.
        published: Those of earlier months.
        regions: Rows to take in place of the month's own table of regions.
    """
    inputs = counts.inputs
    settings = inputs.settings
    regions = regions_of(inputs) if regions is None else regions
    past = Past(inputs, published)
    panel = _panel(counts, past, regions)
    found = measure(
        settings.derivation,
        {result.name: result.fit for result in counts.results},
        panel,
        confidence={name: settings.confidence_of(name) for name in settings.modelled_as},
        compared=_compared(inputs, panel),
        known=counts.rows.keys() - counts.drawn,
    )
    areas = pd.concat({AREA: inputs.areas["area_name"]}, names=PLACE)
    names = pd.concat([areas, names_of(places_above(inputs, regions))])
    parts = []
    for name in settings.modelled_as:
        own = dict(list(found.rows.xs(name).groupby(level="measure", sort=False)))
        level = _level(own.pop(LEVEL).droplevel("measure"), name, counts)
        parts.append(level.assign(indicator=name, measure=LEVEL))
        for kind, part in own.items():
            rows = part.droplevel("measure")
            months = [add_months(inputs.month, period) for period in LOOKS_BACK[kind]]
            if kind in CHANGES:
                rows = _change(rows, name, level["quality"], past.grades(name, months[0]), settings)
            else:
                rows = _graded(rows.assign(note=""), name, settings)
            parts.append(past.noted(rows, name, months).assign(indicator=name, measure=kind))
    table = pd.concat(parts)
    table = table.assign(month=inputs.month, area_name=names.reindex(table.index)).reset_index()
    table = (
        table.reindex(columns=MEASURE_COLUMNS)
        .astype({"direction": "str"})
        .fillna({"direction": ""})
    )
    periods = sorted({period for kind in table["measure"].unique() for period in LOOKS_BACK[kind]})
    used = (add_months(inputs.month, period) for period in periods)
    rests_on = {month: published.keys.get(month, "") for month in used}
    return MonthMeasures(table, published, rests_on, found.correlations)


def _panel(counts: Counts, past: Past, regions: pd.DataFrame | None) -> Panel:
    """Lay out the months that a fit has, up to a year back."""
    inputs = counts.inputs
    fitted = {p for r in counts.results for p in r.fit.mse_by_period().index.unique("period")}
    wanted = fitted & {0}.union(*LOOKS_BACK.values())
    now = pd.DataFrame({name: rows["estimate"] for name, rows in counts.rows.items()})
    periods = {}
    for period in wanted:
        month = inputs.by_period[period]
        members = places_above(month, regions).set_index(["geography", "region_id", "area_id"])
        figures = past.figures(month.month) if period else now
        periods[period] = Period(month.known_columns, members["share"], figures)
    return Panel(periods)


def _compared(inputs: MonthInputs, panel: Panel) -> pd.MultiIndex | None:
    """Choose the places that the public page compares closely: regions, then the largest areas."""
    if not inputs.settings.publication.measures:
        return None
    count = len(panel.present)
    areas = np.argsort(-inputs.size.to_numpy(), kind="stable")
    return panel.places[np.append(np.arange(count, len(panel.places)), areas)[:_MOST_COMPARED]]


def _level(rows: pd.DataFrame, name: str, counts: Counts) -> pd.DataFrame:
    """Give the areas their notes, and any errors that their own model gave them."""
    own = counts.rows[name]
    rows = rows.assign(note="")
    is_area = rows.index.get_level_values("geography") == AREA
    for column in ["note", *([] if name in counts.drawn else ERROR_COLUMNS)]:
        rows.loc[is_area, column] = own[column].to_numpy()
    return _graded(rows, name, counts.inputs.settings)


def _graded(rows: pd.DataFrame, name: str, settings: Settings) -> pd.DataFrame:
    scale = settings.scale_of(name)
    limits = rows[["lower", "upper"]]
    bounded = limits.clip(*_LIMITS[scale])
    cut = (
        Text("interval cut at 0")
        if scale == "count"
        else Text("interval cut at the edge of [0, 1]")
    )
    rows = rows.assign(
        **bounded,
        cv=coefficient_of_variation(rows["estimate"], rows["mse"]),
        note=add_note(rows["note"], (bounded != limits).any(axis=1), cut),
    )
    return rows.assign(quality=grade(rows, name, settings))


def _change(
    rows: pd.DataFrame, name: str, now: pd.Series, then: pd.Series, settings: Settings
) -> pd.DataFrame:
    """Give changes their direction, and the worse of their two ends' grades.

    `then` has the grades of the earlier month as published. Other ends are graded by this fit.
    """
    rules = settings.publication
    start = rows[["earlier", "earlier_mse"]].set_axis(["estimate", "mse"], axis=1)
    start = start.join(
        normal_interval(start["estimate"], start["mse"], level=settings.confidence_of(name))
    )
    before = then.reindex(rows.index).fillna(
        _graded(start.assign(note=""), name, settings)["quality"]
    )
    # A symbol that the settings no longer have counts as unreliable.
    worst = np.maximum(
        *(
            each.map({"": 0, rules.caution_symbol: 1}).fillna(2)
            for each in (before, now[rows.index])
        )
    )
    return rows.assign(
        quality=np.array(["", rules.caution_symbol, rules.unreliable_symbol])[worst.astype(int)],
        direction=np.select([rows["lower"] > 0, rows["upper"] < 0], ["up", "down"], "unclear"),
        note="",
    )
