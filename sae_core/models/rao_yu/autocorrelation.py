"""The correlation of an area's sampling errors from one month to another."""

from collections.abc import Mapping, Sequence

import numpy as np
import pandas as pd

from sae_core.arguments import explains_arguments
from sae_core.arrays import Array
from sae_core.errors import DataError
from sae_core.models.fit import ModelFit

_SMALLEST_EIGENVALUE = 1e-6
_LEAST_TAIL = 0.1  # smoothed variances can be this far off


def sampling_correlation(by_lag: Sequence[float], periods: Array) -> Array:
    """Build the matrix for these periods. `by_lag` starts at lag 1, and later lags are zero."""
    span = np.arange(np.ptp(periods) + 1)
    padded = np.concatenate([[1], by_lag, np.zeros(len(span))])
    whole = padded[np.abs(span[:, None] - span)]
    if not np.isfinite(padded).all() or np.abs(padded[1:]).max() >= 1:
        raise DataError(
            f"autocorrelations start at lag 1 and lie inside (-1, 1); got {list(by_lag)}"
        )
    if np.linalg.eigvalsh(whole)[0] < _SMALLEST_EIGENVALUE:
        raise DataError(
            f"the autocorrelations {list(by_lag)}, then zeros, form no valid correlation matrix "
            f"over {len(span)} months; let them fall off over more lags"
        )
    return padded[np.abs(periods[:, None] - periods)]


@explains_arguments
def estimate_autocorrelation(fits: Mapping[int, ModelFit], *, lags: int = 5) -> pd.DataFrame:
    """Estimate how strongly an area's sampling errors persist from month to month.

    Half the squared change in a residual has mean (a part from the area effect) + (1 - rho) psi. A
    lasting effect cancels, and only the second part varies with sample size. So 1 - rho is a
    regression slope across areas, relative to the slope beyond `lags`, where rho is taken as 0.

    That far slope should itself be 1. If it is clearly less, the errors persist beyond `lags`, or
    the variances are too large, and these data cannot tell which. The variances are then taken as
    right, and `tail` is the correlation that remains; otherwise it is 0.

    Args:
        fits: Single-month fits, under consecutive whole numbers.
        lags: The number of lags to estimate.

    Returns:
        (lags, 3), by lag: estimate, standard_error and tail.

    Examples:
        >>> import sae_core as sae
        >>> months = [sae.example_inputs(period) for period in range(12)]
        >>> fits = [sae.fit_fay_herriot(m.direct, m.variance, m.covariates) for m in months]
        >>> sae.estimate_autocorrelation(dict(enumerate(fits)), lags=2).shape
        (2, 3)

    References:
        The estimator is this project's; docs/other-models.md.
    """

    def by_period(values: Mapping[int, Array]) -> pd.DataFrame:
        table = pd.DataFrame({t: pd.Series(values[t], fit.data.index) for t, fit in fits.items()})
        return table.reindex(columns=range(min(fits), max(fits) + 1))

    residual = by_period(
        {t: f.data.direct - f.areas["synthetic"].to_numpy() for t, f in fits.items()}
    )
    variance = by_period({t: fit.data.variance for t, fit in fits.items()})
    effect = np.mean([fit.model_variance for fit in fits.values()])

    def slope(*pooled: int) -> tuple[float, Array]:
        """And each area's part in its error, since an area's months are not independent."""
        y = np.hstack([residual.diff(lag, axis=1) ** 2 for lag in pooled])
        x = np.hstack([variance + variance.shift(lag, axis=1) for lag in pooled])
        weight = np.where(np.isnan(y), np.nan, (x + effect) ** -2)
        if (~np.isnan(y)).any(axis=1).sum() < 10:
            raise DataError(f"too few areas are sampled {pooled[0]} months apart; use more months")
        centred, y = (each - np.nansum(weight * each) / np.nansum(weight) for each in (x, y))
        information = np.nansum(weight * centred**2)
        if not information > 1e-9 * np.nansum(weight * x**2):
            raise DataError("the sampling variances are all alike, which hides the sampling errors")
        value = np.nansum(weight * centred * y) / information
        others = information - np.nansum(weight * centred**2, axis=1)  # as in a jackknife
        return value, np.nansum(weight * centred * (y - value * centred), axis=1) / others

    far, far_errors = slope(*range(lags + 1, lags + 6))
    if far <= 0:
        raise DataError(
            "changes do not grow with the sampling variance, so nothing can be estimated"
        )
    tail = 0.0
    if 1 - far > max(2 * np.linalg.norm(far_errors), _LEAST_TAIL):
        tail = 1 - far
        far = 1
        far_errors = np.zeros_like(far_errors)
    rows = {}
    for lag in range(1, lags + 1):
        near, errors = slope(lag)
        rows[lag] = 1 - near / far, np.linalg.norm(errors - near / far * far_errors) / far
    table = pd.DataFrame.from_dict(rows, "index", columns=["estimate", "standard_error"])
    return table.rename_axis("lag").assign(tail=tail)


def nearest_valid(by_lag: Sequence[float], window: int) -> list[float]:
    """Round autocorrelations, and shrink them as far as a valid correlation matrix needs."""
    for factor in np.linspace(1, 0, 101):
        candidate = [round(float(factor * value), 2) + 0.0 for value in by_lag]
        try:
            sampling_correlation(candidate, np.arange(window))
        except DataError:
            continue
        break
    return candidate
