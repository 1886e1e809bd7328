"""Giving arranged cells their types, and noting each cell that has none."""

import re
from collections.abc import Collection
from concurrent.futures import ThreadPoolExecutor
from functools import cached_property, partial
from typing import Any

import pandas as pd

from sae_core.errors import list_some
from sae_core.text import Text
from sae_io.reading.cells.dates import (
    find_order,
    in_zone,
    may_be_next_month,
    needs_order,
    parse_month,
)
from sae_io.reading.cells.matching import Matcher, loose
from sae_io.reading.cells.numbers import (
    MISSING,
    Convention,
    Numbers,
    find_convention,
    has_flags,
    is_declared,
    parse_numbers,
    plain_numbers,
)
from sae_io.reading.raw import Source, as_text, each_distinct, folded, plain_name, with_distinct
from schemas.problems import Problem
from schemas.tables.table import Table

_EXCEL_TEXT = re.compile(r'^="(.*)"$|^\'(\d+)$')
_EXPONENT = r"[0-9](?:[.,][0-9]+)?[eE]\+[0-9]+|[0-9][.,][0-9]+[eE][0-9]+"
_MONEY = "[$€£] ?[0-9][0-9 ,.]*|[0-9][0-9 ,.]*[$€£]"
_NO_CATEGORY = [mark for mark in MISSING if mark not in ("x", "f")]  # those two are common codes
_WORDS = ("id", "key", "text", "code", "category")
_DITTO = ['"', '""', "''", "〃", "”", "“", "„", "»", '-"-', "-do-", "do.", "ditto", "idem", "id."]


def _categories(text: pd.Series, ours: dict[str, str]) -> pd.Series:
    """Give each category one spelling, whatever the order of rows, and blank missing marks."""
    keys = each_distinct(text, lambda each: folded(re.sub(r"^([0-9]+)\.0$", r"\1", each)))
    spelling = text.groupby(keys).transform("min").mask(keys.isin(_NO_CATEGORY))
    return _relabelled(text, ours).fillna(spelling) if ours else spelling


def _relabelled(text: pd.Series, ours: dict[str, str]) -> pd.Series:
    """Give our value for each of theirs that `labels` names, and NaN for the others."""
    values = Matcher(text.dropna().unique())
    found = {value: label for theirs, label in ours.items() for value in values.spellings(theirs)}
    return each_distinct(text, found.get)


