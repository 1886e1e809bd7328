"""Statistics Canada's long CSV, in two layouts and both languages, and SDMX-CSV 2.0."""

from collections.abc import Callable, Iterable, Iterator
from pathlib import Path

import pandas as pd

from sae_core.text import Text
from sae_io.exports.csv_writing import write_csv
from sae_io.exports.public_table import (
    Presentation,
    as_text,
    formatted,
    presentations,
    with_decimals,
)
from sae_io.language import Language, language
from sae_io.statcan_names import HEADERS
from schemas.settings import Settings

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


def write_long_csv(path: Path, table: pd.DataFrame, settings: Settings, code: str) -> None:
    """Write one row for each area and indicator."""
    rows = _long_rows(table, presentations(settings), language(code))
    _write_for_statcan(path, [rows], code)


def write_statistics_csv(
    path: Path, table: pd.DataFrame, estimates: pd.DataFrame, settings: Settings, code: str
) -> None:
    """Write table 14-10-0480's layout: a row each for the estimate, its error and its bounds."""
    say = language(code)

    def parts() -> Iterator[pd.DataFrame]:
        for name, shown in presentations(settings).items():
            public = table[table["indicator"] == name]
            rows = _long_rows(public, presentations(settings), say)
            rows.insert(4, say(Text("Statistics")), "")
            spec = settings.indicators[settings.modelled_as[name]]
            is_count = name == spec.count or shown.unit == "persons"
            decimals = min(shown.decimals, _COUNT_DECIMALS) if is_count else shown.decimals
            # From the unrounded figures, since rounding twice can give another digit.
            figures = _statistics(estimates[estimates["indicator"] == name], spec.confidence)
            for number, (label, values) in enumerate(figures.items(), start=1):
                rounded = (values.set_axis(public.index) * shown.factor).round(decimals) + 0.0
                own = {
                    say(Text("Statistics")): say(label),
                    "COORDINATE": rows["COORDINATE"] + f".{number}",
                    "VALUE": with_decimals(rounded.where(public["value"].notna()), decimals),
                    "DECIMALS": str(max(decimals, 0)),
                }
                yield rows.assign(**own)

    _write_for_statcan(path, parts(), code)


def _statistics(rows: pd.DataFrame, confidence: float) -> dict[str, pd.Series]:
    return {
        Text("Estimate"): rows["estimate"],
        Text("Standard error"): rows["mse"] ** 0.5,
        Text("Lower bound of the {:g}% confidence interval", 100 * confidence): rows["lower"],
        Text("Upper bound of the {:g}% confidence interval", 100 * confidence): rows["upper"],
    }


def _long_rows(table: pd.DataFrame, shown: dict[str, Presentation], say: Language) -> pd.DataFrame:
    indicator = table["indicator"]
    labels = {name: say(each.label) for name, each in shown.items()}
    position = {name: f".{number}" for number, name in enumerate(shown, start=1)}
    decimals = {name: str(max(each.decimals, 0)) for name, each in shown.items()}
    columns = {
        "REF_DATE": table["month"],
        "GEO": as_text(table["area_name"]),
        "DGUID": as_text(table["area_id"]),
        say(Text("Characteristics")): as_text(_looked_up(indicator, labels)),
        "UOM": _units(table, "name", say),
        "UOM_ID": _units(table, "id"),
        "SCALAR_FACTOR": say(Text("units")),
        "SCALAR_ID": "0",
        "VECTOR": "",  # Statistics Canada assigns these
        "COORDINATE": as_text(table["area_id"] + _looked_up(indicator, position)),
        "VALUE": formatted(table, "value", shown),
        "STATUS": as_text(table["quality"]),
        "SYMBOL": table["symbol"],
        "TERMINATED": "",
        "DECIMALS": _looked_up(indicator, decimals),
    }
    return pd.DataFrame(columns)


def _write_for_statcan(path: Path, parts: Iterable[pd.DataFrame], code: str) -> None:
    named = (part.rename(columns=HEADERS if code == "fr" else {}) for part in parts)
    write_csv(path, named, separator=_SEPARATORS[code], for_excel=True)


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
    write_csv(path, [rows])


def write_changes(path: Path, changes: pd.DataFrame) -> None:
    texts = {name: as_text(changes[name]) for name in changes.select_dtypes(exclude="number")}
    # Quoted, so that a spreadsheet that splits on semicolons cannot cut a formula out of a name.
    write_csv(path, [changes.assign(**texts)], for_excel=True)
