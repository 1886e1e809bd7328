"""Summing up draws as they come, in memory that does not grow with their number."""

from statistics import NormalDist

import numpy as np

from sae_core.arrays import Array
from sae_core.intervals import normal_quantile

_NOISE = 0.034  # of a normal interval's limit, over its half-width; a skewed one has a little more
_MOST_PAIRS = 5000
_BATCH = 64


def pairs_needed(level: float) -> int:
    """Say how many pairs of opposite draws keep the noise in an interval's limits small."""
    z = normal_quantile(level)
    noise_of_one = np.sqrt(level * (1 - level)) / (2 * NormalDist().pdf(z) * z)
    skew = max(z / 1.96, 1)  # which tells more, the further out a limit is
    return min(int(np.ceil((skew * noise_of_one / _NOISE) ** 2)), _MOST_PAIRS)


class Spread:
    """The mean square and the two outer quantiles of each row of `count` draws.

    Only the draws that may yet turn out to be in a tail are kept.
    """

    def __init__(self, rows: int, count: int, level: float) -> None:
        self._count = count
        self._position = max((count + 1) * (1 - level) / 2 - 1, 0)  # among the sorted draws
        self._tail = int(self._position) + 2
        self._kept = np.empty((rows, 2 * self._tail + _BATCH), np.float32)
        self._filled = 0
        self._squares = np.zeros(rows)

    def add(self, draws: Array) -> None:
        """Take some more draws, (rows, k)."""
        self._squares += np.einsum("ik,ik->i", draws, draws)
        for start in range(0, draws.shape[1], _BATCH):
            batch = draws[:, start : start + _BATCH]
            if self._filled + batch.shape[1] > self._kept.shape[1]:
                self._drop_the_middle()
            self._kept[:, self._filled : self._filled + batch.shape[1]] = batch
            self._filled += batch.shape[1]

    @property
    def mean_square(self) -> Array:
        return self._squares / self._count

    def limits(self) -> tuple[Array, Array]:
        """Give the lower and upper quantiles, as NumPy's method "weibull" would of all draws."""
        ordered = self._kept[:, : self._filled]
        ordered.sort()
        inner = self._position % 1
        weights = np.array([1 - inner, inner])
        pair = slice(self._tail - 2, self._tail)
        return ordered[:, pair] @ weights, ordered[:, ::-1][:, pair] @ weights

    def _drop_the_middle(self) -> None:
        filled = self._kept[:, : self._filled]
        filled.sort()
        filled[:, self._tail : 2 * self._tail] = filled[:, -self._tail :].copy()
        self._filled = 2 * self._tail
