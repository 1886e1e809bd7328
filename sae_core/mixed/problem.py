"""A mixed model with its data, before its parameters are known."""

from collections.abc import Mapping
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from sae_core.arrays import Array
from sae_core.mixed.structures import Independent
from sae_core.mixed.terms import InTime, Scale, Term


@dataclass(frozen=True)
class Parameter:
    """An estimated parameter's range, and what is added to the log likelihood for it."""

    low: float = 0
    high: float = np.inf
    prior: tuple[float, float] | None = None  # the mean and standard deviation of a normal
    barrier: tuple[float, float] | None = None  # a value to stay off; the weight of log(distance)
    slope: float = 0  # of a straight line, which is such a barrier for a logarithm
    longest_step: float = np.inf

    @property
    def prior_precision(self) -> float:
        return self.prior[1] ** -2 if self.prior else 0

    def penalty(self, value: float) -> Array:
        """Give what is added at this value, its slope, and its curvature with the sign turned."""
        added = np.array([self.slope * value, self.slope, 0.0])
        if self.prior:
            gap = value - self.prior[0]
            added += np.array([-(gap**2) / 2, -gap, 1]) * self.prior_precision
        if self.barrier:
            gap = value - self.barrier[0]
            added += np.array([np.log(abs(gap)), 1 / gap, gap**-2]) * self.barrier[1]
        return added

    def reach(self, value: float) -> tuple[float, float]:
        """Give the shortest and the longest step from this value. None may touch the barrier."""
        down = max(self.low - value, -self.longest_step)
        up = min(self.high - value, self.longest_step)
        if self.barrier is None:
            return down, up
        most = 0.8 * (self.barrier[0] - value)
        return (max(down, most), up) if most < 0 else (down, min(up, most))


@dataclass(frozen=True, eq=False)
class Problem:
    """direct = columns @ beta + the terms + sampling error, with a beta for each month."""

    direct: Array  # (m, T), NaN where there is none
    deviation: Array  # (m, T), the sampling standard errors
    columns: Array  # (m, T, p); a month with fewer coefficients is padded with zeros
    terms: tuple[Term, ...]
    parameters: Mapping[str, Parameter]  # those that are estimated
    sampling_correlation: InTime | None = None  # by default, none between months
    restricted: bool = True  # REML, or else ML

    @cached_property
    def observed(self) -> Array:
        return ~np.isnan(self.direct)

    @cached_property
    def sampling(self) -> Term:
        """The sampling errors: a term like any other, but no part of the truth."""
        correlation = self.sampling_correlation or (lambda _: np.eye(self.direct.shape[1]))
        return Term(Independent(), correlation, Scale(np.where(self.observed, self.deviation, 0)))

    def with_known_coefficients(self) -> "Problem":
        """Give the model as it would be if beta were known, and zero."""
        return replace(self, columns=self.columns[:, :, :0], restricted=True)
