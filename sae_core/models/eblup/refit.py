"""The EBLUP fitted on some of the sampled areas, to judge each area without it."""

from dataclasses import dataclass

import numpy as np

from sae_core.arrays import Array
from sae_core.models.area_data import AreaData
from sae_core.models.eblup.predictor import EblupProblem


@dataclass(frozen=True)
class Deleted:
    """Each area as predicted without its own direct estimate. Arrays are (m,)."""

    residual: Array  # standardised; NaN where an area cannot be tested
    prediction: Array
    mse: Array  # of the prediction
    sampling_variance: Array


class EblupRefit:
    """The method `mix` on the areas in the mask `fitted`."""

    def __init__(self, data: AreaData, fitted: Array) -> None:
        self._data = data
        self._fitted = fitted
        self._problem = EblupProblem(
            data.direct[None], data.variance[None], data.columns_over(fitted), fitted
        )
        self._fit = self._problem.fit("mix")

    @property
    def estimate(self) -> Array:
        return self._fit.estimate[0]

    @property
    def interval_mse(self) -> Array:
        return self._problem.fit_for_interval().mse[0]

    @property
    def deleted(self) -> Deleted:
        data = self._data
        model_variance = self._fit.model_variance[0]
        synthetic = self._fit.synthetic[0]
        total_variance = model_variance + data.variance
        synthetic_variance = self._problem.basis.quadratic(self._fit.beta_covariance)[0]
        free = np.where(self._fitted, 1 - synthetic_variance / total_variance, 1)  # 1 - leverage
        # An area that alone determines a coefficient cannot be tested.
        free = np.where(free > 1e-9, free, np.nan)
        error = (data.direct - synthetic) / free
        spread = np.where(self._fitted, total_variance / free, total_variance + synthetic_variance)
        return Deleted(
            residual=error / np.sqrt(spread),
            prediction=np.where(data.sampled, data.direct - error, synthetic),
            mse=model_variance + synthetic_variance / free,
            sampling_variance=data.variance,
        )
