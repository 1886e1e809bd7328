"""A posterior, as both hierarchical Bayes models give it."""

from dataclasses import dataclass, field

import numpy as np

from sae_core.arrays import Array
from sae_core.errors import ConvergenceError

RESIDUAL_DRAWS = 12

_BLOCK = 500_000


@dataclass(frozen=True)
class Mixture:
    """Each area's posterior as a mixture of normals: weights (k,), means and deviations (k, m)."""

    weights: Array
    means: Array
    deviations: Array

    def quantile(self, probability: float) -> Array:
        """Find one quantile of every area's posterior, shape (m,)."""
        width = max(1, _BLOCK // len(self.weights))
        blocks = (slice(at, at + width) for at in range(0, self.means.shape[1], width))
        return np.concatenate([self._solve(probability, block) for block in blocks])

    def _solve(self, probability: float, block: slice) -> Array:
        from scipy.special import ndtr, ndtri

        means = self.means[:, block]
        deviations = self.deviations[:, block]
        each = means + ndtri(probability) * deviations
        low = each.min(axis=0)
        high = each.max(axis=0)
        at = self.weights @ each
        tolerance = 1e-5 * (self.weights @ deviations)
        for _ in range(200):
            z = (at - means) / deviations
            excess = self.weights @ ndtr(z) - probability
            density = self.weights @ (np.exp(-z * z / 2) / deviations) / np.sqrt(2 * np.pi)
            low = np.where(excess < 0, at, low)
            high = np.where(excess < 0, high, at)
            newton = at - excess / np.maximum(density, 1e-300)
            following = np.where((newton >= low) & (newton <= high), newton, (low + high) / 2)
            if (np.abs(following - at) <= tolerance).all():
                return following
            at = following
        raise ConvergenceError("a credible interval did not converge")


@dataclass(frozen=True)
class Posterior:
    """Coefficients are in the orthonormal basis. `details` holds further values for each area."""

    mean: Array
    variance: Array
    gamma: Array
    beta: Array
    beta_covariance: Array
    mixture: Mixture
    statistics: dict[str, float]
    model_variance: float
    residual_draws: Array  # (draws, sampled areas), each standardised by one draw of the parameters
    details: dict[str, Array] = field(default_factory=dict)
