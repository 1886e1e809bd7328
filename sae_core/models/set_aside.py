"""Areas that keep their direct estimate while the model is fitted without them."""

from dataclasses import dataclass, replace

import numpy as np
import pandas as pd

from sae_core.arrays import Array
from sae_core.errors import list_some
from sae_core.intervals import normal_interval
from sae_core.models.fit import LinearError, ModelFit, ReportParts


@dataclass(frozen=True)
class SetAsideFit(ModelFit):
    """`rest` is the fit without the areas in the mask `kept`."""

    rest: ModelFit
    kept: Array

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

    def interval(self, *, level: float = 0.95, kind: str = "adjusted") -> pd.DataFrame:
        limits = self.rest.interval(level=level, kind=kind)
        own = normal_interval(self.areas["estimate"], self.areas["mse"], level=level)
        limits[self.kept] = own[self.kept]
        return limits

    def linear_error(self, *, for_interval: bool = False) -> LinearError | None:
        error = self.rest.linear_error(for_interval=for_interval)
        if error is None:
            return None
        kept = self.kept[:, None]
        variance = self.data.variance
        loadings = np.zeros_like(error.direct_loadings)
        loadings[self.kept, 0] = np.sqrt(variance[self.kept])
        return replace(
            error,
            own_variance=np.where(self.kept, variance, error.own_variance),
            own_loadings=np.where(kept, loadings, error.own_loadings),
            direct_loadings=np.where(kept, loadings, error.direct_loadings),
            regression=np.where(kept, 0, error.regression),
            parameter_term=np.where(self.kept, 0, error.parameter_term),
        )


def keep_direct(whole: ModelFit, rest: ModelFit) -> ModelFit:
    """Give the areas that were set aside their direct estimates.

    `rest` is `whole`, refitted with those areas unsampled.
    """
    data = whole.data
    areas = rest.areas.copy()
    kept = data.sampled & ~rest.data.sampled
    residual = (data.direct - areas["synthetic"]) / np.sqrt(rest.model_variance + data.variance)
    own = {"gamma": 1.0, "estimate": data.direct, "mse": data.variance, "residual": residual}
    areas.loc[kept, areas.columns != "synthetic"] = np.nan
    for name, values in own.items():
        areas[name] = np.where(kept, values, areas[name])
    note = f"areas {list_some(data.index[kept])} were set aside, and keep their direct estimates"
    return SetAsideFit(
        rest.method, rest.model_variance, areas, rest.coefficients, rest.statistics,
        (*rest.warnings, note), data, rest, kept,
    )  # fmt: skip
