"""One indicator's inputs, matched by area and checked."""

from dataclasses import dataclass

import numpy as np
import pandas as pd

from sae_core.arrays import (
    Array,
    Orthonormal,
    align,
    aligned_numbers,
    orthonormalise,
    require,
    row_dot,
)
from sae_core.errors import DataError, list_some
from sae_core.text import Text

SPARE_AREAS = 3  # the adjusted likelihoods have a maximum only if areas - terms is at least this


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
        """Give the coefficients of the original terms, from those in the orthonormal basis."""
        to_terms = self.rotated.to_terms
        errors = np.sqrt(np.einsum("ij,jk,ik->i", to_terms, covariance, to_terms))
        values = np.column_stack([to_terms @ beta, errors])
        return pd.DataFrame(values, self.terms, _COEFFICIENT_COLUMNS, copy=False)

    def columns_over(self, fitted: Array) -> Array:
        """Give the regressors, (m, p), orthonormal over the areas in the mask `fitted`."""
        if fitted.sum() < len(self.terms) + SPARE_AREAS:
            raise DataError("too few areas are left to refit the model")
        return orthonormalise(self.rotated.columns, fitted, self.terms).columns

    def require_no_lone_area(self, who: str) -> None:
        """Refuse, in the name of `who`, if leaving out one area would leave no fit."""
        columns = self.rotated.columns
        lone = self.sampled & (row_dot(columns, columns) > 1 - 1e-9)
        if lone.any():
            areas = list_some(self.index[lone])
            raise DataError(f"{who} leaves out each area, but a coefficient rests on {areas} alone")
        if self.sampled.sum() <= len(self.terms) + SPARE_AREAS:
            raise DataError(f"too few areas: {who} needs one more that is sampled")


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
    count = int(sampled.sum())
    terms = matrix.shape[1]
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
    """Give each variance's degrees of freedom, infinite where it is known, and any warning."""
    if given is None:
        return None, ()
    freedom = aligned_numbers(given, data.index, "degrees_of_freedom")
    require(
        (freedom >= 0) | ~data.sampled, data.index, freedom, "degrees of freedom must be 0 or more"
    )
    none = data.sampled & (freedom < 1)
    note = Text(
        "areas {} have one respondent: their variance is taken as known",
        list_some(data.index[none]),
    )
    return np.where(data.sampled & ~none, freedom, np.inf), (note,) if none.any() else ()
