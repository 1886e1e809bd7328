"""Read and validate one month's inputs."""

import time
from dataclasses import replace
from functools import lru_cache, partial
from pathlib import Path

import pandas as pd

from sae_core import DataError
from sae_core.errors import list_some
from sae_core.models.interface import PLACE_COLUMNS
from sae_core.text import Text
from sae_io.inputs.boundaries import (
    content_hash,
    find_boundaries,
    read_boundaries,
    unread_boundaries,
)
from sae_io.inputs.geometry import centroids
from sae_io.inputs.suites import read_suites
from sae_io.inputs.tables import MISSING, layout_of, read_input
from sae_io.reading.containers.content import FileChangedError
from sae_io.store.release import Release
from sae_io.workspace import Workspace, open_workspace
from sae_steps.ingest.area_changes import AREA_CHANGES, read_area_changes
from sae_steps.ingest.history import History
from sae_steps.ingest.month_inputs import MonthInputs
from sae_steps.ingest.neighbours import read_neighbours
from sae_steps.ingest.snapshots import snapshot_hash, take_snapshot
from sae_steps.ingest.tabulation import tabulate_month
from schemas.months import require_month
from schemas.problems import InputError, Problem, refuse
from schemas.settings import Settings
from schemas.settings.denominators import wrong_denominators
from schemas.tables.across_tables import check_across, samples_above_populations
from schemas.tables.table import Table
from schemas.tables.well_formed import check_table, input_schema

_READING_TRIES = 5


def needed_tables(settings: Settings) -> list[str]:
    """Name the tables that a run reads. It can do without regions and changes of areas."""
    wanted = {
        "totals": bool(settings.raked_counts),
        "neighbours": settings.needs_neighbours,
        "regions": settings.publication.measures,
        AREA_CHANGES: True,
    }
    return ["areas", "direct", "auxiliary", *(name for name in wanted if wanted[name])]


def _optional_tables(settings: Settings) -> set[str]:
    needs_totals = any(each.is_required for each in settings.raked_counts.values())
    named = {name for name, options in settings.tables.items() if options.file}
    return ({"regions"} if needs_totals else {"regions", "totals"}) - named


def ingest_month(workspace: Workspace, month: str, history: History | None = None) -> MonthInputs:
    """Read and validate a month's inputs, and again if any file changed meanwhile.

    Args:
        workspace: The workspace to read from.
        month: The month, such as 2023-12.
        history: The earlier months, where several calls can share one reading of them.
    """
    for _ in range(_READING_TRIES):
        before = take_snapshot(workspace, require_month(month))
        try:
            inputs = load_inputs(workspace, month, history)
            if take_snapshot(workspace, month) == before:
                return replace(inputs, snapshot_hash=snapshot_hash(before))
        except (DataError, FileChangedError):
            if take_snapshot(workspace, month) == before:
                raise
        time.sleep(1)
    raise FileChangedError(f"the inputs of {month} kept changing while they were being read")


def stored_inputs(release: Release) -> MonthInputs:
    """Read the inputs that a release keeps, under its own settings."""
    return ingest_month(replace(open_workspace(release.path), released=True), release.month)


def load_inputs(workspace: Workspace, month: str, history: History | None = None) -> MonthInputs:
    """Read a month's tables once, with the office's suites and any earlier months in use."""
    settings = workspace.settings
    if not workspace.released and (wrong := list(wrong_denominators(settings))):
        raise InputError(wrong)
    inputs = read_month(workspace, month, needed_tables(settings))
    suites, unused = read_suites(workspace, month, inputs.tables)
    earlier, gaps = (history or history_of(workspace)).before(month)
    notes = (*inputs.notes, *unread_boundaries(workspace, month), *unused, *gaps)
    notes += tuple(
        Text("{} has no larger places: its denominator names no indicator of sae.toml", name)
        for name, spec in settings.indicators.items()
        if spec.denominator and name not in settings.derivation.ratios
    )
    if not settings.publication.measures and any(workspace.inputs.glob("regions.*")):
        notes += (Text("regions are not read, since publication.measures is not true"),)
    return replace(inputs, suites=suites, history=earlier, notes=notes)


def history_of(workspace: Workspace) -> History:
    """Open a workspace's earlier months, to be read as they are needed."""
    return History(workspace, partial(read_month, names=["areas", "direct", "auxiliary"]))


