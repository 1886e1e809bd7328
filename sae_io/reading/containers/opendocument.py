"""The sheets of an OpenDocument workbook. Libraries do not tell which cells are percentages."""

from collections.abc import Iterator
from functools import partial
from itertools import repeat
from xml.etree.ElementTree import Element, fromstring

from sae_io.reading.containers.excel import Sheet, cell_text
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
        return cell.attrib[f"{_OFFICE}date-value"][:10]
    for space in cell.iter(f"{_TEXT}s"):
        space.text = " " * min(int(space.get(f"{_TEXT}c", 1)), 100)
    return "\n".join("".join(line.itertext()) for line in cell.findall(f"{_TEXT}p"))


def _first_uncalculated(table: Element) -> str:
    from openpyxl.utils import get_column_letter

    line = 1
    for row in table.iter(f"{_TABLE}table-row"):
        column = 1
        for cell in row:
            if cell.get(f"{_TABLE}formula") and not len(cell) and not _text(cell):
                return f"{get_column_letter(column)}{line}"
            column += _repeats(cell, "columns")
        line += _repeats(row, "rows")
    return ""
