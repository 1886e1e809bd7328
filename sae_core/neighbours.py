"""Which areas are neighbours, as sparse matrices."""

from itertools import combinations
from typing import Any

import numpy as np
import pandas as pd

from sae_core.arrays import Array
from sae_core.errors import DataError, list_some
from sae_core.text import Text

PAIR = ["area_id", "neighbour_id"]
ISLANDS = Text("areas {} have no neighbour, and borrow from none")

_SMOOTHING_ROUNDS = 200


def adjacency(pairs: pd.DataFrame, index: pd.Index) -> Any:
    """Give the (m, m) matrix with 1 for neighbours. A pair may be listed in either direction."""
    from scipy.sparse import csr_array

    if not set(PAIR) <= set(pairs):
        raise DataError(f"neighbours need the columns {' and '.join(PAIR)}")
    rows, columns = (index.get_indexer(pairs[name]) for name in PAIR)
    unknown = [*pairs["area_id"][rows < 0], *pairs["neighbour_id"][columns < 0]]
    if unknown:
        raise DataError(f"the neighbours name unknown areas: {list_some(dict.fromkeys(unknown))}")
    if (rows == columns).any():
        raise DataError(f"areas {list_some(index[rows[rows == columns]])} are their own neighbours")
    listed = csr_array((np.ones(len(rows)), (rows, columns)), (len(index), len(index)))
    return csr_array((listed + listed.T) > 0).astype(float)


def row_standardised(touching: Any) -> Any:
    """Give W, in which an area's neighbours share a weight of 1. An island's row is zeros."""
    return touching.multiply(1 / np.maximum(touching.sum(axis=1), 1)[:, None]).tocsr()


def graph_coordinates(touching: Any) -> Array:
    """Place areas between each two of four far corners, (m, 6), which is enough to cut up a map."""
    from scipy.sparse.csgraph import connected_components, dijkstra

    _, parts = connected_components(touching, directed=False)
    nearest = np.zeros(len(parts))
    steps = []
    for _ in range(5):
        corners = pd.Series(nearest).groupby(parts).idxmax().to_numpy()
        steps.append(dijkstra(touching, indices=corners, unweighted=True, min_only=True))
        nearest = np.min(steps[1:] or steps, axis=0)  # the first start was only a guess
    axes = np.column_stack([one - other for one, other in combinations(steps[1:], 2)])
    weights = row_standardised(touching)
    for _ in range(_SMOOTHING_ROUNDS):  # a straight cut is shorter than a ragged one
        axes = (axes + weights @ axes) / 2
    return axes + 10.0 * len(parts) * parts[:, None]  # parts that do not touch stay apart


def nearest_neighbours(places: pd.DataFrame, count: int = 4) -> pd.DataFrame:
    """Pair each area with its nearest ones, from longitude and latitude in degrees."""
    from scipy.spatial import KDTree

    east, north = np.radians(places[["longitude", "latitude"]].to_numpy()).T
    points = np.column_stack(
        [np.cos(north) * np.cos(east), np.cos(north) * np.sin(east), np.sin(north)]
    )
    found = KDTree(points).query(points, min(count + 1, len(points)))[1]
    own = np.arange(len(points)).repeat(found.shape[1])
    others = found.ravel()
    return pd.DataFrame(
        {
            "area_id": places.index[own[own != others]],
            "neighbour_id": places.index[others[own != others]],
        }
    )
