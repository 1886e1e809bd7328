"""Estimators of the Fay-Herriot model variance, for a batch of data sets at once.

Each estimator is the root of an estimating equation. A likelihood can have several maxima, so the
equation is scanned up to a bound past which it has no root, every maximum is refined, and the
highest wins. Formulas: Rao and Molina (2015), section 6.1.2; Li and Lahiri (2010);
Yoshimori and Lahiri (2014).
"""

from dataclasses import dataclass

import numpy as np

from sae_core.arrays import Array, Basis, invert, row_dot
from sae_core.errors import ConvergenceError

_SCAN_STEP = 0.5  # in log(model variance + smallest sampling variance)
_BLOCK = 40_000  # numbers worked on at a time, to stay in the processor's cache
_MOST_STEPS = 200


@dataclass(frozen=True)
class Rule:
    restricted: bool = False
    adjusted: bool = False
    moments: bool = False
    arctangent: bool = False  # the adjustment is Yoshimori and Lahiri's, not Li and Lahiri's

    @property
    def is_li_and_lahiri(self) -> bool:
        return self.adjusted and not self.arctangent


RULES = {
    "reml": Rule(restricted=True),
    "ml": Rule(),
    "fh": Rule(moments=True),
    "adjusted-reml": Rule(restricted=True, adjusted=True),
    "adjusted-ml": Rule(adjusted=True),
    "adjusted-reml-yl": Rule(restricted=True, adjusted=True, arctangent=True),
    "adjusted-ml-yl": Rule(adjusted=True, arctangent=True),
}


