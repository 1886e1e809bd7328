"""The Rao-Yu model, which borrows strength from an area's earlier months.

direct[i, t] = x[i, t]' beta[t] + lasting[i] + AR(1)[i, t] + sampling error[i, t]
"""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from functools import reduce

import numpy as np
import pandas as pd

from sae_core.arrays import Array, aligned_numbers, orthonormalise, require
from sae_core.errors import DataError
from sae_core.models.area_data import AreaData, prepare_areas
from sae_core.models.eblup.predictor import EblupProblem
from sae_core.models.error import IndependentErrorForm
from sae_core.models.fit import ModelFit, Refit, ReportParts
from sae_core.models.rao_yu.autocorrelation import sampling_correlation
from sae_core.models.rao_yu.panel import MOST_PERSISTENCE, Panel, PanelFit, maximise
from sae_core.text import Text

FEWEST_MONTHS = 3  # one for each variance parameter

MonthData = tuple[pd.Series, pd.Series, pd.DataFrame]

_FACTS = {
    "lasting_variance": Text("Lasting variance"),
    "monthly_variance": Text("AR(1) variance"),
    "autocorrelation": Text("Its autocorrelation"),
}


@dataclass(frozen=True)
class RaoYuFit(ModelFit):
    """The last month's estimates. `model_variance` is the sum of the two area effects' variances.

    `areas` also has change and change_standard_error, since the period before. `series`, indexed
    by area and period, has every month's direct, estimate and interval_mse from this one fit, and
    `prediction` and `deleted_residual`, which leave out that one direct estimate.
    """

    series: pd.DataFrame
    _fits: tuple[PanelFit, PanelFit]  # for the estimate, and for the interval
    _scale: Array | float  # what turns the last month of the panel back into rates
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
        return np.broadcast_to(self._fits[0].parameters[:2].sum() * self._scale**2, len(self.areas))

    def has_one_variance(self) -> bool:
        return not np.ndim(self._scale)

    def borrows_from(self) -> str:
        return Text("earlier months")

    def report_parts(self) -> ReportParts:
        months = len(self.statistics["periods"])
        return ReportParts(self.labelled_statistics(_FACTS) | {Text("Months used"): months})

    def linear_error(self, *, for_interval: bool = False) -> IndependentErrorForm:
        fit = self._fits[for_interval]
        count = len(self.data.index)
        scale = np.broadcast_to(self._scale, count)
        panel = fit.panel
        now = np.eye(len(fit.panel.periods))[-1]
        _, g1, _, g3 = (each[:count, 0] * scale**2 for each in fit.predict(now[None]))
        # A factor whose first column alone carries the last month's error.
        root = np.linalg.cholesky(panel.correlation[::-1, ::-1])[::-1]
        loadings = panel.deviation[:count, :, None] * root
        x = panel.columns[:count]
        own = fit.covariance[-1] @ fit.weight[:count]
        score = np.einsum("itk,itp->iktp", fit.weight[:count] @ loadings, x)
        unsettled = ((now - own)[:, :, None] * x).reshape(count, -1)
        return IndependentErrorForm(
            own_variance=g1,
            own_loadings=np.einsum("it,itk->ik", own, loadings) * scale[:, None],
            direct_loadings=loadings[:, -1] * scale[:, None],
            score_loadings=score.reshape(count, len(now), -1),
            score_variance=fit.gram,
            regression=unsettled @ fit.beta_covariance * scale[:, None],
            parameter_term=2 * g3,
        )


def fit_rao_yu(
    months: Mapping[int, MonthData],
    *,
    sampling_autocorrelation: Sequence[float],
    scales: Mapping[int, pd.Series] | None = None,
) -> RaoYuFit:
    """Fit by REML, and predict the last month.

    `months` holds (direct, variance, covariates), as for `fit_fay_herriot`, under consecutive whole
    numbers; a number left out is a gap. Areas may differ between months.
    `sampling_autocorrelation` starts at lag 1, and later lags are zero. `scales` multiplies each
    month's area effects, by area, so that they can grow with the rate: see `ScaledFit.scale`.
    """
    if len(months) < FEWEST_MONTHS:
        raise DataError(f"the Rao-Yu model needs {FEWEST_MONTHS} months; got {len(months)}")
    data = {period: prepare_areas(*months[period]) for period in sorted(months)}
    last = data[max(data)]
    index = reduce(
        lambda known, each: known.append(each.index.difference(known)), data.values(), last.index
    )
    relative = {period: _checked_scale(scales, period, each) for period, each in data.items()}
    panel, scale = _panel(data, relative, index, sampling_autocorrelation)
    fit, wide, warnings = _estimate(panel)
    series, areas = _predictions(fit, wide, scale)

    count = len(last.index)
    last_scale = scale[:count, -1]
    typical = float(np.median(last_scale))
    lasting, monthly, autocorrelation = fit.parameters
    areas = areas[:count].set_axis(last.index)
    spread = (lasting + monthly) * last_scale**2 + last.variance
    areas["residual"] = (last.direct - areas["synthetic"]) / np.sqrt(spread)
    earlier_terms = (len(data) - 1) * panel.columns.shape[2]
    block = slice(earlier_terms, earlier_terms + len(last.terms))
    labels = pd.MultiIndex.from_product([index, list(data)], names=[last.index.name, "period"])
    return RaoYuFit(
        method="rao-yu",
        model_variance=float((lasting + monthly) * typical**2),
        areas=areas,
        coefficients=last.coefficient_table(
            fit.beta[block] * typical, fit.beta_covariance[block, block] * typical**2
        ),
        statistics={
            "lasting_variance": float(lasting * typical**2),
            "monthly_variance": float(monthly * typical**2),
            "autocorrelation": float(autocorrelation) if monthly else np.nan,
            "periods": list(data),
        },
        warnings=warnings,
        data=last,
        series=series.set_axis(labels)[~np.isnan(scale).ravel()],
        _fits=(fit, wide),
        _scale=last_scale if scales else typical,
    )


