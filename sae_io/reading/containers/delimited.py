"""CSV and its relatives."""

import csv
import io
import re
from collections.abc import Collection
from itertools import islice

import numpy as np
import pandas as pd

from sae_io.reading.containers.content import decode
from sae_io.reading.containers.footnotes import Row, footer_start
from sae_io.reading.containers.grid import (
    HEADER_ROWS,
    header_score,
    refuse_as_displayed,
    tidy_grid,
    whole_header,
)
from sae_io.reading.raw import RawTable, Source

_DELIMITERS = ",;\t|"
_HEAD_BYTES = 1_000_000
_EXCEL_HINT = re.compile(r'"?sep=(.)"?\n')


def read_delimited(source: Source, content: bytes, expected: Collection[str]) -> RawTable:
    data, encoding = _as_utf8(source, content)
    if not data or data.isspace():
        raise source.refuse("is empty")
    head = data[:_HEAD_BYTES].decode(errors="ignore")
    if b"```" in data and (fence := re.search(rb"(?m)^ *```", data)):
        cause = "is a Markdown code fence, and no part of the table; delete the lines with ```"
        raise source.refuse(cause, data.count(b"\n", 0, fence.start()) + 1)
    delimiter, header, line, offset = _find_header(source, head, expected)
    reading = {"format": "text", "encoding": encoding, "delimiter": delimiter, "header_line": line}
    count = _count_lines(data, offset)
    source.require_within_limits(count, len(header))
    cells = _read_regular(data, offset, delimiter, header, count)
    if cells is None:
        lines, rows = _split(source, data[offset:].decode(), delimiter, line)
        if _has_row_names(
            header, rows, quoted=data[offset : offset + 1] == b'"', comma=delimiter == ","
        ):
            header = ["row_names", *header]
            reading["row_names"] = True
        cells, notes = tidy_grid(source, header, lines, rows, ragged=False)
        reading |= notes
    else:
        cells.index = pd.RangeIndex(line + 1, line + 1 + len(cells))
    if not data.endswith((b"\n", b'"')) and "footnotes_from_line" not in reading:
        reading["last_line_unterminated"] = True
    return RawTable(cells, reading)


def _count_lines(data: bytes, start: int) -> int:
    """Count line ends in blocks that fit the cache, several times as fast as `bytes.count`."""
    view, block = np.frombuffer(data, np.uint8), 1 << 16
    starts = range(start, len(data), block)
    return sum(int(np.count_nonzero(view[at : at + block] == ord("\n"))) for at in starts)


def _as_utf8(source: Source, content: bytes) -> tuple[bytes, str]:
    """Convert a file to UTF-8 with plain line ends. One that is so already is not copied."""
    data, encoding = content, "utf-8"
    if not content.isascii() or b"\x00" in content or source.options.encoding:
        text, encoding = decode(source, content)
        data = text.encode(errors="replace")
    if b"\r" in data:
        data = data.replace(b"\r\n", b"\n").replace(b"\r", b"\n")
    return data.removesuffix(b"\x1a"), encoding  # an old end-of-file mark, which SAS still writes


def _find_header(source: Source, text: str, expected: Collection[str]) -> tuple[str, Row, int, int]:
    """Give the delimiter, the header, its last line, and the byte at which the body starts."""
    head = text.split("\n", HEADER_ROWS)[:HEADER_ROWS]
    hint = _EXCEL_HINT.match(text)
    stated = source.options.delimiter or (hint[1] if hint and hint[1] in _DELIMITERS else "")
    known, delimiter, position = _best_line(source, head, stated or _DELIMITERS, expected)
    if known < 2 and not stated and (spaced := _best_line(source, head, " ", expected))[0] > 2:
        known, delimiter, position = spaced
    refuse_as_displayed(source, [[line] for line in head], known)
    rows = [_cells(line, delimiter) for line in head[: position + 2]]
    header, last = whole_header(rows, position, expected)
    if not "".join(header).strip():
        raise source.refuse(f"has no header in its first {HEADER_ROWS} lines")
    return delimiter, header, last + 1, sum(len(line.encode()) + 1 for line in head[: last + 1])


