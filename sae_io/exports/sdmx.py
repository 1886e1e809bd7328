"""SDMX-CSV 2.0, for the table and for the measures. sdmx_structure.py describes both."""

import re
from pathlib import Path

import pandas as pd

from sae_core.measures.panel import AREA
from sae_io.exports.breaks import BREAK
from sae_io.exports.csv_files import units_of
from sae_io.exports.csv_writing import write_csv
from sae_io.exports.public_measures import NOT_ADJUSTED
from sae_io.exports.public_table import as_text, formatted, looked_up, presentations
from schemas.settings import Settings

SDMX_CSV = "table-sdmx.csv"
MEASURES_SDMX_CSV = "measures-sdmx.csv"
NOT_ADJUSTED_CODE = "N"

# What a code cannot hold, what a spreadsheet would run, and what looks like an escape already.
_TO_ESCAPE = re.compile(r"[^A-Za-z0-9_@$\-]|^[-@]|_(?=x[0-9A-F]+_)")


def code_of(name: str) -> str:
    """Turn any id into a valid code, and no two into the same: St. Paul is St_x2E__x20_Paul."""
    return _TO_ESCAPE.sub(lambda found: f"_x{ord(found[0]):X}_", name)


def place_codes(table: pd.DataFrame) -> pd.Series:
    """Give each row's REF_AREA. A larger place has its geography first: province@Quebec."""
    codes = looked_up(table["area_id"], code_of)
    if "geography" not in table:
        return codes
    return (
        looked_up(table["geography"], lambda name: "" if name == AREA else f"{code_of(name)}@")
        + codes
    )


def dataflow_of(settings: Settings, *, of_measures: bool) -> str:
    return settings.publication.dataflow + "_MEASURES" * of_measures


def write_sdmx(
    path: Path, table: pd.DataFrame, removed: pd.DataFrame | None, settings: Settings
) -> None:
    """Write rows that replace each observation whole, and delete those that a revision `removed`.

    Under any other action, a receiver would keep an earlier value where this one is empty.
    """
    shown = presentations(settings)
    of_measures = "measure" in table
    flow = dataflow_of(settings, of_measures=of_measures)

    def keys(rows: pd.DataFrame, action: str) -> pd.DataFrame:
        columns = {
            "STRUCTURE": "dataflow",
            "STRUCTURE_ID": f"{settings.publication.agency}:{flow}(1.0)",
            "ACTION": action,
            "FREQ": "M",
            "REF_AREA": place_codes(rows),
            "INDICATOR": rows["indicator"].str.upper(),
        }
        if of_measures:
            columns["GEOGRAPHY"] = looked_up(rows["geography"], code_of)
            columns["STATISTIC"] = rows["measure"].str.upper()
        return pd.DataFrame(columns).assign(TIME_PERIOD=table["month"].iloc[0])

    # Normal, of low reliability, after a break, or suppressed.
    status = pd.Series("A", table.index).mask(table["quality"] != "", "U")
    status = status.mask(table["symbol"].str.contains(BREAK), "B")
    rows = keys(table, "R").assign(
        OBS_VALUE=formatted(table, "value", shown),
        UNIT_MEASURE=units_of(table, "sdmx"),
        OBS_STATUS=status.mask(table["value"].isna(), "Q"),
        LOWER_BOUND=formatted(table, "lower", shown),
        UPPER_BOUND=formatted(table, "upper", shown),
        QUALITY=as_text(table["quality"]),
        REVISION=table["symbol"].str.strip(f" {BREAK}"),
    )
    if of_measures:
        rows = rows.assign(
            EARLIER=formatted(table, "earlier", shown),
            DIRECTION=table["direction"].str.upper(),
            ADJUSTMENT=NOT_ADJUSTED_CODE,
            COMMENT_OBS=looked_up(
                table["note"], lambda note: "; ".join(filter(None, [NOT_ADJUSTED, note]))
            ),
        )
    if removed is not None and len(removed):
        rows = pd.concat([rows, keys(removed, "D")])
    write_csv(path, rows)
