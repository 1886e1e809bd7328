"""The labour force table's measures, written out plainly from areas' rates."""

import pandas as pd

from schemas.months import add_months

KEYS = ["indicator", "measure", "geography", "area_id"]


def counts_of(areas, regions):
    adults = areas.pop_15_64 + areas.pop_65_plus
    employed = areas.employment_rate * adults
    unemployed = employed * areas.unemployment_rate / (1 - areas.unemployment_rate)
    counts = pd.DataFrame({"adults": adults, "employment": employed, "unemployment": unemployed})
    places = {
        "area": counts,
        "province": counts.groupby(areas.province).sum(),
        "total": counts.sum().to_frame("total").T,
    }
    for geography, rows in () if regions is None else regions.groupby("geography"):
        shares = counts.loc[rows.area_id].set_axis(rows.index).mul(rows.get("share", 1), axis=0)
        places[geography] = shares.groupby(rows.region_id).sum()
    return pd.concat(places, names=KEYS[2:])


def table_of(counts):
    force = counts.employment + counts.unemployment
    return counts.drop(columns="adults").assign(
        labour_force=force,
        unemployment_rate=counts.unemployment / force,
        employment_rate=counts.employment / counts.adults,
        participation_rate=force / counts.adults,
    )


def true_measures(months, month, regions=None):
    """`months` has, by area, each month's province, populations and two rates."""
    back = [add_months(month, -lag) for lag in range(13)]
    counts = [counts_of(months[each], regions) for each in back if each in months]
    tables = {"level": table_of(counts[0])}
    for lag in (1, 12):
        if lag < len(counts):
            tables[f"change_{lag}"] = tables["level"] - table_of(counts[lag])
    for length in (3, 12):
        if length <= len(counts):
            tables[f"mean_{length}"] = table_of(sum(counts[:length]) / length)
    long = pd.concat(tables, names=["measure"]).rename_axis(columns="indicator").stack()
    return long.reorder_levels(KEYS).rename("true")
