"""The Rao-Yu model, which borrows strength from an area's earlier months.

direct[i, t] = x[i, t]' beta[t] + lasting[i] + AR(1)[i, t] + sampling error[i, t]
"""

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np
import pandas as pd

from sae_core.arguments import explains_arguments
from sae_core.arrays import Array, aligned_numbers, orthonormalise, require
from sae_core.errors import DataError
from sae_core.mixed.fit import Mixed
from sae_core.mixed.mse import estimation_term
from sae_core.mixed.problem import Parameter, Problem
from sae_core.mixed.search import maximise
from sae_core.mixed.structures import Independent, Values
from sae_core.mixed.terms import Scale, Term
from sae_core.models.area_data import AreaData, prepare_areas
from sae_core.models.eblup.predictor import EblupProblem
from sae_core.models.fit import ModelFit, Refit, ReportParts
from sae_core.models.rao_yu.autocorrelation import sampling_correlation
from sae_core.models.solution import EngineErrorForm, Solution, scaled_draws
from sae_core.models.window import Window
from sae_core.text import Text

MOST_PERSISTENCE = 0.98  # beyond this the AR(1) effect cannot be told from the lasting one
FEWEST_MONTHS = 3  # one for each variance parameter

MonthData = tuple[pd.Series, pd.Series, pd.DataFrame]

_VARIANCES = {"lasting": Parameter(), "monthly": Parameter()}
_PARAMETERS = _VARIANCES | {"rho": Parameter(high=MOST_PERSISTENCE)}
# Multiplying the likelihood by monthly x (1 - rho) keeps a month's change from having no variance.
_ADJUSTED = _PARAMETERS | {
    "monthly": Parameter(barrier=(0, 1)),
    "rho": Parameter(high=MOST_PERSISTENCE, barrier=(1, 1)),
}
_RHOS_TRIED = (0, 0.2, 0.4, 0.6, 0.75, 0.85, 0.93, MOST_PERSISTENCE)
_ROUGH, _FINE = 1e-3, 1e-15  # gains in log likelihood at which a search stops

_FACTS = {
    "lasting_variance": Text("Lasting variance"),
    "monthly_variance": Text("AR(1) variance"),
    "autocorrelation": Text("Its autocorrelation"),
}


@dataclass(frozen=True, eq=False)
class _Solution(Solution):
    @cached_property
    def parameter_term(self) -> Array:
        """Twice Rao and Yu's g3, which takes beta as known, (m, T, T)."""
        known = Mixed(self.mixed.problem.with_known_coefficients(), self.mixed.values)
        return 2 * estimation_term(known)[0]

    @property
    def covariance(self) -> Array:
        return self.mixed.known_mse + self.parameter_term