def read_month(workspace: Workspace, month: str, names: list[str]) -> MonthInputs:
    """Read and validate the named tables. Raises InputError with every problem in them."""
    require_month(month)
    tabulated = tabulate_month(workspace, month)
    settings = workspace.settings
    tables: dict[str, Table] = {}
    problems: list[Problem] = []
    notes: list[str] = []
    for name in names:
        try:
            if name in tabulated:
                tables[name] = _as_input(tabulated[name], settings, name)
            elif name == AREA_CHANGES:
                if not (changes := read_area_changes(workspace, month)):
                    continue
                tables[name] = changes
            elif name == "neighbours":
                tables[name] = read_neighbours(workspace, month, tables.get("areas"))
            else:
                tables[name] = read_input(workspace, name, month, tables.get("areas"))
        except InputError as error:
            if name in _optional_tables(settings) and all(each.awaited for each in error.problems):
                notes += [str(each) for each in error.problems if each.cause != MISSING]
            else:
                problems += error.problems
        else:
            problems += check_table(tables[name], input_schema(name, settings))
    problems += check_across(tables, settings)
    if not problems and not workspace.released and {"direct", "auxiliary"} <= tables.keys():
        problems += samples_above_populations(tables, settings)
    if problems:
        raise InputError(problems)
    tables = {name: _without_unused(name, table, settings) for name, table in tables.items()}
    if settings.needs_places:
        tables["areas"] = _with_places(workspace, month, tables["areas"])
    notes += [Text("{}: {}", table.file, note) for table in tables.values() for note in table.notes]
    return MonthInputs(month, settings, tables, tuple(notes), released=workspace.released)


def _as_input(table: Table, settings: Settings, name: str) -> Table:
    layout = layout_of(settings, name)
    if absent := [column for column in layout.required if column not in table.rows]:
        raise refuse(table.file, f"{list_some(absent)} need microdata.household in sae.toml")
    rows = table.rows[[column for column in layout.kinds if column in table.rows]]
    return replace(table, rows=rows.astype(dict.fromkeys(rows.select_dtypes("number"), float)))


def _without_unused(name: str, table: Table, settings: Settings) -> Table:
    rows = table.rows
    notes = list(table.notes)
    if name in ("areas", "neighbours", "regions"):
        rows = rows.drop(columns="month", errors="ignore")
    if "indicator" in rows:
        used = rows["indicator"].isin(settings.indicators_in(name))
        unused = rows.loc[~used, "indicator"].unique()
        if unknown := list_some(each for each in unused if each not in settings.modelled_as):
            notes.append(Text("rows for {} are not used: sae.toml has no such indicator", unknown))
        if derived := list_some(each for each in unused if each in settings.modelled_as):
            notes.append(Text("rows for {} are not used: it follows from the others", derived))
        rows = rows[used]
    if name == "direct":
        blank = rows.loc[rows["estimate"].isna() & (rows["sample_size"] != 0), "area_id"].unique()
        if len(blank):
            notes.append(Text("areas {} have no estimate and count as unsampled", list_some(blank)))
    return Table(table.file, rows, table.reading, notes=tuple(notes))


def _with_places(workspace: Workspace, month: str, areas: Table) -> Table:
    """Take places from the boundaries, if the table has none. The release then keeps them."""
    rows = areas.rows
    path = find_boundaries(workspace, month)
    if path is None or ("longitude" in rows and rows["longitude"].notna().any()):
        return areas
    try:
        ids = tuple(rows["area_id"].unique())
        places, notes = _places_in(
            path, content_hash(path), ids, workspace.settings.report.boundary_id
        )
    except DataError as error:
        return replace(
            areas, notes=(*areas.notes, Text("{} gave no places: {}", workspace.label(path), error))
        )
    rows = rows.drop(columns=list(PLACE_COLUMNS), errors="ignore").join(places, on="area_id")
    file = workspace.label(path)
    notes = (*areas.notes, *(Text("{}: {}", file, each) for each in notes))
    return replace(areas, rows=rows, reading=areas.reading | {"places_from": file}, notes=notes)


@lru_cache(maxsize=1)
def _places_in(
    path: Path, content: str, ids: tuple[str, ...], id_property: str
) -> tuple[pd.DataFrame, tuple[str, ...]]:
    """Find the areas' centres. Each month of a window asks again, of the same `content` hash."""
    boundaries = read_boundaries(path, pd.Index(ids), id_property)
    return centroids(boundaries.polygons), boundaries.notes
