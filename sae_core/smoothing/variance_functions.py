"""You and Hidiroglou's variance functions, on arrays, for a batch of samples at once."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from sae_core.arrays import Array, Basis, row_dot
from sae_core.errors import DataError

NEGLIGIBLE = 1e-10  # of the median variance

_NO_DESIGN_EFFECT = (
    "too few areas: the design effect needs one with a positive variance and an estimate strictly "
    "between 0 and 1"
)
_FEWEST_CASES = 10
_FEWEST_TO_COMPARE = 5
# Times the usual design effect, and the part by which that raises the pooled one. A clean month of
# the US survey reaches 6.5 and 0.23.
_OVERBEARING = ((10, 0.1), (6, 0.5))


def is_usable(variance: Array) -> Array:
    """Mark the variances, (batch, m), that are not missing, zero or negligible."""
    known = ~np.isnan(variance)
    if not known.any():
        return known
    median = np.median if known.all() else np.nanmedian
    # The second floor is for when most variances are rounding error, and so the median is too.
    largest = np.fmax.reduce(variance, axis=1, keepdims=True)
    floor = NEGLIGIBLE * np.maximum(median(variance, axis=1, keepdims=True), NEGLIGIBLE * largest)
    return (variance > 0) & (variance >= floor)


def overbearing(estimate: Array, variance: Array, size: Array) -> Array:
    """Mark, (batch, m), the few areas whose variance would set the pooled design effect alone.

    Such an area is well sampled, has several times the design effect of the other well-sampled
    ones, and by itself raises the pooled one by a part that matters.
    """
    binomial = np.where(np.isnan(variance), 0, size * estimate * (1 - estimate))
    found = size**2 * np.nan_to_num(variance)
    is_judged = (binomial >= _FEWEST_CASES) & (found > 0)
    effect = np.where(is_judged, found, np.inf) / np.where(is_judged, binomial, 1)
    count = is_judged.sum(axis=1, keepdims=True)
    usual = np.take_along_axis(np.sort(effect), np.maximum(count - 1, 0) // 2, axis=1)
    marked = np.zeros_like(is_judged)
    for times, part in _OVERBEARING:
        is_high = is_judged & (count >= _FEWEST_TO_COMPARE) & (effect > times * usual)
        marked |= is_high & (found > part * (found * ~is_high).sum(axis=1, keepdims=True))
    return marked


@dataclass(frozen=True)
class LogLinear:
    """A least-squares fit of log variance, with the two corrections for taking its exponential."""

    coefficients: Array  # (batch, k), the intercept first
    standard_errors: Array  # (batch, k)
    naive: Array  # (batch, m), equation 6
    rb_factor: Array  # (batch,), equation 7
    hby_factor: Array  # (batch,), equation 8

    @property
    def rb(self) -> Array:
        return self.naive * self.rb_factor[:, None]

    @property
    def hby(self) -> Array:
        return self.naive * self.hby_factor[:, None]


class VarianceSample:
    """Sampled areas only: `estimate` and `variance` are (batch, m), and `size` is (m,)."""

    def __init__(
        self,
        estimate: Array,
        variance: Array,
        size: Array,
        regressors: Array | None = None,
        rate: Array | None = None,
    ) -> None:
        self.estimate = estimate
        self.variance = variance
        self.size = size
        self._regressors = regressors
        self._rate = rate
        self.usable = is_usable(variance)

    def fit_log_linear(self, regressors: Array, prior_slopes: Array | None = None) -> LogLinear:
        """Regress log variance on an intercept and `regressors`, shape (m, k - 1).

        A regressor that does not vary among the usable areas keeps its `prior_slopes` entry.
        """
        terms = regressors.shape[1] + 1
        count = self.usable.sum(axis=1)
        if count.min() <= terms:
            raise DataError(
                f"too few areas: smoothing needs at least {terms + 1} with a positive variance; "
                f"got {count.min()}"
            )
        prior = np.zeros(terms - 1) if prior_slopes is None else prior_slopes
        seen = regressors[self.usable.any(axis=0)]
        varies = np.ptp(seen, axis=0) > 0
        scale = np.where(varies, seen.std(axis=0), np.inf)
        to_terms = np.diag(np.append(1, 1 / scale))
        to_terms[0, 1:] = -seen.mean(axis=0) / scale
        basis = Basis(np.column_stack([np.ones(len(regressors)), regressors]) @ to_terms)

        weight = self.usable.astype(float)
        offset = regressors @ prior
        response = (np.log(np.where(self.usable, self.variance, 1)) - offset) * weight
        inverse = np.linalg.pinv(basis.gram(weight), hermitian=True, rcond=1e-13)
        beta = np.einsum("bij,bj->bi", inverse, response @ basis.columns)
        fitted = beta @ basis.columns.T
        residual = (response - fitted) * weight
        tau2 = row_dot(residual, residual) / (count - 1 - varies.sum())
        naive = np.exp(fitted + offset)
        known = ~np.isnan(self.variance)
        spread = np.einsum("ij,bjk,ik->bi", to_terms, inverse, to_terms) * tau2[:, None]
        return LogLinear(
            coefficients=beta @ to_terms.T + np.append(0, prior),
            standard_errors=np.sqrt(spread),
            naive=naive,
            rb_factor=np.exp(tau2 / 2),
            hby_factor=np.nansum(self.variance, axis=1) / (naive * known).sum(axis=1),
        )

    @cached_property
    def gvf(self) -> LogLinear:
        """Equation 4. If all sample sizes are equal, the variance is taken to fall as 1 / n."""
        if self._regressors is not None:
            return self.fit_log_linear(self._regressors)
        return self.fit_log_linear(np.log(self.size)[:, None], np.array([-1.0]))

    @cached_property
    def lbb(self) -> LogLinear:
        """Equation 15, after Lesage, Beaumont and Bocci."""
        if self._rate is None:
            raise DataError("LBB needs an auxiliary rate")
        regressors = np.column_stack([np.log(self._rate), np.log1p(-self._rate), np.log(self.size)])
        return self.fit_log_linear(regressors, np.array([0, 0, -1.0]))

    @cached_property
    def mean_design_effect(self) -> Array:
        """The mean of equation 10, shape (batch,)."""
        p = self.estimate
        counted = self.usable & (p > 0) & (p < 1)
        if not counted.any(axis=1).all():
            raise DataError(_NO_DESIGN_EFFECT)
        variance = np.where(counted, self.variance, 1)
        effect = variance * (self.size + 1) / (p * (1 - p) + variance)
        return row_dot(effect, counted.astype(float)) / counted.sum(axis=1)

    @cached_property
    def mean_proportion(self) -> Array:
        return self.estimate.mean(axis=1)

    @cached_property
    def deff(self) -> Array:
        """Equation 13, capped at p(1 - p) so that a tiny sample cannot make it negative."""
        effect = self.mean_design_effect[:, None]
        p = self.mean_proportion[:, None]
        return p * (1 - p) * effect / np.maximum(self.size + 1 - effect, effect)

    @cached_property
    def deff_simple(self) -> Array:
        """Equation 14."""
        p = self.mean_proportion
        return (self.mean_design_effect * p * (1 - p))[:, None] / self.size

    @cached_property
    def pooled_proportion(self) -> Array:
        """The mean weighted by sample size, shape (batch,)."""
        return self.estimate @ self.size / self.size.sum()

    @cached_property
    def pooled_design_effect(self) -> Array:
        """A ratio of sums over the areas that have a variance, so that zeros count too."""
        is_counted = ~np.isnan(self.variance) & ~overbearing(
            self.estimate, self.variance, self.size
        )
        size = self.size * is_counted
        binomial = row_dot(size * self.estimate, 1 - self.estimate)
        found = row_dot(size**2, np.nan_to_num(self.variance))
        if not ((binomial > 0) & (found > 0)).all():
            raise DataError(_NO_DESIGN_EFFECT)
        return found / binomial

    @cached_property
    def predicted(self) -> Array:
        """The variance at the pooled proportion. A model may move it to its own prediction."""
        p = self.pooled_proportion
        return (self.pooled_design_effect * p * (1 - p))[:, None] / self.size
