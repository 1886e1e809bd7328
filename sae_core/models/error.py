"""A predictor's error as a linear function of the sampling errors, which is all raking needs.

An area's sampling errors are written as loadings on T independent standard normals, z. T is 1 for a
single month. B is the linear map from z, (m, T), to the errors of the m estimates.
"""

from collections.abc import Iterator
from dataclasses import dataclass, replace
from typing import Protocol

import numpy as np

from sae_core.arrays import Array, row_dot


class AcrossAreas(Protocol):
    """The correlation of z between areas, less the identity: diag(own) - sum of k l l'."""

    @property
    def own(self) -> Array:
        """The diagonal of the sum of k l l', (m,), so that the whole matrix has a zero one."""

    def factors(self) -> Iterator[tuple[Array, Array]]:
        """Yield blocks of the columns l, (m, k), with their k, (k,)."""

    def off_diagonal(self, values: Array) -> Array:
        """Multiply `values`, (m, ...), by that matrix."""


class ErrorForm(Protocol):
    @property
    def variance(self) -> Array:
        """Each estimate's MSE, (m,), if areas' sampling errors are independent."""

    @property
    def direct_loadings(self) -> Array:
        """This month's sampling error, (m, T)."""

    def at_known_parameters(self) -> tuple["ErrorForm", Array]:
        """Split off the term for estimated variances, (m,), if the form keeps that apart."""

    def covariance_times(self, values: Array) -> Array:
        """Multiply `values`, (m, k), by the errors' covariance, whose diagonal is `variance`."""

    def response(self, normals: Array) -> Array:
        """Apply B to `normals`, (m, T, k), giving (m, k)."""

    def response_transposed(self, values: Array) -> Array:
        """Apply the transpose of B to `values`, (m, k), giving (m, T, k)."""

    def variance_shift(self, across: AcrossAreas) -> Array:
        """Give what the correlation between areas adds to `variance`, (m,)."""


@dataclass(frozen=True)
class IndependentErrorForm:
    """The error form where area effects are independent: `own error + regression @ q`.

    q = X'V^-1 (y - X beta) has P entries, and is uncorrelated with every own error.
    """

    own_variance: Array  # (m,) g1
    own_loadings: Array  # (m, T) the sampling part of the own error
    direct_loadings: Array  # (m, T)
    score_loadings: Array  # (m, T, P) the sampling part of q
    score_variance: Array  # (P, P) Var(q) if areas' sampling errors were independent
    regression: Array  # (m, P)
    parameter_term: Array  # (m,) the part of the MSE due to estimated variances

    @property
    def variance(self) -> Array:
        shared = row_dot(self.regression @ self.score_variance, self.regression)
        return self.own_variance + self.parameter_term + shared

    def at_known_parameters(self) -> tuple["IndependentErrorForm", Array]:
        known = replace(self, parameter_term=np.zeros(len(self.parameter_term)))
        return known, self.parameter_term

    def covariance_times(self, values: Array) -> Array:
        own = (self.own_variance + self.parameter_term)[:, None] * values
        return own + self.regression @ (self.score_variance @ (self.regression.T @ values))

    def response(self, normals: Array) -> Array:
        score = np.tensordot(self.score_loadings, normals, axes=([0, 1], [0, 1]))
        return np.einsum("it,itk->ik", self.own_loadings, normals) + self.regression @ score

    def response_transposed(self, values: Array) -> Array:
        own = self.own_loadings[:, :, None] * values[:, None]
        return own + np.tensordot(self.score_loadings, self.regression.T @ values, 1)

    def variance_shift(self, across: AcrossAreas) -> Array:
        shifted = across.off_diagonal(self.score_loadings)
        with_own = np.einsum("it,itp->ip", self.own_loadings, shifted)
        of_score = np.tensordot(self.score_loadings, shifted, axes=([0, 1], [0, 1]))
        return row_dot(self.regression, 2 * with_own + self.regression @ of_score)
