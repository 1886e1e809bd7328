"""Figures that assess a fitted model (Verret et al., section 3; You and Dick, section 3)."""

from dataclasses import dataclass

import numpy as np
import pandas as pd

from sae_core.arguments import explains_arguments
from sae_core.arrays import Array, aligned_numbers, row_dot
from sae_core.intervals import coefficient_of_variation
from sae_core.models.fit import ModelFit

_MOST_FOR_SHAPIRO = 5000  # its p-value is not calibrated beyond this


@dataclass(frozen=True)
class Diagnostics:
    """Holds the residual diagnostics that `diagnose` computes.

    Attributes:
        areas: For the areas in the fit: residual, normal_quantile, cooks_distance, direct_cv, cv
            and efficiency (sampling variance / MSE). With the inputs for them it also has
            direct_efficiency (direct variance / MSE), raked_efficiency and raked_direct_efficiency.
        statistics: The overall tests and measures, by name.
        by_sample_size: Means for each fifth of the areas, if sample sizes were given.
        by_type: The same for each type of area, if types were given.

    Examples:
        >>> import sae_core as sae
        >>> data = sae.example_inputs()
        >>> fit = sae.fit_fay_herriot(data.direct, data.variance, data.covariates)
        >>> print(sae.diagnose(fit).areas["efficiency"].median().round(1))
        1.6

    References:
        Verret, Walker, Bocci and Beaumont (2024); docs/methods.md, Diagnostics.
    """

    areas: pd.DataFrame
    statistics: dict[str, float]
    by_sample_size: pd.DataFrame | None
    by_type: pd.DataFrame | None = None


@explains_arguments
def diagnose(
    fit: ModelFit,
    sample_size: pd.Series | None = None,
    direct_variance: pd.Series | None = None,
    *,
    raked_mse: pd.Series | None = None,
    area_type: pd.Series | None = None,
) -> Diagnostics:
    """Compute a fit's residual diagnostics, for each area and overall.

    Args:
        fit: Any fitted model.
        sample_size: (m,), by area, for the table by sample size.
        direct_variance: (m,), the survey's own variances, for the direct CV. By default it uses
            those of the fit.
        raked_mse: (m,), on the scale of the fit and not of counts.
        area_type: (m,), a label for each area, for the table by type.

    Returns:
        The diagnostics.

    Examples:
        >>> import sae_core as sae
        >>> data = sae.example_inputs()
        >>> fit = sae.fit_fay_herriot(data.direct, data.variance, data.covariates)
        >>> len(sae.diagnose(fit, data.sample_size).areas)
        59

    References:
        Verret, Walker, Bocci and Beaumont (2024); docs/methods.md, Diagnostics.
    """
    from scipy.special import chdtr, chdtrc, ndtri

    fit = fit.without_set_aside()
    data = fit.data
    rows = fit.areas[data.sampled]
    direct = data.direct[data.sampled]
    variance = data.variance[data.sampled]
    unsmoothed = (
        variance
        if direct_variance is None
        else aligned_numbers(direct_variance, rows.index, "direct_variance")
    )
    count = len(rows)
    terms = len(data.terms)
    residual = rows["residual"].to_numpy()
    areas = pd.DataFrame(
        {
            "residual": residual,
            "normal_quantile": ndtri((rows["residual"].rank().to_numpy() - 0.375) / (count + 0.25)),
            "cooks_distance": _cooks_distance(fit.on_model_scale()),
            "direct_cv": coefficient_of_variation(pd.Series(direct, rows.index), unsmoothed),
            "cv": coefficient_of_variation(rows["estimate"], rows["mse"]),
            "efficiency": variance / rows["mse"],
        }
    )
    if direct_variance is not None:
        areas["direct_efficiency"] = unsmoothed / rows["mse"]
    if raked_mse is not None:
        raked = raked_mse[rows.index].where(lambda mse: mse > 0)
        areas = areas.assign(
            raked_efficiency=variance / raked, raked_direct_efficiency=unsmoothed / raked
        )
    wald = float(((direct - rows["estimate"]) ** 2 / (variance + rows["mse"])).sum())
    explained = float(fit.on_model_scale().areas["synthetic"][data.sampled].var())
    unexplained = fit.model_variance
    total = unexplained * (count - terms) / (count - 1) + explained
    statistics = {
        "r_squared": 1 - unexplained / total if total > 0 else np.nan,
        "dispersion": float(residual @ residual) / (count - terms),
        "dispersion_lower_p": float(chdtr(count - terms, residual @ residual)),
        "brown_w": wald,
        "brown_df": count,
        "brown_p": float(chdtrc(count, wald)),
        **_bias_regression(direct, rows["estimate"].to_numpy()),
        **_normality(residual, areas["normal_quantile"].to_numpy()),
    }
    by_type = None if area_type is None else _by_group(areas, area_type[rows.index])
    if sample_size is None:
        return Diagnostics(areas, statistics, None, by_type)
    size = pd.Series(aligned_numbers(sample_size, rows.index, "sample_size"), rows.index)
    return Diagnostics(areas, statistics, _by_group(areas, sample_size_groups(size)), by_type)


