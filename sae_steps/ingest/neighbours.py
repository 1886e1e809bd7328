"""A month's neighbours: from their table, or else from the boundaries."""

from typing import Any

import pandas as pd

from sae_core import DataError
from sae_core.errors import list_some
from sae_core.text import Text
from sae_io.inputs.boundaries import content_hash, find_boundaries, read_boundaries
from sae_io.inputs.geometry import touching_areas
from sae_io.inputs.pairs import usable_pairs
from sae_io.inputs.tables import find_input, read_input
from sae_io.workspace import Workspace
from schemas.problems import refuse
from schemas.tables.table import Table

SHAPELESS = "without_shapes"  # in the table's `reading`


def read_neighbours(workspace: Workspace, month: str, areas: Table | None) -> Table:
    """Give the pairs. A release keeps them as a table, wherever they came from."""
    path = find_boundaries(workspace, month)
    is_named = workspace.settings.reading("neighbours").file
    if path is None or areas is None or is_named or find_input(workspace, "neighbours", month):
        return usable_pairs(read_input(workspace, "neighbours", month, areas))
    file = workspace.label(path)
    ids = pd.Index(areas.rows["area_id"].dropna().unique())
    try:
        boundaries = read_boundaries(path, ids, workspace.settings.report.boundary_id)
        pairs = touching_areas(boundaries.polygons)
    except DataError as error:
        raise refuse(file, f"gave no neighbours: {error}") from None
    if pairs.empty:
        raise refuse(file, "no two areas touch; list the neighbours in inputs/neighbours.csv")
    reading: dict[str, Any] = {"format": "boundaries", "sha256": content_hash(path)}
    notes = boundaries.notes
    if len(shapeless := ids.difference(boundaries.polygons.index)):
        reading[SHAPELESS] = list(shapeless)
        notes += (
            Text("areas {} have no shape, so their neighbours are not known", list_some(shapeless)),
        )
    return Table(f"{file} (as neighbours)", pairs, reading, notes=notes)
