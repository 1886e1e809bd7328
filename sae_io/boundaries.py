"""Area boundaries for the report's map, from GeoJSON."""

import json
from pathlib import Path

import numpy as np
import pandas as pd

from sae_core import DataError
from sae_core.arrays import Array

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
