"""The Rao-Yu model, which borrows strength from an area's earlier months.

direct[i, t] = x[i, t]' beta[t] + lasting[i] + AR(1)[i, t] + sampling error[i, t]
"""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from functools import reduce

import numpy as np
import pandas as pd

from sae_core.arrays import Array
from sae_core.errors import DataError
from sae_core.models.area_data import AreaData, prepare_areas
from sae_core.models.eblup.predictor import EblupProblem
from sae_core.models.fit import LinearError, ModelFit, ReportParts
from sae_core.models.rao_yu.autocorrelation import sampling_correlation
from sae_core.models.rao_yu.panel import MOST_PERSISTENCE, Panel, PanelFit, maximise

FEWEST_MONTHS = 3  # one for each variance parameter

MonthData = tuple[pd.Series, pd.Series, pd.DataFrame]

_FACTS = {
    "lasting_variance": "Lasting variance",
    "monthly_variance": "AR(1) variance",
    "autocorrelation": "Its autocorrelation",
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
    _scale: float

    def _now(self, column: str) -> pd.Series:
        now = self.series.xs(self.statistics["periods"][-1], level="period")
        return now[column].reindex(self.data.index)

    def interval_mse(self) -> pd.Series:
        return self._now("interval_mse")

    def leave_one_out(self) -> pd.DataFrame:
        return pd.DataFrame({name: self._now(name) for name in ("prediction", "deleted_residual")})

    def history(self) -> pd.DataFrame:
        return self.series

    def borrows_from(self) -> str:
        return "earlier months"

    def report_parts(self) -> ReportParts:
        months = len(self.statistics["periods"])
        return ReportParts(self.labelled_statistics(_FACTS) | {"Months used": months})

    def linear_error(self, *, for_interval: bool = False) -> LinearError:
        fit = self._fits[for_interval]
        count = len(self.data.index)
        scale = self._scale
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
        return LinearError(
            own_variance=g1,
            own_loadings=np.einsum("it,itk->ik", own, loadings) * scale,
            direct_loadings=loadings[:, -1] * scale,
            score_loadings=score.reshape(count, len(now), -1),
            score_variance=fit.gram,
            regression=unsettled @ fit.beta_covariance * scale,
            parameter_term=2 * g3,
        )


def fit_rao_yu(
    months: Mapping[int, MonthData], *, sampling_autocorrelation: Sequence[float]
) -> RaoYuFit:
    """Fit by REML, and predict the last month.

    `months` holds (direct, variance, covariates), as for `fit_fay_herriot`, under consecutive whole
    numbers; a number left out is a gap. Areas may differ between months.
    `sampling_autocorrelation` starts at lag 1, and later lags are zero.
    """
    if len(months) < FEWEST_MONTHS:
        raise DataError(f"the Rao-Yu model needs {FEWEST_MONTHS} months; got {len(months)}")
    data = {period: prepare_areas(*months[period]) for period in sorted(months)}
    last = data[max(data)]
    index = reduce(
        lambda known, each: known.append(each.index.difference(known)), data.values(), last.index
    )
    scale = float(np.sqrt(np.median([_single_month_variance(each) for each in data.values()])))
    panel, present = _panel(data, index, scale, sampling_autocorrelation)
    starts = [np.array([0.5, 0.5, 0.2]), np.array([0.1, 0.9, 0.85])]
    parameters = maximise(panel, starts)
    wide = PanelFit(panel, maximise(panel, [np.maximum(parameters, [0, 0.05, 0])], adjusted=True))
    warnings = []
    if parameters[0] + parameters[1] == 0:
        parameters = wide.parameters
        warnings.append("REML gave a model variance of zero, so adjusted REML was used")
    elif parameters[1] > 0 and parameters[2] == MOST_PERSISTENCE:
        warnings.append(f"the area effects' autocorrelation is at its bound, {MOST_PERSISTENCE}")
    fit = PanelFit(panel, parameters)
    count = len(last.index)
    series, areas = _predictions(fit, wide, present, scale)
    model_variance = float(parameters[:2].sum() * scale**2)
    areas = areas[:count].set_axis(last.index)
    areas["residual"] = (last.direct - areas["synthetic"]) / np.sqrt(model_variance + last.variance)
    earlier_terms = (len(data) - 1) * panel.columns.shape[2]
    block = slice(earlier_terms, earlier_terms + len(last.terms))
    labels = pd.MultiIndex.from_product([index, list(data)], names=[last.index.name, "period"])
    return RaoYuFit(
        method="rao-yu",
        model_variance=model_variance,
        areas=areas,
        coefficients=last.coefficient_table(
            fit.beta[block] * scale, fit.beta_covariance[block, block] * scale**2
        ),
        statistics={
            "lasting_variance": float(parameters[0] * scale**2),
            "monthly_variance": float(parameters[1] * scale**2),
            "autocorrelation": float(parameters[2]) if parameters[1] else np.nan,
            "periods": list(data),
        },
        warnings=tuple(warnings),
        data=last,
        series=series.set_axis(labels)[present.ravel()],
        _fits=(fit, wide),
        _scale=scale,
    )


def _single_month_variance(data: AreaData) -> float:
    problem = EblupProblem(
        data.direct[None], data.variance[None], data.rotated.columns, data.sampled
    )
    return float(problem.adjusted_variance[0])


def _panel(
    data: Mapping[int, AreaData], index: pd.Index, scale: float, by_lag: Sequence[float]
) -> tuple[Panel, Array]:
    """The months as arrays, and where an area has covariates."""
    shape = (len(index), len(data))
    direct = np.zeros(shape)
    deviation = np.zeros(shape)
    present = np.zeros(shape, bool)
    columns = np.zeros((*shape, max(len(each.terms) for each in data.values())))
    for t, each in enumerate(data.values()):
        rows = index.get_indexer(each.index)
        present[rows, t] = True
        direct[rows, t] = np.where(each.sampled, each.direct, 0) / scale
        deviation[rows, t] = np.sqrt(np.where(each.sampled, each.variance, 0)) / scale
        columns[rows, t, : len(each.terms)] = each.rotated.columns
    periods = np.array(list(data))
    correlation = sampling_correlation(by_lag, periods)
    return Panel(direct, deviation, columns, correlation, periods), present


def _predictions(
    fit: PanelFit, wide: PanelFit, present: Array, scale: float
) -> tuple[pd.DataFrame, pd.DataFrame]:
    """One row for each area and month, and one for each area's last month."""
    panel = fit.panel
    months = np.eye(len(fit.panel.periods))
    contrasts = np.vstack([months, months[-1] - months[-2]])
    estimate, g1, g2, g3 = fit.predict(contrasts)
    width = np.tensordot([1, 1, 2], wide.predict(contrasts)[1:], 1) * scale**2
    precision = np.einsum("itt->it", fit.projection)
    precision = np.where(precision > 1e-9 * np.einsum("itt->it", fit.weight), precision, np.nan)
    direct = np.where(panel.observed, panel.direct, np.nan)
    series = {
        "direct": direct * scale,
        "estimate": estimate[:, :-1] * scale,
        "interval_mse": width[:, :-1],
        "prediction": (direct - fit.score / precision) * scale,
        "deleted_residual": fit.score / np.sqrt(precision),
    }
    has_change = np.where(present[:, -2] & (panel.periods[-1] - panel.periods[-2] == 1), 1, np.nan)
    areas = {
        "synthetic": fit.synthetic[:, -1] * scale,
        "gamma": fit.weight[:, -1] @ fit.covariance[-1],
        "estimate": estimate[:, -2] * scale,
        "mse": (g1 + g2 + 2 * g3)[:, -2] * scale**2,
        "change": estimate[:, -1] * scale * has_change,
        "change_standard_error": np.sqrt(width[:, -1]) * has_change,
    }
    by_month = pd.DataFrame({name: values.ravel() for name, values in series.items()})
    return by_month, pd.DataFrame(areas)
