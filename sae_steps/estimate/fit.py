"""Fit one indicator's model."""

from contextlib import suppress
from dataclasses import dataclass, replace

import pandas as pd

from sae_core import (
    DataError,
    ModelFit,
    OutlierTest,
    Selection,
    find_outliers,
    keep_direct,
    local_diagnostics,
    select_terms,
)
from sae_core.models.area_data import prepare_areas
from sae_core.models.interface import ModelInputs
from sae_steps.estimate.smooth import Smoothed
from sae_steps.failures import blaming
from sae_steps.ingest.indicator_table import IndicatorTable
from schemas.settings.indicator import Indicator

_STANDS_ALONE = 30  # respondents; a wild estimate from fewer is better shrunk than published


@dataclass(frozen=True)
class Fitted:
    """One indicator's fitted model, with the smoothed data that it was fitted to.

    `out_of_range` holds the estimates that fell outside [0, 1], before they were bounded.
    """

    smoothed: Smoothed
    fit: ModelFit
    out_of_range: pd.Series
    selection: Selection | None = None  # a proposal, which only `sae fit --refit` follows

    @property
    def table(self) -> IndicatorTable:
        return self.smoothed.table

    @property
    def variance(self) -> pd.Series:
        """The sampling variances as the model used them; NaN where unsampled."""
        data = self.fit.data
        return pd.Series(data.variance, data.index).where(data.sampled)

    @property
    def details(self) -> pd.DataFrame:
        """The columns of details.csv."""
        return self.fit.details().join(local_diagnostics(self.fit))


def fit_indicator(smoothed: Smoothed) -> Fitted:
    """Fit the chosen model, set outliers aside if asked to, and keep proportions in [0, 1]."""
    spec = smoothed.table.spec
    with blaming(smoothed.table.name):
        inputs = smoothed.model_inputs
        if spec.outliers == "set-aside":
            fit = _fit_without_outliers(inputs, smoothed.table)
        else:
            fit = spec.model.fit(inputs, spec)
    estimate = fit.areas["estimate"]
    bounded = estimate.clip(0, 1) if spec.scale == "proportion" else estimate
    fit = replace(fit, areas=fit.areas.assign(estimate=bounded))
    fitted = Fitted(smoothed, fit, estimate[bounded != estimate])
    return fitted if spec.select == "none" else _with_proposed_terms(fitted)


def _with_proposed_terms(fitted: Fitted) -> Fitted:
    """Add a stepwise selection among the formula's terms, on the scale of the model."""
    spec = fitted.table.spec
    data = fitted.fit.without_set_aside().on_model_scale().data
    with blaming(fitted.table.name):
        selection = select_terms(
            pd.Series(data.direct, data.index),
            pd.Series(data.variance, data.index),
            fitted.smoothed.design,
            criterion=spec.select,
            direction=spec.select_direction,
        )
    return replace(fitted, selection=selection)


def outliers_of(fit: ModelFit, spec: Indicator) -> OutlierTest:
    """Test a fit for outliers, as the indicator's settings ask."""
    return find_outliers(fit, alpha=spec.outlier_alpha, proportion=spec.scale == "proportion")


def _fit_without_outliers(inputs: ModelInputs, table: IndicatorTable) -> ModelFit:
    """Leave each month's outliers out of the fit, and give this month's their direct estimates."""
    spec = table.spec
    earlier = {
        period: _without_outliers(month, spec.model.fit(month, spec), spec)
        for period, month in inputs.earlier.items()
    }
    inputs = replace(inputs, earlier=earlier)
    whole = spec.model.fit(inputs, spec)
    rest = _without_outliers(inputs, whole, spec)
    if rest is inputs:
        return whole
    return keep_direct(
        whole, spec.model.fit(rest, spec), direct_variance=table.sample["direct_variance"]
    )


def _without_outliers(inputs: ModelInputs, fit: ModelFit, spec: Indicator) -> ModelInputs:
    """Blank the outliers, worst first, but for those that the regression cannot do without."""
    outliers = outliers_of(fit, spec).areas.query("outlier")
    if inputs.sample_size is not None and spec.scale == "proportion":
        outliers = outliers[inputs.sample_size[outliers.index] >= _STANDS_ALONE]
    # Rounded, since the two areas of a category are as far out as each other.
    worst_first = (
        outliers["deleted_residual"]
        .abs()
        .round(6)
        .sort_index()
        .sort_values(ascending=False, kind="stable")
    )
    for area in worst_first.index:
        direct = inputs.direct.mask(inputs.direct.index == area)
        with suppress(DataError):
            prepare_areas(direct, inputs.variance, inputs.covariates)
            inputs = replace(inputs, direct=direct)
    return inputs
