"""Columns with a coefficient for each month, as a matrix R of m T rows and K T columns.

R is never formed. Most columns are the same in every month, which saves a factor of T.
"""

from collections.abc import Iterator, Sequence

import numpy as np

from sae_core.arrays import Array

_NUMBERS_AT_A_TIME = 2_000_000


class Regressors:
    """Built from parts that are each (m, T, k), or (m, 1, k) if the same in every month."""

    def __init__(self, parts: Sequence[Array], months: int) -> None:
        count = len(parts[0])
        is_steady = [bool((part == part[:, :1]).all()) for part in parts]
        steady = [part[:, 0] for part, is_so in zip(parts, is_steady, strict=True) if is_so]
        moving = [part for part, is_so in zip(parts, is_steady, strict=True) if not is_so]
        self._steady = np.hstack([np.zeros((count, 0)), *steady])
        self._moving = np.concatenate([np.zeros((count, months, 0)), *moving], axis=2)
        of_column = np.repeat(is_steady, [part.shape[2] for part in parts])
        self._steady_at = np.flatnonzero(of_column)
        self._moving_at = np.flatnonzero(~of_column)
        self.shape = len(of_column), months

    def times(self, coefficients: Array) -> Array:
        """Compute R @ coefficients, from (K, T, k) to (m, T, k)."""
        product = np.tensordot(self._steady, coefficients[self._steady_at], 1)
        by_month = self._moving.transpose(1, 0, 2) @ coefficients[self._moving_at].transpose(
            1, 0, 2
        )
        return product + by_month.transpose(1, 0, 2)

    def transposed_times(self, values: Array) -> Array:
        """Compute R' @ values, from (m, T, k) to (K, T, k)."""
        product = np.empty((*self.shape, values.shape[2]))
        product[self._steady_at] = np.tensordot(self._steady.T, values, 1)
        by_month = self._moving.transpose(1, 2, 0) @ values.transpose(1, 0, 2)
        product[self._moving_at] = by_month.transpose(1, 0, 2)
        return product

    def gram(self, blocks: Array) -> Array:
        """Compute R' B R, (K, T, K, T), where B has a symmetric block for each area, (m, T, T)."""
        columns, months = self.shape
        gram = np.empty((columns, columns, months, months))
        t, s = np.triu_indices(months)
        sums = sum(pairs.T @ blocks[rows][:, t, s] for rows, pairs in self._pairs())
        k, j = self._steady_at[np.array(np.triu_indices(len(self._steady_at)))]
        whole = np.empty((len(k), months, months))
        whole[:, t, s] = whole[:, s, t] = sums
        gram[k, j] = gram[j, k] = whole
        for number, column in enumerate(self._moving_at):
            found = self.transposed_times(blocks * self._moving[:, None, :, number])
            gram[:, column] = found
            gram[column] = found.transpose(0, 2, 1)
        return gram.transpose(0, 2, 1, 3)

    def blocks_of(self, matrix: Array) -> Array:
        """Give each area's block, (m, T, T), of R M R', for a symmetric M of (K, T, K, T)."""
        months = self.shape[1]
        t, s = np.triu_indices(months)
        k, j = self._steady_at[np.array(np.triu_indices(len(self._steady_at)))]
        of_pairs = matrix[k, :, j]
        of_pairs = (of_pairs[:, t, s] + of_pairs[:, s, t]) * np.where(k == j, 0.5, 1)[:, None]
        blocks = np.empty((len(self._steady), months, months))
        for rows, pairs in self._pairs():
            blocks[rows, t, s] = blocks[rows, s, t] = pairs @ of_pairs
        # Half of each product of two moving columns, since the transpose is added.
        share = np.where(np.isin(np.arange(self.shape[0]), self._moving_at), 0.5, 1)[:, None, None]
        half = np.zeros_like(blocks)
        for number, column in enumerate(self._moving_at):
            half += self.times(matrix[:, :, column] * share) * self._moving[:, None, :, number]
        return blocks + half + half.transpose(0, 2, 1)

    def _pairs(self) -> Iterator[tuple[slice, Array]]:
        """Yield blocks of rows, with the product of each pair of steady columns."""
        width = self._steady.shape[1]
        count = width * (width + 1) // 2
        step = max(1, _NUMBERS_AT_A_TIME // max(count, 1))
        for start in range(0, len(self._steady), step):
            rows = slice(start, start + step)
            part = np.ascontiguousarray(self._steady[rows].T)
            pairs = np.empty((count, part.shape[1]))
            done = 0
            for k in range(width):
                np.multiply(part[k], part[k:], out=pairs[done : done + width - k])
                done += width - k
            yield rows, pairs.T
