"""The option `neighbours`."""

from sae_core.models.interface import SEARCH_TOLERANCE, Model, ModelInputs, ModelSettings, Needs
from sae_core.models.spatial.fit import SPATIAL_METHODS, SpatialFit, fit_spatial


class SpatialSettings(ModelSettings):
    neighbours: bool = False


class Spatial(Model[SpatialSettings]):
    methods = SPATIAL_METHODS
    option = "neighbours"
    repeats_within = SEARCH_TOLERANCE
    settings = SpatialSettings
    takes_estimated_variances = False

    def needs(self, settings: SpatialSettings) -> Needs:
        return Needs(neighbours=True)

    def fit(self, inputs: ModelInputs, settings: SpatialSettings) -> SpatialFit:
        assert inputs.neighbours is not None
        return fit_spatial(
            inputs.direct,
            inputs.variance,
            inputs.covariates,
            inputs.neighbours,
            method=settings.method,
        )
