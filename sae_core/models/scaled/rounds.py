"""The scaled model's terms, fitted in rounds since its variances depend on the predicted rate.

direct = X beta + c (area + province + spatial effect) + sampling error
"""

from dataclasses import dataclass, replace
from operator import itemgetter
from typing import Any

import numpy as np

from sae_core.arrays import Array
from sae_core.errors import DataError
from sae_core.mixed.field import DenseField, SparseField
from sae_core.mixed.fit import Mixed
from sae_core.mixed.problem import Parameter, Problem
from sae_core.mixed.search import maximise
from sae_core.mixed.structures import Independent, Shared, Structure, Values
from sae_core.mixed.terms import Scale, Term

ROUNDS = 4
VARIANCES = ("area_variance", "province_variance", "spatial_variance")

_AREA_VARIANCE = Parameter(barrier=(0, 0.5))
_SIZE_POWER = Parameter(high=1.5, prior=(0.4, 0.2))
_ROUGH, _FINE = 0.05, 1e-5  # gains in log likelihood at which a search stops


@dataclass(frozen=True, eq=False)
class ScaledAreas:
    """The model's data, in the order of the areas' labels. Arrays are (m,), or have m rows."""

    direct: Array  # NaN where unsampled
    variance: Array
    columns: Array
    level: Array  # c, but for the power of size
    weight: Array  # of each direct estimate in the mean rate
    variance_factor: Array  # sampling variance / (rate (1 - rate)); NaN where it is fixed
    log_size: Array | None
    provinces: Array | None
    field: DenseField | SparseField | None
    scale_by_rate: bool

    @property
    def follows_the_rate(self) -> bool:
        return self.scale_by_rate or not np.isnan(self.variance_factor).all()

    @property
    def patches(self) -> tuple[Array, SparseField] | None:
        return self.field.patches if self.field else None

    def scale(self) -> Scale:
        return Scale(self.level[:, None], self.log_size, "size_power" * (self.log_size is not None))

    def problem(self) -> Problem:
        """State the model for the engine."""
        provinces = None if self.provinces is None else Shared(self.provinces)
        structures: list[Structure | None] = [Independent(), provinces, self.field]
        present = {n: each for n, each in zip(VARIANCES, structures, strict=True) if each}
        terms = (Term(each, itemgetter(name), self.scale()) for name, each in present.items())
        parameters = dict.fromkeys(present, Parameter()) | {VARIANCES[0]: _AREA_VARIANCE}
        if self.log_size is not None:
            parameters["size_power"] = _SIZE_POWER
        deviation = np.sqrt(self.variance[:, None])
        return Problem(
            self.direct[:, None], deviation, self.columns[:, None], tuple(terms), parameters
        )

    def mean_rate(self) -> float:
        sampled = ~np.isnan(self.direct)
        mean = float(np.average(self.direct[sampled], weights=self.weight[sampled]))
        if not 0 < mean < 1:
            raise DataError(f"the scaled model needs a mean rate inside (0, 1); got {mean:g}")
        return mean

    def at(self, rate: Array) -> "ScaledAreas":
        """Give the data with their effects and sampling variances at these rates."""
        variance = self.variance_factor * rate * (1 - rate)
        return replace(
            self,
            level=rate if self.scale_by_rate else self.level,
            variance=np.where(np.isnan(variance), self.variance, variance),
        )

    def on_patches(self, rows: Array, field: SparseField) -> "ScaledAreas":
        """Give the part of a very large map that the parameters are estimated on."""
        part: dict[str, Any] = {
            name: each[rows] for name, each in vars(self).items() if isinstance(each, np.ndarray)
        }
        # A term, such as a category, may have nothing to explain in those rows.
        sampled = part["columns"][~np.isnan(part["direct"])]
        _, lengths, directions = np.linalg.svd(sampled, full_matrices=False)
        part["columns"] = part["columns"] @ directions[lengths > 1e-8 * lengths[0]].T
        return replace(self, field=field, **part)


def fit_in_rounds(areas: ScaledAreas, near: Values | None = None) -> tuple[ScaledAreas, Mixed]:
    """Fit at the mean rate, and then again at the working rates of the fit before.

    With `near`, the parameters of a fit to nearly the same data, `areas` is already at its rates.
    One rough round is then enough, unless the parameters move far.
    """
    if near is not None:
        fit = _search(areas, near, _ROUGH)
        if 0.5 < total_variance(fit.values) / total_variance(near) < 2:
            return areas, fit
        del fit
    if not areas.follows_the_rate:
        return areas, _search(areas, _starting_values(areas), _FINE)
    areas = areas.at(np.full(len(areas.direct), areas.mean_rate()))
    values = _starting_values(areas)
    for number in range(ROUNDS - 1):
        if areas.patches and number < ROUNDS - 2:  # the field is slow, and these rounds are rough
            fit = _search(replace(areas, field=None), {**values, "spatial_variance": 0}, _ROUGH)
        else:
            fit = _search(areas, values, _ROUGH)
        # Halfway from the regression to the prediction without the area's own sample, which must
        # stay out: a variance that fell with the estimate would bias it down.
        halfway = (fit.synthetic + fit.left_out_estimate)[:, 0] / 2
        mean = areas.mean_rate()
        areas = areas.at(halfway.clip(mean / 4, 1 - (1 - mean) / 4))
        values = fit.values
        del fit  # two at once would double the memory
    return areas, _search(areas, values, _FINE)


def total_variance(values: Values) -> float:
    return sum(values.get(name, 0) for name in VARIANCES)


def _search(areas: ScaledAreas, start: Values, tolerance: float) -> Mixed:
    searched = areas.on_patches(*areas.patches) if areas.patches else areas
    # The rough rounds stop early, so released figures rest on this very path.
    fit = maximise(searched.problem(), start, tolerance, memory=1)
    return Mixed(areas.problem(), fit.values) if areas.patches else fit


def _starting_values(areas: ScaledAreas) -> Values:
    """Share a rough estimate of the effects' variance among those that are in the model."""
    sampled = ~np.isnan(areas.direct)
    root = areas.variance[sampled] ** -0.5
    columns = areas.columns[sampled] * root[:, None]
    direct = areas.direct[sampled] * root
    residual = direct - columns @ np.linalg.lstsq(columns, direct)[0]
    excess = max(residual @ residual - len(direct), np.sqrt(2 * len(direct)))
    variance = excess / ((areas.level[sampled] * root) ** 2).sum()
    present = [name for name in areas.problem().parameters if name in VARIANCES]
    return dict.fromkeys(present, variance / len(present)) | {"size_power": 0.4}
