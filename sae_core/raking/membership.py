"""Which groups each area counts towards, and how a group's gap is spread over its areas."""

from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

from sae_core.arrays import Array, Groups, align, among, require
from sae_core.errors import DataError


@dataclass(frozen=True)
class Membership:
    names: pd.Index  # of the groups
    shares: Any  # sparse (m, groups); each row adds up to 1
    main: Groups  # each area's main group

    @classmethod
    def whole(cls, groups: Groups) -> "Membership":
        """Put each area wholly in its group."""
        from scipy.sparse import csr_array

        count = len(groups.codes)
        return cls(
            groups.names, csr_array((np.ones(count), (np.arange(count), groups.codes))), groups
        )

    @classmethod
    def of(
        cls, groups: pd.Series, index: pd.Index, shares: pd.Series | None = None
    ) -> "Membership":
        """Match `groups` to the areas of `index`. `shares` splits some of them between groups."""
        from scipy.sparse import csr_array

        labels = align(groups, index, "groups")
        require(labels.notna().to_numpy(), index, labels.to_numpy(), "every area must have a group")
        if shares is None or shares.empty:
            return cls.whole(Groups(labels))
        if shares.index.nlevels != 2 or not shares.index.is_unique:
            raise DataError("shares must be indexed by area and group, with one row for each pair")
        split, into = (shares.index.get_level_values(level) for level in range(2))
        values = shares.to_numpy(dtype=float)
        require(among(split, index), split, values, "a share must be that of an area of the fit")
        summed = shares.groupby(level=0).transform("sum").to_numpy()
        require(
            (values > 0) & (np.abs(summed - 1) <= 0.011),
            split,
            values,
            "an area's shares must be positive, and add up to 1",
        )
        whole = np.flatnonzero(~index.isin(split))
        every = Groups(pd.Index(labels.iloc[whole]).append(into))
        rows = np.append(whole, index.get_indexer(split))
        matrix = csr_array((np.append(np.ones(len(whole)), values / summed), (rows, every.codes)))
        main = np.empty(len(index), int)
        main[whole] = every.codes[: len(whole)]
        divided = np.unique(rows[len(whole) :])
        main[divided] = matrix[divided].argmax(axis=1)
        return cls(every.names, matrix, Groups(every.names[main]))

    @property
    def has_borders(self) -> bool:
        return bool(self.shares.nnz > self.shares.shape[0])

    @property
    def main_share(self) -> Array:
        return self.shares.max(axis=1).toarray()

    def sum(self, values: Array) -> Array:
        """Add up each group's share of `values`, whose first axis is the area."""
        return self.shares.T @ values

    def unseen(self, sampled: Array) -> Array:
        """Mark the unsampled areas of groups that have a sample.

        A total that comes from that sample knows nothing of them, so raking cannot lower their MSE.
        """
        return ~sampled & (self.shares @ (self.sum(sampled) > 0) > 0)

    def spreading(self, basis: Array) -> Any:
        """Give the part of each group's gap that each area takes, as a sparse (m, groups).

        An area moves in proportion to its `basis`, by the mean of its groups' factors, weighted by
        its shares. The factors are those that close every gap at once.
        """
        from scipy.sparse import csr_array

        weighted = csr_array(self.shares.multiply(basis[:, None]))
        if not self.has_borders:
            return csr_array(weighted.multiply(1 / self.sum(basis)))
        system = (self.shares.T @ weighted).toarray()
        unit = np.abs(np.diagonal(system)) ** -0.5
        if not np.linalg.cond(system * np.outer(unit, unit)) < 1e8:
            raise DataError(
                "the totals cannot all be met: some provinces consist only of the same areas "
                "across their border; split such an area, or merge the provinces"
            )
        return weighted @ csr_array(np.linalg.inv(system))
