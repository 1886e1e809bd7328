"""Does the model fit, and does any one area bend it?"""

from collections.abc import Iterator

import numpy as np
import pandas as pd
from scipy.special import ndtr, rel_entr

from sae_core import DataError
from sae_core.diagnostics.one_variance import one_variance_scores
from sae_core.text import Text, both
from sae_steps.estimate.result import IndicatorResult
from sae_steps.estimate.rows import model_warnings, unmixed_chains
from schemas.plausibility.findings import Finding, Severity
from schemas.settings.review import Gates

_BEYOND_CHANCE = 4  # standard errors
_ALL_BUT_IMPOSSIBLE = 1e-6  # a p-value


def check_model(result: IndicatorResult, gates: Gates) -> Iterator[Finding]:
    """Find areas that bend the model, and signs that it does not fit."""

    def each(
        check: str, severity: Severity, message: str, values: pd.Series, limit: float | None
    ) -> Iterator[Finding]:
        for area, value in values.items():
            yield Finding(check, severity, result.name, message, area, float(value), limit)

    outliers = result.outliers.areas[result.outliers.areas["outlier"]]
    in_the_fit = result.fit.without_set_aside().data.sampled[result.outliers.areas["outlier"]]
    moving = (outliers["impact"] > gates.outlier_impact) & in_the_fit
    message = Text("an outlier moves published figures by this many standard errors")
    yield from each(
        "outlier", "blocking", message, outliers["impact"][moving], gates.outlier_impact
    )
    message = Text("outliers, with their deleted residuals")
    residuals = outliers["deleted_residual"][~moving]
    yield from each("outlier", "warning", message, residuals, result.outliers.critical_value)
    message = Text("a large area's direct rate is this many times what the other areas predict")
    yield from each("rate_factor", "blocking", message, _far_off(result, gates), gates.rate_factor)
    message = Text("the model left [0, 1], and the estimate was set to the bound")
    yield from each("out_of_range", "blocking", message, result.fitted.out_of_range, None)
    distance = result.diagnostics.areas["cooks_distance"]
    influential = distance[distance > gates.cooks_distance]
    message = Text("one area steers the regression (Cook's distance)")
    yield from each("cooks_distance", "warning", message, influential, gates.cooks_distance)
    if result.fit.history() is not None:
        surprise = result.fit.without_set_aside().break_scores()
        limit = result.outliers.critical_value
        message = Text(
            "areas break with their own history, which the time model follows only slowly"
        )
        yield from each("break", "warning", message, surprise[surprise.abs() > limit], limit)
    yield from _overall_fit(result, gates)
    if result.fit.has_one_variance():
        yield from _one_variance(result, gates)
        yield from _jump_in_level(result, gates)
    for text in (
        *model_warnings(result.fitted),
        *(result.raking.warnings if result.raking else ()),
    ):
        yield Finding("model", "warning", result.name, text)


def _far_off(result: IndicatorResult, gates: Gates) -> pd.Series:
    """Find the well-sampled areas whose rate is several times off its prediction.

    A rate ten times too small is no normal outlier, since zero is near. A binomial shows it.
    """
    if result.spec.scale != "proportion":
        return pd.Series(dtype=float)
    p = result.table.sample["direct"]
    size = result.table.sample["sample_size"]
    data = result.fit.data
    plausible = (p.mean() / 2, (1 + p.mean()) / 2)
    factor = p / result.outliers.areas["expected"].clip(*plausible)
    far = factor.notna() & (size >= gates.rate_factor_sample)
    far &= ~factor.between(1 / gates.rate_factor, gates.rate_factor)
    if not far.any():
        return factor[far]
    try:
        deleted = result.fit.refit(data.sampled & ~far.to_numpy()).deleted
    except DataError:
        return factor[far]
    expected = deleted.prediction.clip(*plausible)
    effect = (result.table.sample["direct_variance"] * size / (p * (1 - p))).where(lambda d: d > 0)
    # The prediction's own error counts as a loss of sample.
    effective = 1 / (np.fmax(effect.median(), 1) / size + deleted.mse / (expected * (1 - expected)))
    deviance = 2 * effective * (rel_entr(p, expected) + rel_entr(1 - p, 1 - expected))
    # A slipped digit also leaves the area's variance at odds with its rate.
    ratio = effect / effect.median()
    at_odds = (ratio > gates.rate_factor) | (ratio < 1 / gates.rate_factor)
    return factor[far & (deviance > np.where(at_odds, _BEYOND_CHANCE / 2, _BEYOND_CHANCE) ** 2)]


