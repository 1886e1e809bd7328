"""The public page. It is given public tables only, so it cannot hold anything else."""

from collections.abc import Mapping
from dataclasses import dataclass, field
from functools import cached_property
from typing import Any

import pandas as pd

from sae_core.measures.measuring import CHANGES, MEANS
from sae_core.measures.panel import AREA
from sae_core.text import Text
from sae_io.exports.breaks import Breaks
from sae_io.exports.public_measures import (
    MEASURE_LABELS,
    NEW_METHOD,
    NOT_ADJUSTED,
    geography_label,
    total_label,
)
from sae_io.exports.public_table import Presentation, presentations, public_notes, title_of
from sae_io.language.wording import Day, Month
from sae_io.store.entries import Entry
from sae_report.document import in_each_language, render_document
from sae_report.over_time import month_data, place_data, presentation_data, published_figures
from sae_report.relations import place_ids
from sae_report.review.month_sections import MOST_AREAS
from sae_report.shapes import shapes_for
from sae_report.tables import AreaLink, Listing, table_of
from schemas.settings import Settings
from schemas.tables.across_tables import TOTAL

PUBLIC_PAGE = "index.html"

_MOST_AREA_MONTHS = 2_500_000  # a browser holds little more
_MOST_MEASURED_MONTHS = 13
_MOST_MEASURED_PLACE_MONTHS = 10_000
_DOWNLOADS = {
    "table-en.csv": Text("CSV, in English"),
    "table-fr.csv": Text("CSV, in French"),
    "statistics-en.csv": Text("CSV with standard errors and intervals, in English"),
    "statistics-fr.csv": Text("CSV with standard errors and intervals, in French"),
    "table.xlsx": Text("Excel, in English"),
    "table-fr.xlsx": Text("Excel, in French"),
    "table-sdmx.csv": "SDMX-CSV",
    "table.parquet": "Parquet",
    "measures-en.csv": Text("Changes, means and regions: {}", Text("CSV, in English")),
    "measures-fr.csv": Text("Changes, means and regions: {}", Text("CSV, in French")),
    "measures.xlsx": Text("Changes, means and regions: {}", Text("Excel, in English")),
    "measures-fr.xlsx": Text("Changes, means and regions: {}", Text("Excel, in French")),
    "measures-sdmx.csv": Text("Changes, means and regions: {}", "SDMX-CSV"),
    "measures.parquet": Text("Changes, means and regions: {}", "Parquet"),
    "structure-sdmx.xml": Text("The structure of the SDMX files"),
    "changes.csv": Text("What this version changed"),
}
_WORDS = {  # the script fills in each {name}
    "found": Text("Matches: {count}"),
    "rows": Text("Rows shown: {count}"),
    "range": Text("{lower} to {upper}"),
    "interval": Text("{level}% interval"),
    "none": Text("No figure"),
    "month": Text("Month"),
    "figure": Text("{place}: {value} in {month}."),
    "withheld": Text("{place}: the figure for {month} is withheld, as it is too uncertain."),
    "absent": Text("{place}: there is no figure for {month}."),
    "up": Text("up {amount} from {since}"),
    "down": Text("down {amount} from {since}"),
    "unclear": Text("no clear change from {since}"),
    "broken": Text("not comparable with {since}, as the method has changed"),
    "became": Text("Since {month}, it is wholly or partly in: "),
    "tookIn": Text(
        "Since {month}, it includes all or part of {names}. Changes compare like with like."
    ),
    "lastYear": Text("a year ago"),
    "slightly": Text("slightly"),
    "point": Text("{number} point"),
    "points": Text("{number} points"),
    "mean_3_instead": Text("Its mean over 3 months is {value}."),
    "mean_12_instead": Text("Its mean over 12 months is {value}."),
    "regionInstead": Text("It lies in {place}, where the figure is {value}."),
    "higher": Text("{first} is clearly higher than {second}, by {amount}, give or take {margin}."),
    "alike": Text("There is no clear difference: it is {amount}, give or take {margin}."),
    "overlap": Text("The two intervals overlap, so the difference may be due to chance."),
    "apart": Text("The two intervals do not overlap."),
    "cautious": Text("This comparison is cautious: it goes by the two intervals alone."),
    **MEASURE_LABELS,
}


