"""The Excel workbooks: notes, one sheet an indicator, and what a revision changed."""

import io
import re
from collections.abc import Callable, Iterator
from dataclasses import dataclass
from datetime import UTC, datetime
from pathlib import Path
from typing import Any

import pandas as pd

from sae_core.text import Text
from sae_io.exports.csv_files import CHANGE_HEADERS, changes_in_words
from sae_io.exports.place_names import PlaceNames
from sae_io.exports.public_measures import (
    DIRECTIONS,
    MEASURE_LABELS,
    NOT_ADJUSTED,
    geography_label,
    public_note,
)
from sae_io.exports.public_table import looked_up, presentations, public_notes, title_of
from sae_io.exports.sheet_rows import SheetRows, write_with_rows
from sae_io.language.wording import Language, Month, language
from schemas.settings import Settings

WORKBOOKS = {"en": "table.xlsx", "fr": "table-fr.xlsx"}
MEASURES_WORKBOOKS = {"en": "measures.xlsx", "fr": "measures-fr.xlsx"}

Column = tuple[str, pd.Series, str]  # header, values and number format

_NO_TIME = datetime(1980, 1, 1, tzinfo=UTC)  # so that the same figures give the same bytes
_HEADER_ROW = 2
_MOST_ROWS = 1_000_000  # a sheet holds little more
_UNITS = {"percent": Text("percent"), "persons": Text("persons"), "number": Text("number")}


@dataclass(frozen=True)
class _Sheet:
    name: str
    title: str
    columns: list[Column]


def write_workbooks(
    folder: Path,
    table: pd.DataFrame,
    changes: pd.DataFrame | None,
    settings: Settings,
    version: int,
    compared_with: int,
    names: PlaceNames,
) -> None:
    """Write the workbook in each language. Excel itself chooses the decimal mark."""
    for code, name in WORKBOOKS.items():
        say = language(code)
        # The English workbook has always had the ISO form.
        month = table["month"].iloc[0] if code == "en" else Month(table["month"].iloc[0])
        sheets = list(_indicator_sheets(names.in_language(table, code), settings, month))
        if changes is not None:
            named = names.in_language(changes, code)
            sheets.append(_change_sheet(named, settings, compared_with, say))
        title = Text("{}, {}, version {}", title_of(settings), month, version)
        _write_workbook(folder / name, title, sheets, settings, say)


def write_measures_workbook(path: Path, table: pd.DataFrame, settings: Settings, code: str) -> None:
    """Write the public measures of one month or several, with a sheet for each indicator."""
    say = language(code)
    first, last = (Month(table["month"].iloc[at]) for at in (0, -1))
    period = last if first == last else Text("{} to {}", first, last)
    sheets = []
    for name, shown in presentations(settings).items():
        rows = table[(table["indicator"] == name) & (table["unit"] == shown.unit)]
        title = Text(
            "{} ({}), {}", shown.label, _UNITS[shown.unit], Text("{}, {}", period, NOT_ADJUSTED)
        )
        sheets.append(_Sheet(shown.label, title, _measure_columns(rows, name, settings, say)))
    title = Text("{}, {}", Text("{}: changes, means and regions", title_of(settings)), period)
    _write_workbook(path, title, sheets, settings, say)


def _write_workbook(
    path: Path, title: str, sheets: list[_Sheet], settings: Settings, say: Language
) -> None:
    import xlsxwriter

    frame = io.BytesIO()
    with xlsxwriter.Workbook(frame, {"in_memory": True}) as book:
        book.set_properties({"created": _NO_TIME})
        _write_notes(book, settings, title, say)
        rows = dict(part for sheet in sheets for part in _lay_out(book, sheet, say))
    write_with_rows(path, frame.getvalue(), rows)


def _figure_columns(rows: pd.DataFrame, name: str, settings: Settings) -> list[Column]:
    decimals = presentations(settings)[name].decimals
    level = 100 * settings.confidence_of(name)
    number = "#,##0" + ("." + "0" * decimals if decimals > 0 else "")
    return [
        (Text("Estimate"), rows["value"], number),
        (Text("Symbol"), (rows["quality"] + " " + rows["symbol"]).str.strip(), "@"),
        (Text("Lower {:g}%", level), rows["lower"], number),
        (Text("Upper {:g}%", level), rows["upper"], number),
        (Text("CV (%)"), rows["cv_percent"], "0.0"),
    ]


