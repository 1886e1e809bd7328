"""Finding the table in a grid of cells: below its titles and above its footnotes."""

import re
from collections.abc import Collection, Sequence
from itertools import zip_longest
from typing import Any

import pandas as pd

from sae_io.reading.containers.footnotes import Row, filled, footer_start, is_number
from sae_io.reading.raw import Source, count_known, plain_name
from schemas.problems import InputError, Problem

HEADER_ROWS = 100  # the header must be among these


_AS_DISPLAYED = re.compile(r"(Table|Tableau)\s*:\s*\d\d-\d\d-\d{4}")


def header_score(row: Row, expected: Collection[str]) -> tuple[int, int]:
    known = count_known(row, expected)
    return known, 0 if known else sum(bool(cell.strip()) for cell in row)


def whole_header(rows: Sequence[Row], best: int, expected: Collection[str]) -> tuple[Row, int]:
    """Give the header and its last row: the `best` row, or two that name more columns."""
    choices = [(rows[best], best)]
    for last in (best, best + 1):
        if 0 < last < len(rows) and not any(map(is_number, rows[last])):
            choices.append((_joined(rows[last - 1], rows[last], expected), last))
    return max(choices, key=lambda choice: count_known(choice[0], expected))


def _joined(upper: Row, lower: Row, expected: Collection[str]) -> Row:
    """Name each column from two rows. A merged cell has its text in its first place alone."""
    names = []
    group = ""
    for above, below in zip_longest(upper, lower, fillvalue=""):
        group = above.strip() or group
        if not below.strip():
            names.append(above)
        elif plain_name(f"{group} {below}") in expected:
            names.append(f"{group.strip()} {below.strip()}")
        elif plain_name(group) in expected and plain_name(below) not in expected:
            names.append(above or below)  # a unit under a name
        elif plain_name(group) in expected and plain_name(below) in ("estimate", "value"):
            names.append(group)
        else:
            names.append(below)
    return names


def refuse_as_displayed(source: Source, head: Sequence[Row], known: int) -> None:
    if known < 2 and any(row and _AS_DISPLAYED.match(row[0].strip('" ')) for row in head):
        raise source.refuse(
            'is a Statistics Canada table "as displayed", whose layout loses its units and codes. '
            'Under Download options choose "Download selected data (for database loading)" or '
            '"Download entire table"'
        )


def tidy_grid(
    source: Source, header: Row, lines: Sequence[int], rows: Sequence[Row], *, ragged: bool
) -> tuple[pd.DataFrame, dict[str, Any]]:
    """Turn the rows below the header into a table of cells.

    With `ragged`, a row may stop short, as in a workbook.
    """
    width = max((i + 1 for i, name in enumerate(header) if name.strip()), default=0)
    end = footer_start(rows, filled(header))
    kept_lines, kept, problems = [], [], []
    for line, row in zip(lines[:end], rows[:end], strict=True):
        if not "".join(row).strip() or row == header:
            continue
        if len(row) < width and not ragged:
            cause = f"has {len(row)} cells, but the header has {width}; is the file cut short?"
            problems.append(Problem(source.file, cause, line))
        elif len(row) > len(header) and not ragged and filled(row[len(header) :]):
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
    skipped = {
        "footnotes_from_line": lines[end] if end < len(rows) else 0,
        "repeated_headers": sum(row == header for row in rows),
    }
    return cells, {what: where for what, where in skipped.items() if where}
