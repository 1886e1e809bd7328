"""What a fitted model tells the steps that follow it."""

from abc import ABC, abstractmethod
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from typing import Any, Protocol

import numpy as np
import pandas as pd

from sae_core.arrays import Array
from sae_core.errors import DataError, require_choice
from sae_core.intervals import INTERVALS, normal_interval
from sae_core.models.area_data import AreaData
from sae_core.models.eblup.refit import Deleted, EblupRefit
from sae_core.models.error import ErrorForm

_COMMON_COLUMNS = ["synthetic", "gamma", "estimate", "mse", "residual"]


class Refit(Protocol):
    """A model fitted again on some of the sampled areas, to judge the others. Arrays are (m,)."""

    @property
    def deleted(self) -> Deleted:
        """Each area against its prediction from the other fitted areas."""

    @property
    def estimate(self) -> Array:
        """Every area's estimate, with the areas that were left out taken as unsampled."""

    @property
    def interval_mse(self) -> Array:
        """The MSE that sets the width of those estimates' intervals."""


@dataclass(frozen=True)
class ReportParts:
    """What a model adds to its section of the review report."""

    facts: Mapping[str, object] = field(default_factory=dict)  # by label
    tables: Sequence[tuple[str, pd.DataFrame, str]] = ()  # title, rows, and how to read them
    side_by_side: Mapping[str, "ModelFit"] = field(default_factory=dict)  # fits, by label
    residual_draws: Array | None = None  # (draws, sampled areas), standardised, from the posterior


@dataclass(frozen=True)
class ModelFit(ABC):
    """A fitted model. Later steps call its methods, and never ask which model it is.

    `areas` has at least synthetic, gamma, estimate, mse and residual. `coefficients` has estimate
    and standard_error. `statistics` holds the figures that belong to the method, such as aic.
    """

    method: str
    model_variance: float
    areas: pd.DataFrame
    coefficients: pd.DataFrame
    statistics: Mapping[str, Any]
    warnings: tuple[str, ...]
    data: AreaData
    doubts: tuple[str, ...] = field(default=(), kw_only=True)  # warnings that hold a month

    def interval(self, *, level: float = 0.95, kind: str = "adjusted") -> pd.DataFrame:
        """Give lower and upper limits. `plain` is the estimate +/- z sqrt(mse)."""
        require_choice("interval", kind, INTERVALS)
        mse = self.areas["mse"] if kind == "plain" else self.interval_mse()
        return normal_interval(self.areas["estimate"], mse, level=level)

    def interval_mse(self) -> pd.Series:
        """Give the MSE that sets the width of the adjusted interval."""
        return self.areas["mse"]

    @abstractmethod
    def linear_error(self, *, for_interval: bool = False) -> ErrorForm | None:
        """Describe the error for raking. With None, raking adds its squared shift to the MSE."""

    def effect_variance(self) -> Array:
        """Give the variance of each area's departure from the regression, (m,)."""
        return np.full(len(self.areas), self.model_variance)

    def has_one_variance(self) -> bool:
        """Say whether the model takes that variance to be the same everywhere and always."""
        return True

    def refit(self, fitted: Array) -> Refit:
        """Fit again on the areas in the mask `fitted`, for the outlier test.

        Unless a model knows better, that is the single-month EBLUP.
        """
        return EblupRefit(self.data, fitted)

    def leave_one_out(self) -> pd.DataFrame:
        """Give each direct estimate's `prediction` without it, and its `deleted_residual`."""
        deleted = self.refit(self.data.sampled).deleted
        columns = {"prediction": deleted.prediction, "deleted_residual": deleted.residual}
        return pd.DataFrame(columns, self.data.index)

    def estimate_batch(self, direct: Array, variance: Array) -> Array:
        """Repeat the fit on each of a bootstrap's samples. All three arrays are (batch, m)."""
        raise DataError(f"the method {self.method} has no bootstrap")

    def without_set_aside(self) -> "ModelFit":
        """Give the fit to the areas that follow the model."""
        return self

    def on_model_scale(self) -> "ModelFit":
        """Give the fit on the scale where the model is linear."""
        return self

    def known_covariance_times(self, values: Array) -> Array:
        """Multiply `values`, (m, k), by the errors' covariance at a known model variance."""
        raise DataError("Pfeffermann and Barnard's benchmarking needs the plain EBLUP")

    def history(self) -> pd.DataFrame | None:
        """Give direct, estimate and interval_mse by area and period, if earlier months count."""
        return None

    def borrows_from(self) -> str:
        """Say what, beside the covariates, informs an unsampled area's estimate."""
        return ""

    def details(self) -> pd.DataFrame:
        """Give the columns of details.csv: those of `areas` that not every model has."""
        return self.areas.drop(columns=_COMMON_COLUMNS)

    def report_parts(self) -> ReportParts:
        """Give what the report shows for this model alone."""
        return ReportParts()

    def labelled_statistics(self, labels: Mapping[str, str]) -> dict[str, object]:
        """Pick those of `statistics` that have a label."""
        found = self.statistics
        return {label: found[key] for key, label in labels.items() if key in found}
