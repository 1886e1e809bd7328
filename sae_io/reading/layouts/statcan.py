"""Statistics Canada's long CSV, in English or French."""

import pandas as pd

from sae_core.errors import list_some
from sae_io.language.statcan_names import HEADERS
from sae_io.reading.cells.matching import loose
from sae_io.reading.cells.numbers import MISSING, find_convention, parse_numbers
from sae_io.reading.layouts.arranging import Columns
from sae_io.reading.raw import Source, as_text, each_distinct, plain_name
from schemas.tables.table import Layout

_ENGLISH = {plain_name(french): english for english, french in HEADERS.items()}
_ENGLISH |= {plain_name(english): english for english in [*HEADERS, "DGUID", "STATUS"]}
_ENGLISH["statut"] = "STATUS"
_MARKERS = {"REF_DATE", "GEO", "VALUE", "SCALAR_ID", "UOM"}
_OUR_KEYS = {"area_id": "GEO", "area_name": "GEO", "province": "GEO"}

NAMES = frozenset(_ENGLISH)


def is_long_table(cells: pd.DataFrame) -> bool:
    return {_ENGLISH.get(plain_name(name)) for name in cells.columns} >= _MARKERS


def from_long_table(source: Source, cells: pd.DataFrame, layout: Layout) -> pd.DataFrame:
    """Reshape a long table to one row a month and place, with a column for each series.

    Values come out in units, or as proportions.
    """
    options, columns = source.options, Columns(source, cells)
    standard = cells.rename(columns=lambda name: _ENGLISH.get(plain_name(name), name))
    if not standard.columns.is_unique:
        raise source.refuse("the file has a column more than once")
    keys = {name: standard[theirs] for name, theirs in _OUR_KEYS.items()}
    identity = standard["GEO"]
    for name in standard.columns.intersection(["DGUID", options.columns.get("area_id", "")]):
        identity = identity + "|" + as_text(standard[name]).fillna("")
    if "DGUID" in standard and _codes_identify(standard, layout):
        keys["area_id"] = standard["DGUID"]
    if "area_name" in layout.required:  # a list of areas, which has no months and no values
        chosen = columns.chosen(options.select, options.exclude)
        return cells.assign(**keys)[chosen & ~identity.where(chosen).duplicated()]
    table = cells.assign(month=standard["REF_DATE"], **keys)
    if not options.series and "month" in layout.kinds and len(layout.kinds) > 1:
        advice = source.advice("series.NAME", "{ DIMENSION = VALUE }")
        raise source.refuse(f"say which rows hold each figure: {advice}. {_varying(standard)}")
    place = standard["REF_DATE"] + "|" + identity
    value_name = cells.columns[list(standard.columns).index("VALUE")]
    found, used = {}, pd.Series(False, cells.index)
    for name, choice in (options.series or {value_name: {}}).items():
        chosen = columns.chosen(options.select | choice, options.exclude)
        if options.series and place[chosen].duplicated().any():
            cause = f"several rows a month and place fit the series {name}; choose among them"
            raise source.refuse(f"{cause}. {_varying(standard[chosen])}")
        found[name] = _scaled(source, standard[chosen])
        used |= chosen
    if not options.series:
        return table[used].assign(**found)
    table = table[used & ~place.where(used).duplicated()]
    for name, values in found.items():
        table[name] = place[table.index].map(values.set_axis(place[values.index])).astype("str")
    return table


def _codes_identify(standard: pd.DataFrame, layout: Layout) -> bool:
    """Say whether DGUID is the area's id: `areas` uses it, or two places have one name."""
    if "area_id" in layout.known:
        return any(
            loose(code) in layout.known["area_id"] for code in standard["DGUID"].dropna().unique()
        )
    places = standard[["REF_DATE", "GEO", "DGUID"]].drop_duplicates()
    return bool(places.duplicated(["REF_DATE", "GEO"]).any())


def _varying(standard: pd.DataFrame) -> str:
    dimensions = [name for name in standard if name not in _ENGLISH.values()]
    varying = (name for name in dimensions if standard[name].nunique() > 1)
    return " ".join(f"{name} has {list_some(standard[name].unique())}." for name in varying)


def _scaled(source: Source, rows: pd.DataFrame) -> pd.Series:
    """Scale the values, as text, so that a percent or missing sign still reaches the parser."""
    convention = find_convention([rows["VALUE"]], source.options.decimal, ",")
    numbers = parse_numbers(rows["VALUE"], convention)
    power = as_text(rows["SCALAR_ID"])
    for column, bad in (
        ("VALUE", numbers.unreadable | numbers.ambiguous),
        ("SCALAR_ID", ~power.str.fullmatch("[0-9]")),
    ):
        if bad.any():
            line = int(bad.idxmax())
            raise source.refuse(f"{rows[column][line]} is not a number", line, column)
    unit = each_distinct(as_text(rows["UOM"]), plain_name)
    in_percent = unit.str.match("percent|pour_?cent")
    exponent = ("e" + power).mask(in_percent, "e" + power + "%")
    text = numbers.values.map("{:.12f}".format, na_action="ignore").astype("str") + exponent
    status = as_text(rows.get("STATUS", pd.Series("", rows.index, dtype="str")))
    return text.fillna(status.where(status.str.lower().isin(list(MISSING))))
