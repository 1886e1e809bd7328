"""What places are called in each language."""

from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import Self

import pandas as pd

from sae_core.measures.panel import AREA
from sae_io.language.wording import Label
from sae_io.store.release import Release
from schemas.settings import Settings
from schemas.tables.across_tables import PROVINCE, TOTAL
from schemas.tables.table import Table

NAMES = "names.json"


def place_ids(geography: pd.Series, area_id: pd.Series) -> pd.Series:
    """Give ids that differ across geographies, as in a page's address: 535 or province/Quebec."""
    return area_id.where(geography == AREA, geography + "/" + area_id)


@dataclass(frozen=True)
class PlaceNames:
    """The French names that were given, by `place_ids`. Other places have one name for both."""

    french: Mapping[str, str] = field(default_factory=dict)

    @classmethod
    def given_in(cls, tables: Mapping[str, Table], settings: Settings) -> Self:
        """Gather the French names of a month's areas and regions."""
        areas = tables["areas"].rows
        columns = [
            (areas["area_id"], areas.get("area_name_fr")),
            (f"{PROVINCE}/" + areas["province"], areas.get("province_fr")),
        ]
        if "regions" in tables:
            regions = tables["regions"].rows
            ids = place_ids(regions["geography"], regions["region_id"])
            columns.append((ids, regions.get("region_name_fr")))
        french = _of_the_total(settings)
        for ids, names in columns:
            french |= {} if names is None else names.set_axis(ids).dropna().to_dict()
        return cls(dict(sorted(french.items())))

    @classmethod
    def stored_in(cls, release: Release, settings: Settings) -> Self:
        return cls(release.json(NAMES) or _of_the_total(settings))

    def in_language(self, table: pd.DataFrame, code: str) -> pd.DataFrame:
        """Put a table's area_name, and its province if it has one, into a language."""
        if code != "fr" or not self.french:
            return table
        ids = {"area_name": table["area_id"]}
        if "geography" in table:
            ids["area_name"] = place_ids(table["geography"], table["area_id"])
        if "province" in table:
            ids["province"] = f"{PROVINCE}/" + table["province"]
        french = pd.Series(self.french, dtype="str")
        return table.assign(**{key: ids[key].map(french).fillna(table[key]) for key in ids})

    def province(self, name: str) -> Label:
        return Label(name, self.french.get(f"{PROVINCE}/{name}", ""))


def _of_the_total(settings: Settings) -> dict[str, str]:
    name = settings.publication.total_name_fr
    return {f"{TOTAL}/{TOTAL}": name} if name else {}