def _overall_fit(result: IndicatorResult, gates: Gates) -> Iterator[Finding]:
    found = result.diagnostics.statistics
    name = result.name
    message: str
    if found["dispersion"] < gates.dispersion and found["dispersion_lower_p"] < _ALL_BUT_IMPOSSIBLE:
        message = Text(
            "the direct estimates vary far less than their variances say: the variance column "
            "may hold standard errors, or be in other units"
        )
        yield Finding(
            "dispersion", "blocking", name, message, None, found["dispersion"], gates.dispersion
        )
    for message, value, limit in unmixed_chains(result.fit, gates):
        yield Finding("mixing", "blocking", name, message, None, value, limit)
    for message in result.fit.without_set_aside().doubts:
        yield Finding("model", "blocking", name, message)
    predictive = result.fit.statistics.get("predictive_p", np.nan)
    slope_p = 2 * ndtr(-abs(found["bias_slope"] - 1) / (found["bias_slope_se"] or np.nan))
    for check, message, value, limit in (
        (
            "normality",
            Text("the residuals are far from normal, on a scale where 1 is a perfect bell curve"),
            found["shapiro_w"],
            gates.shapiro_w,
        ),
        (
            "goodness_of_fit",
            Text("estimates are further from the survey than chance explains (Brown's p-value)"),
            found["brown_p"],
            gates.fit_p_value,
        ),
        (
            "predictive_p",
            Text("the posterior predictive p-value is this near to 0 or 1"),
            min(predictive, 1 - predictive),
            gates.predictive_p,
        ),
        (
            "bias",
            Text("estimates do not rise in step with the survey's (the slope's p-value)"),
            float(slope_p),
            gates.fit_p_value,
        ),
    ):
        if value < limit:
            yield Finding(check, "warning", name, message, None, value, limit)


def _one_variance(result: IndicatorResult, gates: Gates) -> Iterator[Finding]:
    """Warn where the residuals show that one model variance does not suit all areas."""
    table = result.table
    proportion = result.spec.scale == "proportion"
    scores = one_variance_scores(
        result.fit.without_set_aside(), table.size, table.provinces, proportion=proportion
    )
    signs = {
        "size": Text("wider in small areas"),
        "rate": Text("wider at high rates"),
        "province": Text("shared within provinces"),
    }
    found = scores[scores > gates.one_variance]
    if len(found):
        remedy = 'method = "scaled"' if result.fit.history() is None else "relative_scale = true"
        message = Text(
            "one model variance does not fit, so intervals may be too short: departures "
            "from the regression are {}; consider {}",
            both(signs[name] for name in found.index),
            remedy,
        )
        yield Finding(
            "one_variance", "warning", result.name, message, None, found.max(), gates.one_variance
        )


def _jump_in_level(result: IndicatorResult, gates: Gates) -> Iterator[Finding]:
    """Hold a month whose time model learnt its variances at another overall level."""
    history = result.fit.history()
    if history is None or result.spec.scale != "proportion":
        return
    estimates = history["estimate"].groupby(level="period").mean()
    usual = estimates.iloc[:-1].median()
    standard_error = np.sqrt(result.fit.areas["mse"].mean())
    limit = 1 + gates.level_change
    factor = estimates.iloc[-1] / usual if usual > 0 else 1
    if not 1 / limit <= factor <= limit and abs(estimates.iloc[-1] - usual) > standard_error:
        message = Text(
            "the overall level is this many times that of the earlier months, whose variances no "
            'longer hold; set relative_scale = true and smoother = "predicted"'
        )
        yield Finding(
            "level_jump",
            "blocking",
            result.name,
            message,
            None,
            float(factor),
            limit if factor > 1 else 1 / limit,
        )
