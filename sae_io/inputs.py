"""Finding and reading a workspace's input tables."""

from pathlib import Path

from sae_core.errors import DataError
from sae_io.reading.tables import read_table
from sae_io.workspace import Workspace
from schemas.months import is_month
from schemas.problems import InputError, Problem
from schemas.table import LAYOUTS, Layout, Table


def find_input(workspace: Workspace, name: str, month: str) -> Path | None:
    """The month's own file if there is one, and otherwise the file for all months."""
    candidates = [workspace.inputs / month / f"{name}.csv", workspace.inputs / f"{name}.csv"]
    return next((path for path in candidates if path.exists()), None)


def layout_of(workspace: Workspace, name: str) -> Layout:
    layout = LAYOUTS[name]
    if name == "auxiliary":
        return Layout(layout.required | workspace.settings.auxiliary_columns)
    return layout


def read_input(workspace: Workspace, name: str, month: str) -> Table:
    path = find_input(workspace, name, month)
    if path is None:
        file = workspace.label(workspace.inputs / f"{name}.csv")
        raise InputError([Problem(file, "this file is missing", awaited=True)])
    file = workspace.label(path)
    table = read_table(path, layout_of(workspace, name), file=file, months=[month])
    if table.rows.empty:
        absent = Problem(file, f"has no rows for {month}", awaited=not table.problems)
        raise InputError([absent, *table.problems])
    return table


def months_with_inputs(workspace: Workspace) -> set[str]:
    """The months that have a folder or direct estimates, as far as can be read."""
    months = {path.name for path in workspace.inputs.glob("*/") if is_month(path.name)}
    path = find_input(workspace, "direct", "")
    if path is None:
        return months
    try:
        table = read_table(path, Layout({"month": "month"}), file=path.name)
    except DataError:
        return months  # `sae check` is the place that says why
    return months | set(filter(is_month, table.rows["month"].dropna().unique()))
