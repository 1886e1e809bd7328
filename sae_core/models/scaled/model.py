"""The method `scaled` and its settings."""

from collections.abc import Iterator
from dataclasses import replace

from sae_core.errors import DataError
from sae_core.models.interface import Model, ModelInputs, ModelSettings, Needs
from sae_core.models.scaled.fit import ScaledFit, fit_scaled
from sae_core.text import Text


class ScaledSettings(ModelSettings):
    scale_by_rate: bool = True
    scale_by_size: bool = True
    size: str | None = None
    province_effect: bool = True
    spatial_effect: bool = True


class Scaled(Model[ScaledSettings]):
    """Area, province and spatial effects, all scaled by an area's rate and size."""

    methods = ("scaled",)
    settings = ScaledSettings

    def check(self, settings: ScaledSettings) -> None:
        if settings.scale_by_rate and settings.scale != "proportion":
            raise DataError(
                'scale_by_rate needs scale = "proportion"; on another scale set it to false'
            )
        if settings.estimated_variances:
            raise DataError(
                "the scaled model takes the sampling variances as known; smooth them instead"
            )

    def unread_keys(self, settings: ScaledSettings) -> set[str]:
        return super().unread_keys(settings) | (set() if settings.scale_by_size else {"size"})

    def needs(self, settings: ScaledSettings) -> Needs:
        return Needs(
            provinces=settings.province_effect,
            places=settings.spatial_effect,
            size=settings.size if settings.scale_by_size else None,
        )

    def fit(self, inputs: ModelInputs, settings: ScaledSettings) -> ScaledFit:
        fit = fit_scaled(
            inputs.direct,
            inputs.variance,
            inputs.covariates,
            size=inputs.size if settings.scale_by_size else None,
            provinces=inputs.provinces if settings.province_effect else None,
            places=inputs.places if settings.spatial_effect else None,
            scale_by_rate=settings.scale_by_rate,
            smoothed_at=inputs.smoothed_at,
            sample_size=inputs.sample_size,
        )
        return replace(fit, warnings=(*fit.warnings, *left_out_effects(inputs, settings)))


def left_out_effects(inputs: ModelInputs, settings: ScaledSettings) -> Iterator[str]:
    """Warn of each effect that the settings ask for, and the inputs cannot give."""
    if settings.spatial_effect and inputs.places is None:
        yield (
            Text(
                "the spatial effect is left out, since the areas have no longitude and latitude "
                "and no "
                "boundaries; give either, or set spatial_effect = false"
            )
        )
    if settings.scale_by_size and inputs.size is None:
        yield Text("size is left out; name its column in `size`, or set scale_by_size = false")
