"""One month as the public page is given it."""

from collections.abc import Mapping
from dataclasses import dataclass
from functools import cached_property

import pandas as pd

from sae_core.measures.panel import AREA
from sae_io.exports.breaks import Breaks
from sae_io.exports.place_names import PlaceNames, place_ids
from schemas.settings import Settings

_OF_A_LEVEL = [
    "area_id", "area_name", "indicator", "unit", "value", "lower", "upper", "quality", "symbol",
]  # fmt: skip


@dataclass(frozen=True)
class PublicMonth:
    table: pd.DataFrame  # as in table.parquet
    settings: Settings  # those that it was published under
    measures: pd.DataFrame | None  # as in measures.parquet
    breaks: Breaks
    names: PlaceNames
    version: int
    made_at: str

    @cached_property
    def levels(self) -> pd.DataFrame:
        """The table, and after it the places above the areas, under their ids on the page."""
        areas = self.table[[*_OF_A_LEVEL, "province"]].assign(geography=AREA)
        if self.measures is None:
            return areas
        kinds, geography = self.measures["measure"].array, self.measures["geography"].array
        rows = self.measures[[*_OF_A_LEVEL, "geography"]][(kinds == "level") & (geography != AREA)]
        above = rows.assign(area_id=place_ids(rows["geography"], rows["area_id"]), province="")
        return pd.concat([areas, above], ignore_index=True)

    def measure(self, name: str) -> pd.DataFrame:
        """Pick the rows of one measure, which may be none."""
        if self.measures is None:
            return self.table[:0]
        rows = self.measures[self.measures["measure"] == name]
        return rows.assign(area_id=place_ids(rows["geography"], rows["area_id"]))


def names_over(months: Mapping[str, PublicMonth]) -> PlaceNames:
    """Give each place the French name, if any, of the last month that has the place."""
    french: dict[str, str] = {}
    for each in months.values():
        present = set(each.levels["area_id"].unique()) if french else ()
        french = {place: name for place, name in french.items() if place not in present}
        french |= each.names.french
    return PlaceNames(french)