@dataclass(frozen=True)
class PublicMonth:
    table: pd.DataFrame  # as in table.parquet
    settings: Settings  # those that it was published under
    measures: pd.DataFrame | None = None  # as in measures.parquet
    breaks: Breaks = field(default_factory=Breaks)

    @cached_property
    def levels(self) -> pd.DataFrame:
        """The table, and after it the places above the areas, under their ids on the page."""
        areas = self.table.assign(geography=AREA)
        if self.measures is None:
            return areas
        rows = self.measure("level")
        return pd.concat(
            [areas, rows[rows["geography"] != AREA].assign(province="")], ignore_index=True
        )

    def measure(self, name: str) -> pd.DataFrame:
        """Pick the rows of one measure, which may be none."""
        if self.measures is None:
            return self.table[:0]
        rows = self.measures[self.measures["measure"] == name]
        return rows.assign(area_id=place_ids(rows["geography"], rows["area_id"]))


def public_page(
    months: Mapping[str, PublicMonth],
    files: list[str],
    shapes: dict[str, Any] | None,
    notices: list[Entry] | None = None,
    relations: dict[str, Any] | None = None,
) -> str:
    """Render the page.

    Args:
        months: The months that it shows, oldest first.
        files: The files beside it, which it links to.
        shapes: The map, if there is one.
        notices: The revisions and withdrawals that readers are told of.
        relations: Those of the latest month's places.
    """
    month, latest = list(months.items())[-1]
    # The newest label, unit and name win.
    shown = presentations(latest.settings)
    for each in reversed(list(months.values())):
        shown |= {k: v for k, v in presentations(each.settings).items() if k not in shown}
    places = _places(months)
    charted = dict(list(months.items())[-max(1, _MOST_AREA_MONTHS // len(places)) :])
    indicators = [
        _indicator_data(name, each, charted, places.index) for name, each in shown.items()
    ]
    _add_measures(indicators, shown, charted, places.index)
    data = place_data(places) | {
        **_geography_data(places, relations, latest.settings),
        **_former_places(months, places),
        "months": month_data(list(charted)),
        "indicators": indicators,
        "errors": relations["errors"] if relations else {},
        "shapes": shapes_for(shapes, places.index),
        "words": {key: in_each_language(text) for key, text in _WORDS.items()},
    }
    period: str = Month(month)
    if len(charted) > 1:
        period = Text("{} to {}", Month(next(iter(charted))), Month(month))
    if latest.measures is not None:
        period = Text("{}, {}", period, NOT_ADJUSTED)
    return render_document(
        "public",
        title_of(latest.settings),
        data,
        period=period,
        has_map=shapes is not None,
        has_regions=bool(relations),
        notes=public_notes(latest.settings)[1:],  # the page has its own on method
        downloads={name: text for name, text in _DOWNLOADS.items() if name in files},
        notices=list(map(_notice, notices or [])),
        listing=_all_places(month, latest),
    )


def _places(months: Mapping[str, PublicMonth]) -> pd.DataFrame:
    """List every place of any month by id, with the areas first."""
    named = (
        each.levels[["area_id", "area_name", "province", "geography"]] for each in months.values()
    )
    places = pd.concat(named).drop_duplicates("area_id", keep="last").set_index("area_id")
    is_area = places["geography"] == AREA
    return pd.concat([places[is_area].sort_index(), places[~is_area].sort_index()])


def _geography_data(
    places: pd.DataFrame, relations: dict[str, Any] | None, settings: Settings
) -> dict[str, Any]:
    """Describe each geography, with the position of the place that each area is mainly in."""
    codes, names = pd.factorize(places["geography"])
    members = relations["members"] if relations else {}
    areas = places.index[places["geography"] == AREA]
    geographies = [
        {
            "id": name,
            "label": in_each_language(geography_label(name)),
            "holders": places.index.get_indexer(areas.map(members.get(name, {}))).tolist()
            if name != AREA
            else None,
        }
        for name in names
    ]
    french = {f"{TOTAL}/{TOTAL}": total_label(settings).by_language["fr"]}
    return {"geographies": geographies, "geographyOf": codes.tolist(), "frenchNames": french}


def _former_places(months: Mapping[str, PublicMonth], places: pd.DataFrame) -> dict[str, Any]:
    """Give each old id's successors, and the old names and ids by which a place is also found."""
    links = {
        (e["month"], e["old_id"], e["new_id"]): e
        for m in months.values()
        for e in m.breaks.successors
    }
    named = pd.concat(
        each.table[["area_id", "area_name"]] for each in months.values()
    ).drop_duplicates()
    renamed = named[named["area_name"] != named["area_id"].map(places["area_name"])]
    return {
        "successions": [
            each | {"since": in_each_language(Month(each["month"]))}
            for _, each in sorted(links.items())
        ],
        "formerNames": renamed.groupby("area_id")["area_name"].agg(list).to_dict(),
    }


def _indicator_data(
    name: str, shown: Presentation, months: Mapping[str, PublicMonth], ids: pd.Index
) -> dict[str, Any]:
    own = [presentations(each.settings).get(name, shown).decimals for each in months.values()]
    figures = []
    for each in months.values():
        settings = each.settings
        is_there = name in settings.modelled_as
        meanings = {
            t: in_each_language(m) for t, m in public_notes(settings) if not isinstance(t, Text)
        }
        figures.append(
            published_figures(each.levels, name, shown, ids, max(own))
            | {
                "level": round(100 * settings.confidence_of(name), 6) if is_there else None,
                "meanings": meanings,
            }
        )
    return presentation_data(name, shown, max(own)) | {"figures": figures}


def _add_measures(
    indicators: list[dict[str, Any]],
    shown: Mapping[str, Presentation],
    months: Mapping[str, PublicMonth],
    ids: pd.Index,
) -> None:
    """Add the changes and means to the figures of the latest months. The files have all."""
    count = min(_MOST_MEASURED_MONTHS, max(1, _MOST_MEASURED_PLACE_MONTHS // len(ids)))
    for position, each in list(enumerate(months.values()))[-count:]:
        for kind in (*CHANGES, *MEANS):
            rows = each.measure(kind)
            if kind in CHANGES and len(rows):
                is_broken = rows["note"].str.contains(NEW_METHOD, regex=False)
                rows = rows.assign(quality=rows["direction"].mask(is_broken, "broken"), symbol="")
            for own in indicators if len(rows) else ():
                figures = published_figures(rows, own["id"], shown[own["id"]], ids, own["decimals"])
                own["figures"][position][kind] = figures


def _notice(entry: Entry) -> str:
    if entry.event == "revised":
        first, last = map(Month, entry.months)
        day = Day(entry.notice_date)
        return Text(
            "The figures of {} to {} were revised on {}: {}", first, last, day, entry.reason
        )
    return Text(
        "Version {} of {} was withdrawn on {}: {}",
        entry.version,
        Month(entry.month),
        Day(entry.at),
        entry.reason,
    )


def _all_places(month: str, latest: PublicMonth) -> Listing:
    table = latest.levels
    areas = table.drop_duplicates("area_id").set_index("area_id")
    listed = areas.sort_values("geography", key=lambda names: names == AREA, kind="stable")[
        :MOST_AREAS
    ]
    names = listed["area_name"].astype(object)
    within = [
        own or geography_label(name) for own, name in listed[["province", "geography"]].to_numpy()
    ]
    links = [
        AreaLink(place, total_label(latest.settings) if place == f"{TOTAL}/{TOTAL}" else name)
        for place, name in names.items()
    ]
    columns: dict[str, Any] = {
        Text("Place"): links,
        Text("Province") if latest.measures is None else Text("Province, or kind of place"): within,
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