@dataclass(frozen=True)
class RaoYuFit(ModelFit):
    """Holds the last month of a Rao-Yu fit, as a ModelFit.

    `model_variance` is the sum of the two area effects' variances. `areas` also has change and
    change_standard_error, since the period before.

    Attributes:
        series: By area and period: every month's direct, estimate, mse and interval_mse from this
            one fit, and `prediction` and `deleted_residual`, which leave out that one direct
            estimate.

    Examples:
        >>> import sae_core as sae
        >>> inputs = [sae.example_inputs(period) for period in range(6)]
        >>> months = {t: (m.direct, m.variance, m.covariates) for t, m in enumerate(inputs)}
        >>> fit = sae.fit_rao_yu(months, sampling_autocorrelation=[0.0])
        >>> len(fit.series)
        360

    References:
        Rao and Yu (1994); docs/other-models.md.
    """

    series: pd.DataFrame
    _fits: tuple[_Solution, _Solution]  # for the estimate, and for the interval
    _scale: Array | float  # what multiplies the last month's effects
    _single_month: ModelFit | None = None  # on a relative scale, the fit that tests for outliers

    def _now(self, column: str) -> pd.Series:
        now = self.series.xs(self.statistics["periods"][-1], level="period")
        return now[column].reindex(self.data.index)

    def interval_mse(self) -> pd.Series:
        return self._now("interval_mse")

    def leave_one_out(self) -> pd.DataFrame:
        return pd.DataFrame({name: self._now(name) for name in ("prediction", "deleted_residual")})

    def history(self) -> pd.DataFrame:
        return self.series

    def refit(self, fitted: Array) -> Refit:
        return self._single_month.refit(fitted) if self._single_month else super().refit(fitted)

    def effect_variance(self) -> Array:
        values = self._fits[0].mixed.values
        return np.full(len(self.areas), values["lasting"] + values["monthly"]) * self._scale**2

    def has_one_variance(self) -> bool:
        return not np.ndim(self._scale)

    def borrows_from(self) -> str:
        return Text("earlier months")

    def report_parts(self) -> ReportParts:
        months = len(self.statistics["periods"])
        return ReportParts(self.labelled_statistics(_FACTS) | {Text("Months used"): months})

    def linear_error(self, *, for_interval: bool = False) -> EngineErrorForm:
        found = self._fits[for_interval]
        return EngineErrorForm(found, found.now(found.covariance), found.now(found.parameter_term))

    def draw_errors(self, count: int, *, seed: int = 0) -> Iterator[pd.DataFrame]:
        mixed = self._fits[0].mixed
        cells = np.flatnonzero(mixed.effects[0].scale)
        return scaled_draws(mixed, cells, self.mse_by_period(), count, seed)


@explains_arguments
def fit_rao_yu(
    months: Mapping[int, MonthData],
    *,
    sampling_autocorrelation: Sequence[float],
    scales: Mapping[int, pd.Series] | None = None,
) -> RaoYuFit:
    """Fit the Rao-Yu time model by REML, and estimate the last month.

    Args:
        months: Each month's (direct, variance, covariates), as for `fit_fay_herriot`, under
            consecutive whole numbers. A number left out is a gap. Areas may differ between months.
        sampling_autocorrelation: From lag 1, with later lags zero.
        scales: By month, (m,): what multiplies each area's effects, so that they can grow with the
            rate. `ScaledFit.scale` gives one.

    Returns:
        The fit of the last month.

    Examples:
        >>> import sae_core as sae
        >>> inputs = [sae.example_inputs(period) for period in range(6)]
        >>> months = {t: (m.direct, m.variance, m.covariates) for t, m in enumerate(inputs)}
        >>> fit = sae.fit_rao_yu(months, sampling_autocorrelation=[0.0])
        >>> print(fit.areas.loc["A01", "estimate"].round(3))
        0.061

    References:
        Rao and Yu (1994); docs/other-models.md.
    """
    if len(months) < FEWEST_MONTHS:
        raise DataError(f"the Rao-Yu model needs {FEWEST_MONTHS} months; got {len(months)}")
    window = Window({period: prepare_areas(*month) for period, month in months.items()})
    scale = _effect_scale(window, scales)
    best, wide, warnings = _estimate(_problem(window, scale, sampling_autocorrelation))
    last = window.last
    found, wider = (_Solution(each, window.rows, last.direct) for each in (best, wide))

    now = found.now(scale)
    typical = float(np.median(now))
    lasting, monthly, rho = (float(best.values[name]) for name in _PARAMETERS)
    synthetic = found.now(best.synthetic)
    areas = {
        "synthetic": synthetic,
        "gamma": found.now(best.effects[0].blocks() @ best.solver.local_precision),
        "estimate": found.estimate,
        "mse": found.now(found.covariance),
        **window.change(best.estimate, wider.covariance),
        "residual": (last.direct - synthetic)
        / np.sqrt((lasting + monthly) * now**2 + last.variance),
    }
    series = {
        "direct": best.problem.direct,
        "estimate": best.estimate,
        "interval_mse": np.einsum("itt->it", wider.covariance),
        "prediction": best.problem.direct - best.surprise,
        "deleted_residual": best.score / np.sqrt(best.testable_precision),
        "mse": np.einsum("itt->it", found.covariance),
    }
    return RaoYuFit(
        method="rao-yu",
        model_variance=(lasting + monthly) * typical**2,
        areas=pd.DataFrame(areas, last.index),
        coefficients=last.coefficient_table(*found.beta(len(last.terms))),
        statistics={
            "lasting_variance": lasting * typical**2,
            "monthly_variance": monthly * typical**2,
            "autocorrelation": rho if monthly else np.nan,
            "periods": list(window.months),
        },
        warnings=warnings,
        data=last,
        series=window.table(series),
        _fits=(found, wider),
        _scale=now if scales else typical,
    )


