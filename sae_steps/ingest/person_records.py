"""Checking person records. A message gives a line and a column, and never a person's values."""

from collections import ChainMap
from collections.abc import Iterator
from typing import Any

import numpy as np
import pandas as pd

from sae_core.errors import list_some
from sae_io.reading.cells.matching import KnownPlaces, loose
from sae_io.reading.raw import plain_name
from schemas.problems import InputError, Problem
from schemas.settings.microdata import Microdata
from schemas.tables.across_tables import absent_from
from schemas.tables.table import Layout, Table

_MOST_CODES = 10  # with more, the column holds something else, which may be personal


def person_layout(spec: Microdata, areas: Table | None = None) -> Layout:
    """List the columns that person records need under these settings."""
    keys = filter(None, [spec.household, spec.strata, spec.cluster, spec.id])
    kinds = dict.fromkeys(keys, "key") | {"month": "month", "area_id": "id", spec.weight: "number"}
    kinds |= dict.fromkeys(spec.variables, "number")
    kinds |= {spec.status: "code"} if spec.codes or spec.out_of_scope else {}
    statuses = {loose(code): code for code in [*spec.statuses, *spec.out_of_scope]}
    places: Any = KnownPlaces(areas) if areas else {}
    known = ChainMap({spec.status: statuses}, places)
    return Layout(kinds, {"province": "id"}, known=known)


def in_scope(persons: Table, spec: Microdata, areas: Table | None) -> pd.DataFrame:
    """Give the valid records, less those whose status is declared out of scope."""
    rows = persons.rows
    if spec.out_of_scope:
        rows = rows[~rows[spec.status].fillna("").isin([plain_name(c) for c in spec.out_of_scope])]
    unreadable = {(problem.line, problem.column) for problem in persons.problems}
    found = _problems(Table(persons.file, rows, private=True), spec, areas)
    problems = [*persons.problems, *(p for p in found if (p.line, p.column) not in unreadable)]
    if problems or rows.empty:
        raise InputError(problems or [Problem(persons.file, "has no person in scope")])
    return rows


def _problems(table: Table, spec: Microdata, areas: Table | None) -> Iterator[Problem]:
    rows = table.rows
    for name in rows.columns.difference(set(spec.variables) - {spec.weight}):  # those may not apply
        yield from table.problems_at(rows[name].isna(), name, "has no value")
    for name in [spec.weight, *spec.variables]:
        yield from table.problems_at(np.isinf(rows[name]), name, "is not finite")
    yield from table.problems_at(rows[spec.weight] < 0, spec.weight, "is negative")
    known = {}
    if spec.status in rows:
        advice = "not among statuses or out_of_scope"
        known[spec.status] = (pd.Series(map(plain_name, spec.statuses)), advice)
    if areas:
        known["area_id"] = (areas.rows["area_id"], f"not in {areas.file}")
    for name, (values, cause) in known.items():
        if unknown := absent_from(rows[name], values):
            line = int(rows.index[rows[name].isin(unknown)][0])
            listed = list_some(unknown) if len(unknown) <= _MOST_CODES else f"{len(unknown)} codes"
            yield Problem(table.file, f"{cause}: {listed}", line, name)


def join_by_id(persons: Table, kept: pd.Index, weights: Table, id_column: str) -> pd.Index:
    """Find the line in the weights' file of each person on the `kept` lines."""
    keys = [id_column, *(["month"] if "month" in weights.rows else [])]
    ours, theirs = (pd.MultiIndex.from_frame(table.rows[keys]) for table in (persons, weights))
    needed = persons.rows.index.isin(kept)
    checks = [
        (weights, theirs.duplicated(), "is a duplicate"),
        (weights, ~theirs.isin(ours), f"is not in {persons.file}"),
        (persons, ~ours.isin(theirs) & needed, f"is not in {weights.file}"),
        (
            persons,
            ours.duplicated() & (len(keys) > 1 or persons.rows["month"].nunique() == 1),
            "is a duplicate",
        ),
    ]
    problems = list(weights.problems)
    for table, where, cause in checks:
        problems += table.problems_at(pd.Series(where), id_column, cause)
    if problems:
        raise InputError(problems)
    return weights.rows.index[theirs.get_indexer(ours[needed])]
