"""The public page's places: who they are, who they were, and the table of them all."""

from collections.abc import Mapping
from typing import Any

import pandas as pd

from sae_core.measures.panel import AREA
from sae_core.text import Text
from sae_io.exports.public_measures import geography_label
from sae_io.exports.public_table import Presentation
from sae_io.language.wording import Month
from sae_report.document import in_each_language
from sae_report.places import told_apart
from sae_report.public.month import PublicMonth, names_over
from sae_report.tables import MOST_AREAS, Listing, area_links, table_of


def list_places(months: Mapping[str, PublicMonth]) -> pd.DataFrame:
    """List every place of any month by id, with the areas first."""
    named = (
        each.levels[["area_id", "area_name", "province", "geography"]] for each in months.values()
    )
    places = pd.concat(named).drop_duplicates("area_id", keep="last").set_index("area_id")
    is_area = places["geography"] == AREA
    places = pd.concat([places[is_area].sort_index(), places[~is_area].sort_index()])
    kinds = {name: geography_label(name) for name in places["geography"].unique()} | {AREA: ""}
    places = places.assign(
        kind=pd.Series([kinds[name] for name in places["geography"]], places.index, object),
        is_former=~places.index.isin([*months.values()][-1].levels["area_id"]),
        own_name=places["area_name"],
    )
    return told_apart(places, names_over(months))


def geography_data(places: pd.DataFrame, relations: dict[str, Any] | None) -> dict[str, Any]:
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
    return {"geographies": geographies, "geographyOf": codes.tolist()}


def former_places(months: Mapping[str, PublicMonth], places: pd.DataFrame) -> dict[str, Any]:
    """Give each old id's successors, and the old names and ids by which a place is also found."""
    links = {
        (e["month"], e["old_id"], e["new_id"]): e
        for m in months.values()
        for e in m.breaks.successors
    }
    named = pd.concat(
        each.table[["area_id", "area_name"]] for each in months.values()
    ).drop_duplicates()
    renamed = named[named["area_name"] != named["area_id"].map(places["own_name"])]
    return {
        "successions": [
            each | {"since": in_each_language(Month(each["month"]))}
            for _, each in sorted(links.items())
        ],
        "formerNames": renamed.groupby("area_id")["area_name"].agg(list).to_dict(),
    }


def all_places(
    month: str, latest: PublicMonth, places: pd.DataFrame, shown: Mapping[str, Presentation]
) -> Listing:
    """Tabulate the latest month, larger places first. The script refills it for other months."""
    present = places[~places["is_former"]]
    listed = present.sort_values("geography", key=lambda names: names == AREA, kind="stable")
    listed = listed[:MOST_AREAS]
    within = Text("Province") if latest.measures is None else Text("Province, or kind of place")
    columns: dict[str, Any] = {
        Text("Place"): area_links(listed.index, listed["area_name"]),
        within: listed["province"],
    }
    decimals, symbols = {}, {}
    for name, each in shown.items():
        rows = latest.levels[latest.levels["indicator"] == name]
        rows = rows.set_index("area_id").reindex(listed.index)
        header = each.with_unit(each.label)
        if header in columns:  # a former indicator may have had the same label
            header = Text("{} ({})", header, name)
        columns[header], decimals[header] = rows["value"], each.decimals
        symbols[header] = (rows["quality"] + " " + rows["symbol"]).str.strip()
    note = ""
    if len(listed) < len(present):
        note = Text(
            "These are the first {} of {} places. The files have all.", len(listed), len(present)
        )
    title = Text("All places, {}", Month(month))
    return Listing(title, table_of(columns), note, True, decimals, symbols)
