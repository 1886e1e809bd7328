"""The scaled model for one indicator."""

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np
import pandas as pd

from sae_core.arrays import (
    Array,
    Groups,
    align,
    aligned_numbers,
    label_order,
    require,
    require_proportions,
)
from sae_core.errors import DataError, list_some
from sae_core.formulas.expressions import require_columns
from sae_core.models.area_data import AreaData, prepare_areas
from sae_core.models.eblup.refit import Deleted
from sae_core.models.fit import ModelFit, Refit, ReportParts
from sae_core.models.interface import PLACE_COLUMNS
from sae_core.models.scaled.error import ScaledError
from sae_core.models.scaled.estimation import estimation_term, widening
from sae_core.models.scaled.field import NoField, SpatialField, field_at
from sae_core.models.scaled.levels import Levels, fit_in_rounds
from sae_core.models.scaled.mixed import SIZE, Mixed, Problem
from sae_core.text import Text, both

_MOST_PROVINCE_CELLS = 20_000_000

_PARAMETERS = {
    "area_variance": Text("Area variance"),
    "province_variance": Text("Province variance"),
    "spatial_variance": Text("Spatial variance"),
    "size_power": Text("Power of size"),
}


class _Solution:
    """A fit in the order of the areas' labels, with results in the caller's order. Also a Refit."""

    def __init__(self, mixed: Mixed, levels: Levels, order: Array, direct: Array) -> None:
        self.mixed = mixed
        self.levels = levels
        self.order = order
        self.back = np.argsort(order)
        self._direct = direct

    @property
    def estimate(self) -> Array:
        return self.mixed.estimate[self.back]

    @cached_property
    def known_mse(self) -> Array:
        return self.mixed.known_mse()[self.back]

    @cached_property
    def _estimation(self) -> tuple[Array, Array]:
        return estimation_term(self.mixed)

    @property
    def mse(self) -> Array:
        return self.known_mse + 2 * self._estimation[0][self.back]

    @cached_property
    def interval_mse(self) -> Array:
        factor = widening(self.mixed, self.known_mse[self.order], self._estimation[1])
        return self.mse * factor[self.back]

    @property
    def deleted(self) -> Deleted:
        mixed = self.mixed
        fitted = mixed.problem.sampled[self.back]
        variance = mixed.problem.variance[self.back]
        prediction = mixed.left_out[self.back]
        mse = np.where(fitted, 1 / mixed.testable_precision[self.back] - variance, self.known_mse)
        return Deleted(
            (self._direct - prediction) / np.sqrt(mse + variance), prediction, mse, variance
        )


