"""Statistics Canada's long CSV, in two layouts, and the CSV of measures, in both languages."""

from collections.abc import Callable, Iterable, Mapping
from pathlib import Path
from typing import Any

import pandas as pd

from sae_core.text import Text
from sae_io.exports.csv_writing import write_quoted_csv
from sae_io.exports.place_names import PlaceNames
from sae_io.exports.public_measures import (
    DIRECTIONS,
    MEASURE_LABELS,
    NOT_ADJUSTED,
    geography_label,
    public_note,
)
from sae_io.exports.public_table import (
    Presentation,
    as_text,
    formatted,
    looked_up,
    presentations,
    with_decimals,
)
from sae_io.language.statcan_names import HEADERS
from sae_io.language.wording import LANGUAGES, Language, in_words, language
from schemas.settings import Settings

LONG_CSV = {"en": "table-en.csv", "fr": "table-fr.csv"}
STATISTICS_CSV = {"en": "statistics-en.csv", "fr": "statistics-fr.csv"}
MEASURES_CSV = {"en": "measures-en.csv", "fr": "measures-fr.csv"}
CHANGES_CSV = {"en": "changes.csv", "fr": "changes-fr.csv"}
CHANGE_HEADERS = {
    "indicator": Text("Indicator"),
    "area_id": Text("Area id"),
    "area_name": Text("Area name"),
    "change": Text("Change"),
    "value_before": Text("Value before"),
    "value": Text("Value"),
    "quality_before": Text("Quality before"),
    "quality": Text("Quality"),
}
_CHANGES = {"revised": Text("revised"), "added": Text("added"), "removed": Text("removed")}

Columns = dict[str, Any]  # each a Series, or a string that fills it

_STATISTICS: list[Callable[[float], str]] = [  # named from the confidence level
    lambda _: Text("Estimate"),
    lambda _: Text("Standard error"),
    lambda level: Text("Lower bound of the {:g}% confidence interval", level),
    lambda level: Text("Upper bound of the {:g}% confidence interval", level),
]
_SEPARATORS = {"en": ",", "fr": ";"}
UNITS: dict[str, dict[str, str]] = {
    "percent": {"name": Text("Percentage"), "id": "242", "sdmx": "PT"},
    "persons": {"name": Text("Persons"), "id": "249", "sdmx": "PS"},
    "number": {"name": Text("Number"), "id": "223", "sdmx": "PN"},
}
_COUNT_DECIMALS = -1  # table 14-10-0480 rounds counts to 10


def units_of(table: pd.DataFrame, key: str, say: Callable[[str], str] = str) -> pd.Series:
    return looked_up(table["unit"], {unit: say(names[key]) for unit, names in UNITS.items()})


def write_long_csvs(
    folder: Path,
    table: pd.DataFrame,
    estimates: pd.DataFrame,
    settings: Settings,
    coordinates: Mapping[str, int],
    names: PlaceNames,
) -> None:
    """Write, in each language, one file with a row for each figure and one with its statistics.

    The second has the layout of table 14-10-0480: rows for the estimate, its error and its bounds.
    """
    shown = presentations(settings)
    indicator = table["indicator"]
    neutral = _long_columns(table, shown, coordinates)
    decimals = {name: _decimals_of_statistics(name, settings) for name in shown}
    statistics = _statistics(table, estimates, shown, decimals)
    places = looked_up(indicator, {name: str(max(each, 0)) for name, each in decimals.items()})
    levels = {name: 100 * settings.confidence_of(name) for name in shown}
    for code in LANGUAGES:
        say = language(code)
        labels = as_text(looked_up(indicator, {name: say(p.label) for name, p in shown.items()}))
        words = {"Characteristics": labels, "UOM": units_of(table, "name", say)}
        words["GEO"] = as_text(names.in_language(table, code)["area_name"])
        columns = neutral | words | {"SCALAR_FACTOR": say(Text("units"))}
        _write(folder / LONG_CSV[code], columns, say)
        variants = [
            {
                Text("Statistics"): looked_up(
                    indicator, {n: say(name(v)) for n, v in levels.items()}
                ),
                "COORDINATE": neutral["COORDINATE"] + f".{number}",
                "VALUE": values,
            }
            for number, (name, values) in enumerate(zip(_STATISTICS, statistics, strict=True), 1)
        ]
        order = list(columns)
        order.insert(4, Text("Statistics"))
        columns = {name: columns.get(name, "") for name in order}
        _write(folder / STATISTICS_CSV[code], columns | {"DECIMALS": places}, say, variants)


def _write(
    path: Path, columns: Columns, say: Language, variants: Iterable[Columns] = ({},)
) -> None:
    def named(columns: Columns) -> Columns:
        own = HEADERS if say.code == "fr" else {}
        return {own.get(name) or say(name): values for name, values in columns.items()}

    write_quoted_csv(path, named(columns), _SEPARATORS[say.code], map(named, variants))


def _decimals_of_statistics(name: str, settings: Settings) -> int:
    """Give the indicator's own decimals. Settings without measures keep their coarser counts."""
    shown = presentations(settings)[name]
    is_count = name in settings.derivation.counts or shown.unit == "persons"
    is_coarser = is_count and not settings.publication.measures
    return min(shown.decimals, _COUNT_DECIMALS) if is_coarser else shown.decimals


