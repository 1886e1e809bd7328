"""Reading the table `area_changes`, and checking it against the areas before and after."""

from collections.abc import Iterator
from contextlib import suppress

import pandas as pd

from sae_core import DataError
from sae_core.arrays import among
from sae_io.inputs.tables import find_input, read_input
from sae_io.reading.cells.matching import match_ids
from sae_io.reading.tables import read_table
from sae_io.store.release import StoreError
from sae_io.store.releases import ReleaseStore
from sae_io.workspace import Workspace
from schemas.months import add_months, month_range
from schemas.problems import Problem
from schemas.tables.table import LAYOUTS, Table

AREA_CHANGES = "area_changes"


def read_area_changes(workspace: Workspace, month: str) -> Table | None:
    """Read the changes that lie between this month and any that it looks back to, if any do."""
    source = find_input(workspace, AREA_CHANGES, "")
    if source is None:
        return None
    months = month_range(add_months(month, 1 - max(workspace.settings.window - 1, 12)), month)
    table = read_table(source, LAYOUTS[AREA_CHANGES], months)
    if table.rows.empty and not table.problems:
        return None
    if workspace.released or table.problems:
        return table
    parts = []
    problems: list[Problem] = []
    for since, rows in table.rows.groupby("month"):
        own = Table(table.file, rows)
        for column, when in (("old_id", add_months(str(since), -1)), ("new_id", str(since))):
            known = _ids_in(workspace, when, is_before=column == "old_id")
            own = match_ids(own, column, known)
            problems += _unknown(own, column, known, when)
        parts.append(own)
    notes = (*table.notes, *(note for each in parts for note in each.notes))
    rows = pd.concat(each.rows for each in parts).sort_index()
    return Table(table.file, rows, table.reading, tuple(problems), notes)


def _ids_in(workspace: Workspace, month: str, *, is_before: bool) -> pd.Series:
    """Give a month's ids, by the inputs and by the store, since `areas` may have only today's."""
    found = [pd.Series(dtype="str")]
    with suppress(DataError):
        found.append(read_input(workspace, "areas", month).rows["area_id"])
    for release in ReleaseStore(workspace).latest_before(add_months(month, 1), 1):
        with suppress(StoreError):
            if is_before or release.month == month:
                found.append(release.read("inputs/areas.csv")["area_id"])
    return pd.concat(found).dropna().drop_duplicates()


def _unknown(table: Table, column: str, known: pd.Series, month: str) -> Iterator[Problem]:
    unknown = table.rows[column].notna() & ~among(table.rows[column], known)
    yield from table.problems_at(unknown, column, f"{{value}} is not an area in {month}")
