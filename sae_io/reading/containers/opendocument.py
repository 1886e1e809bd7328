"""The sheets of an OpenDocument workbook. Libraries do not tell which cells are percentages."""

from collections.abc import Iterator
from functools import partial
from itertools import repeat
from xml.etree.ElementTree import Element, fromstring

from sae_io.reading.containers.excel import Merge, Sheet, cell_text
from sae_io.reading.containers.footnotes import Row
from sae_io.reading.raw import MOST_COLUMNS

_OFFICE, _STYLE, _TABLE, _TEXT = (
    f"{{urn:oasis:names:tc:opendocument:xmlns:{name}:1.0}}"
    for name in ("office", "style", "table", "text")
)


def ods_sheets(content: bytes) -> dict[str, Sheet]:
    """Give the sheets of a workbook's content.xml."""
    document = fromstring(content)
    hidden_styles = {
        style.get(f"{_STYLE}name")
        for style in document.iter(f"{_STYLE}style")
        if any(part.get(f"{_TABLE}display") == "false" for part in style)
    }
    return {
        table.get(f"{_TABLE}name", ""): Sheet(
            partial(_rows, table),
            hidden=table.get(f"{_TABLE}style-name") in hidden_styles,
            uncalculated=partial(_first_uncalculated, table),
            merged=partial(_merged, table),
            hidden_rows=partial(_hidden_rows, table),
        )
        for table in document.iter(f"{_TABLE}table")
    }


def _rows(table: Element) -> Iterator[Row]:
    """Yield a sheet's rows as text.

    Runs of empty rows and cells are only spelt out if something follows them.
    """
    empty_rows = 0
    for row in table.iter(f"{_TABLE}table-row"):
        cells: list[str] = []
        column = 0
        for cell in row:
            count = _repeats(cell, "columns")
            if text := _text(cell):
                if column + count > MOST_COLUMNS:
                    raise ValueError(f"a row has over {MOST_COLUMNS:,} cells")
                cells += [""] * (column - len(cells)) + [text] * count
            column += count
        if cells:
            yield from repeat([], empty_rows)
            yield from repeat(cells, _repeats(row, "rows"))
        empty_rows = 0 if cells else empty_rows + _repeats(row, "rows")


def _repeats(element: Element, what: str) -> int:
    return int(element.get(f"{_TABLE}number-{what}-repeated", 1))


def _text(cell: Element) -> str:
    kind = cell.get(f"{_OFFICE}value-type")
    if kind in ("float", "percentage", "currency"):
        return cell_text(float(cell.attrib[f"{_OFFICE}value"]), "%" * (kind == "percentage"))
    if kind == "date":
        return cell.attrib[f"{_OFFICE}date-value"].removesuffix("T00:00:00")
    for space in cell.iter(f"{_TEXT}s"):
        space.text = " " * min(int(space.get(f"{_TEXT}c", 1)), 100)
    return "\n".join("".join(line.itertext()) for line in cell.findall(f"{_TEXT}p"))


def _placed_cells(table: Element) -> Iterator[tuple[int, int, Element]]:
    """Yield each cell with its row and column, from 0."""
    line = 0
    for row in table.iter(f"{_TABLE}table-row"):
        column = 0
        for cell in row:
            yield line, column, cell
            column += _repeats(cell, "columns")
        line += _repeats(row, "rows")


def _first_uncalculated(table: Element) -> str:
    from openpyxl.utils import get_column_letter

    for line, column, cell in _placed_cells(table):
        if cell.get(f"{_TABLE}formula") and not len(cell) and not _text(cell):
            return f"{get_column_letter(column + 1)}{line + 1}"
    return ""


def _merged(table: Element) -> list[Merge]:
    return [
        (line, line + int(span) - 1, column)
        for line, column, cell in _placed_cells(table)
        if (span := cell.get(f"{_TABLE}number-rows-spanned"))
    ]


def _hidden_rows(table: Element) -> int:
    rows = table.iter(f"{_TABLE}table-row")
    return sum(
        _repeats(row, "rows")
        for row in rows
        if row.get(f"{_TABLE}visibility", "visible") != "visible"
    )
