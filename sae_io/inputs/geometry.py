"""Areas' polygons: taking geometries apart, their centres, and which of them touch."""

from typing import Any

import numpy as np
import pandas as pd

from sae_core.arrays import Array
from sae_core.models.interface import PLACE_COLUMNS

_SLIVER = 1e-3  # of an area's width; rounding leaves gaps this narrow between neighbours


def polygons_of(shapes: pd.Series) -> pd.Series:
    """Take geometries apart into their polygons, with their holes. Each keeps its area's id."""
    import shapely

    while (shapely.get_type_id(shapes.to_numpy()) > shapely.GeometryType.POLYGON).any():
        parts, owners = shapely.get_parts(shapes.to_numpy(copy=True), return_index=True)
        shapes = pd.Series(parts, shapes.index[owners], dtype=object)
    shapes = shapes[shapely.get_num_points(shapely.get_exterior_ring(shapes.to_numpy())) > 0]
    if shapes.empty or not _is_in_degrees(shapes):
        return shapes
    west, _, east, _ = shapely.bounds(shapes.to_numpy()).T
    wide = shapes[east - west > 180].map(_unwrapped)
    whole = shapes.to_numpy(copy=True)
    whole[east - west > 180] = wide.to_numpy()
    return pd.Series(whole, shapes.index, dtype=object)


def _is_in_degrees(polygons: pd.Series) -> bool:
    import shapely

    return bool((np.abs(shapely.total_bounds(polygons.to_numpy())) <= [360, 90, 360, 90]).all())


def _unwrapped(polygon: Any) -> Any:
    """Let a ring that steps across longitude 180 run on beyond it."""
    import shapely

    steps = np.abs(np.diff(shapely.get_coordinates(polygon.exterior)[:, 0]))
    if not ((steps > 180) & (steps < 360)).any():
        return polygon

    def eastward(points: Array) -> Array:
        return points + np.outer(points[:, 0] < 0, [360, 0])

    return shapely.transform(polygon, eastward)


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
    if _is_in_degrees(polygons):
        places["longitude"] -= 360 * (places["longitude"] > 180)
    if (places.abs() > pd.Series(PLACE_COLUMNS)).any(axis=None):
        places = places - places.mean()
        places /= places.abs().max(axis=None) or 1
    return places.round(6)


def _centre(polygon: Any) -> tuple[float, float, float]:
    """Give the area and centroid of a polygon's outline, by the shoelace formula.

    Releases store these centroids and are fingerprinted by them. Shapely's differ in the last bit,
    which changed the stored text of 27 of the demo's 659 areas, and so made a new version.
    """
    import shapely

    ring = shapely.get_coordinates(polygon.exterior)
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
    if _is_in_degrees(polygons):  # once more around the globe, where 180 meets -180
        is_west = shapely.bounds(shapes)[:, 0] < shapely.total_bounds(shapes)[2] - 359
        shapes = np.append(
            shapes, shapely.transform(shapes[is_west], lambda at: at + np.array([360, 0]))
        )
        owners = np.append(owners, owners[is_west])
    reach = _SLIVER * np.sqrt(shapely.area(shapes))
    near = owners[shapely.STRtree(shapes).query(shapes, "dwithin", reach)]
    pairs = pd.DataFrame(np.sort(near, axis=0).T, columns=["area_id", "neighbour_id"], dtype="str")
    return pairs[pairs["area_id"] != pairs["neighbour_id"]].drop_duplicates(ignore_index=True)