def _statistics(
    table: pd.DataFrame,
    estimates: pd.DataFrame,
    shown: dict[str, Presentation],
    decimals: dict[str, int],
) -> list[pd.Series]:
    """Write each of _STATISTICS from the unrounded figures: rounding twice can move a digit."""
    parts = []
    for name, each in shown.items():
        public = table[table["indicator"] == name]
        rows = estimates.loc[estimates["indicator"] == name, ["estimate", "mse", "lower", "upper"]]
        rows = rows.set_axis(public.index).assign(mse=lambda own: own["mse"] ** 0.5)
        rounded = (rows * each.factor).round(decimals[name]).where(
            public["value"].notna(), axis=0
        ) + 0.0
        if decimals[name] == each.decimals:
            rounded = rounded.assign(estimate=public["value"], **public[["lower", "upper"]])
        parts.append([with_decimals(values, decimals[name]) for _, values in rounded.items()])
    return [pd.concat(statistic) for statistic in zip(*parts, strict=True)]


def _long_columns(
    table: pd.DataFrame, shown: dict[str, Presentation], coordinates: Mapping[str, int]
) -> Columns:
    """Give the columns in their order. Those that depend on the language are left empty."""
    indicator = table["indicator"]
    position = {name: f".{coordinates[name]}" for name in shown}
    decimals = {name: str(max(each.decimals, 0)) for name, each in shown.items()}
    return {
        "REF_DATE": table["month"],
        "GEO": "",
        "DGUID": as_text(table["area_id"]),
        Text("Characteristics"): "",
        "UOM": "",
        "UOM_ID": units_of(table, "id"),
        "SCALAR_FACTOR": "",
        "SCALAR_ID": "0",
        "VECTOR": "",  # Statistics Canada assigns these
        "COORDINATE": as_text(table["area_id"] + looked_up(indicator, position)),
        "VALUE": formatted(table, "value", shown),
        "STATUS": as_text(table["quality"]),
        "SYMBOL": table["symbol"],
        "TERMINATED": "",
        "DECIMALS": looked_up(indicator, decimals),
    }


def write_measures_csv(path: Path, table: pd.DataFrame, settings: Settings, code: str) -> None:
    """Write the public measures in one language, with a row for each."""
    say = language(code)
    shown = presentations(settings)

    def said(column: str, texts: Callable[[str], str]) -> pd.Series:
        return as_text(looked_up(table[column], lambda key: say(texts(key))))

    columns = {
        "REF_DATE": table["month"],
        "GEO": as_text(table["area_name"]),
        "DGUID": as_text(table["area_id"]),
        Text("Geography"): said("geography", geography_label),
        Text("Characteristics"): said("indicator", lambda name: shown[name].label),
        Text("Measure"): said("measure", MEASURE_LABELS.__getitem__),
        Text("Seasonal adjustment"): say(NOT_ADJUSTED),
        "UOM": units_of(table, "name", say),
        "VALUE": formatted(table, "value", shown),
        Text("Lower bound"): formatted(table, "lower", shown),
        Text("Upper bound"): formatted(table, "upper", shown),
        Text("Confidence (%)"): said(
            "indicator", lambda name: f"{100 * settings.confidence_of(name):g}"
        ),
        Text("Earlier"): formatted(table, "earlier", shown),
        Text("Direction"): said("direction", DIRECTIONS.__getitem__),
        "STATUS": as_text(table["quality"]),
        "SYMBOL": table["symbol"],
        Text("Note"): said("note", public_note),
    }
    _write(path, columns, say)


def write_changes(
    folder: Path, changes: pd.DataFrame, settings: Settings, names: PlaceNames
) -> None:
    """Write what a version changed. Programs read the English file by its names and codes."""
    french = language("fr")
    english = changes.assign(label=_labels(changes, settings, language("en")))
    worded = changes_in_words(names.in_language(changes, "fr"), settings, french)
    worded = worded.rename(columns=lambda name: french(CHANGE_HEADERS[name]))
    for code, rows in {"en": english, "fr": worded}.items():
        texts = {name: as_text(rows[name]) for name in rows.select_dtypes(exclude="number")}
        # Quoted, so that a spreadsheet which splits on ";" cannot cut a formula out of a name.
        columns = dict(rows.assign(**texts).items())
        write_quoted_csv(folder / CHANGES_CSV[code], columns, _SEPARATORS[code])


def changes_in_words(changes: pd.DataFrame, settings: Settings, say: Language) -> pd.DataFrame:
    """Translate a list of changes. English keeps the indicators' names, which programs read."""
    changes = changes.assign(change=looked_up(changes["change"], lambda kind: say(_CHANGES[kind])))
    return (
        changes if say.code == "en" else changes.assign(indicator=_labels(changes, settings, say))
    )


def _labels(rows: pd.DataFrame, settings: Settings, say: Language) -> pd.Series:
    labels = {name: say(shown.label) for name, shown in presentations(settings).items()}
    return looked_up(rows["indicator"], lambda name: labels.get(name) or in_words(name))