class Typist:
    """Types the rows of some months. The whole file's cells decide how numbers are written."""

    def __init__(
        self, source: Source, cells: pd.DataFrame, kinds: dict[str, str], delimiter: str
    ) -> None:
        self._source, self._whole, self._kinds, self._delimiter = source, cells, kinds, delimiter
        self.problems: list[Problem] = []
        self.numbers: dict[str, Numbers] = {}
        self.reading: dict[str, Any] = {}
        self.notes: list[str] = []
        self._dittoed: list[str] = []
        self._rounded: list[str] = []

    def rows(self, months: Collection[str] | None) -> pd.DataFrame:
        cells = self._whole
        if self._kinds.get("month") == "month" and "month" in cells:
            cells = cells.assign(month=self._months(cells))
            cells = cells if months is None else cells[cells["month"].isin(list(months))]
        cells = self._without_declared(cells)
        numeric = [name for name in cells if self._kinds[name] in ("number", "auto")]
        words = [name for name in cells if self._kinds[name] in _WORDS]
        with ThreadPoolExecutor(2) as pool:
            parsed = pool.map(plain_numbers, [cells[name] for name in numeric])
            rows = cells.assign(
                **{name: with_distinct(cells[name], partial(self._words, name)) for name in words}
            )
            plain = dict(zip(numeric, parsed, strict=True))
        regular = self._delimiter != ";" and self._source.options.decimal != ","
        regular &= all(each is not None for each in plain.values())
        for name in numeric:
            stored = pd.api.types.is_numeric_dtype(cells[name])
            numbers = plain[name] if regular or stored else None
            rows[name] = self._numbers(name, rows, numbers)
        for name in [] if self._source.released else self._dittoed:
            cause = "{value} is a ditto mark; write the value in every row"
            self._flag(rows, as_text(cells[name]).str.lower().isin(_DITTO), name, cause)
        for name in [] if self._source.released else self._rounded:
            cause = (
                "{value} is an id that was rounded to exponent form, so digits are lost; "
                "export the column as text"
            )
            self._flag(rows, as_text(cells[name]).str.fullmatch(_EXPONENT), name, cause)
        return rows

    def _without_declared(self, cells: pd.DataFrame) -> pd.DataFrame:
        """Empty the cells that hold one of the file's own codes for missing. Ids are left alone."""
        codes = self._source.options.missing
        for name in cells if codes else ():
            declared = is_declared(cells[name], codes)
            if self._kinds[name] not in ("id", "month") and declared.any():
                cells = cells.assign(**{name: cells[name].mask(declared)})
                self.reading.setdefault("declared_missing", {})[name] = int(declared.sum())
        return cells

    def _flag(self, rows: pd.DataFrame, where: pd.Series, name: str, cause: str) -> None:
        table = Table(self._source.file, rows, private=self._source.private)
        self.problems += table.problems_at(where, name, cause)

    def _months(self, cells: pd.DataFrame) -> pd.Series:
        months = with_distinct(cells["month"], self._distinct_months)
        if months.hasnans:
            text = as_text(cells["month"])
            order = self.reading.get("date_order")
            two_ways = months.isna() & text.fillna("").map(needs_order).astype(bool) & (not order)
            advice = self._source.advice("date_order", '"dmy"') + ", mdy or ymd"
            self._flag(cells, two_ways, "month", f"{{value}} could be day or month first; {advice}")
            self._flag(cells, text.isna(), "month", "has no value")
            is_late = months.isna() & text.fillna("").map(may_be_next_month).astype(bool)
            cause = (
                "{value} is a time in UTC in the last hours of a month, so it could belong to the "
                "next; " + self._source.advice("timezone", '"Europe/Paris"') + ", or another"
            )
            self._flag(cells, is_late, "month", cause)
            other = months.isna() & text.notna() & ~two_ways & ~is_late
            self._flag(cells, other, "month", "{value} is not a month, such as 2023-12")
        return months

    def _distinct_months(self, cells: pd.Series) -> pd.Series:
        text = as_text(cells)
        if zone := self._source.options.timezone:
            text = text.map(partial(in_zone, zone=zone), na_action="ignore")
        text = text.mask(text.fillna("").map(may_be_next_month).astype(bool))
        order = self._source.options.date_order or find_order(text.dropna())
        if order:
            self.reading["date_order"] = order
        return text.map(partial(parse_month, order=order), na_action="ignore")

    def _words(self, name: str, cells: pd.Series) -> pd.Series:
        text, kind = as_text(cells), self._kinds[name]
        if text.str.lower().isin(_DITTO).any():
            self._dittoed.append(name)
        if kind in ("id", "key") and text.str.startswith(('="', "'")).any():
            text = each_distinct(text, partial(_EXCEL_TEXT.sub, r"\1\2"))
        if kind in ("id", "key") and text[:1].str.endswith(".0").all():
            floats = text.dropna().str.fullmatch(r"[0-9]+\.0").all()
            text = text.str.removesuffix(".0") if floats else text
        ours = {
            theirs: label for label, theirs in self._source.options.labels.get(name, {}).items()
        }
        if kind == "key":
            text = text.mask(
                text.str.lower().isin(list(set(_NO_CATEGORY) - set(map(folded, ours))))
            )
        if kind in ("id", "key", "category") and text.str.fullmatch(_EXPONENT).any():
            self._rounded.append(name)
        if kind == "code":
            codes = {plain_name(theirs): label for theirs, label in ours.items()}
            return each_distinct(text, lambda each: codes.get(plain_name(each), plain_name(each)))
        if kind in ("category", "auto"):
            levels = _categories(text, ours)
            self._note_levels(name, text[~text.isin(list(ours))], levels)
            return levels
        return _relabelled(text, ours).fillna(text) if ours else text

    @cached_property
    def _convention(self) -> Convention:
        whole = self._whole
        columns = (whole[name] for name in whole if self._kinds[name] in ("number", "auto"))
        found = find_convention(columns, self._source.options.decimal, self._delimiter)
        self.reading["decimal"] = found.mark or "none"
        return found

    def _numbers(self, name: str, rows: pd.DataFrame, numbers: Numbers | None) -> pd.Series:
        if numbers is None:
            numbers = parse_numbers(rows[name], self._convention)
            if self._kinds[name] == "auto" and numbers.unreadable.any():
                money = as_text(rows[name]).str.fullmatch(_MONEY).any()
                if not (money or (numbers.values.notna() | numbers.ambiguous).any()):
                    return with_distinct(rows[name], partial(self._words, name))
                advice = self._source.advice("missing", '["{value}"]')
                cause = (
                    f"{{value}} is not a number; for categories use C(column); for none, {advice}"
                )
                self._flag(rows, numbers.unreadable, name, cause)
                return numbers.values
            infinite = as_text(rows[name]).str.lower().str.fullmatch("[+-]?inf(inity)?")
            self._flag(rows, infinite, name, "{value} is not finite")
            mark = f" with {self._convention.mark!r} as the decimal mark" * self._convention.shown
            is_mark = numbers.unreadable & ~as_text(rows[name]).str.contains("[0-9]", na=True)
            advice = self._source.advice(
                "missing", '["CODE"]' if self._source.private else '["{value}"]'
            )
            cause = f"{{value}} is not a number; if it means that there is none, {advice}"
            self._flag(rows, is_mark & ~infinite, name, cause)
            self._flag(rows, numbers.unreadable & ~is_mark, name, "{value} is not a number" + mark)
            advice = self._source.advice("decimal", '"."') + ' or ","'
            cause = f"{{value}} could have a decimal mark or a thousands separator; {advice}"
            self._flag(rows, numbers.ambiguous, name, cause)
            self._note_flags(name, rows[name])
        self.numbers[name] = numbers
        return numbers.values

    def _note_flags(self, name: str, cells: pd.Series) -> None:
        flags = as_text(cells)[has_flags(cells)].str.replace(".* ", "", regex=True)
        if len(flags):
            listed = list_some(f"{letters} on line {line}" for line, letters in flags.items())
            self.reading.setdefault("flags", {})[name] = listed
            self.notes.append(
                Text("{} has flags, which do not change its values: {}", name, listed)
            )

    def _note_levels(self, name: str, text: pd.Series, levels: pd.Series) -> None:
        """Name the spellings that were taken as one category, and those that look alike."""
        known = pd.Series(levels.dropna().unique()).astype("str")
        alike = known[known.str.rstrip(".,;").map(loose).duplicated(keep=False)]
        if len(alike):
            advice = self._source.advice(f"labels.{name}.ONE", '"OTHER"')
            message = Text(
                "{} has {}, which are different categories", name, list_some(map(repr, alike))
            )
            self.notes.append(Text("{}; {}", message, Text("to join two, {}", advice)))
        given = pd.Series(text.dropna().unique()).astype("str")
        if len(joined := given[given.map(folded).duplicated(keep=False)]):
            listed = list_some(map(repr, joined))
            self.notes.append(Text("{} has {}, which were taken as the same", name, listed))