def _problem(window: Window, scale: Array, by_lag: Sequence[float]) -> Problem:
    lag = np.abs(window.periods[:, None] - window.periods)
    correlation = sampling_correlation(by_lag, window.periods)

    def in_time(at: Values) -> Array:
        return at["lasting"] + at["monthly"] * at["rho"] ** lag

    def column(number: int) -> Array:
        return window.stack(
            lambda _, m: m.rotated.columns[:, number] if number < len(m.terms) else 0
        )

    width = max(len(month.terms) for month in window.months.values())
    return Problem(
        window.stack(lambda _, month: month.direct),
        np.sqrt(window.stack(lambda _, month: month.variance)),
        np.nan_to_num(np.stack(list(map(column, range(width))), axis=2)),
        (Term(Independent(), in_time, Scale(scale)),),
        _PARAMETERS,
        lambda _: correlation,
    )


def _estimate(problem: Problem) -> tuple[Mixed, Mixed, tuple[str, ...]]:
    """Give the fit for the estimates, the one for their intervals, and any warning."""
    # The likelihood can have several maxima in rho, so every peak of its profile is climbed.
    at_one_rho = replace(problem, parameters=_VARIANCES)
    values: Values = {"lasting": 0.5, "monthly": 0.5}
    profile = []
    for rho in _RHOS_TRIED:
        fit = maximise(at_one_rho, {**values, "rho": rho}, _ROUGH)
        values = fit.values
        profile.append((fit.log_likelihood, values))
    heights = np.pad([height for height, _ in profile], 1, constant_values=-np.inf)
    peaks = np.flatnonzero((heights[1:-1] > heights[:-2]) & (heights[1:-1] >= heights[2:]))
    climbed = (maximise(problem, profile[peak][1], _FINE) for peak in peaks)
    best = max(climbed, key=lambda fit: fit.log_likelihood)

    lasting, monthly, rho = (best.values[name] for name in _PARAMETERS)
    start = best.values | {"monthly": max(monthly, 0.05)}
    wide = maximise(replace(problem, parameters=_ADJUSTED), start, _FINE)
    if lasting + monthly == 0:
        return wide, wide, (Text("REML gave a model variance of zero, so adjusted REML was used"),)
    warning = Text("the area effects' autocorrelation is at its bound, {}", MOST_PERSISTENCE)
    return best, wide, (warning,) if monthly > 0 and rho == MOST_PERSISTENCE else ()


def _effect_scale(window: Window, scales: Mapping[int, pd.Series] | None) -> Array:
    """Give what multiplies the effects, (m, T), such that their variances are near 1.

    It is 0 in a month that does not have the area.
    """

    def given(period: int, data: AreaData) -> Array:
        if not scales:
            return np.ones(len(data.index))
        scale = aligned_numbers(scales.get(period), data.index, f"the scale of period {period}")
        require((scale > 0) & np.isfinite(scale), data.index, scale, "a scale must be positive")
        return scale

    def single_month_variance(period: int, data: AreaData) -> float:
        scale = given(period, data)
        columns = orthonormalise(data.rotated.columns / scale[:, None], data.sampled, data.terms)
        direct, variance = (data.direct / scale)[None], (data.variance / scale**2)[None]
        return EblupProblem(direct, variance, columns.columns, data.sampled).adjusted_variance[0]

    unit = np.sqrt(np.median([single_month_variance(*each) for each in window.months.items()]))
    return np.nan_to_num(unit * window.stack(given))
