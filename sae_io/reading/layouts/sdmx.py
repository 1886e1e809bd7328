"""The columns that say what a value means, as SDMX-CSV and the OECD's and Eurostat's files have."""

from collections.abc import Iterator

import pandas as pd

from sae_core.errors import list_some
from sae_core.text import Text
from sae_io.reading.cells.numbers import find_convention, parse_numbers, plain_numbers
from sae_io.reading.layouts.arranging import Columns
from sae_io.reading.raw import Source, as_text, plain_name
from schemas.tables.table import Layout

_MULTIPLIERS = ("unit_mult", "unit_multiplier", "powercode_code")
_VALUES = ("obs_value", "value")
_NORMAL = ("a", "normal_value")


def with_multipliers(
    source: Source, cells: pd.DataFrame, layout: Layout, delimiter: str
) -> pd.DataFrame:
    """Multiply the values by ten to the power that each row states."""
    name = _column(cells, _MULTIPLIERS)
    if name is None:
        return cells
    power = _codes(cells[name]).fillna("0")
    if not (is_scaled := power != "0").any():
        return cells
    if (unknown := ~power.str.fullmatch("-?[0-9]{1,2}")).any():
        line = int(unknown.idxmax())
        raise source.refuse(f"{power[line]} is not a power of ten, such as 3", line, name)
    value = _column(cells, _VALUES)
    spreads = ["variance", "standard_error", "se", "margin_of_error", "moe"] * bool(
        layout.indicators
    )
    others = [Columns(source, cells).find(each) for each in (*layout.rates, *spreads)]
    if value is None or any(each is not None and each.name != value for each in others):
        cause = "is not 0, and it is not clear which columns it scales; put them all in units"
        raise source.refuse(cause, int(is_scaled.idxmax()), name)
    given = cells[value]
    numbers = plain_numbers(given) if pd.api.types.is_numeric_dtype(given) else None
    numbers = numbers or parse_numbers(
        given, find_convention([given], source.options.decimal, delimiter)
    )
    # As text with an exponent, which reads the same under either decimal mark.
    scaled = numbers.values.map("{:.15f}".format, na_action="ignore").astype("str") + "e" + power
    is_scaled &= numbers.values.notna() & ~as_text(given).isin(source.options.missing)
    return cells.assign(**{value: as_text(given).mask(is_scaled, scaled)})


def attribute_notes(source: Source, cells: pd.DataFrame) -> Iterator[str]:
    """Name the units and statuses that could change what the rows mean. Refuse deletions."""
    if _column(cells, _VALUES[:1]) is None:
        return
    if (name := _column(cells, ("action",))) and (deleted := _codes(cells[name]) == "D").any():
        advice = source.advice(f"exclude.{name}", '"D"')
        raise source.refuse(f"D deletes an observation; {advice}", int(deleted.idxmax()), name)
    if name := _column(cells, ("unit_measure", "unit")):
        units = _codes(cells[name]).dropna().drop_duplicates()
        if len(units) > 1 or units.str.match("(?i)THS|MIO|thousand|million|PC|PT|percent").any():
            yield Text("{} has {}; the values were taken as they stand", name, list_some(units))
    if name := _column(cells, ("obs_status", "obs_flag")):
        statuses = _codes(cells[name]).dropna().drop_duplicates()
        if len(unusual := statuses[~statuses.map(plain_name).isin(_NORMAL)]):
            yield Text("{} has {}; the values were taken as they stand", name, list_some(unusual))


def _column(cells: pd.DataFrame, names: tuple[str, ...]) -> str | None:
    """Find a column by its id, which a label may follow."""
    found = {plain_name(str(each).partition(":")[0]): each for each in reversed(cells.columns)}
    return next((found[name] for name in names if name in found), None)


def _codes(cells: pd.Series) -> pd.Series:
    return as_text(cells).str.replace(":.*", "", regex=True).str.strip()
