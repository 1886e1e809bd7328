"""Writing CSV a column at a time, with the same bytes as pandas gives a row at a time.

For 100,000 areas, estimates.csv alone takes 0.9 s here and 7.2 s with `to_csv`, and a release has
nine more. Arrow's own writer spells numbers differently, which would change fingerprints.
"""

import codecs
from collections.abc import Iterable, Iterator, Mapping
from itertools import groupby
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

_ROWS_AT_A_TIME = 30_000


def csv_text(table: pd.DataFrame) -> str:
    """Give what `to_csv` would, byte for byte, with no index and with \\n. A lone \\r is quoted."""
    return b"".join(_plain_lines(table)).decode()


def write_csv(path: Path, table: pd.DataFrame) -> None:
    """Write that text to a file, in UTF-8."""
    with path.open("wb") as file:
        file.writelines(_plain_lines(table))


def write_quoted_csv(
    path: Path,
    columns: Mapping[str, pd.Series | str],
    separator: str = ",",
    variants: Iterable[Mapping[str, pd.Series | str]] = ({},),
) -> None:
    """Write CSV for a spreadsheet: with a BOM, and every cell quoted. A string fills its column.

    Each row is written once for each of `variants`, which replaces some of the columns.
    """
    between = f'"{separator}"'
    count = max(len(each) for each in columns.values() if isinstance(each, pd.Series))
    variants = list(variants)
    with path.open("wb") as file:
        file.write(codecs.BOM_UTF8 + f'"{between.join(map(_escaped, columns))}"\n'.encode())
        for rows in row_blocks(count):
            # Neighbouring columns that no variant replaces are joined only once.
            runs: dict[str, Any] = {}  # by the first column of each
            for varies, group in groupby(columns, variants[0].__contains__):
                names = list(group)
                if varies:
                    runs |= dict.fromkeys(names)
                else:
                    runs[names[0]] = joined((_escaped(columns[n], rows) for n in names), between)
            pieces = []
            for variant in variants:
                cells = runs | {name: _escaped(values, rows) for name, values in variant.items()}
                pieces += ['"', joined(cells.values(), between), '"\n']
            file.write(end_to_end(joined(pieces)))


def row_blocks(count: int) -> Iterator[slice]:
    """Split rows into blocks that are small enough to hold as text."""
    return (slice(at, at + _ROWS_AT_A_TIME) for at in range(0, count, _ROWS_AT_A_TIME))


def joined(parts: Iterable[Any], between: str = "") -> Any:
    """Join Arrow text columns and plain strings along each row."""
    import pyarrow as pa
    import pyarrow.compute as pc

    pieces = [
        pa.scalar(p, pa.large_string()) if isinstance(p, str) else p for p in (*parts, between)
    ]
    return pc.binary_join_element_wise(*pieces)


def end_to_end(rows: Any) -> Any:
    """Give the bytes of an Arrow text column, with nothing between its rows."""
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


def _escaped(values: pd.Series | str, rows: slice = slice(None)) -> Any:
    import pyarrow.compute as pc

    if isinstance(values, str):
        return values.replace('"', '""')
    cells = arrow_text(values.iloc[rows])
    return pc.replace_substring(cells, '"', '""') if b'"' in bytes(end_to_end(cells)) else cells


def _plain_lines(table: pd.DataFrame) -> Iterator[Any]:
    yield table.iloc[:0].to_csv(index=False, lineterminator="\n").encode()
    for rows in row_blocks(len(table)):
        cells = [_quoted_if_needed(values.iloc[rows]) for _, values in table.items()]
        yield end_to_end(joined([joined(cells, ","), "\n"]))


def _quoted_if_needed(values: pd.Series) -> Any:
    import pyarrow.compute as pc

    cells = _escaped(values)
    content = bytes(end_to_end(cells))
    if not any(special in content for special in (b",", b'"', b"\n", b"\r")):
        return cells
    return pc.if_else(pc.match_substring_regex(cells, '[,"\n\r]'), joined(['"', cells, '"']), cells)