def _checked_scale(scales: Mapping[int, pd.Series] | None, period: int, data: AreaData) -> Array:
    if not scales:
        return np.ones(len(data.index))
    scale = aligned_numbers(scales.get(period), data.index, f"the scale of period {period}")
    require((scale > 0) & np.isfinite(scale), data.index, scale, "a scale must be positive")
    return scale


def _estimate(panel: Panel) -> tuple[PanelFit, PanelFit, tuple[str, ...]]:
    """Give the fit for the estimates, the one for their intervals, and any warning."""
    parameters = maximise(panel, [np.array([0.5, 0.5, 0.2]), np.array([0.1, 0.9, 0.85])])
    wide = PanelFit(panel, maximise(panel, [np.maximum(parameters, [0, 0.05, 0])], adjusted=True))
    if parameters[0] + parameters[1] == 0:
        return wide, wide, (Text("REML gave a model variance of zero, so adjusted REML was used"),)
    at_bound = parameters[1] > 0 and parameters[2] == MOST_PERSISTENCE
    warning = Text("the area effects' autocorrelation is at its bound, {}", MOST_PERSISTENCE)
    return PanelFit(panel, parameters), wide, (warning,) if at_bound else ()


def _single_month_variance(data: AreaData, scale: Array) -> float:
    columns = orthonormalise(
        data.rotated.columns / scale[:, None], data.sampled, data.terms
    ).columns
    problem = EblupProblem(
        (data.direct / scale)[None], (data.variance / scale**2)[None], columns, data.sampled
    )
    return float(problem.adjusted_variance[0])


def _panel(
    data: Mapping[int, AreaData],
    relative: Mapping[int, Array],
    index: pd.Index,
    by_lag: Sequence[float],
) -> tuple[Panel, Array]:
    """Put the months on a scale where variances are near 1. Gives that scale too, (m, T).

    The scale is NaN in a month that does not have the area.
    """
    unit = np.sqrt(
        np.median([_single_month_variance(each, relative[period]) for period, each in data.items()])
    )
    shape = (len(index), len(data))
    direct = np.zeros(shape)
    deviation = np.zeros(shape)
    scale = np.full(shape, np.nan)
    columns = np.zeros((*shape, max(len(each.terms) for each in data.values())))
    for t, (period, each) in enumerate(data.items()):
        rows = index.get_indexer(each.index)
        own = relative[period]
        scale[rows, t] = unit * own
        direct[rows, t] = np.where(each.sampled, each.direct, 0) / (unit * own)
        deviation[rows, t] = np.sqrt(np.where(each.sampled, each.variance, 0)) / (unit * own)
        columns[rows, t, : len(each.terms)] = each.rotated.columns * (np.median(own) / own)[:, None]
    periods = np.array(list(data))
    correlation = sampling_correlation(by_lag, periods)
    return Panel(direct, deviation, columns, correlation, periods), scale


def _predictions(fit: PanelFit, wide: PanelFit, scale: Array) -> tuple[pd.DataFrame, pd.DataFrame]:
    """Give one row for each area and month, and one for each area's last month."""
    panel = fit.panel
    months = np.eye(len(panel.periods))
    estimate, g1, g2, g3 = fit.predict(months)
    estimate = estimate * scale
    contrasts = np.vstack([months, months[-1] - months[-2]])
    width = np.tensordot([1, 1, 2], wide.predict(contrasts)[1:], 1)
    precision = np.einsum("itt->it", fit.projection)
    precision = np.where(precision > 1e-9 * np.einsum("itt->it", fit.weight), precision, np.nan)
    direct = np.where(panel.observed, panel.direct, np.nan)
    series = {
        "direct": direct * scale,
        "estimate": estimate,
        "interval_mse": width[:, :-1] * scale**2,
        "prediction": (direct - fit.score / precision) * scale,
        "deleted_residual": fit.score / np.sqrt(precision),
    }
    now = scale[:, -1]
    before = scale[:, -2] if panel.periods[-1] - panel.periods[-2] == 1 else np.nan
    of_before, of_now, of_difference = width[:, -3:].T
    change_variance = now * before * of_difference + (now - before) * (
        now * of_now - before * of_before
    )
    areas = {
        "synthetic": fit.synthetic[:, -1] * now,
        "gamma": fit.weight[:, -1] @ fit.covariance[-1],
        "estimate": estimate[:, -1],
        "mse": (g1 + g2 + 2 * g3)[:, -1] * now**2,
        "change": np.where(np.isnan(before), np.nan, estimate[:, -1] - estimate[:, -2]),
        "change_standard_error": np.sqrt(change_variance),
    }
    by_month = pd.DataFrame({name: values.ravel() for name, values in series.items()})
    return by_month, pd.DataFrame(areas)
