"""Matching ids that a spreadsheet has changed back to those of `areas`."""

import re
from collections.abc import Iterable
from dataclasses import replace

import pandas as pd

from sae_core.errors import list_some
from sae_core.text import Text
from sae_io.reading.raw import each_distinct, plain_name
from schemas.table import Table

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
    unknown = pd.Index(values.dropna().unique()).difference(known.dropna().unique())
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


def known_places(areas: Table) -> dict[str, dict[str, str]]:
    """Give the area or province that each id or unique name stands for."""
    rows = areas.rows.dropna(subset=["area_id", "area_name", "province"])
    named = rows.drop_duplicates("area_id").drop_duplicates("area_name", keep=False)
    return {
        "area_id": _by_spelling(
            [*named["area_name"], *rows["area_id"]], [*named["area_id"], *rows["area_id"]]
        ),
        "province": _by_spelling(rows["province"].unique(), rows["province"].unique()),
    }


def _by_spelling(spellings: Iterable[str], values: Iterable[str]) -> dict[str, str]:
    return dict(zip(map(loose, spellings), values, strict=True))
