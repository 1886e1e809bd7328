"""Finding and reading a workspace's input tables."""

from collections.abc import Iterable
from dataclasses import replace
from pathlib import Path

from sae_core.errors import DataError, list_some
from sae_core.models.interface import PLACE_COLUMNS
from sae_core.text import Text
from sae_io.examples.starter import TEMPLATES
from sae_io.inputs.near_misses import is_being_copied, is_kept_aside, near_misses
from sae_io.reading.cells.matching import KnownPlaces, match_ids, noting_like_ids, one_spelling
from sae_io.reading.containers.files import EXTENSIONS
from sae_io.reading.raw import Source
from sae_io.reading.tables import read_table
from sae_io.workspace import Workspace
from schemas.months import is_month
from schemas.problems import InputError, Problem, refuse
from schemas.settings import AREA_TYPE, Settings
from schemas.tables.table import LAYOUTS, Layout, Table

MISSING = "this file is missing"


def find_input(workspace: Workspace, name: str, month: str) -> Source | None:
    """Find the month's own file if there is one, and otherwise the file for all months."""
    options = workspace.settings.reading(name)
    path = _only_file(workspace, workspace.inputs / month, name) if month else None
    own = path is not None or "{month}" in options.file
    if month and not own:
        _require_no_misnamed_file(workspace, name, month)
    if path is None and options.file:
        path = workspace.root / options.file.replace("{month}", month)
    path = path or _only_file(workspace, workspace.inputs, name)
    if path is None or not path.exists():
        return None
    return Source(
        path,
        workspace.label(path),
        options,
        f"tables.{name}",
        implied_month=month if own else "",
        released=workspace.released,
        notes=tuple(
            Text("{} has a like name, and is not read", workspace.label(other))
            for other in ([] if options.file else near_misses(workspace, path.parent, name, month))
            if other != path and not _is_template(other, name)
        ),
    )


def _require_no_misnamed_file(workspace: Workspace, name: str, month: str) -> None:
    """Refuse a misnamed file in a month's folder: it was meant to replace the general table."""
    for path in near_misses(workspace, workspace.inputs / month, name, month):
        if not is_kept_aside(path):
            proper = name + (path.suffix if path.suffix[1:] in EXTENSIONS else ".csv")
            cause = f"is not read under this name; rename it {proper}, or move it away"
            raise InputError([Problem(workspace.label(path), cause, awaited=is_being_copied(path))])


def _is_template(path: Path, name: str) -> bool:
    header = TEMPLATES.get(name, "").encode()
    headers = header, header.replace(b",longitude,latitude", b"")  # as older workspaces have it
    return path.is_file() and path.stat().st_size <= len(header) and path.read_bytes() in headers


def _only_file(workspace: Workspace, folder: Path, name: str) -> Path | None:
    found = [
        path
        for path in sorted(folder.glob("*.*"))
        if (parts := path.name.lower().partition("."))[0] == name and parts[2] in EXTENSIONS
    ]
    if len(found) > 1:
        found = [path for path in found if not _is_template(path, name)]
    if len(found) > 1:
        names = list_some(path.name for path in found)
        raise refuse(workspace.label(folder), f"{names} could each be the table {name}; keep one")
    return found[0] if found else None


def require_input(workspace: Workspace, name: str, month: str) -> Source:
    source = find_input(workspace, name, month)
    if source is None:
        named = workspace.settings.reading(name).file.replace("{month}", month)
        file = named or workspace.label(workspace.inputs / f"{name}.csv")
        others = list_some(
            map(workspace.label, near_misses(workspace, workspace.inputs, name, month))
        )
        cause = MISSING + (f"; {others} is not read under that name" if others else "")
        raise InputError([Problem(file, cause, awaited=True)])
    return source


def layout_of(settings: Settings, name: str) -> Layout:
    layout = LAYOUTS[name]
    if name == "auxiliary":
        return replace(layout, required=layout.required | settings.auxiliary_columns)
    if name == "areas":  # a column that is read but unused would still change the fingerprint
        places = dict.fromkeys(PLACE_COLUMNS if settings.needs_places else (), "number")
        types = {AREA_TYPE: "category"} if settings.areas.types else {}
        if settings.needs_area_type:
            return Layout(layout.required | types, layout.optional | places)
        return Layout(layout.required, layout.optional | places | types)
    if "indicator" not in layout.required:
        return layout
    extra = dict.fromkeys(settings.design_columns if name == "direct" else (), "number")
    indicators = {
        each: settings.scale_of(each) == "proportion" for each in settings.indicators_in(name)
    }
    return replace(layout, required=layout.required | extra, indicators=indicators)


def read_input(
    workspace: Workspace,
    name: str,
    month: str,
    areas: Table | None = None,
    also: Iterable[str] = (),
) -> Table:
    """Read one month's rows of an input table.

    Args:
        workspace: The workspace to read from.
        name: The table, such as direct.
        month: The month, such as 2023-12.
        areas: The table of areas, to which the ids are then matched.
        also: Further columns to read, where the file has them.
    """
    source = require_input(workspace, name, month)
    layout = layout_of(workspace.settings, name)
    layout = replace(
        layout,
        optional=dict.fromkeys(also, "auto") | layout.optional,
        known=KnownPlaces(areas) if areas else {},
    )
    table = require_rows(read_table(source, layout, [month]), month, source.notes)
    if name == "areas":
        return noting_like_ids(one_spelling(table, "province"), "area_id")
    return matched_to(areas, table)


def require_rows(table: Table, month: str, hints: Iterable[str] = ()) -> Table:
    if table.rows.empty:
        lack = f"has no rows for {month}" if "month" in table.rows else "has no rows yet"
        cause = "; ".join([lack, *hints])
        absent = Problem(table.file, cause, awaited=not table.problems)
        raise InputError([absent, *table.problems])
    return table


def matched_to(areas: Table | None, table: Table) -> Table:
    if areas is None:
        return table
    known = areas.rows
    by_name = known["area_name"] if "layout" in table.reading else None
    table = match_ids(table, "area_id", known["area_id"], by_name)
    table = match_ids(table, "neighbour_id", known["area_id"])
    return match_ids(table, "province", known["province"].drop_duplicates())


def months_with_inputs(workspace: Workspace) -> set[str]:
    """Find the months that have a folder, direct estimates or auxiliary rows that can be read."""
    months = {path.name for path in workspace.inputs.glob("*/") if is_month(path.name)}
    for name in ("direct", "auxiliary"):
        try:
            if source := find_input(workspace, name, ""):
                table = read_table(source, Layout({"month": "month"}))
                months |= set(table.rows["month"].dropna().unique())
        except DataError:
            continue  # `sae check` is the place that says why
    return months
