"""The method `rao-yu` and its settings."""

from collections.abc import Mapping
from dataclasses import replace

import numpy as np
import pandas as pd
from pydantic import Field

from sae_core.errors import DataError
from sae_core.models.fay_herriot import FayHerriot
from sae_core.models.fit import ModelFit
from sae_core.models.interface import SEARCH_TOLERANCE, Model, ModelInputs, ModelSettings, Needs
from sae_core.models.rao_yu.autocorrelation import sampling_correlation
from sae_core.models.rao_yu.fit import FEWEST_MONTHS, RaoYuFit, fit_rao_yu
from sae_core.models.scaled.model import Scaled, ScaledSettings
from sae_core.models.window import with_short_history


class RaoYuSettings(ScaledSettings):
    """With `relative_scale`, the keys of the scaled model choose each month's scale."""

    relative_scale: bool = False
    sampling_autocorrelation: list[float] | None = None
    window: int = Field(default=12, ge=FEWEST_MONTHS, le=60)
    minimum_months: int = Field(default=4, ge=FEWEST_MONTHS, le=60)


class RaoYu(Model[RaoYuSettings]):
    """The time model, or the single-month model until there is enough history."""

    methods = ("rao-yu",)
    settings = RaoYuSettings
    repeats_within = SEARCH_TOLERANCE

    def check(self, settings: RaoYuSettings) -> None:
        if settings.sampling_autocorrelation is None:
            raise DataError(
                "rao-yu needs sampling_autocorrelation, a list from lag 1: [0] if sampling errors "
                "are independent between months. `sae autocorrelation` estimates it"
            )
        sampling_correlation(settings.sampling_autocorrelation, np.arange(settings.window))
        if settings.estimated_variances:
            raise DataError("rao-yu takes the sampling variances as known; smooth them instead")
        if settings.relative_scale:
            Scaled().check(settings)

    def unread_keys(self, settings: RaoYuSettings) -> set[str]:
        if settings.relative_scale:
            return Scaled().unread_keys(settings)
        of_the_scale = ScaledSettings.model_fields.keys() - ModelSettings.model_fields.keys()
        return super().unread_keys(settings) | of_the_scale

    def needs(self, settings: RaoYuSettings) -> Needs:
        needs = Scaled().needs(settings) if settings.relative_scale else Needs()
        return replace(needs, months=settings.window)

    def fit(self, inputs: ModelInputs, settings: RaoYuSettings) -> ModelFit:
        months = {**inputs.earlier, 0: inputs}
        count = len(months)
        needed = min(settings.minimum_months, settings.window)
        if count < needed:
            fit = (Scaled() if settings.relative_scale else FayHerriot()).fit(
                inputs, settings.model_copy(update={"method": "mix"})
            )
            return with_short_history(fit, count, needed)
        if settings.relative_scale:
            return _on_relative_scale(months, settings)
        data = {
            period: (each.direct, each.variance, each.covariates) for period, each in months.items()
        }
        return fit_rao_yu(data, sampling_autocorrelation=settings.sampling_autocorrelation or [])


def _on_relative_scale(months: Mapping[int, ModelInputs], settings: RaoYuSettings) -> RaoYuFit:
    """Take each month's scale and sampling variances from its own scaled fit.

    Variances that were learnt in calm months then still hold when the rates triple.
    """
    now = Scaled().fit(months[0], settings)
    size_power = now.statistics.get("size_power", 0)
    data = {}
    scales = {}
    for period, month in months.items():
        single = Scaled().fit(month, settings) if period else now
        data[period] = (
            month.direct,
            pd.Series(single.data.variance, single.data.index),
            month.covariates,
        )
        scales[period] = single.scale(size_power)
    fit = fit_rao_yu(
        data, sampling_autocorrelation=settings.sampling_autocorrelation or [], scales=scales
    )
    statistics = {**fit.statistics, "size_power": size_power}
    return replace(
        fit, statistics=statistics, warnings=(*fit.warnings, *now.warnings), _single_month=now
    )
