"""Boundaries made small for a page: projected, simplified, and on a grid of whole numbers."""

from typing import Any

import numpy as np
import pandas as pd

from sae_core.arrays import Array

MOST_OUTLINES = 5000  # more areas than this are each a dot

_GRID = 20_000  # along the longer side
_MOST_CORNERS = 30_000


def map_shapes(polygons: pd.Series, provinces: pd.Series | None = None) -> dict[str, Any]:
    """Give the `size` of the map, and for each of its `ids` an `x`, a `y` and `outlines`.

    An outline is its first corner and then the steps between corners, as x, y, x, y and so on.
    With each area's province, by id, the provinces' outlines are given too, as `borders`.
    """
    import shapely

    owners, ids = pd.factorize(polygons.index)
    outer_rings = shapely.get_exterior_ring(polygons.to_numpy())
    points, ring_of = shapely.get_coordinates(outer_rings, return_index=True)
    points = _on_grid(_projected(points))
    lengths = np.bincount(ring_of)
    starts = np.cumsum(lengths) - lengths
    low, high = (each.reduceat(points, starts) for each in (np.minimum, np.maximum))
    extent = (high - low).prod(axis=1)
    largest = pd.Series(extent).groupby(owners).idxmax().to_numpy()
    centres = np.round((low + high)[largest] / 2).astype(int)
    outlines: list[list[list[int]]] = [[] for _ in ids]
    borders = []
    if len(ids) <= MOST_OUTLINES:
        lines, tolerance = _simplified(shapely.linestrings(points, indices=ring_of))
        kept = np.flatnonzero(shapely.get_num_coordinates(lines) >= 4)
        for ring in kept:
            outlines[owners[ring]].append(_steps(lines[ring]))
        if provinces is not None and provinces.nunique() > 1:
            borders = _borders(lines[kept], provinces.reindex(ids[owners[kept]]), tolerance)
    return {
        "size": np.ceil(points.max(axis=0)).tolist(),
        "ids": ids.tolist(),
        "x": centres[:, 0].tolist(),
        "y": centres[:, 1].tolist(),
        "outlines": outlines if any(outlines) else None,
        "borders": borders,
    }


def _steps(ring: Any) -> list[int]:
    corners = np.round(np.asarray(ring.coords)).astype(int)
    return np.diff(corners[:-1], axis=0, prepend=0).ravel().tolist()


def _borders(lines: Array, provinces: pd.Series, tolerance: float) -> list[list[int]]:
    """Outline each province, given the province of each of the areas' simplified outlines."""
    import shapely

    # Neighbours were simplified apart, so they are grown until the gaps between them close.
    reach = 2 * tolerance
    areas = shapely.make_valid(np.array([shapely.Polygon(line.coords) for line in lines]))
    grown = shapely.buffer(areas, reach, join_style="mitre")
    whole = [shapely.union_all(grown[at]) for at in provinces.groupby(provinces).indices.values()]
    shrunk = shapely.simplify(shapely.buffer(whole, -reach, join_style="mitre"), tolerance)
    parts = shapely.get_parts(shrunk)
    return [_steps(part.exterior) for part in parts if not part.is_empty]


def shapes_for(shapes: dict[str, Any] | None, ids: pd.Index) -> dict[str, Any] | None:
    """Give shapes as a page takes them, with each area as a position in `ids`, or -1."""
    if shapes is None:
        return None
    rest = {key: value for key, value in shapes.items() if key != "ids"}
    return rest | {"areas": ids.get_indexer(shapes["ids"]).tolist()}


def _projected(points: Array) -> Array:
    """Put degrees on an equidistant conic projection. Other coordinates are projected already."""
    if np.abs(points[:, 0]).max() > 360 or np.abs(points[:, 1]).max() > 90:
        return points
    longitude, latitude = np.radians(points).T
    sample = longitude[:: len(longitude) // 10_000 + 1]
    centre = np.angle(np.exp(1j * sample).mean())  # so that a map can cross the 180th meridian
    east = (longitude - centre + np.pi) % (2 * np.pi) - np.pi
    parallel = np.median(latitude)
    if abs(parallel) < 0.1:
        return np.column_stack([east, latitude])
    radius = 1 / np.tan(parallel) + parallel - latitude
    angle = np.sin(parallel) * east
    return np.column_stack([radius * np.sin(angle), -radius * np.cos(angle)])


def _on_grid(points: Array) -> Array:
    """Scale to the grid, with y downwards."""
    points = points * [1, -1]
    points -= points.min(axis=0)
    return points * (_GRID / (points.max() or 1))


def _simplified(lines: Array) -> tuple[Array, float]:
    """Drop detail until the corners are few, and give the tolerance too. A ring may vanish."""
    import shapely

    tolerance = 1.0
    while True:
        lines = shapely.simplify(lines, tolerance, preserve_topology=False)
        corners = shapely.get_num_coordinates(lines)
        if corners[corners >= 4].sum() <= _MOST_CORNERS:
            return lines, tolerance
        tolerance *= 1.5
