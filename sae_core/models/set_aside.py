"""Areas that keep their direct estimate while the model is fitted without them."""

from collections.abc import Iterator
from dataclasses import dataclass, replace

import numpy as np
import pandas as pd

from sae_core.arguments import explains_arguments
from sae_core.arrays import Array, aligned_numbers, label_order
from sae_core.errors import list_some
from sae_core.intervals import normal_interval
from sae_core.models.error import AcrossAreas, ErrorForm
from sae_core.models.fit import ModelFit, Refit, ReportParts
from sae_core.text import Text


@dataclass(frozen=True)
class SetAsideFit(ModelFit):
    """`rest` is the fit without the areas in the mask `kept`."""

    rest: ModelFit
    kept: Array
    whole: ModelFit

    def without_set_aside(self) -> ModelFit:
        return self.rest

    def history(self) -> pd.DataFrame | None:
        return self.rest.history()

    def borrows_from(self) -> str:
        return self.rest.borrows_from()

    def details(self) -> pd.DataFrame:
        return self.areas[self.rest.details().columns]

    def report_parts(self) -> ReportParts:
        return self.rest.report_parts()

    @explains_arguments
    def interval(self, *, level: float = 0.95, kind: str = "adjusted") -> pd.DataFrame:
        limits = self.rest.interval(level=level, kind=kind)
        own = normal_interval(self.areas["estimate"], self.areas["mse"], level=level)
        limits[self.kept] = own[self.kept]
        return limits

    def interval_mse(self) -> pd.Series:
        return self.rest.interval_mse().mask(self.kept, self.areas["mse"])

    def linear_error(self, *, for_interval: bool = False) -> ErrorForm | None:
        error = self.rest.linear_error(for_interval=for_interval)
        if error is None:
            return None
        return _KeptError(error, self.kept, np.where(self.kept, self.areas["mse"], 0))

    def draw_errors(self, count: int, *, seed: int = 0) -> Iterator[pd.DataFrame]:
        """Draw as `rest` does, but give an area that was set aside its own sampling error."""
        kept = self.data.index[self.kept]
        kept = kept[label_order(kept)]
        deviation = np.sqrt(self.areas["mse"][kept].to_numpy())
        for block in self.rest.draw_errors(count, seed=seed):
            normals = [np.random.default_rng([seed, n, 1]).normal(size=len(kept)) for n in block]
            block.loc[[(area, 0) for area in kept]] = (normals * deviation).T
            yield block

    def opposite_errors(self, errors: Array) -> Array:
        opposite = self.rest.opposite_errors(errors)
        cells = self.rest.mse_by_period().index
        kept = cells.get_indexer([(area, 0) for area in self.data.index[self.kept]])
        opposite[kept] = -errors[kept]
        return opposite

    def refit(self, fitted: Array) -> Refit:
        return self.whole.refit(fitted)

    def effect_variance(self) -> Array:
        return self.rest.effect_variance()

    def has_one_variance(self) -> bool:
        return self.rest.has_one_variance()


@dataclass(frozen=True)
class _KeptError:
    """The ErrorForm of `rest`, but that a kept area's error is its own sampling error."""

    rest: ErrorForm
    kept: Array
    own_variance: Array  # 0 where not kept

    @property
    def variance(self) -> Array:
        return np.where(self.kept, self.own_variance, self.rest.variance)

    @property
    def direct_loadings(self) -> Array:
        loadings = self._others(self.rest.direct_loadings)
        loadings[:, 0] += np.sqrt(self.own_variance)
        return loadings

    def at_known_parameters(self) -> tuple["_KeptError", Array]:
        return self, np.zeros(len(self.kept))

    def covariance_times(self, values: Array) -> Array:
        others = self._others(self.rest.covariance_times(self._others(values)))
        return others + self.own_variance[:, None] * values

    def response(self, normals: Array) -> Array:
        return (
            self._others(self.rest.response(normals))
            + np.sqrt(self.own_variance)[:, None] * normals[:, 0]
        )

    def response_transposed(self, values: Array) -> Array:
        normals = self.rest.response_transposed(self._others(values))
        normals[:, 0] += np.sqrt(self.own_variance)[:, None] * values
        return normals

    def variance_shift(self, across: AcrossAreas) -> Array:
        return self.rest.variance_shift(across) * ~self.kept

    def _others(self, values: Array) -> Array:
        return values * ~self.kept[:, None]


@explains_arguments
def keep_direct(
    whole: ModelFit, rest: ModelFit, *, direct_variance: pd.Series | None = None
) -> ModelFit:
    """Give the areas that were set aside from a fit their direct estimates.

    Args:
        whole: The fit to all areas.
        rest: The same model, refitted with those areas unsampled.
        direct_variance: (m,), the survey's own variances. A smoothed variance assumes that an area
            is like the others, so this is its MSE where it is larger.

    Returns:
        A fit that is `rest`, but for those areas.

    Examples:
        >>> import sae_core as sae
        >>> data = sae.example_inputs()
        >>> fit = sae.fit_fay_herriot(data.direct, data.variance, data.covariates)
        >>> without = data.direct.mask(data.direct.index == "A07")
        >>> rest = sae.fit_fay_herriot(without, data.variance, data.covariates)
        >>> print(sae.keep_direct(fit, rest).areas.loc["A07", "estimate"] == data.direct["A07"])
        True

    References:
        docs/methods.md, Outliers.
    """
    data = whole.data
    kept = data.sampled & ~rest.data.sampled
    variance = data.variance
    if direct_variance is not None:
        variance = np.fmax(
            variance, aligned_numbers(direct_variance, data.index, "direct_variance")
        )
    areas = rest.areas.copy()
    residual = (data.direct - areas["synthetic"]) / np.sqrt(rest.effect_variance() + data.variance)
    own = {"gamma": 1.0, "estimate": data.direct, "mse": variance, "residual": residual}
    areas.loc[kept, areas.columns != "synthetic"] = np.nan
    for name, values in own.items():
        areas[name] = np.where(kept, values, areas[name])
    note = Text(
        "areas {} were set aside, and take their direct estimates", list_some(data.index[kept])
    )
    return SetAsideFit(
        method=rest.method,
        model_variance=rest.model_variance,
        areas=areas,
        coefficients=rest.coefficients,
        statistics=rest.statistics,
        warnings=(*rest.warnings, note),
        data=replace(data, variance=np.where(kept, data.variance, rest.data.variance)),
        rest=rest,
        kept=kept,
        whole=whole,
    )
