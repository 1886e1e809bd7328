"""Whether one month's tables agree with each other and with the settings."""

from collections.abc import Iterator, Mapping
from dataclasses import replace

import numpy as np
import pandas as pd

from sae_core import assign_groups
from sae_core.arrays import among
from sae_core.errors import list_some
from sae_core.formulas.expressions import Expression, derive_columns
from sae_core.measures.panel import AREA
from sae_core.models.interface import PLACE_COLUMNS
from schemas.problems import Problem
from schemas.settings import AREA_TYPE, Settings
from schemas.tables.table import Table

PROVINCE, TOTAL = "province", "total"  # the geographies that every release has, beside AREA

_MOST_IDS = 50


def check_across(tables: Mapping[str, Table], settings: Settings) -> Iterator[Problem]:
    """Run each check whose tables could be read."""
    areas = tables.get("areas")
    direct = tables.get("direct")
    auxiliary = tables.get("auxiliary")
    totals = tables.get("totals")
    if areas:
        yield from _borders(areas)
        yield from _places(areas)
        yield from _one_french_name(areas, ["area_id"], "area_name_fr")
        yield from _one_french_name(areas, ["province"], "province_fr")
        for table in filter(None, [direct, auxiliary, tables.get("reference")]):
            yield from _unknown(table, areas, "area_id")
    if areas and (regions := tables.get("regions")):
        yield from _unknown(regions, areas, "area_id")
        yield from _regions(regions)
        yield from _one_french_name(regions, ["geography", "region_id"], "region_name_fr")
    if areas and (pairs := tables.get("neighbours")):
        yield from unknown_neighbours(pairs, areas.rows["area_id"], areas.file)
    if areas and auxiliary:
        absent = absent_from(areas.rows["area_id"], auxiliary.rows["area_id"])
        if absent:
            cause = f"no row for these areas of {areas.file}: {list_some(absent, _MOST_IDS)}"
            yield Problem(auxiliary.file, cause, column="area_id")
    if areas and totals:
        yield from _totals(totals, areas, settings)
    if direct:
        yield from _indicators(direct, settings)
    if auxiliary and not auxiliary.problems:
        yield from _derived(auxiliary, direct, settings)


def absent_from(values: pd.Series, others: pd.Series) -> list[str]:
    return sorted(pd.Index(values.dropna().unique()).difference(others.dropna().unique()))


def unknown_neighbours(pairs: Table, ids: pd.Series, file: str) -> Iterator[Problem]:
    """Find the ids in a table of neighbours that are not among those of `file`."""
    for column in ("area_id", "neighbour_id"):
        unknown = pairs.rows[column].notna() & ~among(pairs.rows[column], ids)
        yield from pairs.problems_at(unknown, column, f"{{value}} is not an area of {file}")


def main_provinces(areas: pd.DataFrame) -> pd.Series:
    share = areas.get("share", pd.Series(1.0, areas.index)).fillna(1)
    return assign_groups(areas["area_id"], areas["province"], share)


def _unknown(table: Table, areas: Table, column: str, advice: str = "") -> Iterator[Problem]:
    unknown = absent_from(table.rows[column], areas.rows[column])
    if unknown:
        line = int(table.rows.index[table.rows[column].isin(unknown)][0])
        cause = f"not in {areas.file}: {list_some(unknown, _MOST_IDS)}{advice}"
        yield Problem(table.file, cause, line, column)


def _borders(areas: Table) -> Iterator[Problem]:
    rows = areas.rows
    share = rows.get("share", pd.Series(np.nan, rows.index))
    split = rows.groupby("area_id")["province"].transform("nunique") > 1
    cause = "an area in several provinces needs its share in each"
    yield from areas.problems_at(split & share.isna(), "share", cause)
    summed = share.groupby(rows["area_id"]).transform("sum")
    cause = "the area's shares do not add up to 1"
    yield from areas.problems_at(share.notna() & ((summed - 1).abs() > 0.011), "share", cause)
    renamed = rows.groupby("area_id")["area_name"].transform("nunique") > 1
    yield from areas.problems_at(renamed, "area_name", "the area has another name on another row")
    if AREA_TYPE in rows:
        retyped = rows.groupby("area_id")[AREA_TYPE].transform("nunique") > 1
        yield from areas.problems_at(retyped, AREA_TYPE, "the area has another type on another row")


def _regions(regions: Table) -> Iterator[Problem]:
    rows = regions.rows
    is_taken = rows["geography"].str.lower().isin([AREA, PROVINCE, TOTAL])
    cause = "{value} is a geography that is always published; give this one another name"
    yield from regions.problems_at(is_taken & ~rows.duplicated("geography"), "geography", cause)
    names = rows.groupby(["geography", "region_id"])["region_name"]
    renamed = rows["region_name"].notna() & (rows["region_name"] != names.transform("first"))
    cause = "the region has another name on an earlier row"
    yield from regions.problems_at(renamed, "region_name", cause)
    share = rows.get("share", pd.Series(np.nan, rows.index)).fillna(1)
    summed = share.groupby([rows["geography"], rows["area_id"]]).transform("sum")
    cause = "the area's shares in this geography add up to more than 1, so it would count twice"
    yield from regions.problems_at(summed > 1.011, "share", cause)


