"""Excel workbooks, new and old."""

import datetime
import io
import re
import warnings
import zipfile
from collections.abc import Callable, Collection, Iterator
from functools import partial
from itertools import islice
from typing import Any

from sae_core.errors import list_some
from sae_io.reading.grid import HEADER_ROWS, Row, header_score, refuse_as_displayed, tidy_grid
from sae_io.reading.raw import RawTable, Source, number_as_text, plain_name
from schemas.problems import InputError

_MOST_CELLS = 50_000_000  # a few far-flung cells must not make us walk billions of empty ones
_UNCOMPUTED = re.compile(rb'<c r="([A-Z]+)(\d+)"[^>]*><f\b[^<]*(?:</f>)?(?:<v\s*/>|<v></v>)?</c>')

Sheets = dict[str, Callable[[], Iterator[Row]]]


def read_workbook(source: Source, content: bytes, expected: Collection[str]) -> RawTable:
    try:
        with warnings.catch_warnings(action="ignore"):
            sheets = (_new_sheets if content.startswith(b"PK") else _old_sheets)(source, content)
            name = _choose_sheet(source, sheets, expected)
            rows = list(_limited(source, sheets[name]()))
    except InputError:
        raise
    except Exception as error:  # the libraries raise all kinds on a damaged file
        raise source.refuse(f"is a damaged or locked workbook: {error!r:.200}") from None
    scores = [header_score(row, expected) for row in rows[:HEADER_ROWS]]
    if not scores or not any(max(scores)):
        raise source.refuse(f"the sheet {name} is empty")
    refuse_as_displayed(source, rows[:HEADER_ROWS], max(scores)[0])
    line = scores.index(max(scores)) + 1
    lines = range(line + 1, len(rows) + 1)
    cells, notes = tidy_grid(source, rows[line - 1], lines, rows[line:], ragged=True)
    return RawTable(cells, {"format": "Excel", "sheet": name, "header_line": line, **notes})


def _limited(source: Source, rows: Iterator[Row]) -> Iterator[Row]:
    cells = 0
    for row in rows:
        cells += len(row) + 1
        if cells > _MOST_CELLS:
            raise source.refuse(f"a sheet may have {_MOST_CELLS:,} cells; save it as CSV")
        yield row


def _choose_sheet(source: Source, sheets: Sheets, expected: Collection[str]) -> str:
    wanted = source.options.sheet
    if wanted:
        fitting = [name for name in sheets if plain_name(name) == plain_name(wanted)]
    else:
        known = {
            name: max(
                (header_score(r, expected)[0] for r in islice(rows(), HEADER_ROWS)), default=0
            )
            for name, rows in sheets.items()
        }
        fitting = [name for name in sheets if known[name] == max(known.values())]
    if len(fitting) != 1:
        fault = f"has no sheet {wanted}" if wanted else "has several sheets that could be the table"
        advice = source.advice("sheet", '"NAME"')
        raise source.refuse(f"{fault}; {advice}, one of {list_some(fitting or sheets)}")
    return fitting[0]


def _cell_text(value: Any) -> str:
    if value is None:
        return ""
    if isinstance(value, datetime.date):
        return f"{value:%Y-%m-%d}"
    is_number = isinstance(value, int | float) and not isinstance(value, bool)
    return number_as_text(value) if is_number else str(value)


def _new_sheets(source: Source, content: bytes) -> Sheets:
    import openpyxl

    with zipfile.ZipFile(io.BytesIO(content)) as archive:
        for member in archive.namelist():
            # Such a cell would read as empty, and an empty estimate as an unsampled area.
            if "worksheets/" in member and (cell := _UNCOMPUTED.search(archive.read(member))):
                cause = "a formula has no stored value; open the workbook in Excel and save it"
                if b't="str"' not in cell[0]:
                    raise source.refuse(cause, int(cell[2]), cell[1].decode())
    book = openpyxl.load_workbook(io.BytesIO(content), read_only=True, data_only=True)

    def rows(sheet: Any) -> Iterator[Row]:
        sheet.reset_dimensions()  # some writers declare too few
        return ([_cell_text(value) for value in row] for row in sheet.iter_rows(values_only=True))

    return {sheet.title: partial(rows, sheet) for sheet in book.worksheets}


def _old_sheets(source: Source, content: bytes) -> Sheets:
    import xlrd

    book = xlrd.open_workbook(file_contents=content, logfile=io.StringIO(), ragged_rows=True)

    def text(cell: Any) -> str:
        if cell.ctype == xlrd.XL_CELL_DATE:
            return _cell_text(xlrd.xldate_as_datetime(cell.value, book.datemode))
        return "#ERROR" if cell.ctype == xlrd.XL_CELL_ERROR else _cell_text(cell.value)

    def rows(sheet: Any) -> Iterator[Row]:
        return ([text(cell) for cell in row] for row in sheet.get_rows())

    return {sheet.name: partial(rows, sheet) for sheet in book.sheets()}
