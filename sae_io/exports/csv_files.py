"""Statistics Canada's long CSV, in two layouts and both languages, and SDMX-CSV 2.0."""

from collections.abc import Callable, Iterable
from pathlib import Path
from typing import Any

import pandas as pd

from sae_core.text import Text
from sae_io.exports.csv_writing import write_csv, write_quoted_csv
from sae_io.exports.public_table import (
    Presentation,
    as_text,
    formatted,
    presentations,
    with_decimals,
)
from sae_io.language.statcan_names import HEADERS
from sae_io.language.wording import LANGUAGES, Language, language
from schemas.settings import Settings

LONG_CSV = {"en": "table-en.csv", "fr": "table-fr.csv"}
STATISTICS_CSV = {"en": "statistics-en.csv", "fr": "statistics-fr.csv"}

Columns = dict[str, Any]  # each a Series, or a string that fills it

_STATISTICS: list[Callable[[float], str]] = [  # named from the confidence level
    lambda _: Text("Estimate"),
    lambda _: Text("Standard error"),
    lambda level: Text("Lower bound of the {:g}% confidence interval", level),
    lambda level: Text("Upper bound of the {:g}% confidence interval", level),
]
_SEPARATORS = {"en": ",", "fr": ";"}
_UNITS: dict[str, dict[str, str]] = {
    "percent": {"name": Text("Percentage"), "id": "242", "sdmx": "PT"},
    "persons": {"name": Text("Persons"), "id": "249", "sdmx": "PS"},
    "number": {"name": Text("Number"), "id": "223", "sdmx": "PN"},
}
_COUNT_DECIMALS = -1  # table 14-10-0480 rounds counts to 10


def _units(table: pd.DataFrame, key: str, say: Callable[[str], str] = str) -> pd.Series:
    return _looked_up(table["unit"], {unit: say(names[key]) for unit, names in _UNITS.items()})


def _looked_up(keys: pd.Series, texts: dict[str, str]) -> pd.Series:
    codes, distinct = pd.factorize(keys)
    return pd.Series(pd.array([texts[key] for key in distinct], "str").take(codes), keys.index)


def write_long_csvs(
    folder: Path, table: pd.DataFrame, estimates: pd.DataFrame, settings: Settings
) -> None:
    """Write, in each language, one file with a row for each figure and one with its statistics.

    The second has the layout of table 14-10-0480: rows for the estimate, its error and its bounds.
    """
    shown = presentations(settings)
    indicator = table["indicator"]
    neutral = _long_columns(table, shown)
    decimals = {name: _decimals_of_statistics(name, settings) for name in shown}
    statistics = _statistics(table, estimates, shown, decimals)
    places = _looked_up(indicator, {name: str(max(each, 0)) for name, each in decimals.items()})
    levels = {
        name: 100 * settings.indicators[settings.modelled_as[name]].confidence for name in shown
    }
    for code in LANGUAGES:
        say = language(code)
        labels = as_text(_looked_up(indicator, {name: say(p.label) for name, p in shown.items()}))
        words = {"Characteristics": labels, "UOM": _units(table, "name", say)}
        columns = neutral | words | {"SCALAR_FACTOR": say(Text("units"))}
        _write(folder / LONG_CSV[code], columns, say)
        variants = [
            {
                "Statistics": _looked_up(indicator, {n: say(name(v)) for n, v in levels.items()}),
                "COORDINATE": neutral["COORDINATE"] + f".{number}",
                "VALUE": values,
            }
            for number, (name, values) in enumerate(zip(_STATISTICS, statistics, strict=True), 1)
        ]
        names = list(columns)
        columns = {name: columns.get(name, "") for name in [*names[:4], "Statistics", *names[4:]]}
        _write(folder / STATISTICS_CSV[code], columns | {"DECIMALS": places}, say, variants)


def _write(
    path: Path, columns: Columns, say: Language, variants: Iterable[Columns] = ({},)
) -> None:
    headers: dict[str, str] = {
        name: say(name) for name in (Text("Characteristics"), Text("Statistics"))
    }

    def named(columns: Columns) -> Columns:
        own = HEADERS if say.code == "fr" else {}
        return {headers.get(n) or own.get(n, n): values for n, values in columns.items()}

    write_quoted_csv(path, named(columns), _SEPARATORS[say.code], map(named, variants))


def _decimals_of_statistics(name: str, settings: Settings) -> int:
    shown = presentations(settings)[name]
    is_count = name not in settings.indicators or shown.unit == "persons"
    return min(shown.decimals, _COUNT_DECIMALS) if is_count else shown.decimals


def _statistics(
    table: pd.DataFrame,
    estimates: pd.DataFrame,
    shown: dict[str, Presentation],
    decimals: dict[str, int],
) -> list[pd.Series]:
    """Write each of _STATISTICS from the unrounded figures: rounding twice can move a digit."""
    parts = []
    for name, each in shown.items():
        public = table.loc[table["indicator"] == name, "value"]
        rows = estimates.loc[estimates["indicator"] == name, ["estimate", "mse", "lower", "upper"]]
        rows = rows.set_axis(public.index).assign(mse=lambda own: own["mse"] ** 0.5)
        rounded = (rows * each.factor).round(decimals[name]).where(public.notna(), axis=0) + 0.0
        parts.append([with_decimals(values, decimals[name]) for _, values in rounded.items()])
    return [pd.concat(statistic) for statistic in zip(*parts, strict=True)]


def _long_columns(table: pd.DataFrame, shown: dict[str, Presentation]) -> Columns:
    """Give the columns in their order. Those that depend on the language are left empty."""
    indicator = table["indicator"]
    position = {name: f".{number}" for number, name in enumerate(shown, start=1)}
    decimals = {name: str(max(each.decimals, 0)) for name, each in shown.items()}
    return {
        "REF_DATE": table["month"],
        "GEO": as_text(table["area_name"]),
        "DGUID": as_text(table["area_id"]),
        "Characteristics": "",
        "UOM": "",
        "UOM_ID": _units(table, "id"),
        "SCALAR_FACTOR": "",
        "SCALAR_ID": "0",
        "VECTOR": "",  # Statistics Canada assigns these
        "COORDINATE": as_text(table["area_id"] + _looked_up(indicator, position)),
        "VALUE": formatted(table, "value", shown),
        "STATUS": as_text(table["quality"]),
        "SYMBOL": table["symbol"],
        "TERMINATED": "",
        "DECIMALS": _looked_up(indicator, decimals),
    }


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
    write_csv(path, rows)


def write_changes(path: Path, changes: pd.DataFrame) -> None:
    texts = {name: as_text(changes[name]) for name in changes.select_dtypes(exclude="number")}
    # Quoted, so that a spreadsheet that splits on semicolons cannot cut a formula out of a name.
    write_quoted_csv(path, dict(changes.assign(**texts).items()))
