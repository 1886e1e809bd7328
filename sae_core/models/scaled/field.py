"""The spatial effect: a field of variance 1, with correlation K = exp(-distance / range).

Up to MOST_DENSE areas K is used as it is. Beyond, each area is conditioned on its nearest earlier
ones, from a coarse grid to a fine (Vecchia's approximation), which makes the inverse of K sparse.
"""

from collections.abc import Callable, Iterator
from dataclasses import dataclass
from functools import cached_property
from typing import Any, Protocol

import numpy as np

from sae_core.arrays import Array, row_dot
from sae_core.models.frontal import Dissection, Factor, invert_positive

MOST_DENSE = 1500

_PATCHES = 20
_PATCH_SIZE = 600  # areas

_RANGE = 10  # times the median distance to the nearest other place
_NEIGHBOURS = 20
_GRIDS = 30  # each twice as fine as the one before
_JITTER = 1e-6  # lets two areas share a place


@dataclass(frozen=True)
class Observed:
    """The field once it is seen through `loading`, a, in unit noise: B = I + diag(a) K diag(a)."""

    log_determinant: float  # of B
    solve: Callable[[Array], Array]  # B^-1 @ values, (m, k)
    remaining: Callable[[], Array]  # the field's variance that is left in each area, (m,)


class SpatialField(Protocol):
    @property
    def patches(self) -> "tuple[Array, SpatialField] | None":
        """On a very large map, the rows of some patches spread over it, and their own field."""

    def times(self, values: Array) -> Array:
        """Compute K @ values, (m, k)."""

    def root_times(self, values: Array) -> Array:
        """Compute R @ values, (m, k), for a matrix with R R' = K."""

    def observe(self, loading: Array) -> Observed:
        """Condition on the data. `loading`, (m,), is 0 in an unsampled area."""


class NoField:
    patches = None

    def times(self, values: Array) -> Array:
        return np.zeros_like(values)

    root_times = times

    def observe(self, loading: Array) -> Observed:
        return Observed(0.0, lambda values: values, lambda: np.zeros(len(loading)))


class DenseField:
    patches = None

    def __init__(self, points: Array) -> None:
        from scipy.spatial.distance import cdist

        self._correlation = np.exp(-cdist(points, points))

    def times(self, values: Array) -> Array:
        return self._correlation @ values

    def root_times(self, values: Array) -> Array:
        return self._root @ values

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


class SparseField:
    def __init__(self, points: Array) -> None:
        self._order = _coarse_to_fine(points)
        self._back = np.argsort(self._order)
        self._root = _vecchia_root(points[self._order])  # K^-1 = root' root, in that order
        self._log_determinant = 2 * float(np.log(self._root.diagonal()).sum())
        root = self._root[:, self._back]
        self._dissection = Dissection(root.T @ root, points)
        self.patches: tuple[Array, SpatialField] | None = None
        if len(points) > _PATCHES * _PATCH_SIZE:
            rows = _spread_patches(points)
            self.patches = rows, SparseField(points[rows])

    def times(self, values: Array) -> Array:
        from scipy.sparse.linalg import spsolve_triangular

        return self.root_times(spsolve_triangular(self._root.T, values[self._order], lower=False))

    def root_times(self, values: Array) -> Array:
        from scipy.sparse.linalg import spsolve_triangular

        return spsolve_triangular(self._root, values)[self._back]

    def observe(self, loading: Array) -> Observed:
        factor = Factor(self._dissection, loading**2)
        column = loading[:, None]
        return Observed(
            factor.log_determinant - self._log_determinant,
            lambda values: values - column * factor.solve(column * values),
            factor.inverse_diagonal,
        )


def field_at(places: Array, *, sparse: bool | None = None) -> SpatialField | None:
    """Make the field for longitudes and latitudes, (m, 2), or None if there are too few places.

    An area whose place is NaN is far from every other.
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
    is_sparse = len(points) > MOST_DENSE if sparse is None else sparse
    return SparseField(points) if is_sparse else DenseField(points)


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
