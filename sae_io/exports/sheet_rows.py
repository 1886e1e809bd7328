"""Putting many rows into a workbook at once.

XlsxWriter takes microseconds a cell, which would be most of a large release's time. So it writes
everything else, and the rows are joined here as XML.
"""

import io
import re
import zipfile
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from sae_io.exports.csv_writing import arrow_text, end_to_end, joined, row_blocks

_END_OF_ROWS = b"</sheetData>"
_DIMENSION = rb'(<dimension ref="A1:[A-Z])[0-9]+'
_STYLED_COLUMNS = rb'<col min="([0-9]+)" max="([0-9]+)"[^>]* style="([0-9]+)"'
_MOST_CHARACTERS = 32_767  # in a cell


@dataclass(frozen=True)
class SheetRows:
    columns: Sequence[pd.Series]
    first_row: int  # from 1


def _column_styles(sheet: bytes) -> dict[int, int]:
    """Read each column's style, by its number from 1. A cell does not inherit it."""
    return {
        column: int(style)
        for first, last, style in re.findall(_STYLED_COLUMNS, sheet)
        for column in range(int(first), int(last) + 1)
    }


def _as_xml(rows: SheetRows, styles: dict[int, int]) -> Iterator[Any]:
    """Yield the XML of rows. Text is never a formula."""
    import pyarrow as pa
    import pyarrow.compute as pc

    count = len(rows.columns[0])
    for block in row_blocks(count):
        numbers = np.arange(count)[block] + rows.first_row
        pieces = ['<row r="', pa.array(numbers).cast(pa.large_string()), '">']
        for number, column in enumerate(rows.columns, start=1):
            values = column.iloc[block]
            opening = f'<c s="{styles.get(number, 0)}"'  # with none left out, it needs no address
            if pd.api.types.is_numeric_dtype(values):
                cells = pa.array(values, from_pandas=True).cast(pa.large_string())
                whole = joined([f"{opening}><v>", cells, "</v></c>"])
            else:
                cells = arrow_text(_escaped(values))
                cells = pc.if_else(pc.equal(cells, ""), None, cells)
                text = f'{opening} t="inlineStr"><is><t xml:space="preserve">'
                whole = joined([text, cells, "</t></is></c>"])
            pieces.append(whole.fill_null(f"{opening}/>"))
        yield end_to_end(joined([*pieces, "</row>"]))


def _escaped(values: pd.Series) -> pd.Series:
    texts = values.astype("str").fillna("").str.slice(0, _MOST_CHARACTERS)
    if not texts.str.contains("[&<>\\x00-\\x1f\ufffe\uffff]|_x").any():
        return texts
    for special, entity in (("&", "&amp;"), ("<", "&lt;"), (">", "&gt;")):
        texts = texts.str.replace(special, entity)
    # Excel's own escape, for what XML cannot hold and for text that looks like such an escape.
    unsafe = "[\x00-\x08\x0b-\x1f\ufffe\uffff]|_(?=x[0-9A-Fa-f]{4}_)"
    return texts.str.replace(unsafe, lambda found: f"_x{ord(found[0]):04X}_", regex=True)


def write_with_rows(path: Path, frame: bytes, rows: dict[int, SheetRows]) -> None:
    """Write the closed workbook `frame`, with rows added to the sheets of these numbers."""
    sheets = {f"xl/worksheets/sheet{number}.xml": each for number, each in rows.items()}
    with (
        zipfile.ZipFile(io.BytesIO(frame)) as source,
        zipfile.ZipFile(path, "w", zipfile.ZIP_DEFLATED, compresslevel=1) as target,
    ):
        for name in source.namelist():
            head, end, tail = source.read(name).partition(_END_OF_ROWS)
            with target.open(name, "w") as file:
                if added := sheets.get(name):
                    last_row = added.first_row + len(added.columns[0]) - 1
                    # Readers that stream a sheet stop at its stated size.
                    file.write(re.sub(_DIMENSION, rb"\g<1>%d" % last_row, head, count=1))
                    file.writelines(_as_xml(added, _column_styles(head)))
                else:
                    file.write(head)
                file.write(end + tail)
