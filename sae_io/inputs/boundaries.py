"""Area boundaries from GeoJSON, for the report's map and the areas' places."""

import json
import re
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from sae_core import DataError
from sae_core.arrays import among
from sae_core.models.interface import PLACE_COLUMNS
from sae_core.text import Text
from sae_io.inputs.near_misses import is_kept_aside, near_misses
from sae_io.workspace import Workspace

_MOST_BYTES = 500_000_000
_ROW_COUNTER = re.compile(
    r"(object_?id|[fog]id|ogc_fid|cartodb_id|row_?(id|num\w*)?|index)_?\d*", re.I
)
_BESIDE_A_SHAPEFILE = (".dbf", ".shx", ".prj", ".cpg", ".sbn", ".sbx", ".qix", ".qmd", ".xml")
_SLIVER = 1e-3  # of an area's width; rounding leaves gaps this narrow between neighbours
_NOT_GEOJSON = (ValueError, KeyError, TypeError, IndexError, AttributeError, RecursionError)
_NAME_IT = "name the property in report.boundary_id"


def read_boundaries(path: Path, areas: pd.Index, id_property: str = "") -> pd.Series:
    """Read the areas' outlines, as shapely polygons indexed by area. An area may have several.

    Args:
        path: A GeoJSON file.
        areas: The ids of the areas to keep.
        id_property: The property that holds those ids; by default the one that matches most.
    """
    import shapely

    if path.stat().st_size > _MOST_BYTES:
        raise DataError(f"it is over {_MOST_BYTES // 10**6} MB; simplify the boundaries")
    try:
        features = [each for each in json.loads(path.read_bytes())["features"] if each["geometry"]]
        labels = [{"id": each.get("id"), **(each.get("properties") or {})} for each in features]
        ids = pd.DataFrame(labels, dtype=object).astype("str")
        chosen = ids[id_property or _id_property(ids, areas)]
        is_ours = np.flatnonzero(among(chosen, areas))
        shapes = [shapely.geometry.shape(features[row]["geometry"]) for row in is_ours]
        polygons = _polygons(pd.Series(shapes, chosen.iloc[is_ours], dtype=object))
    except DataError:
        raise
    except (*_NOT_GEOJSON, shapely.errors.ShapelyError) as error:
        raise DataError(f"it is not a GeoJSON collection of polygons with ids: {error!r}") from None
    if polygons.empty or not np.isfinite(shapely.get_coordinates(polygons)).all():
        raise DataError(f"no polygon has an area's id; {_NAME_IT}")
    return polygons


def _id_property(ids: pd.DataFrame, areas: pd.Index) -> str:
    """Choose the property that matches most areas, but no row counter: those match by chance."""
    matches = pd.Series({name: among(values, areas).sum() for name, values in ids.items()})
    matches = matches[[name for name in ids if not _ROW_COUNTER.fullmatch(name)]]
    numbering = {tuple(str(start + row) for row in range(len(ids))) for start in (0, 1)}
    if tuple(ids["id"]) in numbering and matches.drop("id").max() > matches["id"] / 2:
        matches = matches.drop("id")
    first, *equals = matches.index[matches == matches.max()]
    for other in equals if matches.max() else ():
        if not ids[other].equals(ids[first]):
            raise DataError(
                f"{first} and {other} match the areas equally, and disagree; {_NAME_IT}"
            )
    return first


def _polygons(shapes: pd.Series) -> pd.Series:
    """Take geometries apart into their polygons, and keep the outer ring of each."""
    import shapely

    while (shapely.get_type_id(shapes.to_numpy()) > shapely.GeometryType.POLYGON).any():
        parts, owners = shapely.get_parts(shapes.to_numpy(copy=True), return_index=True)
        shapes = pd.Series(parts, shapes.index[owners], dtype=object)
    rings = shapely.get_exterior_ring(shapes.to_numpy())
    is_polygon = shapely.get_num_points(rings) > 0
    return pd.Series(shapely.polygons(rings[is_polygon]), shapes.index[is_polygon], dtype=object)


def find_boundaries(workspace: Workspace, month: str) -> Path | None:
    """Find the month's own boundaries, or else those for all months."""
    paths = (
        folder / "boundaries.geojson" for folder in (workspace.inputs / month, workspace.inputs)
    )
    return next((path for path in paths if path.exists()), None)


def unread_boundaries(workspace: Workspace, month: str) -> list[str]:
    """Warn of boundaries in another format or under a like name, unless a file as near is read."""
    notes: list[str] = []
    for folder in (workspace.inputs / month, workspace.inputs):
        if (folder / "boundaries.geojson").exists():
            break
        notes += [
            Text(
                "{} is not read; convert it to boundaries.geojson for a map", workspace.label(path)
            )
            for path in near_misses(workspace, folder, "boundaries", month)
            if path.suffix.lower() not in _BESIDE_A_SHAPEFILE and not is_kept_aside(path)
        ]
    return notes


def centroids(polygons: pd.Series) -> pd.DataFrame:
    """Give each area's longitude and latitude: the centre of its largest polygon.

    Projected coordinates are shrunk to a patch on the equator, since only relative distances count.
    """
    rows = pd.DataFrame(
        [(area, *_centre(polygon)) for area, polygon in polygons.items()],
        columns=["area_id", "extent", *PLACE_COLUMNS],
    )
    largest = rows.sort_values(["extent", *PLACE_COLUMNS]).drop_duplicates("area_id", keep="last")
    places = largest.set_index("area_id")[list(PLACE_COLUMNS)]
    if (places.abs() > pd.Series(PLACE_COLUMNS)).any(axis=None):
        places = places - places.mean()
        places /= places.abs().max(axis=None) or 1
    return places.round(6)


def _centre(polygon: Any) -> tuple[float, float, float]:
    """Give a polygon's area and centroid, by the shoelace formula.

    Releases store these centroids and are fingerprinted by them. Shapely's differ in the last bit,
    which changed the stored text of 27 of the demo's 659 areas, and so made a new version.
    """
    import shapely

    ring = shapely.get_coordinates(polygon)
    points = ring - ring[0]
    following = np.concatenate([points[1:], points[:1]])
    cross = points[:, 0] * following[:, 1] - following[:, 0] * points[:, 1]
    twice = cross.sum()
    x, y = ring[0] + (cross @ (points + following) / (3 * twice) if twice else points.mean(axis=0))
    return abs(twice) / 2, x, y


def touching_areas(polygons: pd.Series) -> pd.DataFrame:
    """List each pair of areas that touch, if only at a corner, as area_id and neighbour_id."""
    import shapely

    shapes = polygons.to_numpy(copy=True)
    owners = polygons.index.to_numpy(dtype=object)
    reach = _SLIVER * np.sqrt(shapely.area(shapes))
    near = owners[shapely.STRtree(shapes).query(shapes, "dwithin", reach)]
    pairs = pd.DataFrame(np.sort(near, axis=0).T, columns=["area_id", "neighbour_id"], dtype="str")
    return pairs[pairs["area_id"] != pairs["neighbour_id"]].drop_duplicates(ignore_index=True)
