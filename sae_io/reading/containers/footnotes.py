"""Telling the footnotes under a table from its last rows."""

import re
from collections.abc import Sequence

Row = Sequence[str]

_ROWS_TO_LEARN_FROM = 200
_NAMED_NOTE = re.compile(
    r"[*†#]*\s*(sources?|notes?|footnotes?|renvois?|symbol legend|légende|how to cite"
    r"|comment citer)\b(.{0,30}?:|$)",
    re.IGNORECASE,
)
_MARKED_NOTE = re.compile(r"[*†#]")
_PROSE = re.compile(r"[^\W\d]{2}[,.:;]? \S*[^\W\d]|[^\W\d]{3}:|[^\W\d]{4} \d{4}-")
_NAME = re.compile(r"[^\W\d][^:=]*[^:=.]")
_NUMBER = re.compile(r"[-+−]?[.,]?\d[\d\s.,'’]*([eE][-+]?\d+)?\s?%?( [a-z]{1,3})?")


def filled(row: Row) -> int:
    return sum(bool(cell.strip()) for cell in row)


def is_number(cell: str) -> bool:
    return _NUMBER.fullmatch(cell.strip()) is not None


def footer_start(rows: Sequence[Row], width: int) -> int:
    """Find where the footnotes begin. A short row that is not prose is cut-off data, and stays."""
    body = _Body(rows, width)
    start = len(rows)
    for position in range(len(rows) - 1, -1, -1):
        row = rows[position]
        if not filled(row):
            continue
        if body.could_have(row):
            break
        if _is_note(row, width, apart=position > 0 and not filled(rows[position - 1])):
            start = position
        elif filled(row) > max(2, width / 2) or not _PROSE.search(" ".join(row)):
            break
    return start


def _is_note(row: Row, width: int, *, apart: bool) -> bool:
    first = row[0].strip()
    alone = filled(row) == 1 and width > 1
    prose = bool(_PROSE.search(first))
    worded = any(_PROSE.search(cell) for cell in row[:2])
    labelled = bool(_NAMED_NOTE.match(first) or _MARKED_NOTE.match(first)) and (alone or prose)
    set_apart = apart and filled(row) < width and (worded or (alone and first[:4].isalpha()))
    return labelled or set_apart or (prose and alone)


class _Body:
    """What the table's full rows look like."""

    def __init__(self, rows: Sequence[Row], width: int) -> None:
        full = [row for row in rows[:_ROWS_TO_LEARN_FROM] if filled(row) > max(1, width / 2)]
        self._width = width
        self._numeric = [
            column
            for column in range(1, width)
            if 2 * sum(is_number(row[column]) for row in full if column < len(row)) > len(full)
        ]
        named = [row[0] for row in full if _NAME.fullmatch(row[0].strip())]
        self._most_words = max((len(name.split()) for name in named), default=0)

    def could_have(self, row: Row) -> bool:
        """Say whether a row below the table could be one of its rows, and not a footnote.

        It could if it has a number where the table has numbers, has every cell filled, or starts
        with a name as short as the table's.
        """
        first = row[0].strip()
        if _NAMED_NOTE.match(first) or len(row) < self._width:
            return False
        cells = [row[column] for column in self._numeric]
        if any(_PROSE.search(cell) for cell in cells):
            return False
        if any(map(is_number, cells)) or 1 < self._width == filled(row):
            return True
        return bool(_NAME.fullmatch(first)) and 1 < self._most_words >= len(first.split())
