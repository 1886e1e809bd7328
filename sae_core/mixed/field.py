"""The spatial effect: a field of variance 1, with correlation K = exp(-distance / range).

Up to MOST_DENSE areas K is used as it is. Beyond, each area is conditioned on its nearest earlier
ones, from a coarse grid to a fine (Vecchia's approximation), which makes the inverse of K sparse.
"""

from collections.abc import Iterator
from functools import cached_property
from typing import Any

import numpy as np

from sae_core.arrays import Array, row_dot
from sae_core.mixed.frontal import Dissection, Factor, invert_positive
from sae_core.mixed.structures import Field, Observed, Shared

MOST_DENSE = 1500

_PATCHES = 20
_PATCH_SIZE = 600  # areas

_RANGE = 10  # times the median distance to the nearest other place
_NEIGHBOURS = 20
_GRIDS = 30  # each twice as fine as the one before
_SMOOTH_TERMS = 30
_MOST_KNOTS = 700
_JITTER = 1e-6  # lets two areas share a place


class DenseField(Field):
    """The field with its whole correlation matrix, for points in units of its range."""

    patches = None

    def __init__(self, points: Array) -> None:
        from scipy.spatial.distance import cdist

        self._correlation = np.exp(-cdist(points, points))

    def times(self, values: Array) -> Array:
        return self._correlation @ values

    def root_times(self, normals: Array) -> Array:
        return self._root @ normals

    @cached_property
    def _root(self) -> Array:
        return np.linalg.cholesky(self._correlation + 1e-10 * np.eye(len(self._correlation)))

    def observe(self, loading: Array) -> Observed:
        loaded = self._correlation * loading
        matrix = loading[:, None] * loaded
        matrix[np.diag_indices(len(loading))] += 1
        inverse, log_determinant = invert_positive(matrix)

        def remaining() -> Array:
            unseen = loading == 0
            variance = row_dot(inverse.T, loaded) / np.where(unseen, 1, loading)
            variance[unseen] = 1 - row_dot(loaded[unseen] @ inverse, loaded[unseen])
            return variance

        return Observed(log_determinant, lambda values: inverse @ values, remaining)


class SparseField(Field):
    """Vecchia's approximation. A very large map also has `patches`: some rows, and their field."""

    def __init__(self, points: Array) -> None:
        self._order = _coarse_to_fine(points)
        self._back = np.argsort(self._order)
        self._root = _vecchia_root(points[self._order])  # K^-1 = root' root, in that order
        self._log_determinant = 2 * float(np.log(self._root.diagonal()).sum())
        root = self._root[:, self._back]
        self._dissection = Dissection(root.T @ root, points)
        self.patches: tuple[Array, SparseField] | None = None
        if len(points) > _PATCHES * _PATCH_SIZE:
            rows = _spread_patches(points)
            self.patches = rows, SparseField(points[rows])

    def times(self, values: Array) -> Array:
        from scipy.sparse.linalg import spsolve_triangular

        return self.root_times(spsolve_triangular(self._root.T, values[self._order], lower=False))

    def root_times(self, normals: Array) -> Array:
        from scipy.sparse.linalg import spsolve_triangular

        return spsolve_triangular(self._root, normals)[self._back]

    def observe(self, loading: Array) -> Observed:
        factor = Factor(self._dissection, loading**2)
        return Observed.by_factor(factor, loading, self._log_determinant)


def field_at(points: Array, *, sparse: bool | None = None) -> DenseField | SparseField:
    """Make the field on these points. `sparse` overrides the choice by their number."""
    is_sparse = len(points) > MOST_DENSE if sparse is None else sparse
    return SparseField(points) if is_sparse else DenseField(points)