@dataclass(frozen=True)
class ScaledFit(ModelFit):
    """`data.variance` holds the sampling variances as used, and `model_variance` is a median.

    `areas` also has model_variance, and prediction, which leaves out the area's own sample. The
    estimate is gamma x direct + (1 - gamma) x prediction, and the residual is from that prediction.
    `statistics` has the parameters that were estimated.
    """

    _solution: _Solution

    def scale(self, size_power: float) -> pd.Series:
        """Give what multiplies each area's effects, at this power of size."""
        problem = self._solution.mixed.problem
        scale = problem.level * np.exp(-size_power * problem.log_size / 2)
        return pd.Series(scale[self._solution.back], self.data.index)

    def interval_mse(self) -> pd.Series:
        return pd.Series(self._solution.interval_mse, self.data.index)

    def linear_error(self, *, for_interval: bool = False) -> ScaledError:
        found = self._solution
        mse = found.interval_mse if for_interval else found.mse
        return ScaledError(found.mixed, mse, mse - found.known_mse, found.order)

    def effect_variance(self) -> Array:
        return self.areas["model_variance"].to_numpy()

    def has_one_variance(self) -> bool:
        return False

    def refit(self, fitted: Array) -> Refit:
        whole = self._solution
        if (fitted == self.data.sampled).all():
            return whole
        self.data.columns_over(fitted)  # refuses if the rest cannot carry the regression
        problem = replace(
            whole.mixed.problem, direct=np.where(fitted, self.data.direct, np.nan)[whole.order]
        )
        mixed = fit_in_rounds(problem, whole.levels, near=whole.mixed.parameters)
        return _Solution(mixed, whole.levels, whole.order, self.data.direct)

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

    The first three inputs are as for `fit_fay_herriot`, and all are indexed by area. `size` is the
    population. `provinces` adds an effect that each province shares, and `places`, with columns
    longitude and latitude, one that neighbours share. `smoothed_at`, from the smoother `predicted`,
    lets the sampling variances follow the predicted rate. `sample_size` weights the mean rate.
    `sparse` overrides the choice of algebra. docs/scaled-model.md has the formulas.
    """
    data = prepare_areas(direct, variance, covariates)
    # In the order of the labels, row order changes nothing, not even the random draws.
    order = label_order(data.index)
    index = data.index[order]
    field, warnings = _field(places, index, sparse)
    membership = _membership(provinces, index)
    log_size = _log_size(size, index)
    problem = Problem(
        direct=data.direct[order],
        variance=data.variance[order],
        columns=data.rotated.columns[order],
        level=np.ones(len(index)),
        log_size=log_size,
        provinces=membership,
        field=field or NoField(),
        free=np.array([True, membership.size > 0, field is not None, log_size.any()]),
    )
    rate = np.nan if smoothed_at is None else aligned_numbers(smoothed_at, index, "smoothed_at")
    weight = (
        1 / problem.variance
        if sample_size is None
        else aligned_numbers(sample_size, index, "sample_size")
    )
    levels = Levels(
        np.where(problem.sampled, weight, 0), problem.variance / (rate * (1 - rate)), scale_by_rate
    )
    if levels.matter:
        require_proportions(direct.dropna(), "the scaled model")
    return _describe(
        data, _Solution(fit_in_rounds(problem, levels), levels, order, data.direct), warnings
    )


def _describe(data: AreaData, found: _Solution, warnings: tuple[str, ...]) -> ScaledFit:
    mixed = found.mixed
    back = found.back
    deleted = found.deleted
    effect_variance = (mixed.scale**2 * mixed.parameters[:SIZE].sum())[back]
    areas = {
        "synthetic": data.rotated.columns @ mixed.beta,
        "gamma": mixed.gamma[back],
        "estimate": found.estimate,
        "mse": found.mse,
        "residual": np.where(data.sampled, np.nan_to_num(deleted.residual), np.nan),
        "prediction": deleted.prediction,
        "model_variance": effect_variance,
    }
    parameters = zip(_PARAMETERS, mixed.parameters, mixed.problem.free, strict=True)
    return ScaledFit(
        method="scaled",
        model_variance=float(np.median(effect_variance)),
        areas=pd.DataFrame(areas, data.index),
        coefficients=data.coefficient_table(mixed.beta, mixed.beta_covariance),
        statistics={name: float(value) for name, value, is_free in parameters if is_free},
        warnings=warnings,
        data=replace(data, variance=mixed.problem.variance[back]),
        _solution=found,
    )


def _field(
    places: pd.DataFrame | None, index: pd.Index, sparse: bool | None
) -> tuple[SpatialField | None, tuple[str, ...]]:
    if places is None:
        return None, ()
    require_columns(PLACE_COLUMNS, places, "places")
    degrees = aligned_numbers(places[list(PLACE_COLUMNS)], index, "places")
    for (name, limit), values in zip(PLACE_COLUMNS.items(), degrees.T, strict=True):
        require(
            ~(np.abs(values) > limit),
            index,
            values,
            f"a {name} must be within {limit} degrees of 0",
        )
    field = field_at(degrees, sparse=sparse)
    if field is None:
        return None, (Text("the spatial effect is left out: it needs three distinct places"),)
    unplaced = index[np.isnan(degrees).any(axis=1)]
    note = Text("areas {} have no place, and so no neighbours", list_some(unplaced))
    return field, (note,) if len(unplaced) else ()


def _membership(provinces: pd.Series | None, index: pd.Index) -> Array:
    """Give (m, K) zeros and ones. One province, or one for each area, has no effect of its own."""
    if provinces is None:
        return np.zeros((len(index), 0))
    labels = align(provinces, index, "provinces")
    require(labels.notna().to_numpy(), index, labels.to_numpy(), "every area must have a province")
    groups = Groups(labels)
    count = len(groups.names)
    if count in (1, len(index)):
        return np.zeros((len(index), 0))
    if count * len(index) > _MOST_PROVINCE_CELLS:
        raise DataError(
            f"{count} provinces are too many for {len(index)} areas; set province_effect = false"
        )
    return 1.0 * (groups.codes[:, None] == np.arange(count))


def _log_size(size: pd.Series | None, index: pd.Index) -> Array:
    if size is None:
        return np.zeros(len(index))
    values = aligned_numbers(size, index, "size")
    require((values > 0) & np.isfinite(values), index, values, "a size must be positive")
    return np.log(values) - np.log(values).mean() if np.ptp(values) else np.zeros(len(index))
