"""A month's neighbours: from their table, or else from the boundaries."""

import pandas as pd

from sae_core import DataError
from sae_io.inputs.boundaries import find_boundaries, read_boundaries, touching_areas
from sae_io.inputs.tables import find_input, read_input
from sae_io.system.durable import sha256_of
from sae_io.workspace import Workspace
from schemas.problems import refuse
from schemas.tables.table import Table


def read_neighbours(workspace: Workspace, month: str, areas: Table | None) -> Table:
    """Give the pairs. A release keeps them as a table, wherever they came from."""
    path = find_boundaries(workspace, month)
    is_named = workspace.settings.reading("neighbours").file
    if path is None or areas is None or is_named or find_input(workspace, "neighbours", month):
        return read_input(workspace, "neighbours", month, areas)
    file = workspace.label(path)
    ids = pd.Index(areas.rows["area_id"].dropna().unique())
    try:
        pairs = touching_areas(read_boundaries(path, ids, workspace.settings.report.boundary_id))
    except DataError as error:
        raise refuse(file, f"gave no neighbours: {error}") from None
    if pairs.empty:
        raise refuse(file, "no two areas touch; list the neighbours in inputs/neighbours.csv")
    return Table(f"{file} (as neighbours)", pairs, {"sha256": sha256_of(path)})
