"""Shapiro and Wilk's test, by Royston's approximations (algorithm AS R94).

SciPy has it too, but importing scipy.stats would be a tenth of a month's time.
"""

import numpy as np
from numpy.polynomial.polynomial import polyval

from sae_core.arrays import Array

# Corrections to the last two weights, in powers of 1 / sqrt(n).
_LAST_WEIGHT = [0, 0.221157, -0.147981, -2.071190, 4.434685, -2.706056]
_NEXT_TO_LAST_WEIGHT = [0, 0.042981, -0.293762, -1.752461, 5.682633, -3.582633]


def shapiro_wilk(values: Array) -> tuple[float, float]:
    """Give W and its p-value, for 4 to 5,000 values that are not all equal."""
    from scipy.special import ndtr, ndtri

    n = len(values)
    scores = ndtri((np.arange(1, n + 1) - 0.375) / (n + 0.25))
    corrections = [_NEXT_TO_LAST_WEIGHT, _LAST_WEIGHT] if n > 5 else [_LAST_WEIGHT]
    ends = len(corrections)
    outer = scores[-ends:] / np.linalg.norm(scores) + [polyval(n**-0.5, c) for c in corrections]
    inner = scores[ends:-ends]
    inner = inner * np.sqrt(1 - 2 * outer @ outer) / np.linalg.norm(inner)
    weights = np.concatenate([-outer[::-1], inner, outer])
    w = min(float(np.corrcoef(weights, np.sort(values))[0, 1] ** 2), 1 - 1e-16)

    statistic = np.log1p(-w)
    if n > 11:
        mean = polyval(np.log(n), [-1.5861, -0.31082, -0.083751, 0.0038915])
        log_deviation = polyval(np.log(n), [-0.4803, -0.082676, 0.0030302])
    else:
        statistic = -np.log(max(0.459 * n - 2.273 - statistic, 1e-300))
        mean = polyval(n, [0.544, -0.39978, 0.025054, -0.0006714])
        log_deviation = polyval(n, [1.3822, -0.77857, 0.062767, -0.0020322])
    return w, float(ndtr((mean - statistic) / np.exp(log_deviation)))