def _by_group(areas: pd.DataFrame, groups: pd.Series) -> pd.DataFrame:
    means = ["direct_efficiency", "raked_efficiency", "raked_direct_efficiency"]
    return areas.groupby(groups, observed=True).agg(
        areas=("cv", "size"),
        direct_cv=("direct_cv", "mean"),
        cv=("cv", "mean"),
        efficiency=("efficiency", "mean"),
        least_efficiency=("efficiency", "min"),
        greatest_efficiency=("efficiency", "max"),
        **{name: (name, "mean") for name in means if name in areas},
        mean_residual=("residual", "mean"),
        residual_sd=("residual", "std"),
    )


def sample_size_groups(sample_size: pd.Series, groups: int = 5) -> pd.Series:
    """Split areas into about equal groups, labelled by their range. Size 0 is `unsampled`."""
    sampled = sample_size[sample_size > 0]
    rank = sampled.rank(method="min") - 1
    group_of = rank * groups // max(len(sampled), 1)
    by_group = sampled.groupby(group_of.to_numpy())
    names = {
        group: f"{low:.0f} to {high:.0f}" if high > low else f"{low:.0f}"
        for group, low, high in by_group.agg(["min", "max"]).itertuples()
    }
    labels = group_of.map(names)
    order = ["unsampled", *dict.fromkeys(names.values())]
    return (
        labels.astype(object)
        .reindex(sample_size.index)
        .fillna("unsampled")
        .astype(pd.CategoricalDtype(order))
    )


@explains_arguments
def compare_estimates(new: pd.DataFrame, old: pd.DataFrame) -> pd.DataFrame:
    """Give the change between two sets of estimates, in standard errors too.

    The two errors are taken as independent, which understates a change if they persist.

    Args:
        new: (m, 2 or more), by area, with estimate and mse.
        old: The same for the earlier set.

    Returns:
        For the labels in both: old, new, change and standardised.

    Examples:
        >>> import sae_core as sae
        >>> data = sae.example_inputs()
        >>> fit = sae.fit_fay_herriot(data.direct, data.variance, data.covariates)
        >>> print(sae.compare_estimates(fit.areas, fit.areas)["change"].abs().max())
        0.0

    References:
        docs/review.md.
    """
    both = new[["estimate", "mse"]].join(old[["estimate", "mse"]].add_suffix("_old"), how="inner")
    change = both["estimate"] - both["estimate_old"]
    spread = np.sqrt(both["mse"] + both["mse_old"])
    return pd.DataFrame(
        {
            "old": both["estimate_old"],
            "new": both["estimate"],
            "change": change,
            "standardised": change / spread.where(spread > 0),
        }
    )


def _cooks_distance(fit: ModelFit) -> Array:
    """How far the coefficients move without each area, at the fitted model variance."""
    data = fit.data
    root = (fit.effect_variance() + data.variance)[data.sampled] ** -0.5
    basis = np.linalg.qr(data.rotated.columns[data.sampled] * root[:, None])[0]
    direct = data.direct[data.sampled] * root
    leverage = row_dot(basis, basis)
    residual = direct - basis @ (direct @ basis)
    free = np.where(leverage < 1 - 1e-9, 1 - leverage, np.nan)
    return residual**2 * leverage / (len(data.terms) * free**2)


def _bias_regression(direct: Array, estimate: Array) -> dict[str, float]:
    """Brown et al.'s direct = slope x estimate, by ordinary least squares."""
    squares = float(estimate @ estimate) or np.nan
    slope = float(direct @ estimate) / squares
    spread = ((direct - slope * estimate) ** 2).sum() / (len(direct) - 1)
    return {"bias_slope": slope, "bias_slope_se": float(np.sqrt(spread / squares))}


def _normality(residual: Array, quantile: Array) -> dict[str, float]:
    if np.ptp(residual) < 1e-9:
        return {"shapiro_w": np.nan, "shapiro_p": np.nan}
    if len(residual) > _MOST_FOR_SHAPIRO:  # Shapiro and Francia's large-sample form of W
        return {"shapiro_w": float(np.corrcoef(residual, quantile)[0, 1] ** 2), "shapiro_p": np.nan}
    from scipy.stats import shapiro

    statistic, p_value = shapiro(residual)
    return {"shapiro_w": float(statistic), "shapiro_p": float(p_value)}
