"""The method `rao-yu` and its settings."""

from dataclasses import replace

import numpy as np
from pydantic import Field

from sae_core.errors import DataError
from sae_core.models.fay_herriot import fit_fay_herriot
from sae_core.models.fit import ModelFit
from sae_core.models.interface import Model, ModelInputs, ModelSettings, Needs
from sae_core.models.rao_yu.autocorrelation import sampling_correlation
from sae_core.models.rao_yu.fit import FEWEST_MONTHS, fit_rao_yu


class RaoYuSettings(ModelSettings):
    sampling_autocorrelation: list[float] | None = None
    window: int = Field(default=12, ge=FEWEST_MONTHS, le=60)
    minimum_months: int = Field(default=4, ge=FEWEST_MONTHS, le=60)


class RaoYu(Model[RaoYuSettings]):
    """The time model, or the single-month model until there is enough history."""

    methods = ("rao-yu",)
    settings = RaoYuSettings

    def check(self, settings: RaoYuSettings) -> None:
        if settings.sampling_autocorrelation is None:
            raise DataError(
                "rao-yu needs sampling_autocorrelation, a list from lag 1: [0] if sampling errors "
                "are independent between months. `sae autocorrelation` estimates it"
            )
        sampling_correlation(settings.sampling_autocorrelation, np.arange(settings.window))
        if settings.estimated_variances:
            raise DataError("rao-yu takes the sampling variances as known; smooth them instead")

    def needs(self, settings: RaoYuSettings) -> Needs:
        return Needs(months=settings.window)

    def fit(self, inputs: ModelInputs, settings: RaoYuSettings) -> ModelFit:
        months = {
            period: (month.direct, month.variance, month.covariates)
            for period, month in {**inputs.earlier, 0: inputs}.items()
        }
        needed = min(settings.minimum_months, settings.window)
        if len(months) >= needed:
            by_lag = settings.sampling_autocorrelation or []
            return fit_rao_yu(months, sampling_autocorrelation=by_lag)
        fit = fit_fay_herriot(*months[0])
        count = len(months)
        note = f"too little history ({count} of {needed} months): the single-month model was used"
        return replace(fit, warnings=(note, *fit.warnings))
