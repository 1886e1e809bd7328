"""The Fay-Herriot predictor and its MSE, on arrays, for a batch of data sets at once."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from sae_core.arrays import Array, Basis, invert, row_dot
from sae_core.models.eblup.model_variance import RULES, Rule, VarianceSearch

EBLUP_METHODS = ("mix", *RULES)


@dataclass(frozen=True)
class Eblup:
    """Area arrays have shape (batch, m). The terms g1 to g4 are named as in You and Chapman."""

    model_variance: Array  # (batch,)
    beta: Array  # (batch, p), in the orthonormal basis
    beta_covariance: Array  # (batch, p, p)
    weight: Array  # 1 / (model variance + sampling variance); 0 where unsampled
    synthetic: Array
    gamma: Array
    estimate: Array
    g1: Array
    g2: Array
    g3: Array
    mse: Array
    floored: Array  # where the bias correction took the estimate of g1 below zero
    spread: Array  # (batch,) the asymptotic variance of the model variance's estimate
    bias: Array  # (batch,) and its bias


class EblupProblem:
    """Data sets that share their regressors and their sampled areas.

    `direct` and `variance` have shape (batch, m); `columns` (m, p) is orthonormal over the
    `sampled` rows. `freedom` (m,) holds the variances' degrees of freedom if they are estimates.
    """

    def __init__(
        self,
        direct: Array,
        variance: Array,
        columns: Array,
        sampled: Array,
        freedom: Array | None = None,
    ) -> None:
        self.basis = Basis(columns)
        self.sampled = sampled
        self.freedom = freedom
        if sampled.all():
            self.direct = direct
            self.variance = variance
            self.search = VarianceSearch(direct, variance, self.basis)
        else:
            self.direct = np.where(sampled, direct, 0.0)
            self.variance = np.where(sampled, variance, np.inf)
            fitted = Basis(columns[sampled])
            self.search = VarianceSearch(direct[:, sampled], variance[:, sampled], fitted)

    @cached_property
    def reml_variance(self) -> Array:
        return self.search.solve(RULES["reml"])

    @cached_property
    def adjusted_variance(self) -> Array:
        return self.search.solve(RULES["adjusted-reml"])

    def fit(self, method: str) -> Eblup:
        """Estimate the model variance by `method`, and predict every area."""
        if method != "mix":
            return self.predict(self.search.solve(RULES[method]), RULES[method])
        variance = self.reml_variance
        if not variance.all():
            variance = np.where(variance > 0, variance, self.adjusted_variance)
        return self.predict(variance)

    def fit_for_interval(self) -> Eblup:
        """Predict at the adjusted REML variance, whose MSE sets the default interval's width."""
        return self.predict(self.adjusted_variance)

    def predict(self, model_variance: Array, rule: Rule = RULES["reml"]) -> Eblup:
        """Give every area's estimate and MSE at these model variances, shape (batch,).

        Equations 3 to 6 of You and Dick, with the bias term that belongs to `rule`.
        """
        s2 = model_variance[:, None]
        weight = 1 / (self.variance + s2)
        covariance = invert(self.basis.gram(weight))
        beta = np.einsum("bij,bj->bi", covariance, (weight * self.direct) @ self.basis.columns)
        synthetic = beta @ self.basis.columns.T
        gamma = s2 * weight
        # Not 1 - gamma, which loses every digit when an area's variance is tiny.
        shrink = 1 / (1 + s2 / self.variance)
        squared = shrink * shrink
        spread, bias = self._spread_and_bias(rule, model_variance, weight, covariance)
        g1 = s2 * shrink
        g2 = squared * self.basis.quadratic(covariance)
        g3 = squared * weight * spread[:, None]
        leading = g1 + g3
        if bias is not None:
            leading -= bias[:, None] * squared
        mse = np.maximum(leading, 0) + g2 + g3
        if self.freedom is not None:
            mse += 4 / self.freedom * gamma * s2 * squared
        estimate = synthetic + gamma * (self.direct - synthetic)
        return Eblup(
            model_variance, beta, covariance, weight, synthetic, gamma, estimate, g1, g2, g3, mse,
            floored=leading < 0, spread=spread,
            bias=np.zeros_like(spread) if bias is None else bias,
        )  # fmt: skip

    def _spread_and_bias(
        self, rule: Rule, model_variance: Array, weight: Array, covariance: Array
    ) -> tuple[Array, Array | None]:
        """Asymptotic variance and bias of the rule's estimate of the model variance."""
        squares = row_dot(weight, weight)
        if rule.moments:
            count = self.sampled.sum()
            total = weight.sum(axis=1)
            return 2 * count / total**2, 2 * (count * squares / total**2 - 1) / total
        if rule.restricted and not rule.is_li_and_lahiri:
            return 2 / squares, None
        bias = 2 / model_variance if rule.is_li_and_lahiri else np.zeros(len(weight))
        if not rule.restricted:
            bias = bias - np.einsum("bij,bij->b", covariance, self.basis.gram(weight * weight))
        return 2 / squares, bias / squares
