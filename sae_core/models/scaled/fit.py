"""The scaled model for one indicator."""

from collections.abc import Iterator
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np
import pandas as pd

from sae_core.arguments import explains_arguments
from sae_core.arrays import Array, aligned_numbers, label_order, require_proportions, row_dot
from sae_core.intervals import normal_quantile
from sae_core.mixed.field import field_at
from sae_core.mixed.mse import estimation_term
from sae_core.models.area_data import AreaData, prepare_areas
from sae_core.models.fit import ModelFit, Refit, ReportParts
from sae_core.models.geography import checked_points, checked_size, province_membership
from sae_core.models.scaled.rounds import ScaledAreas, fit_in_rounds, total_variance
from sae_core.models.solution import EngineErrorForm, Solution, scaled_draws
from sae_core.text import Text, both

_FEWEST_DEGREES = 10  # a variance near zero is uncertain in proportion, but matters little

_PARAMETERS = {
    "area_variance": Text("Area variance"),
    "province_variance": Text("Province variance"),
    "spatial_variance": Text("Spatial variance"),
    "size_power": Text("Power of size"),
}


@dataclass(frozen=True, eq=False)
class _Solution(Solution):
    areas: ScaledAreas

    @cached_property
    def _estimation(self) -> tuple[Array, Array]:
        patches = self.areas.patches
        share = len(patches[0]) / len(self.rows) if patches else 1
        return estimation_term(self.mixed, informative_share=share)

    @property
    def mse(self) -> Array:
        return self.now(self.mixed.known_mse + 2 * self._estimation[0])

    @property
    def effect_variance(self) -> Array:
        return self.now(self.mixed.effects[0].scale) ** 2 * total_variance(self.mixed.values)

    @cached_property
    def interval_mse(self) -> Array:
        """The MSE times (Student's t / 1.96)^2, on Satterthwaite's degrees of freedom.

        An area that leans on the model has an MSE as uncertain as its model variance, most of all
        if it is far smaller than the rest.
        """
        from scipy.special import stdtrit

        slopes = np.full(
            (len(self.rows), len(self._estimation[1])), 1 / total_variance(self.mixed.values)
        )
        if self.areas.log_size is not None:
            slopes[:, -1] = -self.areas.log_size[self.rows]
        log_spread = row_dot(slopes @ self._estimation[1], slopes)  # of the model variance
        reliance = np.minimum(self.now(self.mixed.known_mse) / self.effect_variance, 1)
        freedom = np.maximum(2 / np.maximum(reliance**2 * log_spread, 1e-9), _FEWEST_DEGREES)
        return self.mse * (stdtrit(freedom, 0.975) / normal_quantile(0.95)) ** 2


@dataclass(frozen=True)
class ScaledFit(ModelFit):
    """Holds a fit of the scaled model, as a ModelFit with no further attributes.

    `data.variance` holds the sampling variances as used, and `model_variance` is a median. `areas`
    also has model_variance, and prediction, which leaves out the area's own sample. The estimate is
    gamma x direct + (1 - gamma) x prediction, and the residual is from that prediction.
    `statistics` has the parameters that were estimated.

    Examples:
        >>> import sae_core as sae
        >>> data = sae.example_inputs()
        >>> fit = sae.fit_scaled(data.direct, data.variance, data.covariates, size=data.size)
        >>> "size_power" in fit.statistics
        True

    References:
        The model is this project's; docs/scaled-model.md.
    """

    _solution: _Solution

    def scale(self, size_power: float) -> pd.Series:
        """Give what multiplies each area's effects, at this power of size."""
        scale = np.asarray(self._solution.areas.scale().at({"size_power": size_power}))
        return pd.Series(self._solution.now(scale), self.data.index)

    def interval_mse(self) -> pd.Series:
        return pd.Series(self._solution.interval_mse, self.data.index)

    def linear_error(self, *, for_interval: bool = False) -> EngineErrorForm:
        found = self._solution
        mse = found.interval_mse if for_interval else found.mse
        added = mse - found.now(found.mixed.known_mse)
        return EngineErrorForm(found, mse, added, keeps_parameter_term_apart=False)

    def draw_errors(self, count: int, *, seed: int = 0) -> Iterator[pd.DataFrame]:
        found = self._solution
        return scaled_draws(found.mixed, found.rows, self.mse_by_period(), count, seed)

    def effect_variance(self) -> Array:
        return self.areas["model_variance"].to_numpy()

    def has_one_variance(self) -> bool:
        return False

    def refit(self, fitted: Array) -> Refit:
        whole = self._solution
        if (fitted == self.data.sampled).all():
            return whole
        self.data.columns_over(fitted)  # refuses if the rest cannot carry the regression
        direct = np.where(fitted, self.data.direct, np.nan)[np.argsort(whole.rows)]
        areas, mixed = fit_in_rounds(replace(whole.areas, direct=direct), whole.mixed.values)
        return _Solution(mixed, whole.rows, whole.direct, areas)

    def borrows_from(self) -> str:
        sources = {
            "province_variance": Text("its province"),
            "spatial_variance": Text("its neighbours"),
        }
        return both(text for name, text in sources.items() if self.statistics.get(name))

    def report_parts(self) -> ReportParts:
        return ReportParts(
            {
                label: self.statistics.get(name, Text("left out"))
                for name, label in _PARAMETERS.items()
            }
        )


