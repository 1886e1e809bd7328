"""Sparse Cholesky by nested dissection, for a precision matrix over points in space.

SciPy's sparse solvers do not give the diagonal of an inverse, which every MSE needs. The points are
cut in two again and again; each cut is one dense block, or front. Takahashi's recurrences then run
back down the same tree.
"""

from dataclasses import dataclass
from typing import Any

import numpy as np

from sae_core.arrays import Array, row_dot
from sae_core.errors import ConvergenceError

_LEAF = 150  # points in a part that is not cut further
_WORTH_TRYING = 600


@dataclass(frozen=True)
class _Front:
    own: Array  # the points eliminated here
    boundary: Array  # the points of later fronts that they touch
    children: list[tuple[int, Array]]  # each child, and where its boundary lies in this front
    entries: tuple[Array, Array, Array]  # the matrix's rows, columns and values for `own`


class Dissection:
    """The order of elimination for `matrix`, (m, m), which a change of its diagonal keeps.

    A part is cut across its longest axis, or with `try_every_axis` where the cut is shortest.
    """

    def __init__(self, matrix: Any, points: Array, *, try_every_axis: bool = False) -> None:
        self._try_every_axis = try_every_axis
        self.fronts: list[_Front] = []
        self._matrix = matrix.tocsr()
        self._points = points
        self._place = np.full(len(points), -1)  # scratch: each point's place in the present front
        self._eliminated = np.zeros(len(points), bool)
        self._cut(np.arange(len(points)))

    def _cut(self, part: Array) -> int:
        own, halves = (part, []) if len(part) <= _LEAF else self._separate(part)
        children = [self._cut(half) for half in halves if len(half)]
        self._eliminated[own] = True
        rows = self._matrix[own].tocoo()
        touched = np.unique(
            np.concatenate([rows.col, *(self.fronts[c].boundary for c in children)])
        )
        boundary = touched[~self._eliminated[touched]]
        front = np.concatenate([own, boundary])
        self._place[front] = np.arange(len(front))
        kept = self._place[rows.col] >= 0
        entries = (rows.row[kept], self._place[rows.col[kept]].astype(np.int32), rows.data[kept])
        places = [(child, self._place[self.fronts[child].boundary]) for child in children]
        self._place[front] = -1
        self.fronts.append(_Front(own, boundary, places, entries))
        return len(self.fronts) - 1

    def _separate(self, part: Array) -> tuple[Array, list[Array]]:
        """Find a few points without which the part's two halves do not touch."""
        points = self._points[part]
        axes = [points[:, points.std(axis=0).argmax()]]
        if self._try_every_axis and len(part) > _WORTH_TRYING:
            axes = list(points.T)
        cuts = (self._halve(part[np.argsort(axis, kind="stable")]) for axis in axes)
        return min(cuts, key=lambda cut: len(cut[0]))

    def _halve(self, ordered: Array) -> tuple[Array, list[Array]]:
        left, right = np.array_split(ordered, 2)
        crossing = self._matrix[left][:, right]
        separator = _smallest_cover(crossing)
        in_left = separator[: len(left)]
        in_right = separator[len(left) :]
        return np.append(left[in_left], right[in_right]), [left[~in_left], right[~in_right]]


def _smallest_cover(edges: Any) -> Array:
    """Mark the fewest rows and columns that touch every edge, by Kőnig's theorem."""
    from scipy.sparse.csgraph import maximum_bipartite_matching

    edges = abs(edges)
    partner = maximum_bipartite_matching(edges, perm_type="row")  # of each column
    reached = np.ones(edges.shape[0], bool)
    reached[partner[partner >= 0]] = False
    while True:
        columns = edges.T @ reached > 0
        if reached[partner[columns]].all():
            return np.append(~reached, columns)
        reached[partner[columns]] = True


def invert_positive(matrix: Array) -> tuple[Array, float]:
    """Give a positive definite matrix's inverse and log determinant, from its upper triangle."""
    from scipy.linalg import lapack

    if not len(matrix):
        return matrix, 0.0
    root, failed = lapack.dpotrf(matrix.T, lower=True)
    if failed:
        raise ConvergenceError("the fit did not converge: its variances are too unequal")
    log_determinant = 2 * float(np.log(np.diagonal(root)).sum())
    inverse = lapack.dpotri(root, lower=True, overwrite_c=True)[0]
    inverse += np.tril(inverse, -1).T
    return inverse, log_determinant


class Factor:
    """The dissected matrix plus diag(`added`), ready for solving.

    With `values`, the matrix's entries are taken as positions in it, counted from 1.
    """

    def __init__(self, dissection: Dissection, added: Array, values: Array | None = None) -> None:
        self._fronts = dissection.fronts
        self._blocks: list[tuple[Array, Array]] = []  # own^-1, and own^-1 @ (own, boundary)
        self._size = len(added)
        self.log_determinant = 0.0
        updates: dict[int, Array] = {}
        for number, front in enumerate(self._fronts):
            count = len(front.own)
            block = np.zeros((count + len(front.boundary),) * 2)
            entries = front.entries[2]
            block[front.entries[:2]] = entries if values is None else values[entries - 1]
            block[np.diag_indices(count)] += added[front.own]
            for child, places in front.children:
                block.ravel()[_flat(places, len(block))] += updates.pop(child).ravel()
            inverse, log_determinant = invert_positive(block[:count, :count])
            pull = inverse @ block[:count, count:]
            updates[number] = block[count:, count:] - block[:count, count:].T @ pull
            self._blocks.append((inverse, pull))
            self.log_determinant += log_determinant

    def solve(self, values: Array) -> Array:
        """Multiply `values`, (m, k), by the inverse."""
        values = np.array(values, order="C")
        steps = list(zip(self._fronts, self._blocks, strict=True))
        for front, (inverse, pull) in steps:
            own = values[front.own]
            values[front.boundary] -= pull.T @ own
            values[front.own] = inverse @ own
        for front, (_, pull) in reversed(steps):
            values[front.own] -= pull @ values[front.boundary]
        return values

    def inverse_diagonal(self) -> Array:
        """Give the diagonal of the inverse, (m,)."""
        diagonal = np.empty(self._size)
        on_boundary = {len(self._fronts) - 1: np.zeros((0, 0))}
        for number in reversed(range(len(self._fronts))):
            front = self._fronts[number]
            inverse, pull = self._blocks[number]
            outer = on_boundary.pop(number)
            across = -pull @ outer
            diagonal[front.own] = np.diagonal(inverse) - row_dot(across, pull)
            if front.children:
                whole = np.block([[inverse - across @ pull.T, across], [across.T, outer]])
                for child, places in front.children:
                    on_boundary[child] = whole.take(places, axis=0).take(places, axis=1)
        return diagonal


def _flat(places: Array, width: int) -> Array:
    return (places[:, None] * width + places).ravel()
