"""Each smoother, on arrays, for a batch of samples at once."""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np
import pandas as pd

from sae_core.arrays import Array
from sae_core.errors import DataError, list_some
from sae_core.smoothing.count_variances import COUNT_MODELS, CountVarianceFit, fit_count_variances
from sae_core.smoothing.variance_functions import VarianceSample

COUNT_SMOOTHERS = {f"hl-{number}": model for number, model in enumerate(COUNT_MODELS, start=1)}
AVERAGED = ("gvf-rb", "gvf-hby", "deff")

_FORMULAS: dict[str, Callable[[VarianceSample], Array]] = {
    "gvf-naive": lambda sample: sample.gvf.naive,
    "gvf-rb": lambda sample: sample.gvf.rb,
    "gvf-hby": lambda sample: sample.gvf.hby,
    "deff": lambda sample: sample.deff,
    "deff-simple": lambda sample: sample.deff_simple,
    "predicted": lambda sample: sample.predicted,
    "asm": lambda sample: (sample.gvf.rb + sample.gvf.hby + sample.deff) / 3,
    "lbb-rb": lambda sample: sample.lbb.rb,
    "lbb-hby": lambda sample: sample.lbb.hby,
}
WITHOUT_CHAINS = (*_FORMULAS, "wasm", *COUNT_SMOOTHERS)
SMOOTHERS = ("none", *WITHOUT_CHAINS, "model-1")
FOLLOW_THE_RATE = ("predicted", "hl-1", "hl-2", "hl-3", "hl-5")  # as a multiple of p^a (1 - p)^b
NEED_PROPORTIONS = frozenset({"deff", "deff-simple", "predicted", "asm", "wasm", *COUNT_SMOOTHERS})


@dataclass(frozen=True)
class SmoothingPlan:
    """A smoother with everything but the data, so that it can be repeated on simulated samples.

    Arrays cover the sampled areas only. `size` is NaN where sample sizes are not known.
    """

    smoother: str
    size: Array
    large_area: float | None = None
    regressors: Array | None = None
    rate: Array | None = None
    weights: tuple[float, ...] = ()
    design: pd.DataFrame | None = None
    large_domain: float | None = None
    b: float | None = None
    posterior: Array | None = None  # Model 1's variances, which are not found again

    def sample(self, estimate: Array, variance: Array) -> VarianceSample:
        """Pair a batch of estimates and variances, each (batch, m), with this plan's areas."""
        return VarianceSample(estimate, variance, self.size, self.regressors, self.rate)

    def kept(self, sample: VarianceSample) -> Array:
        """Mark the large areas, which keep their direct variance. Shape (batch, m)."""
        return sample.usable & (
            self.size > (np.inf if self.large_area is None else self.large_area)
        )

    def apply(self, sample: VarianceSample, stand_in: Array | None = None) -> Array:
        """Give the variances for the model, shape (batch, m).

        Where a smoother gives none, `stand_in`, (m,), is used. Without it, that is an error.
        """
        if self.smoother == "none":
            if sample.usable.all():
                return sample.variance
            return np.where(sample.usable, sample.variance, _stand_in(sample))
        smoothed = self._smoothed(sample)
        smoothed = np.where(self.kept(sample), sample.variance, smoothed)
        if stand_in is not None:
            return np.where(np.isnan(smoothed), stand_in, smoothed)
        if self.design is not None and np.isnan(smoothed).any():
            areas = list_some(self.design.index[np.isnan(smoothed).any(axis=0)])
            raise DataError(f"Model IV gives no positive variance for areas {areas}; use another")
        return smoothed

    def _smoothed(self, sample: VarianceSample) -> Array:
        if self.posterior is not None:
            return np.broadcast_to(self.posterior, sample.variance.shape)
        if self.smoother == "wasm":
            parts = [_FORMULAS[name](sample) for name in AVERAGED]
            return np.average(parts, axis=0, weights=self.weights)
        if self.smoother in COUNT_SMOOTHERS and self.design is not None:
            fits = (self.count_fit(sample, row) for row in range(len(sample.variance)))
            return np.array([fit.variance / self.design["weight_sum"] ** 2 for fit in fits])
        return _FORMULAS[self.smoother](sample)

    def count_fit(self, sample: VarianceSample, row: int = 0) -> CountVarianceFit:
        """Fit Hawala and Lahiri's variance model to one sample of the batch."""
        if self.design is None or "weight_sum" not in self.design:
            raise DataError(f"the smoother {self.smoother} needs the design quantities")
        index = self.design.index
        return fit_count_variances(
            pd.Series(sample.estimate[row].clip(0, 1), index),
            sample.variance[row] * self.design["weight_sum"] ** 2,
            pd.Series(self.size, index),
            self.design,
            model=COUNT_SMOOTHERS[self.smoother],
            large_domain=self.large_domain,
            b=self.b,
        )


def _stand_in(sample: VarianceSample) -> Array:
    if not np.isnan(sample.size).any():
        return sample.gvf.hby
    if not sample.usable.any():
        raise DataError("no area has a positive sampling variance")
    return np.where(sample.usable, sample.variance, 0).max(axis=1, keepdims=True)