def _best_line(
    source: Source, head: list[str], delimiters: str, expected: Collection[str]
) -> tuple[int, str, int]:
    """Give the most expected names on a line, with the delimiter and position that show them."""
    best = ((-1, 0), ",", 0)
    for position, line in enumerate(head):
        for delimiter in [each for each in delimiters if each in line] or delimiters[0]:
            row = _cells(line, delimiter)
            source.require_within_limits(0, len(row))
            if (score := header_score(row, expected)) > best[0]:
                best = (score, delimiter, position)
        if best[0][0] >= 3 and position > best[2]:
            break
    return best[0][0], best[1], best[2]


def _cells(line: str, delimiter: str) -> Row:
    try:
        return next(csv.reader([line], delimiter=delimiter, skipinitialspace=True), [])
    except csv.Error:
        return []


def _has_row_names(header: Row, rows: list[Row], *, quoted: bool, comma: bool) -> bool:
    """Say whether each row starts with a name that has no header, as R's write.table leaves it."""
    rows = [row for row in rows if row]
    if {len(row) for row in rows} != {len(header) + 1} or not any(row[-1].strip() for row in rows):
        return False
    names = [row[0] for row in rows]
    # An unquoted decimal comma also adds a cell to every row.
    numbered = quoted and names == [str(number + 1) for number in range(len(names))]
    return numbered or (not comma and len(set(names)) == len(names))


def _read_regular(
    data: bytes, start: int, delimiter: str, header: Row, breaks: int
) -> pd.DataFrame | None:
    """Read quickly a body that has one full row on every line. Gives None for any other."""
    import pyarrow as pa
    from pyarrow import csv as arrow_csv

    ending = data[max(start, len(data) - 1000) :]
    blank = len(ending) - len(ending.rstrip(b"\n"))
    count = breaks - blank + 1
    quoted = b'"' in data
    if quoted and (data.count(b'"', start) % 2 or f'{delimiter} "'.encode() in data):
        return None
    names = [str(position) for position in range(len(header))]
    try:
        table = arrow_csv.read_csv(
            pa.BufferReader(memoryview(data)[start : len(data) - blank]),
            arrow_csv.ReadOptions(column_names=names, block_size=1 << 22),
            arrow_csv.ParseOptions(delimiter=delimiter, quote_char='"' if quoted else False),
            arrow_csv.ConvertOptions(
                column_types=dict.fromkeys(names, pa.large_string()), check_utf8=False
            ),
        )
    except (pa.ArrowInvalid, UnicodeError):
        return None
    if table.num_rows != count:
        return None
    cells = table.to_pandas().set_axis(list(header), axis=1)
    tail = [list(row.values()) for row in table.slice(max(count - 20, 0)).to_pylist()]
    odd = cells.iloc[:, 0].drop_duplicates().str.strip().isin(["", header[0].strip()]).any()
    if odd or footer_start(tail, len(header)) < len(tail):
        return None
    return cells


def _split(source: Source, body: str, delimiter: str, above: int) -> tuple[list[int], list[Row]]:
    reader = csv.reader(io.StringIO(body), delimiter=delimiter, skipinitialspace=True)
    lines: list[int] = []
    rows: list[Row] = []
    line = above + 1
    try:
        for row in reader:
            lines.append(line)
            rows.append(row)
            line = above + reader.line_num + 1
    except csv.Error as error:
        raise source.refuse(
            f"cannot be split into cells ({error}); check its quotes", line
        ) from None
    last = "".join(islice(io.StringIO(body), lines[-1] - above - 1, None)) if lines else ""
    if last.count('"') % 2 and re.search(f'(^|{re.escape(delimiter)}) *"', last):
        raise source.refuse("a quote is never closed; is the file cut short?", lines[-1])
    return lines, rows