def smooth_field_at(points: Array) -> Shared:
    """Make the field's smooth part: the leading eigenvectors of K, as effects that areas share.

    On a large map they are those of knots spread over it, by Nyström's method.
    """
    from scipy.linalg import eigh
    from scipy.spatial.distance import cdist

    placed = points[:, -1] == 0
    knots = points[placed]
    if len(knots) > _MOST_KNOTS:
        knots = knots[_coarse_to_fine(knots)[:_MOST_KNOTS]]
    first = max(len(knots) - _SMOOTH_TERMS - 1, 0)
    sizes, vectors = eigh(np.exp(-cdist(knots, knots)), subset_by_index=(first, len(knots) - 1))
    # Each weighs what it has beyond the first one left out, so a near tie there changes nothing.
    kept = sizes - sizes[0] * bool(first)
    vectors = vectors * np.where(np.arange(1, len(knots) + 1) ** 0.5 @ vectors < 0, -1, 1)
    is_used = kept > 1e-9 * sizes[-1]
    to_loadings = vectors[:, is_used] * np.sqrt(kept[is_used]) / sizes[is_used]
    blocks = np.array_split(points, len(points) // 5000 + 1)
    loadings = np.vstack([np.exp(-cdist(block, knots)) @ to_loadings for block in blocks])
    return Shared(loadings * placed[:, None])


def points_at(places: Array) -> Array | None:
    """Turn longitudes and latitudes, (m, 2), into points in units of the field's range, (m, 4).

    An area whose place is NaN is put far from every other. Gives None if there are too few places.
    """
    from scipy.spatial import KDTree

    known = ~np.isnan(places).any(axis=1)
    longitude, latitude = np.radians(places[known]).T
    across = np.cos(latitude)
    on_sphere = np.column_stack(
        [across * np.cos(longitude), across * np.sin(longitude), np.sin(latitude)]
    )
    distinct = np.unique(on_sphere.round(12), axis=0)
    if len(distinct) < 3:
        return None
    nearest = KDTree(distinct).query(distinct, k=2)[0][:, 1]
    points = np.zeros((len(places), 4))
    points[known, :3] = (on_sphere - on_sphere.mean(axis=0)) / (_RANGE * np.median(nearest))
    points[~known, 3] = 50 * np.arange(1, (~known).sum() + 1)
    return points


def _spread_patches(points: Array) -> Array:
    """Pick evenly spaced stretches of a k-d tree's order, in which neighbours stay together."""
    from scipy.spatial import KDTree

    starts = np.linspace(0, len(points) - _PATCH_SIZE, _PATCHES).astype(int)
    return np.sort(KDTree(points).indices[starts[:, None] + np.arange(_PATCH_SIZE)].ravel())


def _coarse_to_fine(points: Array) -> Array:
    """Order the points so that the first few, however many, are spread evenly over the map."""
    level = np.full(len(points), np.inf)
    shuffle = np.random.default_rng(0).permutation(len(points))
    width = np.ptp(points)
    for number in range(_GRIDS):
        cells = np.floor(points / width)
        from_centre = np.linalg.norm(points / width - cells - 0.5, axis=1).round(9)
        order = np.lexsort([from_centre, level, *cells.T])
        first = order[np.append(True, np.diff(cells[order], axis=0).any(axis=1))]
        level[first] = np.minimum(level[first], number)  # a cell that has a point gets no other
        if np.isfinite(level).all():
            break
        width /= 2
    return np.lexsort([shuffle, level])


def _vecchia_root(points: Array) -> Any:
    """Give the lower triangular matrix that turns the field into independent standard normals."""
    from scipy.sparse import csr_array

    rows, columns, values = [], [], []
    for own, earlier in _nearest_earlier(points):
        members = np.column_stack([earlier, own])
        near = points[members]
        correlation = np.exp(-np.linalg.norm(near[:, :, None] - near[:, None], axis=3))
        identity = np.eye(members.shape[1])
        last = np.linalg.solve(correlation + _JITTER * identity, identity[None, :, -1:])[..., 0]
        rows.append(own.repeat(members.shape[1]))
        columns.append(members.ravel())
        values.append((last / np.sqrt(last[:, -1:])).ravel())
    where = tuple(np.concatenate(each).astype(np.int32) for each in (rows, columns))
    return csr_array((np.concatenate(values), where))


def _nearest_earlier(points: Array) -> Iterator[tuple[Array, Array]]:
    """Yield batches of points, (b,), with the nearest of those before each, (b, k)."""
    from scipy.spatial import KDTree

    for first in range(min(_NEIGHBOURS + 1, len(points))):
        yield np.array([first]), np.arange(first)[None]
    start = _NEIGHBOURS + 1
    while start < len(points):
        stop = min(start + min(start // 2, 10_000), len(points))
        tree = KDTree(points[:stop])
        own = np.arange(start, stop)
        count = 2 * _NEIGHBOURS
        while len(own):
            nearest = tree.query(points[own], k=min(count, stop))[1]
            is_earlier = nearest < own[:, None]
            enough = is_earlier.sum(axis=1) >= _NEIGHBOURS
            chosen = is_earlier & (is_earlier.cumsum(axis=1) <= _NEIGHBOURS)
            yield own[enough], nearest[enough][chosen[enough]].reshape(-1, _NEIGHBOURS)
            own = own[~enough]
            count *= 2
        start = stop
