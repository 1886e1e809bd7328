"""The places above the areas: provinces, the total, and the regions of the table `regions`."""

import pandas as pd

from sae_core.measures.panel import PLACE
from sae_steps.ingest.month_inputs import MonthInputs
from schemas.tables.across_tables import PROVINCE, TOTAL

_COLUMNS = ["geography", "region_id", "region_name", "area_id", "share"]


def places_above(month: MonthInputs, regions: pd.DataFrame | None) -> pd.DataFrame:
    """List each place's areas, as rows of `regions`. Provinces are as `month` had them."""
    areas = month.tables["areas"].rows.reindex(columns=["area_id", "province", "share"])
    share = areas["share"].fillna(1)
    provinces = areas.assign(
        geography=PROVINCE,
        region_id=areas["province"],
        region_name=areas["province"],
        share=share / share.groupby(areas["area_id"]).transform("sum"),  # as in raking
    )
    total = pd.DataFrame({"area_id": month.areas.index}).assign(
        geography=TOTAL, region_id=TOTAL, region_name=month.settings.publication.total_name
    )
    parts = [provinces, total] if regions is None else [provinces, total, regions]
    ordered = (
        part.reindex(columns=_COLUMNS).sort_values(_COLUMNS[:2] + _COLUMNS[3:4]) for part in parts
    )
    return pd.concat(ordered, ignore_index=True).fillna({"share": 1.0})


def regions_of(month: MonthInputs) -> pd.DataFrame | None:
    """Give the rows of the month's table `regions`, if it has one."""
    return month.tables["regions"].rows if "regions" in month.tables else None


def names_of(places: pd.DataFrame) -> pd.Series:
    """Give each place's name, by geography and id."""
    first = places.drop_duplicates(["geography", "region_id"])
    return first.set_index(["geography", "region_id"])["region_name"].rename_axis(PLACE)
