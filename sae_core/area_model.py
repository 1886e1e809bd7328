"""What every area-level model takes and gives."""

from abc import ABC, abstractmethod
from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

from sae_core.arrays import Array, Orthonormal, align, aligned_numbers, orthonormalise, require
from sae_core.errors import DataError, list_some, require_choice
from sae_core.intervals import INTERVALS, normal_interval
from sae_core.model_variance import SPARE_AREAS


@dataclass(frozen=True)
class AreaData:
    """One indicator's checked inputs, in the row order of the covariates."""

    index: pd.Index
    terms: pd.Index
    direct: Array
    variance: Array
    sampled: Array
    rotated: Orthonormal

    def coefficient_table(self, beta: Array, covariance: Array) -> pd.DataFrame:
        """Coefficients of the original terms, from those in the orthonormal basis."""
        to_terms = self.rotated.to_terms
        errors = np.sqrt(np.einsum("ij,jk,ik->i", to_terms, covariance, to_terms))
        values = np.column_stack([to_terms @ beta, errors])
        return pd.DataFrame(values, self.terms, _COEFFICIENT_COLUMNS, copy=False)


_COEFFICIENT_COLUMNS = pd.Index(["estimate", "standard_error"])


def prepare_areas(direct: pd.Series, variance: pd.Series, covariates: pd.DataFrame) -> AreaData:
    """Match the inputs by label and check them. An area with a NaN estimate is unsampled."""
    if not isinstance(covariates, pd.DataFrame):
        raise DataError(f"covariates must be a DataFrame; got {type(covariates).__name__}")
    index = covariates.index
    matrix = aligned_numbers(covariates, index, "covariates")
    y = aligned_numbers(direct, index, "direct")
    if len(direct) != len(index):
        align(covariates, direct.index, "covariates")
    psi = aligned_numbers(variance, index, "variance")
    sampled = ~np.isnan(y)
    require(~np.isinf(y), index, y, "a direct estimate must be finite")
    usable = (psi > 0) & (psi < np.inf)
    require(usable | ~sampled, index, psi, "a sampling variance must be positive: smooth it first")
    if not np.isfinite(matrix).all():
        for term, column in zip(covariates.columns, matrix.T, strict=True):
            require(np.isfinite(column), index, column, f"the term {term} must be finite")
    count, terms = int(sampled.sum()), matrix.shape[1]
    if not terms:
        raise DataError("the model needs at least one term, such as an intercept")
    if count < terms + SPARE_AREAS:
        raise DataError(
            f"too few areas: a model with {terms} coefficients needs at least "
            f"{terms + SPARE_AREAS} sampled areas; got {count}"
        )
    rotated = orthonormalise(matrix, sampled, covariates.columns)
    return AreaData(index, covariates.columns, y, psi, sampled, rotated)


def variance_freedom(
    given: pd.Series | None, data: AreaData
) -> tuple[Array | None, tuple[str, ...]]:
    """Each variance's degrees of freedom, infinite where it is taken as known, and any warning."""
    if given is None:
        return None, ()
    freedom = aligned_numbers(given, data.index, "degrees_of_freedom")
    require(
        (freedom >= 0) | ~data.sampled, data.index, freedom, "degrees of freedom must be 0 or more"
    )
    none = data.sampled & (freedom < 1)
    note = (
        f"areas {list_some(data.index[none])} have one respondent: their variance is taken as known"
    )
    return np.where(data.sampled & ~none, freedom, np.inf), (note,) if none.any() else ()


@dataclass(frozen=True)
class LinearError:
    """A predictor's error as `own error + regression @ q`, which is all that raking needs.

    q = X'V^-1 (y - X beta) has P entries. An area's sampling errors are written as loadings on K
    independent standard normals; K is 1 for a single month.
    """

    own_variance: Array  # (m,) g1
    own_loadings: Array  # (m, K) the sampling part of the own error
    direct_loadings: Array  # (m, K) this month's sampling error
    score_loadings: Array  # (m, K, P) the sampling part of q
    score_variance: Array  # (P, P) Var(q) if areas' sampling errors were independent
    regression: Array  # (m, P)
    parameter_term: Array  # (m,) the part of the MSE due to estimated variances


@dataclass(frozen=True)
class ModelFit(ABC):
    """A fitted model.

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

    def interval(self, *, level: float = 0.95, kind: str = "adjusted") -> pd.DataFrame:
        """Lower and upper limits. `plain` is the estimate +/- z sqrt(mse)."""
        require_choice("interval", kind, INTERVALS)
        mse = self.areas["mse"] if kind == "plain" else self.interval_mse()
        return normal_interval(self.areas["estimate"], mse, level=level)

    def interval_mse(self) -> pd.Series:
        """The MSE that sets the width of the adjusted interval."""
        return self.areas["mse"]

    def leave_one_out(self) -> pd.DataFrame:
        """Each direct estimate's `prediction` without it, and its `deleted_residual`."""
        from sae_core.outliers import deleted_residuals

        residual, prediction, _ = deleted_residuals(self.data, self.data.sampled)
        return pd.DataFrame(
            {"prediction": prediction, "deleted_residual": residual}, self.data.index
        )

    def without_set_aside(self) -> "ModelFit":
        """The fit to the areas that follow the model."""
        return self

    @abstractmethod
    def linear_error(self, *, for_interval: bool = False) -> LinearError | None:
        """The error's structure, or None for a posterior mean, which is raked by its own rule."""
