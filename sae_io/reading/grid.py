"""Finding the table in a grid of cells: below its titles and above its footnotes."""

import re
from collections.abc import Collection, Sequence
from typing import Any

import pandas as pd

from sae_io.reading.raw import Source, count_known
from schemas.problems import InputError, Problem

HEADER_ROWS = 100  # the header must be among these

Row = Sequence[str]

_NOTE_START = re.compile(
    r"[*†#]|(sources?|notes?|footnotes?|renvois?|symbol legend|légende|how to cite|comment citer)"
    r"\b.{0,30}?(:|$)",
    re.IGNORECASE,
)
_PROSE = re.compile(r"[^\W\d]{2}[,.:;]? \S*[^\W\d]|[^\W\d]{3}:|[^\W\d]{4} \d{4}-")
_AS_DISPLAYED = re.compile(r"(Table|Tableau)\s*:\s*\d\d-\d\d-\d{4}")


def header_score(row: Row, expected: Collection[str]) -> tuple[int, int]:
    known = count_known(row, expected)
    return known, 0 if known else sum(bool(cell.strip()) for cell in row)


def refuse_as_displayed(source: Source, head: Sequence[Row], known: int) -> None:
    if known < 2 and any(row and _AS_DISPLAYED.match(row[0].strip('" ')) for row in head):
        raise source.refuse(
            'is a Statistics Canada table "as displayed", whose layout loses its units and codes. '
            'Under Download options choose "Download selected data (for database loading)" or '
            '"Download entire table"'
        )


def _filled(row: Row) -> int:
    return sum(bool(cell.strip()) for cell in row)


def footer_start(rows: Sequence[Row], width: int) -> int:
    """Where the footnotes begin. A short row that is not prose is cut-off data, and stays."""
    start = len(rows)
    for position in range(len(rows) - 1, -1, -1):
        row = rows[position]
        if not _filled(row):
            continue
        first, apart = row[0].strip(), position > 0 and not _filled(rows[position - 1])
        alone = _filled(row) == 1 and width > 1
        prose = bool(_PROSE.search(first))
        worded = any(_PROSE.search(cell) for cell in row[:2])
        labelled = _NOTE_START.match(first) and (alone or prose)
        set_apart = apart and _filled(row) < width and (worded or (alone and first[:4].isalpha()))
        if labelled or set_apart or (prose and alone):
            start = position
        elif _filled(row) > max(2, width / 2) or not _PROSE.search(" ".join(row)):
            break
    return start


def tidy_grid(
    source: Source, header: Row, lines: Sequence[int], rows: Sequence[Row], *, ragged: bool
) -> tuple[pd.DataFrame, dict[str, Any]]:
    """The rows below the header as cells. `ragged` lets a row stop short, as in a workbook."""
    width = max((i + 1 for i, name in enumerate(header) if name.strip()), default=0)
    end = footer_start(rows, _filled(header))
    kept_lines, kept, problems = [], [], []
    for line, row in zip(lines[:end], rows[:end], strict=True):
        if not "".join(row).strip() or row == header:
            continue
        if len(row) < width and not ragged:
            cause = f"has {len(row)} cells, but the header has {width}; is the file cut short?"
            problems.append(Problem(source.file, cause, line))
        elif len(row) > len(header) and not ragged and _filled(row[len(header) :]):
            cause = (
                f"has {len(row)} cells, but the header has {width}; quote cells that hold commas"
            )
            problems.append(Problem(source.file, cause, line))
        kept_lines.append(line)
        kept.append(row if len(row) == width else [*row[:width], *[""] * (width - len(row))])
    if problems:
        raise InputError(problems)
    columns = zip(*kept, strict=True) if kept else [()] * width
    cells = pd.DataFrame({i: pd.array(values, dtype="str") for i, values in enumerate(columns)})
    cells = cells.set_axis(list(header[:width]), axis=1).set_axis(pd.Index(kept_lines, dtype=int))
    return cells, {"footnotes_from_line": lines[end]} if end < len(rows) else {}
