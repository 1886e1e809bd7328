"""The MSE of raked counts, by linearising the adjustment. docs/methods.md derives it."""

from typing import Any

import numpy as np

from sae_core.arrays import Array, column_blocks, row_dot
from sae_core.models.error import ErrorForm
from sae_core.raking.calibration import TotalErrors
from sae_core.raking.membership import Membership


def raked_mse(
    error: ErrorForm, population: Array, membership: Membership, spreading: Any, totals: TotalErrors
) -> Array:
    """Give the variance of `count error + spreading @ gap`, shape (m,).

    A group's gap is the error of its total, less its share of its areas' count errors.
    """
    across = totals.calibration
    loadings = error.direct_loadings
    to_counts = membership.shares.multiply(population[:, None]).tocsc()
    by_group = spreading.tocsc()
    mse = (error.variance + error.variance_shift(across)) * population**2
    for block in column_blocks(loadings.size, len(membership.names)):
        sums = to_counts[:, block].toarray()
        in_total = loadings[:, :, None] * (sums * totals.scale[block])[:, None]
        in_gap = in_total - error.response_transposed(sums)
        shifted_gap = across.off_diagonal(in_gap)

        error_with_gap = error.response(in_total + shifted_gap) - error.covariance_times(sums)
        direct_with_gap = np.einsum("it,itk->ik", loadings, in_gap + shifted_gap)
        total_with_gap = totals.scale[:, None] * (to_counts.T @ direct_with_gap)
        total_with_gap[block] += np.diag(totals.noise_variance[block])
        gap_covariance = total_with_gap - to_counts.T @ error_with_gap

        moved = 2 * population[:, None] * error_with_gap + spreading @ gap_covariance
        mse += row_dot(by_group[:, block].toarray(), moved)
    return np.maximum(mse, 0)  # rounding, where one area is a whole group with an exact total


def raked_mse_at_known_parameters(
    error: ErrorForm, population: Array, membership: Membership, spreading: Any, totals: TotalErrors
) -> Array:
    """Likewise, but add the term for estimated variances afterwards, as Steorts and Ghosh do."""
    known, parameter_term = error.at_known_parameters()
    added = np.maximum(parameter_term, 0) * population**2
    return raked_mse(known, population, membership, spreading, totals) + added
