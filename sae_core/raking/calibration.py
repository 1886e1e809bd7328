"""Sampling errors that are correlated within a group, so that its total has a given variance.

C = diag(d) - k d d' in each group, with d and k such that diag(C) is the areas' variances and 1'C1
the total's. docs/methods.md gives the reasoning.
"""

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from sae_core.arrays import Array, Groups, column_blocks
from sae_core.raking.membership import Membership

_BISECTIONS = 60


@dataclass(frozen=True)
class Calibration:
    """The correlation of sampling errors between areas: an AcrossAreas of the model interface."""

    groups: Groups
    coupling: Array  # (groups,) k
    loading: Array  # (m,) d / sqrt(variance)
    nearest: Array  # (groups,) True where no C has the total's variance

    @property
    def own(self) -> Array:
        return self.coupling[self.groups.codes] * self.loading**2

    def factors(self) -> Iterator[tuple[Array, Array]]:
        for block in column_blocks(len(self.loading), len(self.coupling)):
            members = self.groups.codes[:, None] == np.arange(len(self.coupling))[block]
            yield self.loading[:, None] * members, self.coupling[block]

    def off_diagonal(self, values: Array) -> Array:
        shape = (-1,) + (1,) * (values.ndim - 1)
        loading = self.loading.reshape(shape)
        weighted = loading * values
        others = self.groups.spread_sum(weighted) - weighted
        return -self.coupling[self.groups.codes].reshape(shape) * loading * others


def calibrate(variance: Array, groups: Groups, total_variance: Array) -> Calibration:
    """Find the sampling covariance under which each group's total has its variance.

    `variance` (m,) is 0 where unsampled. A NaN `total_variance` means independent errors.
    """
    summed = groups.sum(variance)
    largest = groups.max(variance)
    target = np.where(np.isnan(total_variance), summed, total_variance)
    largest = np.where(largest > 0, largest, 1)
    share = variance / largest[groups.codes]
    leader = np.zeros(len(variance), bool)
    candidates = np.flatnonzero(share == 1)
    leader[candidates[np.unique(groups.codes[candidates], return_index=True)[1]]] = True

    def solve(t: Array) -> tuple[Array, Array, Array]:
        # t = k d for the group's largest area. Along it 1'C1 falls through all it can reach,
        # which a fixed-point iteration in d does not do when one area dominates.
        coupling = t * (1 - t)
        root = np.sqrt(np.maximum(1 - 4 * coupling[groups.codes] * share, 0))
        d = np.where(leader, 1 / (1 - t[groups.codes]), 2 * share / (1 + root))
        rest = np.where(leader, 0, d)
        others = groups.sum(rest)
        cross = 2 * others / (1 - t) + others**2 - groups.sum(rest**2)
        return coupling / largest, d * largest[groups.codes], summed - coupling * cross * largest

    low = np.full(len(summed), -1e3)
    high = np.full(len(summed), 1 - 1e-6)
    for _ in range(_BISECTIONS):
        middle = (low + high) / 2
        too_large = solve(middle)[2] > target
        low = np.where(too_large, middle, low)
        high = np.where(too_large, high, middle)
    coupling, d, reached = solve(np.where(target == summed, 0, low))
    return Calibration(
        groups=groups,
        coupling=coupling,
        loading=d / np.sqrt(np.where(variance > 0, variance, 1)),
        nearest=np.abs(reached - target) > 1e-6 * summed,
    )


@dataclass(frozen=True)
class TotalErrors:
    """A total's error is `scale` x its share of its areas' errors, plus independent noise."""

    calibration: Calibration
    scale: Array  # (groups,)
    noise_variance: Array  # (groups,)


def total_errors(variance: Array, membership: Membership, total_variance: Array) -> TotalErrors:
    """Tie each total's error to the sampling errors, whose `variance`, (m,), is that of counts.

    An area across a border is correlated with the others of its main group.
    """
    main = membership.main
    squared = membership.shares.multiply(membership.shares).T
    summed = squared @ variance
    target = np.where(np.isnan(total_variance), summed, total_variance)
    own = variance * membership.main_share**2
    # The group's own areas make up what those of other groups leave.
    place = membership.names.get_indexer(main.names)
    left = np.maximum(total_variance[place] - (summed[place] - main.sum(own)), 0)
    calibration = calibrate(own, main, left)

    loaded = membership.shares.multiply((calibration.loading * np.sqrt(variance))[:, None])
    by_main = Membership.whole(main).shares.T @ loaded
    reached = (
        summed
        + squared @ (calibration.own * variance)
        - calibration.coupling @ by_main.multiply(by_main)
    )
    return TotalErrors(
        calibration,
        scale=np.sqrt(target / np.maximum(np.maximum(reached, target), 1e-300)),
        noise_variance=np.maximum(target - reached, 0),
    )
