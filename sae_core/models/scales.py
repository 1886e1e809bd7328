"""The log, arcsine and logit scales, and fits that are linear on one of them."""

from abc import ABC, abstractmethod
from dataclasses import dataclass

import numpy as np

from sae_core.arrays import Array
from sae_core.models.eblup.refit import Deleted
from sae_core.models.fit import ModelFit, Refit


class Scale(ABC):
    @abstractmethod
    def forward(self, values: Array) -> Array:
        """Put values on this scale."""

    @abstractmethod
    def back(self, mu: Array) -> Array:
        """Undo that."""

    @abstractmethod
    def slope(self, values: Array) -> Array:
        """Give the derivative of `back`, where it reaches `values`."""

    @abstractmethod
    def moments(self, mu: Array, variance: Array) -> tuple[Array, Array]:
        """Give the mean and the variance of `back` over a normal distribution."""


class Log(Scale):
    def forward(self, values: Array) -> Array:
        return np.log(values)

    def back(self, mu: Array) -> Array:
        return np.exp(mu)

    def slope(self, values: Array) -> Array:
        return values

    def moments(self, mu: Array, variance: Array) -> tuple[Array, Array]:
        mean = np.exp(mu + variance / 2)
        return mean, mean**2 * np.expm1(variance)


class Arcsine(Scale):
    def forward(self, values: Array) -> Array:
        return np.arcsin(np.sqrt(values))

    def back(self, mu: Array) -> Array:
        return np.sin(mu.clip(0, np.pi / 2)) ** 2

    def slope(self, values: Array) -> Array:
        return 2 * np.sqrt(values * (1 - values))

    def moments(self, mu: Array, variance: Array) -> tuple[Array, Array]:
        mu = mu.clip(0, np.pi / 2)
        mean = (1 - np.cos(2 * mu) * np.exp(-2 * variance)) / 2
        return mean, -np.expm1(-4 * variance) * (1 - np.exp(-4 * variance) * np.cos(4 * mu)) / 8


class Logit(Scale):
    def forward(self, values: Array) -> Array:
        return np.log(values / (1 - values))

    def back(self, mu: Array) -> Array:
        return 1 / (1 + np.exp(-mu.clip(-700, 700)))

    def slope(self, values: Array) -> Array:
        return values * (1 - values)

    def moments(self, mu: Array, variance: Array) -> tuple[Array, Array]:
        nodes, weights = np.polynomial.hermite_e.hermegauss(40)
        weights = weights / weights.sum()
        values = self.back(mu[..., None] + np.sqrt(variance)[..., None] * nodes)
        mean = values @ weights
        return mean, (values - mean[..., None]) ** 2 @ weights


SCALES: dict[str, Scale] = {"log": Log(), "arcsine": Arcsine(), "logit": Logit()}


@dataclass(frozen=True)
class FitOnAScale(ModelFit):
    """`areas` and `data` are on the original scale. The parameters, and `inner`, are on `scale`."""

    scale: Scale
    inner: ModelFit

    def on_model_scale(self) -> ModelFit:
        return self.inner

    def linear_error(self, *, for_interval: bool = False) -> None:
        return None

    def effect_variance(self) -> Array:
        mu = self.inner.areas["synthetic"].to_numpy()
        return self.scale.moments(mu, np.full(len(mu), self.model_variance))[1]

    def has_one_variance(self) -> bool:
        return False

    def refit(self, fitted: Array) -> Refit:
        return _RefitOnAScale(self.inner.refit(fitted), self.scale, self.data.variance)


@dataclass(frozen=True)
class _RefitOnAScale:
    """Residuals stay on the model's scale, and all else comes back from it."""

    inner: Refit
    scale: Scale
    sampling_variance: Array

    @property
    def deleted(self) -> Deleted:
        inner = self.inner.deleted
        prediction, mse = self.scale.moments(inner.prediction, inner.mse)
        return Deleted(inner.residual, prediction, mse, self.sampling_variance)

    @property
    def estimate(self) -> Array:
        return self.scale.back(self.inner.estimate)

    @property
    def interval_mse(self) -> Array:
        return self.scale.moments(self.inner.estimate, self.inner.interval_mse)[1]
