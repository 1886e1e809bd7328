"""The public page. It is given public tables only, so it cannot hold anything else."""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

import pandas as pd

from sae_core.text import Text
from sae_io.exports.public_table import Presentation, presentations, public_notes, title_of
from sae_io.language.wording import Day, Month
from sae_io.store.entries import Entry
from sae_report.document import in_each_language, render_document
from sae_report.over_time import month_data, place_data, presentation_data, published_figures
from sae_report.review.month_sections import MOST_AREAS
from sae_report.shapes import shapes_for
from sae_report.tables import Listing, area_links, table_of
from schemas.settings import Settings

PUBLIC_PAGE = "index.html"

_MOST_AREA_MONTHS = 2_500_000  # a browser holds little more
_DOWNLOADS = {
    "table-en.csv": Text("CSV, in English"),
    "table-fr.csv": Text("CSV, in French"),
    "statistics-en.csv": Text("CSV with standard errors and intervals, in English"),
    "statistics-fr.csv": Text("CSV with standard errors and intervals, in French"),
    "table.xlsx": Text("Excel, in English"),
    "table-fr.xlsx": Text("Excel, in French"),
    "table-sdmx.csv": "SDMX-CSV",
    "table.parquet": "Parquet",
    "changes.csv": Text("What this version changed"),
}
_WORDS = {  # the script fills in each {name}
    "found": Text("Matches: {count}"),
    "rows": Text("Rows shown: {count}"),
    "range": Text("{lower} to {upper}"),
    "interval": Text("{level}% interval"),
    "none": Text("No figure"),
    "month": Text("Month"),
    "overlap": Text("The two intervals overlap, so the difference may be due to chance."),
    "apart": Text("The two intervals do not overlap."),
}


@dataclass(frozen=True)
class PublicMonth:
    table: pd.DataFrame  # as in table.parquet
    settings: Settings  # those that it was published under


def public_page(
    months: Mapping[str, PublicMonth],
    files: list[str],
    shapes: dict[str, Any] | None,
    notices: list[Entry] | None = None,
) -> str:
    """Render the page for these months, oldest first, with links to `files` beside it."""
    month, latest = list(months.items())[-1]
    # The newest label, unit and name win.
    shown = presentations(latest.settings)
    for each in reversed(list(months.values())):
        shown |= {k: v for k, v in presentations(each.settings).items() if k not in shown}
    named = (each.table[["area_id", "area_name", "province"]] for each in months.values())
    areas = (
        pd.concat(named).drop_duplicates("area_id", keep="last").set_index("area_id").sort_index()
    )
    charted = dict(list(months.items())[-max(1, _MOST_AREA_MONTHS // len(areas)) :])
    data = place_data(areas) | {
        "months": month_data(list(charted)),
        "indicators": [_indicator_data(n, each, charted, areas.index) for n, each in shown.items()],
        "shapes": shapes_for(shapes, areas.index),
        "words": {key: in_each_language(text) for key, text in _WORDS.items()},
    }
    period: str = Month(month)
    if len(charted) > 1:
        period = Text("{} to {}", Month(next(iter(charted))), Month(month))
    return render_document(
        "public",
        title_of(latest.settings),
        data,
        period=period,
        has_map=shapes is not None,
        notes=public_notes(latest.settings.publication)[1:],  # the page has its own on method
        downloads={name: text for name, text in _DOWNLOADS.items() if name in files},
        notices=list(map(_notice, notices or [])),
        listing=_all_places(month, latest),
    )


def _indicator_data(
    name: str, shown: Presentation, months: Mapping[str, PublicMonth], ids: pd.Index
) -> dict[str, Any]:
    own = [presentations(each.settings).get(name, shown).decimals for each in months.values()]
    figures = []
    for each in months.values():
        settings = each.settings
        spec = settings.indicators.get(settings.modelled_as.get(name, ""))
        meanings = public_notes(settings.publication)
        figures.append(
            published_figures(each.table, name, shown, ids, max(own))
            | {
                "level": round(100 * spec.confidence, 6) if spec else None,
                "meanings": {
                    t: in_each_language(m) for t, m in meanings if not isinstance(t, Text)
                },
            }
        )
    return presentation_data(name, shown, max(own)) | {"figures": figures}


def _notice(entry: Entry) -> str:
    return Text(
        "Version {} of {} was withdrawn on {}: {}",
        entry.version,
        Month(entry.month),
        Day(entry.at),
        entry.reason,
    )


def _all_places(month: str, latest: PublicMonth) -> Listing:
    table = latest.table
    areas = table.drop_duplicates("area_id").set_index("area_id")
    listed = areas.iloc[:MOST_AREAS]
    columns: dict[str, Any] = {
        Text("Place"): area_links(listed.index, listed["area_name"]),
        Text("Province"): listed["province"],
    }
    decimals = {}
    for name, shown in presentations(latest.settings).items():
        rows = table[table["indicator"] == name].set_index("area_id").reindex(listed.index)
        columns[shown.with_unit(shown.label)] = rows["value"]
        decimals[shown.with_unit(shown.label)] = shown.decimals
        symbols = (rows["quality"] + " " + rows["symbol"]).str.strip()
        if symbols.str.len().any():
            columns[Text("{}: {}", Text("Symbol"), shown.label)] = symbols
    note = ""
    if len(listed) < len(areas):
        note = Text(
            "These are the first {} of {} places. The files have all.", len(listed), len(areas)
        )
    return Listing(Text("All places, {}", Month(month)), table_of(columns), note, True, decimals)
