"""Workbooks: choosing the sheet, and finding the table on it."""

import io
import warnings
import zipfile
from collections.abc import Iterable, Iterator
from itertools import islice
from string import ascii_uppercase, digits

from sae_core.errors import list_some
from sae_core.text import Text
from sae_io.reading.containers.excel import Sheet, xls_sheets, xlsx_sheets
from sae_io.reading.containers.footnotes import Row, filled
from sae_io.reading.containers.grid import (
    HEADER_ROWS,
    header_score,
    refuse_as_displayed,
    tidy_grid,
    whole_header,
)
from sae_io.reading.containers.opendocument import ods_sheets
from sae_io.reading.raw import RawTable, Source, Wanted, plain_name
from schemas.problems import InputError

_MOST_CELLS = 50_000_000  # a few far-flung cells must not make us walk billions of empty ones


def read_workbook(source: Source, content: bytes, wanted: Wanted) -> RawTable:
    """Read the one sheet that holds the table."""
    try:
        with warnings.catch_warnings(action="ignore"):
            kind, sheets = _open(content)
            name = _choose_sheet(source, sheets, wanted)
            rows = list(_limited(source, sheets[name].rows()))
            uncalculated = sheets[name].uncalculated()
            merged, hidden_rows = sheets[name].merged(), sheets[name].hidden_rows()
    except InputError:
        raise
    except Exception as error:  # the libraries raise all kinds on a damaged file
        raise source.refuse(f"is a damaged or locked workbook: {error!r:.200}") from None
    if uncalculated:
        cause = f"a formula has no stored value: {uncalculated} was never calculated"
        line = int(uncalculated.lstrip(ascii_uppercase))
        raise source.refuse(
            f"{cause}; open and save the workbook", line, uncalculated.rstrip(digits)
        )
    header, line = _find_header(rows, wanted)
    if not filled(header):
        raise source.refuse(f"the sheet {name} is empty")
    refuse_as_displayed(source, rows[:HEADER_ROWS], header_score(header, wanted.names)[0])
    body = [[*row, *[""] * (len(header) - len(row))] for row in rows[line:]]
    for top, bottom, column in merged:  # a merged cell shows its value beside every row
        for row in body[top - line + 1 : bottom - line + 1] if line <= top < len(rows) else ():
            if column < len(header) and filled(row):
                row[column] = body[top - line][column]
    cells, notes = tidy_grid(source, header, range(line + 1, len(rows) + 1), body, ragged=True)
    if hidden := [each for each, sheet in sheets.items() if sheet.hidden and each != name]:
        notes["hidden_sheets_skipped"] = hidden
    unseen = Text("{} rows are hidden or filtered out, and were read all the same", hidden_rows)
    reading = {"format": kind, "sheet": name, "header_line": line, **notes}
    return RawTable(cells, reading, notes=(unseen,) if hidden_rows else ())


def _open(content: bytes) -> tuple[str, dict[str, Sheet]]:
    if not content.startswith(b"PK"):
        return "Excel", xls_sheets(content)
    archive = zipfile.ZipFile(io.BytesIO(content))
    if "content.xml" in archive.namelist():
        return "OpenDocument", ods_sheets(archive.read("content.xml"))
    return "Excel", xlsx_sheets(content)


def _find_header(rows: Iterable[Row], wanted: Wanted) -> tuple[Row, int]:
    """Give the header and its last line."""
    head = list(islice(rows, HEADER_ROWS)) or [[]]
    scores = [header_score(row, wanted.names) for row in head]
    header, last = whole_header(head, scores.index(max(scores)), wanted.names)
    return header, last + 1


def _limited(source: Source, rows: Iterator[Row]) -> Iterator[Row]:
    cells = 0
    for row in rows:
        cells += len(row) + 1
        if cells > _MOST_CELLS:
            raise source.refuse(f"a sheet may have {_MOST_CELLS:,} cells; save it as CSV")
        yield row


def _choose_sheet(source: Source, sheets: dict[str, Sheet], wanted: Wanted) -> str:
    named = source.options.sheet
    if named:
        fitting = [name for name in sheets if plain_name(name) == plain_name(named)]
    else:
        fitting = [name for name, sheet in sheets.items() if not sheet.hidden]
    if not fitting:
        fault = f"has no sheet {named}" if named else "has only hidden sheets"
        advice = source.advice("sheet", '"NAME"')
        raise source.refuse(f"{fault}; {advice}, one of {list_some(sheets)}")
    headers = {name: _find_header(sheets[name].rows(), wanted)[0] for name in fitting}
    return source.choose("sheets", "sheet", headers, wanted)