@explains_arguments
def fit_scaled(
    direct: pd.Series,
    variance: pd.Series,
    covariates: pd.DataFrame,
    *,
    size: pd.Series | None = None,
    provinces: pd.Series | None = None,
    places: pd.DataFrame | None = None,
    scale_by_rate: bool = True,
    smoothed_at: pd.Series | None = None,
    sample_size: pd.Series | None = None,
    sparse: bool | None = None,
) -> ScaledFit:
    """Fit rates whose departures from the regression grow with the rate, and fall with size.

    A release passes both `smoothed_at` and `sample_size`, as the example does. Without either, this
    is another model, with other estimates.

    Args:
        direct: (m,), by area: the survey's estimates, with NaN where unsampled.
        variance: (m,), their sampling variances.
        covariates: (m, p), every term, the intercept too, as `build_design` gives them.
        size: (m,), each area's population.
        provinces: (m,), which adds an effect that each province shares.
        places: (m, 2), longitude and latitude, which add an effect that neighbours share.
        scale_by_rate: Let the effects grow with the rate. Turn it off for what is not a proportion.
        smoothed_at: (m,), from the smoother `predicted`: the rate at which each variance stands.
            With it, the sampling variances follow the predicted rate. Without, they stay as given.
        sample_size: (m,), which weights the mean rate. Without it, their precisions do.
        sparse: Override the choice between sparse and dense algebra.

    Returns:
        The fit.

    Examples:
        >>> import sae_core as sae
        >>> data = sae.example_inputs()
        >>> n = data.sample_size
        >>> smoothed = sae.smooth_variances(data.direct, data.variance, n, smoother="predicted")
        >>> fit = sae.fit_scaled(
        ...     data.direct,
        ...     smoothed.variance,
        ...     data.covariates,
        ...     size=data.size,
        ...     provinces=data.provinces,
        ...     places=data.places,
        ...     smoothed_at=smoothed.smoothed_at,
        ...     sample_size=n,
        ... )
        >>> print(fit.areas.loc["A01", "estimate"].round(3))
        0.048

    References:
        The model is this project's; docs/scaled-model.md.
    """
    data = prepare_areas(direct, variance, covariates)
    order = label_order(data.index)
    index = data.index[order]
    points, warnings = checked_points(places, index)
    sizes = checked_size(size, index)
    used = data.variance[order]
    rate = np.nan if smoothed_at is None else aligned_numbers(smoothed_at, index, "smoothed_at")
    areas = ScaledAreas(
        direct=data.direct[order],
        variance=used,
        columns=data.rotated.columns[order],
        level=np.ones(len(index)),
        weight=1 / used
        if sample_size is None
        else aligned_numbers(sample_size, index, "sample_size"),
        variance_factor=used / (rate * (1 - rate)),
        log_size=None if sizes is None else np.log(sizes) - np.log(sizes).mean(),
        provinces=province_membership(provinces, index),
        field=None if points is None else field_at(points, sparse=sparse),
        scale_by_rate=scale_by_rate,
    )
    if areas.follows_the_rate:
        require_proportions(direct.dropna(), "the scaled model")
    areas, mixed = fit_in_rounds(areas)
    return _describe(data, _Solution(mixed, np.argsort(order), data.direct, areas), warnings)


def _describe(data: AreaData, found: _Solution, warnings: tuple[str, ...]) -> ScaledFit:
    mixed = found.mixed
    deleted = found.deleted
    areas = {
        "synthetic": found.now(mixed.synthetic),
        "gamma": found.now(mixed.gamma),
        "estimate": found.estimate,
        "mse": found.mse,
        "residual": np.where(data.sampled, np.nan_to_num(deleted.residual), np.nan),
        "prediction": deleted.prediction,
        "model_variance": found.effect_variance,
    }
    return ScaledFit(
        method="scaled",
        model_variance=float(np.median(found.effect_variance)),
        areas=pd.DataFrame(areas, data.index),
        coefficients=data.coefficient_table(*found.beta(len(data.terms))),
        statistics={name: float(mixed.values[name]) for name in mixed.problem.parameters},
        warnings=warnings,
        data=replace(data, variance=found.areas.variance[found.rows]),
        _solution=found,
    )