class VarianceSearch:
    """Finds model variances for `direct` and `variance`, shape (batch, m).

    An infinite variance leaves an area out of that data set.
    """

    def __init__(self, direct: Array, variance: Array, basis: Basis) -> None:
        # The basis is orthonormal. Removing its fit changes no estimator and saves digits.
        self._direct = direct - (direct @ basis.columns) @ basis.columns.T
        self._variance = variance
        self._basis = basis
        self._smallest = variance.min(axis=1)
        self._counts = np.isfinite(variance).sum(axis=1)
        self._scans: dict[tuple[bool, bool], Array] = {}
        self.grid = self._lay_grid()

    def _lay_grid(self) -> Array:
        freedom = self._counts - self._basis.terms
        largest = self._variance.max(axis=1, where=np.isfinite(self._variance), initial=0)
        # Past this bound y'PPy + 2 / s2 < tr(P), so every equation is negative.
        squares = row_dot(self._direct, self._direct)
        bound = np.maximum(4 * largest, squares / (0.8 * freedom - 2)) * 1.01
        span = np.log1p(bound / self._smallest)
        if not np.isfinite(span).all():
            raise ConvergenceError("the estimates or variances are too extreme to be fitted")
        points = int(span.max() / _SCAN_STEP) + 2
        return self._smallest[:, None] * np.expm1(span[:, None] * np.arange(points) / (points - 1))

    def solve(self, rule: Rule) -> Array:
        """Estimate each data set's model variance, shape (batch,)."""
        scan = self._scan(rule)
        rows, left = np.nonzero((scan[:, :-1] > 0) & (scan[:, 1:] <= 0))
        low = self.grid[rows, left]
        high = self.grid[rows, left + 1]
        above = scan[rows, left]
        below = scan[rows, left + 1]
        roots = self._refine(rule, rows, low, high, low + (high - low) * above / (above - below))
        at_zero = np.flatnonzero(scan[:, 0] <= 0)
        if len(at_zero):
            rows = np.append(rows, at_zero)
            roots = np.append(roots, np.zeros(len(at_zero)))
        best = np.full(len(scan), np.nan)
        if len(rows) > len(scan):
            lowest_first = np.argsort(self.log_likelihood(rule, rows, roots))
            rows = rows[lowest_first]
            roots = roots[lowest_first]
        best[rows] = roots
        if np.isnan(best).any():
            raise ConvergenceError("the fit did not converge: the model variance has no solution")
        return best

    def _scan(self, rule: Rule) -> Array:
        key = (rule.restricted, rule.moments)
        rows = np.arange(len(self.grid)).repeat(self.grid.shape[1])
        if key not in self._scans:
            values = self._equation(rule, rows, self.grid.ravel(), slope=False)[0]
            self._scans[key] = values.reshape(self.grid.shape)
        if not rule.adjusted:
            return self._scans[key]
        added = self._adjustment(rule, rows, self.grid.ravel())[0]
        return self._scans[key] * self.grid + added.reshape(self.grid.shape)

    def _adjustment(self, rule: Rule, rows: Array, at: Array) -> Array:
        """Give what the rule adds to twice the score times the variance, and its slope, (2, k)."""
        result = np.zeros((2, len(at))) + np.array([[2], [0]])
        for block in self._blocks(len(at)) if rule.arctangent else ():
            weight = 1 / (self._variance[rows[block]] + at[block, None])
            # At zero the ratio below is 0 / 0, so it is taken just beside.
            gamma = weight * np.maximum(at[block], 1e-30 * self._smallest[rows[block]])[:, None]
            rise = weight * (1 - gamma)
            total = gamma.sum(axis=1)
            above = row_dot(gamma, 1 - gamma)
            below = (1 + total**2) * np.arctan(total)
            below_slope = (2 * total * np.arctan(total) + 1) * rise.sum(axis=1)
            slope = (row_dot(1 - 2 * gamma, rise) - above / below * below_slope) / below
            result[:, block] = 2 / self._counts[rows[block]] * np.array([above / below, slope])
        return result

    def _refine(self, rule: Rule, rows: Array, low: Array, high: Array, at: Array) -> Array:
        """Newton's method, falling back on bisection whenever it leaves the bracket."""
        roots = np.empty(len(rows))
        open_ = np.arange(len(rows))
        for _ in range(_MOST_STEPS):
            if not len(open_):
                return roots
            value, slope = self._equation(rule, rows[open_], at, slope=True)
            if rule.adjusted:
                added, added_slope = self._adjustment(rule, rows[open_], at)
                value, slope = value * at + added, slope * at + value + added_slope
            rising = value > 0
            low = np.where(rising, at, low)
            high = np.where(rising, high, at)
            newton = at - value / np.minimum(slope, -1e-300)
            inside = (newton >= low) & (newton <= high)
            following = np.where(inside, newton, (low + high) / 2)
            # A Newton step of 1e-6 leaves an error near 1e-12.
            going = np.abs(following - at) > np.where(inside, 1e-6, 1e-13) * at
            roots[open_] = at = following
            if not going.all():
                open_ = open_[going]
                low = low[going]
                high = high[going]
                at = at[going]
        raise ConvergenceError(f"the model variance did not converge in {_MOST_STEPS} steps")

    def _blocks(self, count: int) -> list[slice]:
        size = max(1, _BLOCK // self._basis.areas)
        return [slice(start, start + size) for start in range(0, count, size)]

    def regress(self, rows: Array, at: Array) -> tuple[Array, Array, Array]:
        """Give weights, (X'WX)^-1 and residuals of data sets `rows` at model variances `at`."""
        single = len(self._direct) == 1
        direct = self._direct if single else self._direct[rows]
        weight = (self._variance if single else self._variance[rows]) + at[:, None]
        np.reciprocal(weight, out=weight)
        inverse = invert(self._basis.gram(weight))
        beta = np.einsum("bij,bj->bi", inverse, (weight * direct) @ self._basis.columns)
        return weight, inverse, direct - beta @ self._basis.columns.T

    def _equation(self, rule: Rule, rows: Array, at: Array, *, slope: bool) -> Array:
        """Twice the unadjusted score (or the moment equation) and its derivative, (2, len(at))."""
        basis = self._basis
        result = np.empty((2, len(at)))
        for block in self._blocks(len(at)):
            weight, inverse, residual = self.regress(rows[block], at[block])
            scaled = weight * residual
            squares = row_dot(scaled, scaled)
            if rule.moments:
                result[0, block] = row_dot(scaled, residual) - (
                    self._counts[rows[block]] - basis.terms
                )
                result[1, block] = -squares
                continue
            result[0, block] = squares - weight.sum(axis=1)
            if slope:
                twice = weight * scaled
                pull = twice @ basis.columns
                cubic = row_dot(twice, scaled) - np.einsum("bi,bij,bj->b", pull, inverse, pull)
                result[1, block] = row_dot(weight, weight) - 2 * cubic
            if rule.restricted:
                squared = weight * weight
                second = inverse @ basis.gram(squared)
                result[0, block] += np.einsum("bii->b", second)
                if slope:
                    third = np.einsum("bij,bij->b", inverse, basis.gram(squared * weight))
                    result[1, block] += np.einsum("bij,bji->b", second, second) - 2 * third
        return result

    def log_likelihood(self, rule: Rule, rows: Array, at: Array) -> Array:
        """Give the log likelihood, up to a constant, of data sets `rows` at variances `at`."""
        result = np.empty(len(at))
        for block in self._blocks(len(at)):
            weight, inverse, residual = self.regress(rows[block], at[block])
            logs = np.log(weight, where=weight > 0, out=np.zeros_like(weight))
            result[block] = logs.sum(axis=1) - row_dot(weight * residual, residual)
            if rule.arctangent:
                total = weight.sum(axis=1) * at[block]
                result[block] += 2 * np.log(np.arctan(total)) / self._counts[rows[block]]
            if rule.restricted:
                result[block] += np.linalg.slogdet(inverse)[1]
        return result / 2 + np.log(at) if rule.is_li_and_lahiri else result / 2
