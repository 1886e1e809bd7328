"""Areas over the months, and the places that they add up to."""

from collections.abc import Iterator, Mapping
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np
import pandas as pd

from sae_core.arrays import Array
from sae_core.models.fit import ModelFit

AREA = "area"  # the geography of the areas themselves
PLACE = ["geography", "area_id"]

_NUMBERS_AT_A_TIME = 500_000


@dataclass(frozen=True)
class Period:
    """One month. Frames are indexed by area.

    `members` is each area's share in the places above it, indexed by geography, place and area.
    `published` has a column for each indicator that is published, whose figures then stand.
    """

    columns: pd.DataFrame
    members: pd.Series
    published: pd.DataFrame


class Panel:
    """Lays values out as (periods, areas, draws), with NaN for an area that a month lacks.

    Period 0 is the month that is estimated. Its areas come first, and then those that are gone.
    """

    def __init__(self, periods: Mapping[int, Period]) -> None:
        self.periods = dict(sorted(periods.items()))
        self.present = periods[0].columns.index
        self.areas = self.present
        for each in periods.values():
            self.areas = self.areas.append(each.columns.index.difference(self.areas))
        self.above = periods[0].members.index.droplevel(2).unique()

    @cached_property
    def places(self) -> pd.MultiIndex:
        """The areas, and then the places above them."""
        areas = pd.MultiIndex.from_product([[AREA], self.present])
        return areas.append(self.above).set_names(PLACE)

    def column(self, name: str) -> Array:
        return self._laid_out([each.columns[name] for each in self.periods.values()])

    def published(self, name: str) -> Array:
        nothing = pd.Series(dtype=float)
        return self._laid_out([each.published.get(name, nothing) for each in self.periods.values()])

    def estimates(self, fit: ModelFit) -> Array:
        """Lay out a fit's own figure for every month."""
        cells = fit.estimate_by_period()
        return self._filled(self._rows(cells.index), cells.to_numpy()[:, None])

    def draws(self, fit: ModelFit, pairs: int, seed: int) -> Iterator[Array]:
        """Yield blocks of draws of the truth, in opposite pairs. Any fit's blocks are as wide."""
        cells = fit.estimate_by_period()
        rows, estimate = self._rows(cells.index), cells.to_numpy()[:, None]
        width = max(4, _NUMBERS_AT_A_TIME // (len(self.periods) * len(self.areas)))
        for errors in _in_widths(fit.draw_errors(pairs, seed=seed), width):
            yield self._filled(rows, estimate - np.hstack([errors, fit.opposite_errors(errors)]))

    def summed(self, values: Array) -> Array:
        """Add up each period's areas to the places above them, by that period's shares."""
        return np.stack(
            [
                shares @ each + unknown
                for (shares, unknown), each in zip(self._shares, values, strict=True)
            ]
        )

    @cached_property
    def _shares(self) -> list[tuple[Any, Array]]:
        """For each period, the sparse shares, and NaN for each place that it cannot give whole."""
        from scipy.sparse import csr_array

        found = []
        for period in self.periods.values():
            index = period.members.index
            place = self.above.get_indexer(index.droplevel(2))
            area = self.areas.get_indexer(index.get_level_values(2))
            kept = place >= 0
            shares = csr_array(
                (period.members.to_numpy(float)[kept], (place[kept], area[kept])),
                shape=(len(self.above), len(self.areas)),
            )
            found.append((shares, np.where(shares.sum(axis=1) > 0, 0, np.nan)[:, None]))
        return found

    def _laid_out(self, by_period: list[pd.Series]) -> Array:
        return np.stack([each.reindex(self.areas).to_numpy(float) for each in by_period])[..., None]

    def _rows(self, cells: pd.MultiIndex) -> Array:
        """Find where each period and area is among a fit's cells, or -1."""
        wanted = pd.MultiIndex.from_product([list(self.periods), self.areas]).swaplevel()
        return cells.get_indexer(wanted).reshape(len(self.periods), -1)

    @staticmethod
    def _filled(rows: Array, values: Array) -> Array:
        filled = values[rows]
        filled[rows < 0] = np.nan
        return filled


def _in_widths(blocks: Iterator[pd.DataFrame], width: int) -> Iterator[Array]:
    left = None
    for block in blocks:
        left = block.to_numpy() if left is None else np.hstack([left, block.to_numpy()])
        while left.shape[1] >= width:
            yield left[:, :width]
            left = left[:, width:]
    if left is not None and left.shape[1]:
        yield left
