"""The space-time model for one indicator."""

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np
import pandas as pd

from sae_core.arguments import explains_arguments
from sae_core.arrays import Array
from sae_core.errors import ConvergenceError
from sae_core.intervals import normal_quantile
from sae_core.mixed.mse import estimation_term
from sae_core.mixed.structures import Shared
from sae_core.models.eblup.refit import Deleted
from sae_core.models.fit import ModelFit, Refit, ReportParts
from sae_core.models.interface import ModelInputs
from sae_core.models.solution import EngineErrorForm, Solution, scaled_draws
from sae_core.models.space_time.months import Months
from sae_core.models.space_time.rounds import ROUGH, Logits, Survey, fit_in_rounds, logits_of
from sae_core.models.space_time.surprises import step_scores, suspect_cells
from sae_core.models.space_time.terms import SIZE_POWER
from sae_core.text import Text, both

_PROBES = 8
_FACTS = {
    "area": Text("Lasting area effect, SD in logits"),
    "area_fast": Text("Fast area effect, SD in logits"),
    "province": Text("Lasting province effect, SD in logits"),
    "field": Text("Lasting spatial effect, SD in logits"),
    "memory": Text("Memory of fast effects, in months"),
    "sampling_autocorrelation": Text("Sampling autocorrelation at lag 1"),
}


@dataclass(frozen=True, eq=False)
class _Solution(Solution):
    """The engine's fit to the working values, as rates."""

    survey: Survey

    @cached_property
    def _rates(self) -> tuple[Array, Array]:
        return logits_of(self.mixed).moments()

    @property
    def estimate(self) -> Array:
        return self.now(self._rates[0])

    @property
    def interval_mse(self) -> Array:
        return self.now(self._rates[1])

    @cached_property
    def left_out(self) -> Deleted:
        """Each direct estimate of every month against what all the others predict, (m, T)."""
        mixed = self.mixed
        variance = np.where(np.isnan(mixed.left_out_mse), 0, mixed.left_out_mse)
        rate, mse = Logits(mixed.left_out_estimate, variance).moments()
        sampling = self.survey.variance_at(rate * (1 - rate) - mse)
        return Deleted((self.survey.direct - rate) / np.sqrt(mse + sampling), rate, mse, sampling)

    @property
    def deleted(self) -> Deleted:
        each = self.left_out
        rate, mse, sampling = map(self.now, (each.prediction, each.mse, each.sampling_variance))
        return Deleted((self.direct - rate) / np.sqrt(mse + sampling), rate, mse, sampling)


@dataclass(frozen=True)
class SpaceTimeFit(ModelFit):
    """Holds the last month of a space-time fit, as a ModelFit with coefficients in logits.

    `areas` also has prediction, which leaves out the area's own sample of that month, and change
    and change_standard_error, since the period before.

    Attributes:
        series: By area and period, as a RaoYuFit's. Its `is_suspect` marks the direct estimates
            that the others make unlikely.

    Examples:
        >>> import sae_core as sae
        >>> months = {period: sae.example_inputs(period) for period in range(6)}
        >>> fit = sae.fit_space_time(months, sampling_autocorrelation=[0.0])
        >>> len(fit.series)
        360

    References:
        The model is this project's; docs/space-time.md.
    """

    series: pd.DataFrame
    _months: Months
    _solution: _Solution
    _logits: Logits  # of every month, with what the parameters' error adds

    @explains_arguments
    def interval(self, *, level: float = 0.95, kind: str = "adjusted") -> pd.DataFrame:
        from scipy.special import expit

        if kind != "adjusted":
            return super().interval(level=level, kind=kind)
        mean, variance = map(self._solution.now, (self._logits.mean, self._logits.variance))
        reach = normal_quantile(level) * np.sqrt(variance)
        estimate = self.areas["estimate"]
        lower, upper = expit(mean - reach), expit(mean + reach)
        return pd.DataFrame({"lower": estimate.clip(upper=lower), "upper": estimate.clip(upper)})

    def linear_error(self, *, for_interval: bool = False) -> EngineErrorForm:
        found = self._solution
        slope = found.now(self._logits.tangent()[1])
        mse = self.areas["mse"].to_numpy()
        added = np.maximum(mse - slope**2 * found.now(found.mixed.known_mse), 0)
        return EngineErrorForm(found, mse, added, slope, keeps_parameter_term_apart=False)

    def draw_errors(self, count: int, *, seed: int = 0) -> Iterator[pd.DataFrame]:
        from scipy.special import expit

        cells = np.flatnonzero(self._months.exists)
        variance = pd.Series(self._logits.variance.ravel()[cells], self.mse_by_period().index)
        mean = self._logits.mean.ravel()[cells, None]
        for block in scaled_draws(self._solution.mixed, cells, variance, count, seed):
            yield self.series[["estimate"]].to_numpy() - expit(mean - block)

    def opposite_errors(self, errors: Array) -> Array:
        estimate = self.series[["estimate"]].to_numpy()
        rate = estimate - errors
        squared_odds = np.exp(2 * self._logits.mean[self._months.exists])[:, None]
        weighted = squared_odds * (1 - rate)  # the odds of two opposite logits multiply to these
        return estimate - weighted / (weighted + rate)

    def effect_variance(self) -> Array:
        return self.areas["model_variance"].to_numpy()

    def has_one_variance(self) -> bool:
        return False

    def refit(self, fitted: Array) -> Refit:
        whole = self._solution
        if (fitted == self.data.sampled).all():
            return whole
        self.data.columns_over(fitted)  # refuses if the rest cannot carry the regression
        direct = whole.survey.direct.copy()
        direct[whole.rows[~fitted], -1] = np.nan
        survey = replace(whole.survey, direct=direct)
        near = logits_of(whole.mixed), whole.mixed.values
        mixed = fit_in_rounds(self._months.layout, survey, near, ROUGH)
        return _Solution(mixed, whole.rows, whole.direct, survey)

    def history(self) -> pd.DataFrame:
        return self.series

    def break_scores(self) -> pd.Series:
        return pd.Series(step_scores(self._solution.mixed, self._solution.rows), self.data.index)

    def borrows_from(self) -> str:
        sources = {"province": Text("its province"), "field": Text("its neighbours")}
        shared = [text for name, text in sources.items() if name in self.statistics]
        if len(shared) > 1:
            return Text("earlier months, {}", both(shared))
        return both([Text("earlier months"), *shared])

    def report_parts(self) -> ReportParts:
        window = {
            Text("Months used"): len(self.statistics["periods"]),
            Text("Scale of the coefficients"): "logit",
        }
        return ReportParts(self.labelled_statistics(_FACTS) | window)


