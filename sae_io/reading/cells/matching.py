"""Matching ids that a spreadsheet has changed back to those of `areas`."""

import re
from collections.abc import Iterator, Mapping
from dataclasses import replace
from functools import cached_property

import pandas as pd

from sae_core.arrays import among
from sae_core.errors import list_some
from sae_core.text import Text
from sae_io.reading.raw import each_distinct, plain_name
from schemas.tables.table import Table

_WHOLE_NUMBER = re.compile(r"0*([0-9]+?)(?:[.,]0+)?")


def loose(text: str) -> str:
    """Give an id without what a spreadsheet may change: zeros, `.0`, case and spacing."""
    number = _WHOLE_NUMBER.fullmatch(text)
    return number[1] if number else plain_name(text)


def match_ids(table: Table, column: str, known: pd.Series, names: pd.Series | None = None) -> Table:
    """Replace each unknown id that is one known id but for zeros, `.0` or case, or is its name."""
    if column not in table.rows:
        return table
    values = table.rows[column]
    unknown = pd.Index(values.dropna().unique())
    unknown = unknown[~among(unknown, known.dropna())].sort_values()
    if not len(unknown):
        return table
    candidates: dict[str, set[str]] = {}
    for labels in [known] if names is None else [known, names]:
        for label, target in zip(labels, known, strict=True):
            if isinstance(label, str) and isinstance(target, str):
                candidates.setdefault(loose(label), set()).add(target)
    found = {each: min(c) for each in unknown if len(c := candidates.get(loose(each), set())) == 1}
    if not found:
        return table
    examples = list_some((f"{theirs} as {ours}" for theirs, ours in found.items()), 3)
    rows = table.rows.assign(**{column: each_distinct(values, lambda each: found.get(each, each))})
    note = Text("{} values of {} were matched to areas: {}", len(found), column, examples)
    return replace(table, rows=rows, notes=(*table.notes, note))


def one_spelling(table: Table, column: str) -> Table:
    """Give labels that differ only in case or spacing their most common spelling."""
    counts = table.rows[column].value_counts()
    usual = pd.Series(counts.index, dtype="str")
    return match_ids(table, column, usual[~usual.map(plain_name).duplicated()])


class KnownPlaces(Mapping[str, dict[str, str]]):
    """A lookup, for each column, from a loosely spelled id or unique name to its place.

    Few files need it, so it is worked out only when asked for.
    """

    def __init__(self, areas: Table) -> None:
        self._areas = areas

    @cached_property
    def _by_column(self) -> dict[str, dict[str, str]]:
        rows = self._areas.rows.dropna(subset=["area_id", "area_name", "province"])
        named = rows.drop_duplicates("area_id").drop_duplicates("area_name", keep=False)
        by_name = zip(named["area_name"].tolist(), named["area_id"].tolist(), strict=True)
        by_id = {loose(area): area for area in rows["area_id"].tolist()}
        return {
            "area_id": {loose(name): area for name, area in by_name} | by_id,
            "province": {loose(province): province for province in rows["province"].unique()},
        }

    def __getitem__(self, column: str) -> dict[str, str]:
        return self._by_column[column]

    def __iter__(self) -> Iterator[str]:
        return iter(self._by_column)

    def __len__(self) -> int:
        return len(self._by_column)
