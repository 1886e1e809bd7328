"""Rows that are not data, or that repeat others, found while the file's own cells are at hand."""

from collections.abc import Iterator

import numpy as np
import pandas as pd

from sae_core.errors import list_some
from sae_io.reading.cells.slips import is_called_a_total
from sae_io.reading.containers.footnotes import is_number
from sae_io.reading.raw import Source, as_text
from schemas.problems import Problem
from schemas.tables.table import Layout

_KEY_KINDS = ("month", "id", "code")
_MOST_ROWS_LOOKED_AT = 20
_MOST_IDS = 200_000
_MOST_LEVELS = 100  # of a column that tells rows apart


def stray_rows(
    source: Source, cells: pd.DataFrame, arranged: pd.DataFrame, layout: Layout
) -> Iterator[Problem]:
    """Find a row of units under the header, and totals that leave a key empty."""
    keys = [name for name in arranged if layout.kinds.get(name) in _KEY_KINDS]
    numbers = [
        name
        for name in arranged
        if name not in keys and layout.kinds.get(name, "number") in ("number", "auto")
    ]
    ends = arranged if len(arranged) < 5000 else pd.concat([arranged[:1], arranged[-5:]])
    lacking = ends.index[ends[keys].apply(as_text).isna().any(axis=1)].unique()
    for line in lacking[:_MOST_ROWS_LOOKED_AT]:
        row = cells.loc[[line]].apply(as_text).iloc[0].dropna()
        if any(map(is_called_a_total, row)):
            yield Problem(source.file, "is a row of totals, and not data; delete it", int(line))
    if len(cells) > 2 and numbers:
        head = arranged.loc[cells.index[:3], numbers].apply(as_text)
        first, rest = (
            head.loc[rows].stack().dropna() for rows in (cells.index[:1], cells.index[1:3])
        )
        is_words = len(first) and not any(map(is_number, first)) and any(map(is_number, rest))
        if is_words and (cells.index[0] in lacking or first.str.contains(r"^[(\[]|^%$").any()):
            cause = "is a row of units or of further headings, and not data; delete it"
            yield Problem(source.file, cause, int(cells.index[0]))


def unchosen_breakdown(
    source: Source, cells: pd.DataFrame, rows: pd.DataFrame, layout: Layout
) -> Iterator[Problem]:
    """Find the column, such as sex, that alone tells apart rows with the same keys."""
    keys = rows[list(layout.keys)]
    if not layout.keys or keys.empty or not (repeated := keys.duplicated(keep=False)).any():
        return
    keys = keys[repeated].reset_index()
    own = cells.loc[keys.iloc[:, 0]].reset_index(drop=True).apply(as_text)
    keys = keys.iloc[:, 1:]
    levels = own.nunique().reset_index(drop=True)
    # Numbers tell most rows apart too, by chance, so a breakdown's values must recur.
    fitting = [
        at
        for at in levels.sort_values(kind="stable").index
        if 1 < levels[at] <= min(_MOST_LEVELS, len(own) / 2)
    ]
    chosen: list[int] = []
    groups = len(keys.drop_duplicates())
    for at in fitting:
        columns = pd.concat([keys, own.iloc[:, [*chosen, at]]], axis=1)
        if (count := len(columns.drop_duplicates())) >= 1.5 * groups:
            chosen, groups = [*chosen, at], count
    if chosen and groups == len(keys):
        for at in chosen:
            name, values = str(own.columns[at]), own.iloc[:, at].dropna().unique()
            advice = source.advice(f"select.{name}", '"VALUE"')
            cause = (
                f"tells apart rows that would be duplicates; {advice}, one of {list_some(values)}"
            )
            yield Problem(source.file, cause, column=name)


def nested_areas(source: Source, cells: pd.DataFrame, ids: pd.Series) -> Iterator[Problem]:
    """Find rows whose ids begin those of others, and that add those up in some column."""
    if not 3 <= len(ids) <= _MOST_IDS or ids.hasnans or not (ids.is_unique and ids.index.is_unique):
        return
    parent = _parents(ids)
    parent = parent[parent.duplicated(keep=False)]
    if parent.empty:
        return
    line_of = pd.Series(ids.index, ids)
    for name, column in cells.loc[ids.index].items():
        values = pd.to_numeric(column, errors="coerce")
        parts = values[parent.index].where(lambda each: each > 0).groupby(parent).sum(skipna=False)
        is_sum = np.isclose(values[line_of[parts.index]], parts, rtol=1e-4, atol=0)
        # Among ids such as 1, 10 and 11, one sum can hold by chance.
        if is_sum.mean() > 0.5 and (is_sum.sum() > 1 or parts[is_sum].iloc[0] >= 30):
            totals = sorted(parts.index[is_sum])
            listed = ", ".join(f'"{each}"' for each in totals[:20])
            advice = source.advice(
                f"exclude.{source.options.columns.get(str(ids.name), ids.name)}", f"[{listed}]"
            )
            cause = (
                f"{list_some(totals)} are totals of other rows, by their ids and {name}; {advice}"
            )
            yield Problem(source.file, cause, int(line_of[totals[0]]), str(ids.name))
            return


def _parents(ids: pd.Series) -> pd.Series:
    """Give the nearest id that each id begins with, where it has one. 01000 begins 01001."""
    stems = ids.str.replace("(00)+0?$", "", regex=True) if ids.str.len().nunique() == 1 else ids
    by_stem = pd.Series(ids.to_numpy(), stems)[~stems.duplicated().to_numpy()]
    lengths = stems.str.len()
    parent = pd.Series(np.nan, ids.index, dtype="str")
    for length in sorted(lengths.unique())[:-1]:
        parent = stems[lengths > length].str[:length].map(by_stem).combine_first(parent)
    return parent.dropna()
