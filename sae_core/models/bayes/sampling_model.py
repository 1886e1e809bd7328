"""How a direct estimate varies about its true value, under a link."""

from dataclasses import dataclass

import numpy as np

from sae_core.arrays import Array
from sae_core.models.bayes.priors import Prior


@dataclass(frozen=True)
class SamplingModel:
    """Normal errors, whose variance is known, estimated, or a function of the true proportion.

    Arrays are (m,), over the sampled areas.
    """

    direct: Array
    variance: Array
    freedom: Array  # infinite where the variance is not an estimate
    level: Array  # the proportion at which the variance holds; NaN where it holds at any
    powers: tuple[float, float]
    prior: Prior

    @property
    def follows_rate(self) -> bool:
        return not np.isnan(self.level).all()

    def variance_at(self, theta: Array) -> Array:
        """Give the sampling variances if these are the true values."""
        if not self.follows_rate:
            return np.broadcast_to(self.variance, theta.shape)
        first, second = self.powers
        theta = theta.clip(1e-12, 1 - 1e-12)
        ratio = (theta / self.level) ** first * ((1 - theta) / (1 - self.level)) ** second
        return self.variance * np.where(np.isnan(self.level), 1, ratio)

    def log_likelihood(self, theta: Array) -> Array:
        """Give each area's, up to a constant. An estimated variance is integrated out."""
        squares = (self.direct - theta) ** 2
        variance = self.variance_at(theta)
        normal = -squares / (2 * variance)
        if self.follows_rate:
            normal -= np.log(variance) / 2
        known = np.isinf(self.freedom)
        if known.all():
            return normal
        shape, scale = self.prior.sampling
        freedom = np.where(known, 1, self.freedom)
        spread = freedom * self.variance + 2 * scale
        return np.where(known, normal, -(shape + (freedom + 1) / 2) * np.log1p(squares / spread))
