"""Area boundaries from GeoJSON, for the report's map and the areas' places."""

import json
from pathlib import Path

import numpy as np
import pandas as pd

from sae_core import DataError
from sae_core.arrays import Array
from sae_core.models.interface import PLACE_COLUMNS
from sae_io.workspace import Workspace

_MOST_BYTES = 500_000_000


def read_boundaries(path: Path, areas: pd.Index, id_property: str = "") -> list[tuple[str, Array]]:
    """Each polygon's area and outer ring. Ids default to the property that matches most."""
    if path.stat().st_size > _MOST_BYTES:
        raise DataError(f"it is over {_MOST_BYTES // 10**6} MB; simplify the boundaries")
    try:
        features = [each for each in json.loads(path.read_bytes())["features"] if each["geometry"]]
        labels = [{"id": each.get("id"), **(each.get("properties") or {})} for each in features]
        ids = pd.DataFrame(labels, dtype=object).astype("str")
        chosen = ids[id_property or ids.isin(list(areas)).sum().idxmax()]
        rings = [
            (area, np.array(polygon[0], dtype=float)[:, :2])
            for area, feature in zip(chosen, features, strict=True)
            if area in areas
            for polygon in _polygons(feature["geometry"])
        ]
    except (ValueError, KeyError, TypeError, IndexError, AttributeError, RecursionError) as error:
        raise DataError(f"it is not a GeoJSON collection of polygons with ids: {error!r}") from None
    if not rings or not all(np.isfinite(ring).all() for _, ring in rings):
        raise DataError("no polygon has an area's id; name the property in report.boundary_id")
    return rings


def _polygons(geometry: dict) -> list:
    nested = {"Polygon": [geometry.get("coordinates")], "MultiPolygon": geometry.get("coordinates")}
    return nested.get(geometry["type"]) or []


def find_boundaries(workspace: Workspace, month: str) -> Path | None:
    """Find the month's own boundaries, or else those for all months."""
    paths = (
        folder / "boundaries.geojson" for folder in (workspace.inputs / month, workspace.inputs)
    )
    return next((path for path in paths if path.exists()), None)


def centroids(rings: list[tuple[str, Array]]) -> pd.DataFrame:
    """Give each area's longitude and latitude: the centre of its largest polygon.

    Projected coordinates are shrunk to a patch on the equator, since only relative distances count.
    """
    rows = pd.DataFrame(
        [(area, *_centre(ring)) for area, ring in rings],
        columns=["area_id", "extent", *PLACE_COLUMNS],
    )
    largest = rows.sort_values(["extent", *PLACE_COLUMNS]).drop_duplicates("area_id", keep="last")
    places = largest.set_index("area_id")[list(PLACE_COLUMNS)]
    if (places.abs() > pd.Series(PLACE_COLUMNS)).any(axis=None):
        places = places - places.mean()
        places /= places.abs().max(axis=None) or 1
    return places.round(6)


def _centre(ring: Array) -> tuple[float, float, float]:
    """Give a polygon's area and centroid, by the shoelace formula."""
    points = ring - ring[0]
    following = np.concatenate([points[1:], points[:1]])
    cross = points[:, 0] * following[:, 1] - following[:, 0] * points[:, 1]
    twice = cross.sum()
    x, y = ring[0] + (cross @ (points + following) / (3 * twice) if twice else points.mean(axis=0))
    return abs(twice) / 2, x, y
