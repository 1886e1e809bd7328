"""The sheets of Excel workbooks, new and old, as rows of text."""

import datetime
import io
import posixpath
import re
import zipfile
from collections.abc import Callable, Iterator
from dataclasses import dataclass
from functools import cache, partial
from typing import Any
from xml.etree import ElementTree

from sae_io.reading.containers.footnotes import Row
from sae_io.reading.raw import number_as_text

_LITERAL_TEXT = re.compile(r'"[^"]*"|[\\_*].')  # a % in it does not scale the number
_FORMULA = re.compile(rb"<(\w+:)?f[ >]")
_TO_BE_CALCULATED = re.compile(rb'fullCalcOnLoad="(1|true)"')
_MERGED = re.compile(rb'<(?:\w+:)?mergeCell ref="([A-Z]+[0-9]+:[A-Z]+[0-9]+)"')
_HIDDEN_ROW = re.compile(rb'<(?:\w+:)?row [^>]*hidden="(?:1|true)"')

Merge = tuple[int, int, int]  # a merged cell's first row, last row and first column, from 0


@dataclass(frozen=True)
class Sheet:
    rows: Callable[[], Iterator[Row]]
    hidden: bool
    uncalculated: Callable[[], str] = str  # the first formula's cell that has no real value, as B3
    merged: Callable[[], list[Merge]] = list
    hidden_rows: Callable[[], int] = int


def cell_text(value: Any, number_format: str = "") -> str:
    """Write a cell's value as text, with a % sign if it is shown with one."""
    if value is None:
        return ""
    if isinstance(value, datetime.datetime) and value.time() != datetime.time():
        return f"{value:%Y-%m-%d %H:%M:%S}"
    if isinstance(value, datetime.date):
        return f"{value:%Y-%m-%d}"
    if not isinstance(value, int | float) or isinstance(value, bool):
        return str(value)
    return (
        number_as_text(value * 100) + "%" if _is_percent(number_format) else number_as_text(value)
    )


@cache
def _is_percent(number_format: str) -> bool:
    return "%" in _LITERAL_TEXT.sub("", number_format)


def xlsx_sheets(content: bytes) -> dict[str, Sheet]:
    import openpyxl

    book = openpyxl.load_workbook(io.BytesIO(content), read_only=True, data_only=True)
    archive = zipfile.ZipFile(io.BytesIO(content))

    def rows(sheet: Any) -> Iterator[Row]:
        sheet.reset_dimensions()  # some writers declare too few
        for row in sheet.iter_rows():
            yield [cell_text(cell.value, cell.number_format or "") for cell in row]

    return {
        sheet.title: Sheet(
            partial(rows, sheet),
            hidden=sheet.sheet_state != "visible",
            uncalculated=partial(_first_uncalculated, archive, sheet.title),
            merged=partial(_merged, archive, sheet.title),
            hidden_rows=partial(_hidden_rows, archive, sheet.title),
        )
        for sheet in book.worksheets
    }


def _sheet_member(archive: zipfile.ZipFile, title: str) -> str:
    """Find the member of the archive that holds the sheet with this title."""
    sheets = ElementTree.fromstring(archive.read("xl/workbook.xml")).iterfind(".//{*}sheet")
    sheet = next(each for each in sheets if each.get("name") == title)
    link = next(value for name, value in sheet.items() if name.endswith("}id"))
    links = ElementTree.fromstring(archive.read("xl/_rels/workbook.xml.rels"))
    target = next(each.attrib["Target"] for each in links if each.get("Id") == link)
    return posixpath.normpath(posixpath.join("/xl", target)).lstrip("/")


def _merged(archive: zipfile.ZipFile, title: str) -> list[Merge]:
    from openpyxl.utils import range_boundaries

    ranges = _MERGED.findall(archive.read(_sheet_member(archive, title)))
    corners = (range_boundaries(each.decode()) for each in ranges)
    return [(top - 1, bottom - 1, left - 1) for left, top, _, bottom in corners]


def _hidden_rows(archive: zipfile.ZipFile, title: str) -> int:
    return len(_HIDDEN_ROW.findall(archive.read(_sheet_member(archive, title))))


def _first_uncalculated(archive: zipfile.ZipFile, title: str) -> str:
    """Name the sheet's first cell whose formula was never calculated, or give "".

    Libraries store no value for a formula, or else 0 with a request to calculate on opening.
    """
    sheet = archive.read(_sheet_member(archive, title))
    if not _FORMULA.search(sheet):
        return ""
    pending = _TO_BE_CALCULATED.search(archive.read("xl/workbook.xml"))
    for cell in ElementTree.fromstring(sheet).iterfind(".//{*}c[{*}f]"):
        value = cell.findtext("{*}v")
        absent = value is None or (not value and cell.get("t") != "str")
        if absent or (pending and value in ("", "0")):
            return cell.get("r", "A1")
    return ""


def xls_sheets(content: bytes) -> dict[str, Sheet]:
    import xlrd

    book = xlrd.open_workbook(
        file_contents=content, logfile=io.StringIO(), ragged_rows=True, formatting_info=True
    )

    def text(cell: Any) -> str:
        if cell.ctype == xlrd.XL_CELL_DATE:
            return cell_text(xlrd.xldate_as_datetime(cell.value, book.datemode))
        if cell.ctype == xlrd.XL_CELL_ERROR:
            return "#ERROR"
        shown = book.format_map.get(book.xf_list[cell.xf_index].format_key)
        return cell_text(cell.value, (shown and shown.format_str) or "")

    def rows(sheet: Any) -> Iterator[Row]:
        return ([text(cell) for cell in row] for row in sheet.get_rows())

    def described(sheet: Any) -> Sheet:
        return Sheet(
            partial(rows, sheet),
            sheet.visibility > 0,
            merged=lambda: [(top, end - 1, left) for top, end, left, _ in sheet.merged_cells],
            hidden_rows=lambda: sum(row.hidden for row in sheet.rowinfo_map.values()),
        )

    return {sheet.name: described(sheet) for sheet in book.sheets()}