def _measure_columns(
    rows: pd.DataFrame, name: str, settings: Settings, say: Language
) -> list[Column]:
    def said(column: str, texts: Callable[[str], str]) -> pd.Series:
        return looked_up(rows[column], lambda key: say(texts(key)))

    figures = _figure_columns(rows, name, settings)
    return [
        (Text("Month"), rows["month"], "@"),
        (Text("Geography"), said("geography", geography_label), "@"),
        (Text("Area id"), rows["area_id"], "@"),
        (Text("Place"), rows["area_name"], "@"),
        (Text("Measure"), said("measure", MEASURE_LABELS.__getitem__), "@"),
        *figures,
        (Text("Earlier"), rows["earlier"], figures[0][2]),
        (Text("Direction"), said("direction", DIRECTIONS.__getitem__), "@"),
        (Text("Note"), said("note", public_note), "@"),
    ]


def _indicator_sheets(table: pd.DataFrame, settings: Settings, month: str) -> Iterator[_Sheet]:
    for name, shown in presentations(settings).items():
        rows = table[table["indicator"] == name]
        columns: list[Column] = [
            (Text("Area id"), rows["area_id"], "@"),
            (Text("Area"), rows["area_name"], "@"),
            (Text("Province"), rows["province"], "@"),
            *_figure_columns(rows, name, settings),
        ]
        yield _Sheet(
            shown.label, Text("{} ({}), {}", shown.label, _UNITS[shown.unit], month), columns
        )


def _change_sheet(changes: pd.DataFrame, settings: Settings, since: int, say: Language) -> _Sheet:
    changes = changes_in_words(changes, settings, say)
    columns: list[Column] = [
        (header, changes[name], "General" if "value" in name else "@")
        for name, header in CHANGE_HEADERS.items()
    ]
    return _Sheet(Text("Changes"), Text("Changes since version {}", since), columns)


def _write_notes(book: Any, settings: Settings, title: str, say: Language) -> None:
    sheet = book.add_worksheet(say(Text("Notes")))
    sheet.hide_gridlines(2)
    sheet.fit_to_pages(1, 0)
    sheet.set_column(0, 0, 12, book.add_format({"bold": True, "valign": "top"}))
    sheet.set_column(1, 1, 70, book.add_format({"text_wrap": True, "valign": "top"}))
    sheet.write_string(0, 0, say(title), book.add_format({"bold": True, "font_size": 14}))
    for row, (term, meaning) in enumerate(public_notes(settings), start=_HEADER_ROW):
        sheet.set_row(row, 16 * (1 + len(say(meaning)) // 70))
        sheet.write_string(row, 0, say(term))
        sheet.write_string(row, 1, say(meaning))


def _lay_out(book: Any, content: _Sheet, say: Language) -> Iterator[tuple[int, SheetRows]]:
    """Add sheets with their titles and headers. Yields each one's number, and its rows."""
    for start in range(0, max(len(content.columns[0][1]), 1), _MOST_ROWS):
        sheet = book.add_worksheet(_free_name(book, say(content.name)))
        sheet.write_string(
            0, 0, say(content.title), book.add_format({"bold": True, "font_size": 14})
        )
        columns = []
        for position, (header, whole, number_format) in enumerate(content.columns):
            values = whole.iloc[start : start + _MOST_ROWS]
            is_text = number_format == "@"
            style = {"bold": True, "bottom": 1, "bg_color": "#E8EEF4"}
            style["align"] = "left" if is_text else "center"
            sheet.write_string(_HEADER_ROW, position, say(header), book.add_format(style))
            longest = values.astype("str").str.len().max() if is_text and values.count() else 10
            cell = book.add_format({"num_format": number_format, "indent": int(header == "Symbol")})
            width = min(max(longest, len(say(header)) + 2), 50) + 2
            sheet.set_column(position, position, width, cell)
            columns.append(values)
        sheet.freeze_panes(_HEADER_ROW + 1, 0)
        sheet.autofilter(_HEADER_ROW, 0, _HEADER_ROW + len(values), len(columns) - 1)
        sheet.repeat_rows(_HEADER_ROW)
        sheet.fit_to_pages(1, 0)
        yield len(book.worksheets()), SheetRows(columns, _HEADER_ROW + 2)


def _free_name(book: Any, wanted: str) -> str:
    base = re.sub(r"[\[\]:*?/\\\x00-\x1f]", " ", wanted)[:27].strip(" '") or "Sheet"
    taken = {sheet.name.lower() for sheet in book.worksheets()}
    names = (base if number == 1 else f"{base} {number}" for number in range(1, 1000))
    return next(name for name in names if name.lower() not in taken)
