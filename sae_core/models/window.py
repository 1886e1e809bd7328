"""A time model's months, laid out as the engine's arrays of m areas by T months."""

from collections.abc import Callable, Mapping
from dataclasses import replace
from functools import reduce
from typing import Any

import numpy as np
import pandas as pd

from sae_core.arrays import Array, label_order
from sae_core.models.area_data import AreaData
from sae_core.models.fit import ModelFit
from sae_core.text import Text


class Window:
    """Every area that any month has, in the order of their labels. A period left out is a gap."""

    def __init__(self, months: Mapping[int, AreaData]) -> None:
        self.months = dict(sorted(months.items()))
        self.periods = np.array(list(self.months))
        self.last = self.months[self.periods[-1]]
        indexes = (each.index for each in self.months.values())
        every = reduce(
            lambda known, each: known.append(each.difference(known, sort=False)), indexes
        )
        self.index = every[label_order(every)]
        self._rows = [self.index.get_indexer(each.index) for each in self.months.values()]
        self.rows = self._rows[-1]  # of the last month's areas, in their own order
        self.exists = ~np.isnan(self.stack(lambda _, month: np.zeros(len(month.index))))

    def stack(self, values: Callable[[int, AreaData], Any]) -> Array:
        """Gather a value for each area of each month, (m, T), NaN where a month lacks it."""
        stacked = np.full((len(self.index), len(self.periods)), np.nan)
        for t, (period, month) in enumerate(self.months.items()):
            stacked[self._rows[t], t] = values(period, month)
        return stacked

    def table(self, columns: Mapping[str, Array]) -> pd.DataFrame:
        """Turn arrays of (m, T) into columns, indexed by the areas and periods that exist."""
        names = [self.last.index.name, "period"]
        labels = pd.MultiIndex.from_product([self.index, self.periods], names=names)
        flat = {name: values.ravel() for name, values in columns.items()}
        return pd.DataFrame(flat, labels)[self.exists.ravel()]

    def change(self, estimate: Array, covariance: Array) -> dict[str, Array]:
        """Give the last month's areas their change since the period before, with its error."""
        has_both = self.exists[:, -2] & (self.periods[-1] - self.periods[-2] == 1)
        variance = covariance[:, -1, -1] + covariance[:, -2, -2] - 2 * covariance[:, -1, -2]
        columns = {
            "change": estimate[:, -1] - estimate[:, -2],
            "change_standard_error": np.sqrt(np.maximum(variance, 0)),
        }
        return {name: np.where(has_both, each, np.nan)[self.rows] for name, each in columns.items()}


def with_short_history(fit: ModelFit, count: int, needed: int) -> ModelFit:
    """Give a single-month fit that stands in for a time model, with a warning that says so."""
    note = Text(
        "too little history ({} of {} months): the single-month model was used", count, needed
    )
    return replace(fit, warnings=(note, *fit.warnings))
