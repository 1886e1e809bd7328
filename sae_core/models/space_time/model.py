"""The method `space-time` and its settings."""

from dataclasses import replace

import numpy as np
from pydantic import Field

from sae_core.errors import DataError
from sae_core.models.fit import ModelFit
from sae_core.models.interface import SEARCH_TOLERANCE, Model, ModelInputs, Needs
from sae_core.models.rao_yu.autocorrelation import sampling_correlation
from sae_core.models.scaled.model import Scaled, ScaledSettings, left_out_effects
from sae_core.models.space_time.fit import fit_space_time
from sae_core.models.space_time.months import FEWEST_MONTHS
from sae_core.models.window import with_short_history


class SpaceTimeSettings(ScaledSettings):
    """`scale_by_rate` counts only while the history is short, and the scaled model stands in."""

    sampling_autocorrelation: list[float] | None = None
    log_covariates: bool = True
    window: int = Field(default=13, ge=FEWEST_MONTHS, le=60)
    minimum_months: int = Field(default=6, ge=FEWEST_MONTHS, le=60)


class SpaceTime(Model[SpaceTimeSettings]):
    """Area, province and spatial effects that each run through time."""

    methods = ("space-time",)
    settings = SpaceTimeSettings
    repeats_within = SEARCH_TOLERANCE

    def check(self, settings: SpaceTimeSettings) -> None:
        if settings.scale != "proportion":
            raise DataError('space-time needs scale = "proportion"; on another scale use rao-yu')
        if settings.estimated_variances:
            raise DataError("space-time takes the sampling variances as known; smooth them instead")
        if settings.sampling_autocorrelation is not None:
            sampling_correlation(settings.sampling_autocorrelation, np.arange(settings.window))

    def unread_keys(self, settings: SpaceTimeSettings) -> set[str]:
        return Scaled().unread_keys(settings)

    def needs(self, settings: SpaceTimeSettings) -> Needs:
        return replace(Scaled().needs(settings), months=settings.window)

    def fit(self, inputs: ModelInputs, settings: SpaceTimeSettings) -> ModelFit:
        count = len(inputs.earlier) + 1
        needed = min(settings.minimum_months, settings.window)
        if count < needed:
            return with_short_history(Scaled().fit(inputs, settings), count, needed)
        last = replace(
            inputs,
            size=inputs.size if settings.scale_by_size else None,
            provinces=inputs.provinces if settings.province_effect else None,
            places=inputs.places if settings.spatial_effect else None,
        )
        fit = fit_space_time(
            {**inputs.earlier, 0: last},
            sampling_autocorrelation=settings.sampling_autocorrelation,
            log_covariates=settings.log_covariates,
        )
        return replace(fit, warnings=(*fit.warnings, *left_out_effects(inputs, settings)))
