"""Numbers as people write them. A file's decimal mark comes from its own evidence or a setting."""

from collections.abc import Collection, Iterable
from dataclasses import dataclass

import numpy as np
import pandas as pd

from sae_core.text import Text
from sae_io.reading.raw import as_text

MISSING = {
    ".": Text("missing"),
    "..": Text("not available"),
    "...": Text("not applicable"),
    "…": "not applicable",
    ":": "not available",
    "x": Text("confidential"),
    "f": Text("too unreliable to publish"),
    **dict.fromkeys(["na", "n/a", "#n/a", "nan", "null"], "missing"),
    **{f".{letter}": f"missing (.{letter.upper()})" for letter in "abcdefghijklmnopqrstuvwxyz_"},
}

# Eurostat's letters after a value or a colon, such as u for low reliability.
_FLAGGED = "^(.*[0-9%]|:) [bcdefmnprsuz]{1,3}$"
_SIGN, _EXPONENT, _LEAD = "[+-]?", "[eE][+-]?[0-9]+", "[1-9][0-9]{0,2}"
_SPACES = "[ \u00a0\u202f\u2009'’]"


def _ungrouped(mark: str) -> str:
    return f"{_SIGN}(?:[0-9]+(?:[{mark}][0-9]*)?|[{mark}][0-9]+)"


def _grouped(separator: str, mark: str) -> str:
    return f"{_SIGN}{_LEAD}(?:{separator}[0-9]{{3}})+(?:[{mark}][0-9]*)?"


def _written_with(text: pd.Series, mark: str) -> pd.Series:
    other = "[,]" if mark == "." else "[.]"
    scientific = _ungrouped(".,") + _EXPONENT  # has no thousands, so either mark will do
    forms = [_ungrouped(mark), _grouped(other, mark), _grouped(_SPACES, mark), scientific]
    return text.str.fullmatch("(?:" + "|".join(forms) + ")")


@dataclass(frozen=True)
class Numbers:
    """A column's parsed numbers, with the cells that could not be parsed.

    `unreadable` and `ambiguous` cells are NaN. `reasons` explains those marked as missing.
    """

    values: pd.Series
    unreadable: pd.Series
    ambiguous: pd.Series
    in_percent: pd.Series
    reasons: pd.Series | None = None


@dataclass(frozen=True)
class Convention:
    mark: str | None  # None if nothing in the file shows it
    groups: bool  # the other mark is known to separate thousands
    shown: bool = True  # by the file or a setting, and not merely assumed


def plain_numbers(cells: pd.Series) -> Numbers | None:
    """Parse stored numbers, or text that a computer wrote, without looking at each cell."""
    import pyarrow as pa

    values = cells
    if not pd.api.types.is_numeric_dtype(cells):
        try:
            parsed = pa.array(cells.mask(cells == "")).cast(pa.float64())
        except pa.ArrowInvalid:
            return None
        values = pd.Series(parsed.to_numpy(zero_copy_only=False), cells.index)
    none = pd.Series(False, cells.index)
    return Numbers(values.astype(float), none, none, none)


def has_flags(cells: pd.Series) -> pd.Series:
    return as_text(cells).str.fullmatch(_FLAGGED)


def _unflagged(cells: pd.Series) -> pd.Series:
    return as_text(cells).str.replace(_FLAGGED, r"\1", regex=True)


def is_missing(cells: pd.Series, codes: Collection[str]) -> pd.Series:
    """Say which cells are empty, marked as missing, or one of the file's own `codes`."""
    text = _unflagged(cells)
    return text.isna() | text.str.lower().isin(list(MISSING)) | is_declared(cells, codes)


def is_declared(cells: pd.Series, codes: Collection[str]) -> pd.Series:
    """Say which cells are one of `codes`, as text or as a number."""
    if not codes:
        return pd.Series(False, cells.index)
    numbers = pd.to_numeric(pd.Series(list(codes)), errors="coerce").dropna()
    text = as_text(cells)
    return text.isin(list(codes)) | pd.to_numeric(text, errors="coerce").isin(numbers)


def _bare(cells: pd.Series) -> pd.Series:
    return _unflagged(cells).str.replace("−", "-").str.replace("[ \u00a0\u202f]*%$", "", regex=True)


def find_convention(columns: Iterable[pd.Series], setting: str, delimiter: str) -> Convention:
    """Find the decimal mark that a file uses.

    Each cell that can be read in only one way is a vote for its decimal mark.
    """
    if setting:
        return Convention(setting, groups=True)
    votes, groups = {".": 0, ",": 0}, {".": False, ",": False}
    for cells in columns:
        if pd.api.types.is_numeric_dtype(cells):
            continue
        text = _bare(cells[cells.str.contains("[.,]")])
        readable = {mark: _written_with(text, mark) for mark in ".,"}
        for mark, other in (".,", ",."):
            only = text[readable[mark] & ~readable[other]]
            votes[mark] += len(only)
            groups[mark] |= bool(only.str.contains(other, regex=False).any())
    if votes["."] == votes[","] == 0:
        # Semicolons are what spreadsheets write where 1.234 means over a thousand.
        return Convention(None if delimiter == ";" else ".", groups=False, shown=False)
    mark = "." if votes["."] >= votes[","] else ","
    return Convention(mark, groups[mark])


def parse_numbers(cells: pd.Series, convention: Convention) -> Numbers:
    text, mark = _bare(cells), convention.mark or "."
    other = "," if mark == "." else "."
    reasons = text.str.lower().map(MISSING)
    given, readable = text.notna() & reasons.isna(), _written_with(text, mark)
    two_ways = text.str.fullmatch(f"{_SIGN}{_LEAD}[.,][0-9]{{3}}")
    ambiguous = two_ways
    if convention.mark:
        # 1,234 among whole numbers below a thousand, in a file of 0.5s, can only be thousands.
        whole = text[given & ~two_ways].str.fullmatch(f"{_SIGN}[0-9]{{1,3}}").all()
        whole &= not text[two_ways].str.contains(mark, regex=False).any()
        settled = convention.groups or (whole and convention.shown)
        ambiguous = two_ways & text.str.contains(other, regex=False) & (not settled)
    digits = text.where(readable & ~ambiguous)
    digits = digits.mask(digits.str.contains("[eE]"), digits.str.replace(other, mark, regex=False))
    digits = digits.str.replace(f"[{other}]|{_SPACES}", "", regex=True)
    digits = digits.str.replace(mark, ".", regex=False).str.removeprefix("+")
    in_percent = _unflagged(cells).str.endswith("%")
    values = digits.astype(float) / np.where(in_percent, 100, 1)
    return Numbers(values, given & ~readable & ~ambiguous, ambiguous, in_percent, reasons)
