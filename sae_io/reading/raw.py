"""A file's cells, before they are given types, and the limits on its size."""

import re
import unicodedata
from collections.abc import Callable, Collection, Sequence
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

import pandas as pd

from sae_core.errors import list_some
from schemas.problems import InputError, refuse
from schemas.settings.reading import Reading

MOST_FILE_BYTES = 4 * 10**9  # packed or unpacked
MOST_ROWS = 50_000_000
MOST_COLUMNS = 10_000
MOST_CELLS = 500_000_000
HIDDEN = " (missing codes)"  # ends the name of a converted file's column of such codes


@dataclass(frozen=True)
class Source:
    """A file to read. `file` is its name in messages, and `setting` where its options are set."""

    path: Path
    file: str
    options: Reading = field(default_factory=Reading)
    setting: str = ""
    implied_month: str = ""  # for a file in a month's own folder that has no month column
    private: bool = False  # person records: no message may quote a cell
    released: bool = False  # a release's own copy, which is not searched for slips
    notes: tuple[str, ...] = ()  # what was noticed in looking for it

    def refuse(self, cause: str, line: int | None = None, column: str | None = None) -> InputError:
        return refuse(self.file, cause, line, column)

    def advice(self, key: str, value: str) -> str:
        if self.setting:
            return f"set {key} = {value} under [{self.setting}]"
        return f"pass --read '{key}={value}'"

    def choose(
        self, what: str, key: str, headers: dict[str, Sequence[str]], wanted: "Wanted"
    ) -> str:
        """Pick the sheet or member that has the needed columns, or else the most familiar ones."""
        fitting = [name for name, header in headers.items() if wanted.suffices(header)]
        if not fitting:
            known = {name: count_known(header, wanted.names) for name, header in headers.items()}
            fitting = [name for name in known if known[name] == max(known.values())]
        if len(fitting) != 1:
            advice = self.advice(key, '"NAME"')
            raise self.refuse(
                f"has several {what} that could be the table; {advice}, one of {list_some(fitting)}"
            )
        return fitting[0]

    def require_within_limits(self, rows: int, columns: int) -> None:
        for name, count, limit in (
            ("columns", columns, MOST_COLUMNS),
            ("rows", rows, MOST_ROWS),
            ("cells", rows * columns, MOST_CELLS),
        ):
            if count > limit:
                raise self.refuse(f"has {count:,} {name}, and the limit is {limit:,}")


@dataclass(frozen=True)
class RawTable:
    """A file's cells, before they are given types.

    `cells` is indexed by line. A column is text, or floats where the format has numbers.
    """

    cells: pd.DataFrame
    reading: dict[str, Any]
    labels: dict[str, dict[str, str]] = field(default_factory=dict)  # by column and code
    hidden: dict[str, pd.Series] = field(default_factory=dict)  # the codes under missing cells
    notes: tuple[str, ...] = ()


@dataclass(frozen=True)
class Wanted:
    """What tells the table from titles, other sheets and other members of an archive."""

    names: Collection[str]  # the plain names of the columns that may be needed
    suffices: Callable[[Sequence[str]], bool]  # whether a header has all that are


def plain_name(text: str) -> str:
    """Strip a header or a code of its case, accents and spacing."""
    if not text.isascii():
        text = "".join(
            c for c in unicodedata.normalize("NFKD", text) if not unicodedata.combining(c)
        )
    return re.sub(r"[\s_-]+", "_", text.strip(" \t\r\n\ufeff\u200b").casefold())


def folded(text: str) -> str:
    """Strip a value of its case and spacing. Its accents stay: Habo and Håbo are two places."""
    return " ".join(unicodedata.normalize("NFKC", text).strip("\ufeff\u200b").casefold().split())


def count_known(row: Collection[str], expected: Collection[str]) -> int:
    return len({plain_name(cell[:200]) for cell in row}.intersection(expected))


def number_as_text(value: float) -> str:
    """Write a stored number so that no rule for thousands can read it as another."""
    if float(value).is_integer() and abs(value) <= 2**53:  # beyond that, digits are lost
        return str(int(value))
    if float(value).is_integer():
        return f"{value:.16e}"
    text = repr(float(value))
    return text + "0" if re.fullmatch(r"-?[1-9][0-9]{0,2}\.[0-9]{3}", text) else text


def as_text(values: pd.Series) -> pd.Series:
    """Turn a column into trimmed text, with NaN for an empty cell."""
    if pd.api.types.is_numeric_dtype(values):
        return each_distinct(values, number_as_text)
    text = values.str.strip()
    empty = text == ""
    return text.mask(empty) if empty.any() else text


def each_distinct(values: pd.Series, convert: Any) -> pd.Series:
    """Convert each distinct value once, to text or None."""
    return with_distinct(values, lambda distinct: distinct.map(convert, na_action="ignore"))


def with_distinct(values: pd.Series, convert: Callable[[pd.Series], pd.Series]) -> pd.Series:
    """Apply a conversion of whole columns to the distinct values alone."""
    distinct = pd.Series(values.unique())
    converted = convert(distinct).astype("str")
    if converted.equals(distinct):
        return values
    return pd.Series(
        converted.array.take(pd.factorize(values, use_na_sentinel=False)[0]), values.index
    )