def _one_french_name(table: Table, keys: list[str], column: str) -> Iterator[Problem]:
    if column in table.rows:
        names = table.rows[column]
        differs = names.notna() & (names != table.rows.groupby(keys)[column].transform("first"))
        yield from table.problems_at(differs, column, "{value} is not the name on an earlier row")


def _places(areas: Table) -> Iterator[Problem]:
    given = areas.rows.reindex(columns=list(PLACE_COLUMNS)).notna()
    for name in PLACE_COLUMNS:
        cause = "has no value, and a place needs both longitude and latitude"
        yield from areas.problems_at(given.any(axis=1) & ~given[name], name, cause)


def _totals(totals: Table, areas: Table, settings: Settings) -> Iterator[Problem]:
    provinces = areas.rows["province"]
    for name, raked in settings.raked_counts.items():
        own = Table(totals.file, totals.rows[totals.rows["indicator"] == name])
        if raked.level == "national" and len(own.rows) == 1:
            continue  # the one total, whatever the nation is called
        advice = ". To leave out a national row, use the table's setting exclude"
        yield from _unknown(own, areas, "province", advice)
        absent = absent_from(provinces, own.rows["province"])
        if absent and (raked.is_required or len(own.rows)):
            cause = f"no {name} total for {list_some(absent, _MOST_IDS)}"
            yield Problem(totals.file, cause, column="province")


def _indicators(direct: Table, settings: Settings) -> Iterator[Problem]:
    rows = direct.rows
    rates = rows["indicator"].map(settings.surveyed_as)
    given = set(rates.dropna().unique())
    for name in (each for each in settings.indicators if each not in given):
        sources = settings.direct_sources(name)
        lacking = [each for each in sources if each not in given | settings.indicators.keys()]
        if lacking or not sources:
            wanted = " or ".join([*lacking, name])
            cause = f"no row for {wanted}; the file has {list_some(rows['indicator'].unique())}"
            yield Problem(direct.file, cause, column="indicator")
    keyed = rows.assign(rate=rates)
    twice = keyed.duplicated(["area_id", "rate"]) & ~rows.duplicated(["area_id", "indicator"])
    cause = "is a duplicate: the area has both the rate and the count; keep one"
    yield from direct.problems_at(twice & rates.notna(), "indicator", cause)
    # Another indicator may share the file, but a label that stands in for a missing row is a typo.
    other = ~rows["indicator"].isin(list(settings.modelled_as)) & rows["indicator"].notna()
    if other.any():
        expected = max(len(settings.indicators), len(given))
        incomplete = rates.groupby(rows["area_id"]).transform("nunique") < expected
        typo = other & (incomplete.groupby(rows["indicator"]).transform("mean") > 0.5)
        cause = f"{{value}} is not one of {', '.join(settings.surveyed_as)}"
        yield from direct.problems_at(typo, "indicator", cause)


def _derived(auxiliary: Table, direct: Table | None, settings: Settings) -> Iterator[Problem]:
    table = Table(auxiliary.file, derive_columns(auxiliary.rows, settings.derived))
    rows = table.rows
    for name, text in settings.derived.items():
        given = np.isfinite(rows[Expression(text).columns]).all(axis=1)
        yield from table.problems_at(given & ~np.isfinite(rows[name]), name, f"{text} is {{value}}")
    for spec in settings.indicators.values():
        for name in spec.needs.variances:
            yield from table.problems_at(rows[name] < 0, name, "{value} is negative")
        if size := spec.needs.size:
            yield from table.problems_at(rows[size] <= 0, size, "{value} is not positive")
    for rate in settings.survey_rates.values():
        if not rate.population:
            continue
        population = rows[rate.population]
        yield from table.problems_at(population <= 0, rate.population, "{value} is not positive")
        if direct and rate.scale == "proportion":
            size = direct.rows["area_id"].map(population.groupby(rows["area_id"]).max())
            above = (direct.rows["indicator"] == rate.count) & (direct.rows["estimate"] > size)
            cause = f"{{value}} is above the area's {rate.population}, a rate outside [0, 1]"
            yield from direct.problems_at(above, "estimate", cause)


def samples_above_populations(tables: Mapping[str, Table], settings: Settings) -> Iterator[Problem]:
    """Find areas with more respondents than people, in tables that are otherwise sound."""
    direct = tables["direct"]
    covariates = derive_columns(tables["auxiliary"].rows, settings.derived).set_index("area_id")
    rates = direct.rows["indicator"].map(settings.surveyed_as)
    for name, rate in settings.survey_rates.items():
        if rate.population and (rates == name).any():
            own = Table(direct.file, direct.rows[rates == name])
            population = own.rows["area_id"].map(covariates[rate.population])
            yield from sample_above_population(own, "sample_size", population, rate.population)


def sample_above_population(
    table: Table, column: str, population: pd.Series, name: str
) -> Iterator[Problem]:
    above = table.rows[column] > population
    found = table.problems_at(above, column, "the sample of {value} is above the area's ")
    for problem, size in zip(found, population[above], strict=True):
        yield replace(problem, cause=problem.cause.replace("'s ", f"'s {name} of {size:.10g}", 1))
