"""Writing a table as pandas' `to_csv` would, byte for byte, but a column at a time."""

import codecs
import re
from collections.abc import Iterable, Iterator
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

_ROWS_AT_A_TIME = 50_000


def csv_text(table: pd.DataFrame) -> str:
    """Give a table as comma-separated text, with no index."""
    return b"".join(_blocks([table], ",", quote_all=False)).decode()


def write_csv(
    path: Path, parts: Iterable[pd.DataFrame], *, separator: str = ",", for_excel: bool = False
) -> None:
    """Write tables with the same columns to one file. For Excel it has a BOM, and quotes all."""
    with path.open("wb") as file:
        file.write(codecs.BOM_UTF8 * for_excel)
        file.writelines(_blocks(parts, separator, quote_all=for_excel))


def joined_bytes(*parts: Any) -> Any:
    """Join Arrow text columns and plain strings along each row, and the rows end to end."""
    import pyarrow as pa
    import pyarrow.compute as pc

    text = pa.large_string()
    pieces = [pa.scalar(part, text) if isinstance(part, str) else part for part in (*parts, "")]
    rows = pc.binary_join_element_wise(*pieces)
    ends = np.frombuffer(rows.buffers()[1], np.int64)
    return rows.buffers()[2][ends[rows.offset] : ends[rows.offset + len(rows)]]


def arrow_text(values: pd.Series) -> Any:
    """Give a column as Arrow text, with each number as Python writes it, and no nulls."""
    import pyarrow as pa
    import pyarrow.compute as pc

    if values.dtype != np.float64:
        cells = pa.chunked_array(pa.array(values.astype("str").fillna(""), pa.large_string()))
        return cells.combine_chunks()
    numbers = values.to_numpy()
    cells = pa.array(numbers, from_pandas=True).cast(pa.large_string()).fill_null("")
    # Both give the shortest digits. They differ on whole numbers, and on when to use an exponent.
    size = np.abs(numbers)
    odd = (size < 1e-4) | (size >= 1e9) | (numbers == np.trunc(numbers))
    spelled = pa.array(list(map(repr, numbers[odd].tolist())), pa.large_string())
    return pc.replace_with_mask(cells, pa.array(odd), spelled)


def _blocks(parts: Iterable[pd.DataFrame], separator: str, *, quote_all: bool) -> Iterator[Any]:
    for position, table in enumerate(parts):
        header = [] if position else [pd.DataFrame([list(table)], columns=table.columns)]
        starts = range(0, len(table), _ROWS_AT_A_TIME)
        for rows in [*header, *(table.iloc[at : at + _ROWS_AT_A_TIME] for at in starts)]:
            pieces = []
            for _, values in rows.items():
                pieces += [*_quoted(values, separator, quote_all), separator]
            yield joined_bytes(*pieces[:-1], "\n")


def _quoted(values: pd.Series, separator: str, quote_all: bool) -> list[Any]:
    import pyarrow as pa
    import pyarrow.compute as pc

    cells = arrow_text(values)
    if not pd.api.types.is_numeric_dtype(values):
        content = bytes(cells.buffers()[2] or b"")
        if b'"' in content:
            cells = pc.replace_substring(cells, '"', '""')
        special = f'[{separator}"\n\r]'
        if not quote_all and re.search(special.encode(), content):
            quote = pc.if_else(pc.match_substring_regex(cells, special), '"', "")
            return [quote.cast(pa.large_string()), cells, quote.cast(pa.large_string())]
    return ['"', cells, '"'] if quote_all else [cells]
