"""The MSE of raked counts, by linearising the adjustment. docs/methods.md derives it."""

import numpy as np

from sae_core.arrays import Array, row_dot
from sae_core.models.fit import LinearError
from sae_core.raking.calibration import Calibration


def raked_mse(
    error: LinearError, population: Array, share: Array, calibration: Calibration
) -> Array:
    """Give the variance of `count error + share x (total's error - group's errors)`, (m,).

    `share` is the part of its group's gap that each area takes.
    """
    groups = calibration.groups
    size = population[:, None]
    own = error.own_loadings * size
    own_variance = error.own_variance * population**2
    model_part = own_variance - row_dot(own, own)
    in_total = error.direct_loadings * size * calibration.scale[groups.codes, None]

    # The gap: the total's error less the group's own errors.
    gap = in_total - own
    correlated_gap = gap + calibration.off_diagonal(gap)
    gap_variance = groups.sum(model_part + row_dot(gap, correlated_gap))
    gap_variance += calibration.noise_variance
    own_with_gap = row_dot(own, correlated_gap) - model_part
    mse = own_variance + 2 * share * own_with_gap + share**2 * gap_variance[groups.codes]

    # The coefficients' error. It is uncorrelated with an own error but for calibration.
    shifted = calibration.off_diagonal(error.score_loadings)
    score_with_own = np.einsum("ik,ikp->ip", own, shifted)
    score_with_total = np.einsum("ik,ikp->ip", in_total, error.score_loadings + shifted)
    score_with_gap = groups.spread_sum(score_with_total - score_with_own)
    score_variance = error.score_variance + np.tensordot(
        error.score_loadings, shifted, axes=([0, 1], [0, 1])
    )
    regression = error.regression * size
    regression -= share[:, None] * groups.spread_sum(regression)
    mse += 2 * row_dot(regression, score_with_own + share[:, None] * score_with_gap)
    mse += row_dot(regression @ score_variance, regression)

    estimation = error.parameter_term * population**2
    mse += (1 - 2 * share) * estimation + share**2 * groups.spread_sum(estimation)
    return np.maximum(mse, 0)  # rounding, where one area is a whole group with an exact total