@explains_arguments
def fit_space_time(
    months: Mapping[int, ModelInputs],
    *,
    sampling_autocorrelation: Sequence[float] | None = None,
    log_covariates: bool = True,
) -> SpaceTimeFit:
    """Fit rates with area, province and spatial effects, each of which is a series over the months.

    Args:
        months: Each month's inputs, under consecutive whole numbers; a number left out is a gap.
            Areas may differ between months. An effect is left out if the last month lacks its
            `size`, `provinces` or `places`. With `smoothed_at`, variances follow the fitted rate,
            as they do in a release.
        sampling_autocorrelation: From lag 1, with later lags zero. By default it is estimated.
        log_covariates: Take the logarithm of each term that is never negative and seldom zero.

    Returns:
        The fit of the last month.

    Examples:
        >>> import sae_core as sae
        >>> months = {period: sae.example_inputs(period) for period in range(6)}
        >>> fit = sae.fit_space_time(months, sampling_autocorrelation=[0.0])
        >>> print(fit.areas.loc["A01", "estimate"].round(3))
        0.064

    References:
        The model is this project's; docs/space-time.md.
    """
    window = Months(months, sampling_autocorrelation, log_covariates)
    try:
        mixed = fit_in_rounds(window.layout, window.survey)
    except ConvergenceError as error:
        raise ConvergenceError("; ".join([str(error), *window.doubts])) from None
    return _describe(window, _Solution(mixed, window.rows, window.last.direct, window.survey))


def _describe(window: Months, found: _Solution) -> SpaceTimeFit:
    from scipy.special import expit

    mixed = found.mixed
    last = window.last
    covariance = mixed.known_mse + estimation_term(mixed, most_probes=_PROBES)[0]
    logits = Logits(mixed.estimate, np.einsum("itt->it", covariance))
    estimate, mse = logits.moments()
    slope = logits.tangent()[1]
    stretch = np.sqrt(mse / logits.variance)
    terms = len(window.terms)
    beta, beta_covariance = found.beta(1 + terms)
    effect_variance = found.now(slope) ** 2 * _effect_variance(found, terms)
    deleted = found.deleted
    areas = {
        "synthetic": expit(beta[0] + window.layout.covariates[window.rows, -1] @ beta[1:]),
        "gamma": found.now(mixed.gamma).clip(0, 1),
        "estimate": found.now(estimate),
        "mse": found.now(mse),
        "residual": deleted.residual,
        "prediction": deleted.prediction,
        "model_variance": effect_variance,
        **window.change(estimate, stretch[:, :, None] * covariance * stretch[:, None]),
    }
    series = {
        "direct": window.survey.direct,
        "estimate": estimate,
        "interval_mse": mse,
        "prediction": found.left_out.prediction,
        "deleted_residual": found.left_out.residual,
        "mse": mse,
        "is_suspect": suspect_cells(window.survey.direct, found.left_out),
    }
    statistics = {n: float(v if n == SIZE_POWER else np.exp(v)) for n, v in mixed.values.items()}
    if len(pairs := np.flatnonzero(np.diff(window.periods) == 1)):
        at_lag_1 = mixed.sampling.covariance[pairs[0], pairs[0] + 1]
        statistics["sampling_autocorrelation"] = float(at_lag_1)
    return SpaceTimeFit(
        method="space-time",
        model_variance=float(np.median(effect_variance)),
        areas=pd.DataFrame(areas, last.index),
        coefficients=_coefficients(window, beta, beta_covariance),
        statistics=statistics | {"periods": list(window.months)},
        warnings=window.warnings,
        doubts=window.doubts,
        data=replace(last, variance=found.now(window.survey.variance_at(slope))),
        series=window.table(series),
        _months=window,
        _solution=found,
        _logits=logits,
    )


def _effect_variance(found: _Solution, slopes: int) -> Array:
    """Add up the variances of each area's effects in the last month, in logits."""
    total = np.zeros(len(found.rows))
    for each in found.mixed.effects[slopes:]:
        variance = found.now(each.scale) ** 2 * each.covariance[-1, -1]
        if isinstance(each.structure, Shared):
            variance *= (each.structure.matrix[found.rows] ** 2).sum(axis=1)
        total += variance
    return total


def _coefficients(window: Months, beta: Array, covariance: Array) -> pd.DataFrame:
    """Give the last month's coefficients for the covariates in their own units."""
    to_units = np.diag(np.append(1, 1 / window.spreads[-1]))
    to_units[0, 1:] = -window.centres[-1] / window.spreads[-1]
    errors = np.sqrt(np.diagonal(to_units @ covariance @ to_units.T))
    table = {"estimate": to_units @ beta, "standard_error": errors}
    return pd.DataFrame(table, ["Intercept", *window.terms])[errors > 0]
