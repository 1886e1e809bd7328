"""The months of a window, checked and gathered into the space-time model's arrays."""

from collections.abc import Callable, Mapping, Sequence
from functools import reduce
from operator import attrgetter
from typing import Any

import numpy as np
import pandas as pd

from sae_core.arrays import Array, aligned_numbers, require_proportions
from sae_core.errors import DataError
from sae_core.mixed.field import smooth_field_at
from sae_core.models.area_data import AreaData, prepare_areas
from sae_core.models.geography import checked_points, checked_size, province_membership
from sae_core.models.interface import ModelInputs
from sae_core.models.rao_yu.autocorrelation import sampling_correlation
from sae_core.models.space_time.rounds import Survey
from sae_core.models.space_time.terms import Layout
from sae_core.models.window import Window
from sae_core.text import Text

FEWEST_MONTHS = 3

_ROUGH_CV = 0.5
_OFFSET = 0.05  # of a covariate's mean, added so that a zero has a logarithm


class Months(Window):
    """A window, with its `survey` and its `layout`. `warnings` says what was left out."""

    def __init__(
        self, inputs: Mapping[int, ModelInputs], by_lag: Sequence[float] | None, take_logs: bool
    ) -> None:
        for each in inputs.values():
            require_proportions(each.direct.dropna(), "the space-time model")
        flat = sorted(t for t, month in inputs.items() if not 0 < month.direct.mean() < 1)
        if max(inputs) in flat:
            raise DataError("the space-time model needs a mean rate inside (0, 1)")
        usable = ((t, month) for t, month in inputs.items() if t not in flat)
        super().__init__({t: prepare_areas(m.direct, m.variance, m.covariates) for t, m in usable})
        if len(self.periods) < FEWEST_MONTHS:
            count = len(self.periods)
            raise DataError(f"the space-time model needs {FEWEST_MONTHS} months; got {count}")
        self._inputs = {period: inputs[period] for period in self.months}
        direct = self.stack(lambda _, month: month.direct)
        variance = self.stack(lambda _, month: month.variance)
        rate = self._optional(_level_of_variances, "smoothed_at")
        self.survey = Survey(direct, variance, variance / (rate * (1 - rate)))

        self.terms, covariates = self._covariates(take_logs)
        self.centres = np.nanmean(covariates, axis=0)
        self.spreads = np.where(np.nanmax(covariates, 0) > np.nanmin(covariates, 0), 0, np.inf)
        self.spreads += np.nanstd(covariates, axis=0)

        points, self.warnings = checked_points(self._latest("places"), self.index)
        if flat:
            self.warnings += (
                Text("{} months have no rate inside (0, 1), and are gaps", len(flat)),
            )
        self.layout = Layout(
            areas=self.index,
            periods=self.periods,
            mean_rate=self._mean_rate(),
            covariates=np.nan_to_num((covariates - self.centres) / self.spreads),
            size=checked_size(self._latest("size"), self.index),
            provinces=province_membership(self._latest("provinces"), self.index),
            field=None if points is None else smooth_field_at(points),
            sampling_correlation=None
            if by_lag is None
            else sampling_correlation(by_lag, self.periods),
        )

    @property
    def doubts(self) -> tuple[str, ...]:
        """Object to fixed variances in small samples, whose skew would pass for real effects."""
        rate = self.layout.mean_rate
        is_rough = self.survey.variance > (_ROUGH_CV * np.minimum(rate, 1 - rate)) ** 2
        is_risky = is_rough & np.isnan(self.survey.variance_factor)
        if is_risky[~np.isnan(self.survey.direct)].mean() < 0.25:
            return ()
        return (
            Text(
                "in samples this small, sampling variances must follow the rate, or the intervals "
                'are too short; set smoother = "predicted"'
            ),
        )

    def _covariates(self, take_logs: bool) -> tuple[list[str], Array]:
        """Name and gather, (m, T, p), the terms that vary. Each month has a level of its own."""
        every = (each.covariates for each in reversed(self._inputs.values()))
        varying = (name for each in every for name in each.columns[np.ptp(each, axis=0) > 0])
        columns = {}
        for name in dict.fromkeys(varying):
            values = self._column(name)
            known = values[self.exists]
            # A rate in proportion to x has a logit that is straight in log x.
            if take_logs and known.min() >= 0 and np.quantile(known, 0.25) > 0:
                offset = _OFFSET * np.nanmean(values, axis=0)
                columns[f"log({name})"] = np.log(values + np.where(offset > 0, offset, 1))
            else:
                columns[name] = values
        stacked = np.reshape(list(columns.values()), (len(columns), *self.exists.shape))
        return list(columns), np.moveaxis(stacked, 0, 2)

    def _column(self, name: str) -> Array:
        return self.stack(lambda period, _: self._inputs[period].covariates.get(name, 0))

    def _optional(self, pick: Callable[[ModelInputs], Any], name: str) -> Array:
        def values(period: int, month: AreaData) -> Array | float:
            given = pick(self._inputs[period])
            return np.nan if given is None else aligned_numbers(given, month.index, name)

        return self.stack(values)

    def _latest(self, name: str) -> Any:
        """Give each area's value from the last month that has the area, if this month has any."""
        known = [getattr(each, name) for each in reversed(self._inputs.values())]
        if known[0] is None:
            return None
        return reduce(
            lambda later, each: pd.concat([later, each.drop(later.index, errors="ignore")]),
            (each for each in known if each is not None),
        ).reindex(self.index)

    def _mean_rate(self) -> Array:
        """Weight each month's direct estimates by sample size. Half a case keeps it off 0 and 1."""
        direct = self.survey.direct
        size = self._optional(attrgetter("sample_size"), "sample_size")
        by_variance = np.nanmean(direct) * (1 - np.nanmean(direct)) / self.survey.variance
        weight = np.where(np.isnan(direct), 0, np.where(np.isnan(size), by_variance, size))
        return (np.nansum(weight * direct, axis=0) + 0.5) / (weight.sum(axis=0) + 1)


def _level_of_variances(month: ModelInputs) -> pd.Series | None:
    """Give the rate at which each smoothed variance stands, if the smoother says."""
    if month.smoothed_at is None and month.variance_function:
        level = month.variance_function.level.reindex(month.covariates.index)
        return level.where((level > 0) & (level < 1))
    return month.smoothed_at
