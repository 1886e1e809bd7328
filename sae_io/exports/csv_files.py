"""Statistics Canada's long CSV in both languages, and SDMX-CSV 2.0."""

import csv
from pathlib import Path

import pandas as pd

from sae_io.exports.public_table import as_text, formatted, presentations
from sae_io.statcan_names import HEADERS
from schemas.settings import Settings

_SEPARATORS = {"en": ",", "fr": ";"}
_DIMENSION = {"en": "Characteristics", "fr": "Caractéristiques"}
_UNSCALED = {"en": "units", "fr": "unités"}
_UNITS = {
    "percent": {"en": "Percentage", "fr": "Pourcentage", "id": "242", "sdmx": "PT"},
    "persons": {"en": "Persons", "fr": "Personnes", "id": "249", "sdmx": "PS"},
    "number": {"en": "Number", "fr": "Nombre", "id": "223", "sdmx": "PN"},
}


def _units(table: pd.DataFrame, key: str) -> pd.Series:
    return table["unit"].map({unit: names[key] for unit, names in _UNITS.items()})


def write_long_csv(path: Path, table: pd.DataFrame, settings: Settings, language: str) -> None:
    shown, indicator = presentations(settings), table["indicator"]
    position = {name: f".{number}" for number, name in enumerate(shown, start=1)}
    columns = {
        "REF_DATE": table["month"],
        "GEO": as_text(table["area_name"]),
        "DGUID": as_text(table["area_id"]),
        _DIMENSION[language]: as_text(
            indicator.map({n: p.labels[language] for n, p in shown.items()})
        ),
        "UOM": _units(table, language),
        "UOM_ID": _units(table, "id"),
        "SCALAR_FACTOR": _UNSCALED[language],
        "SCALAR_ID": "0",
        "VECTOR": "",  # Statistics Canada assigns these
        "COORDINATE": as_text(table["area_id"] + indicator.map(position)),
        "VALUE": formatted(table, "value", shown),
        "STATUS": as_text(table["quality"]),
        "SYMBOL": table["symbol"],
        "TERMINATED": "",
        "DECIMALS": indicator.map({name: max(each.decimals, 0) for name, each in shown.items()}),
    }
    rows = pd.DataFrame(columns).rename(columns=HEADERS if language == "fr" else {})
    rows.to_csv(
        path,
        index=False,
        sep=_SEPARATORS[language],
        quoting=csv.QUOTE_ALL,
        encoding="utf-8-sig",
        lineterminator="\n",
    )


def write_sdmx(
    path: Path, table: pd.DataFrame, changes: pd.DataFrame | None, settings: Settings
) -> None:
    """Write rows that replace each observation whole, and delete those that a revision removed.

    Under any other action, a receiver would keep an earlier value where this one is empty.
    """
    rules, shown = settings.publication, presentations(settings)
    status = pd.Series("A", table.index).mask(
        table["quality"] != "", "U"
    )  # normal; low reliability
    columns = {
        "STRUCTURE": "dataflow",
        "STRUCTURE_ID": f"{rules.agency}:{rules.dataflow}(1.0)",
        "ACTION": "R",
        "FREQ": "M",
        "REF_AREA": as_text(table["area_id"]),
        "INDICATOR": table["indicator"].str.upper(),
        "TIME_PERIOD": table["month"],
        "OBS_VALUE": formatted(table, "value", shown),
        "UNIT_MEASURE": _units(table, "sdmx"),
        "OBS_STATUS": status.mask(table["value"].isna(), "Q"),  # suppressed
        "LOWER_BOUND": formatted(table, "lower", shown),
        "UPPER_BOUND": formatted(table, "upper", shown),
        "QUALITY": as_text(table["quality"]),
        "REVISION": table["symbol"],
    }
    rows = pd.DataFrame(columns)
    if changes is not None:
        removed = changes[changes["change"] == "removed"]
        deletions = pd.DataFrame(
            {"REF_AREA": as_text(removed["area_id"]), "INDICATOR": removed["indicator"].str.upper()}
        )
        shared = rows.iloc[0][["STRUCTURE", "STRUCTURE_ID", "FREQ", "TIME_PERIOD"]]
        rows = pd.concat([rows, deletions.assign(ACTION="D", **shared)])
    rows.to_csv(path, index=False, lineterminator="\n")


def write_changes(path: Path, changes: pd.DataFrame) -> None:
    texts = {name: as_text(changes[name]) for name in changes.select_dtypes(exclude="number")}
    # Quoted, so that a spreadsheet that splits on semicolons cannot cut a formula out of a name.
    changes.assign(**texts).to_csv(
        path, index=False, encoding="utf-8-sig", quoting=csv.QUOTE_ALL, lineterminator="\n"
    )
