"""Old figures beside new ones: under two methods, or before and after a revision."""

from dataclasses import replace
from typing import Any

import pandas as pd

from sae_core.measures.panel import AREA
from sae_core.text import Text
from sae_io.exports.public_measures import geography_label
from sae_io.exports.public_table import Presentation, presentations
from sae_report.charts import Chart
from sae_report.page import Section
from sae_report.review.subjects import ReportedMonth
from sae_report.tables import Listing, Numeral, table_of
from schemas.settings import Settings
from schemas.tables.across_tables import TOTAL

_MOST_PLACES = 200  # of each kind, in an indicator's table
_MOST_PRINTED = 5


def parallel_section(
    title: str, pairs: pd.DataFrame, settings: Settings, month: ReportedMonth | None = None
) -> Section:
    """Show how far the rows of `side_by_side` differ. A month's own report links to its areas."""
    section = Section(title, listings=[difference_listing(pairs, settings)])
    for name, shown in presentations(settings).items():
        rows = pairs[pairs["indicator"] == name]
        if rows.empty or not rows["difference"].any():
            continue
        areas = rows[rows["geography"] == AREA].set_index("area_id")
        old, new = (areas[each] * shown.factor for each in ("old", "new"))
        reading = Text("Areas off the dashed line have changed. Look for those far from it.")
        is_count = name in settings.derivation.counts
        axes = (shown.with_unit(Text("Old")), shown.with_unit(Text("New")))
        chart = Chart(
            shown.label, reading, *axes, log="xy" * is_count, indicator=settings.modelled_as[name]
        )
        chart.diagonal(old, new)
        chart.points(*((old, new) if month else (old.to_numpy(), new.to_numpy())))
        section.charts.append(chart)
        section.listings.append(replace(_places(rows, shown, month), indicator=chart.indicator))
    return section


def difference_listing(pairs: pd.DataFrame, settings: Settings) -> Listing:
    """Sum up the differences in each indicator and month."""
    shown = presentations(settings)
    lines: list[dict[str, Any]] = []
    for (name, month), rows in pairs.groupby(["indicator", "month"], sort=False):
        each = shown[name]
        digits = max(each.decimals, 0) + (each.unit == "percent")
        areas = rows[rows["geography"] == AREA]
        largest = areas.loc[areas["difference"].abs().idxmax()]
        total = rows[rows["geography"] == TOTAL]
        figures = {
            Text("Mean move of an area"): areas["difference"].abs().mean(),
            Text("Largest"): largest["difference"],
            Text("Total, old"): total["old"].mean(),
            Text("Total, new"): total["new"].mean(),
        }
        lines.append(
            {
                Text("Indicator"): each.with_unit(each.label),
                Text("Month"): month,
                **{
                    h: Numeral(f"{{:z,.{digits}f}}", v * each.factor) if v == v else ""
                    for h, v in figures.items()
                },
                Text("Largest in"): largest["area_name"],
                Text("Areas that move by over a standard error"): (
                    areas["standardised"].abs() > 1
                ).sum(),
            }
        )
    order = {each.with_unit(each.label): number for number, each in enumerate(shown.values())}
    lines.sort(key=lambda line: order[line["Indicator"]])
    if not lines:
        return Listing("", pd.DataFrame(), Text("No area is in both."))
    return Listing("", table_of({header: [line[header] for line in lines] for header in lines[0]}))


def _places(rows: pd.DataFrame, shown: Presentation, month: ReportedMonth | None) -> Listing:
    """List the larger places and then the areas, each from the largest difference down."""
    rows = rows.sort_values("difference", key=abs, ascending=False, kind="stable")
    is_area = rows["geography"] == AREA
    listed = pd.concat([rows[~is_area][:_MOST_PLACES], rows[is_area][:_MOST_PLACES]])
    figures = {
        shown.with_unit(Text("Old")): listed["old"] * shown.factor,
        shown.with_unit(Text("New")): listed["new"] * shown.factor,
        Text("Difference"): listed["difference"] * shown.factor,
    }
    namesakes = rows.groupby("area_name")["area_id"].transform("nunique")[listed.index] > 1
    names = listed["area_name"].mask(
        namesakes, listed["area_name"] + " (" + listed["area_id"] + ")"
    )
    columns = {
        Text("Place"): month.place_cells(listed) if month else names,
        Text("Geography"): list(map(geography_label, listed["geography"])),
        Text("Month"): listed["month"],
        **figures,
        Text("Change in standard errors"): listed["standardised"].round(1) + 0.0,
    }
    note = (
        Text("These {} of {} differ the most.", len(listed), len(rows))
        if len(listed) < len(rows)
        else ""
    )
    decimals = dict.fromkeys(figures, shown.decimals + (shown.unit == "percent"))
    printed = (listed.groupby("geography").cumcount() < _MOST_PRINTED).tolist()
    return Listing(shown.label, table_of(columns), note, True, decimals, printed=printed)
