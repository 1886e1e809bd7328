"""What a fitted model tells the steps that follow it."""

from abc import ABC, abstractmethod
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, field
from typing import Any, Protocol

import numpy as np
import pandas as pd

from sae_core.arguments import explains_arguments
from sae_core.arrays import Array, label_order
from sae_core.errors import DataError, require_choice
from sae_core.intervals import INTERVALS, normal_interval
from sae_core.mixed.fit import Mixed
from sae_core.mixed.problem import Problem
from sae_core.mixed.structures import Independent
from sae_core.mixed.terms import Scale, Term
from sae_core.models.area_data import AreaData
from sae_core.models.eblup.refit import Deleted, EblupRefit
from sae_core.models.error import ErrorForm
from sae_core.models.solution import scaled_draws
from sae_core.models.summary import Summary, with_normal_tests

_COMMON_COLUMNS = ["synthetic", "gamma", "estimate", "mse", "residual"]
_OF_THE_LIKELIHOOD = {"log_likelihood": "Log likelihood", "aic": "AIC", "bic": "BIC"}


class Refit(Protocol):
    """A model fitted again on some of the sampled areas, to judge the others. Arrays are (m,)."""

    @property
    def deleted(self) -> Deleted:
        """Each area against its prediction from the other fitted areas."""

    @property
    def estimate(self) -> Array:
        """Every area's estimate, with the areas that were left out taken as unsampled."""

    @property
    def interval_mse(self) -> Array:
        """The MSE that sets the width of those estimates' intervals."""


@dataclass(frozen=True)
class ReportParts:
    """What a model adds to its section of the review report."""

    facts: Mapping[str, object] = field(default_factory=dict)  # by label
    tables: Sequence[tuple[str, pd.DataFrame, str]] = ()  # title, rows, and how to read them
    side_by_side: Mapping[str, "ModelFit"] = field(default_factory=dict)  # fits, by label
    residual_draws: Array | None = None  # (draws, sampled areas), standardised, from the posterior


@dataclass(frozen=True)
class ModelFit(ABC):
    """Holds a fitted model. Every `fit_` function returns one, and later steps take any of them.

    Attributes:
        method: How the parameters were estimated.
        model_variance: The variance of an area's departure from the regression.
        areas: By area, with at least synthetic, gamma, estimate, mse and residual.
        coefficients: (p, 2), by term: estimate and standard_error.
        statistics: The figures that belong to the method, such as aic.
        warnings: What the user should know of this fit.
        data: The inputs, matched by area and checked.
        doubts: The warnings that hold a month.

    Examples:
        >>> import sae_core as sae
        >>> data = sae.example_inputs()
        >>> fit = sae.fit_fay_herriot(data.direct, data.variance, data.covariates)
        >>> fit
        <FayHerriotFit: method mix, 60 areas, 2 coefficients, model variance 0.0004006>

    References:
        docs/glossary.md, for the papers' symbols.
    """

    method: str
    model_variance: float
    areas: pd.DataFrame
    coefficients: pd.DataFrame
    statistics: Mapping[str, Any]
    warnings: tuple[str, ...]
    data: AreaData
    doubts: tuple[str, ...] = field(default=(), kw_only=True)

    def __init_subclass__(cls) -> None:
        # A dataclass writes a repr of all its fields, unless the class has one of its own.
        cls.__repr__ = ModelFit.__repr__  # type: ignore[method-assign]

    def __repr__(self) -> str:
        return (
            f"<{type(self).__name__}: method {self.method}, {len(self.areas):,} areas, "
            f"{len(self.coefficients)} coefficients, model variance {self.model_variance:.4g}>"
        )

    @explains_arguments
    def summary(self) -> Summary:
        """Give the coefficients, variance parameters, measures of fit and warnings, to be shown."""
        sampled = self.areas[self.data.sampled]
        measures = {
            "Areas": len(self.areas),
            "Sampled areas": len(sampled),
            **self.labelled_statistics(_OF_THE_LIKELIHOOD),
            "Mean of the standardised residuals": sampled["residual"].mean(),
            "SD of the standardised residuals": sampled["residual"].std(),
            "Median weight on the direct estimate": sampled["gamma"].median(),
            "Median sampling variance / MSE": (
                self.data.variance[self.data.sampled] / sampled["mse"]
            ).median(),
        }
        name = "Model variance" if self.has_one_variance() else "Model variance, typical"
        if self.on_model_scale() is not self:
            name = "Model variance, on the model's scale"
        return Summary(
            f"{type(self).__name__}, method {self.method}",
            with_normal_tests(self.coefficients),
            {name: self.model_variance, **self.report_parts().facts},
            measures,
            (*self.warnings, *self.without_set_aside().doubts),
        )

    @explains_arguments
    def interval(self, *, level: float = 0.95, kind: str = "adjusted") -> pd.DataFrame:
        """Give each area's interval.

        Args:
            level: The confidence level.
            kind: `adjusted` allows for a poorly known model variance. `plain` is the estimate
                +/- z sqrt(mse).

        Returns:
            (m, 2), by area: lower and upper.
        """
        require_choice("interval", kind, INTERVALS)
        mse = self.areas["mse"] if kind == "plain" else self.interval_mse()
        return normal_interval(self.areas["estimate"], mse, level=level)

    def interval_mse(self) -> pd.Series:
        """Give the MSE that sets the width of the adjusted interval."""
        return self.areas["mse"]

    @abstractmethod
    def linear_error(self, *, for_interval: bool = False) -> ErrorForm | None:
        """Describe the error for raking. With None, raking adds its squared shift to the MSE."""

    def draw_errors(self, count: int, *, seed: int = 0) -> Iterator[pd.DataFrame]:
        """Draw the joint error of the estimates, as estimate less truth.

        Each error has its estimate's MSE. Unless a model knows better, their correlations are
        those of the EBLUP with this fit's variances. Row order changes nothing.

        Args:
            count: The number of draws.
            seed: The seed of the random numbers.

        Yields:
            Blocks of bounded size, with a column for each draw. Rows are indexed by area and
            period, where 0 is the month that is estimated and -1 the one before it.
        """
        linear = self.on_model_scale()
        data = linear.data
        order = label_order(data.index)
        spread = np.sqrt(linear.effect_variance()[order, None])
        problem = Problem(
            data.direct[order, None],
            np.sqrt(data.variance[order, None]),
            data.rotated.columns[order, None],
            (Term(Independent(), lambda _: 1.0, Scale(spread)),),
            {},
        )
        return scaled_draws(
            Mixed(problem, {}), np.argsort(order), self.mse_by_period(), count, seed
        )

    def opposite_errors(self, errors: Array) -> Array:
        """Give the draws, (rows, k), that are as likely as `errors` and lie the other way."""
        return -errors

    def estimate_by_period(self) -> pd.Series:
        """Give the estimate of each row that `draw_errors` has."""
        cells = self._by_period("estimate")
        now = self.areas["estimate"].reindex(cells.index.get_level_values(0)).to_numpy()
        return cells.mask(cells.index.get_level_values("period") == 0, now)

    def mse_by_period(self) -> pd.Series:
        """Give the MSE of each row that `draw_errors` has."""
        return self._by_period("mse")

    def _by_period(self, column: str) -> pd.Series:
        if (history := self.history()) is not None:
            last = history.index.get_level_values("period").max()
            return history[column].rename(lambda period: period - last, level="period")
        index = pd.MultiIndex.from_product(
            [self.areas.index, [0]], names=[self.areas.index.name, "period"]
        )
        return self.areas[column].set_axis(index)

    def effect_variance(self) -> Array:
        """Give the variance of each area's departure from the regression, (m,)."""
        return np.full(len(self.areas), self.model_variance)

    def has_one_variance(self) -> bool:
        """Say whether the model takes that variance to be the same everywhere and always."""
        return True

    def refit(self, fitted: Array) -> Refit:
        """Fit again on the areas in the mask `fitted`, for the outlier test.

        Unless a model knows better, that is the single-month EBLUP.
        """
        return EblupRefit(self.data, fitted)

    def leave_one_out(self) -> pd.DataFrame:
        """Give each direct estimate's `prediction` without it, and its `deleted_residual`."""
        deleted = self.refit(self.data.sampled).deleted
        columns = {"prediction": deleted.prediction, "deleted_residual": deleted.residual}
        return pd.DataFrame(columns, self.data.index)

    def estimate_batch(self, direct: Array, variance: Array) -> Array:
        """Repeat the fit on each of a bootstrap's samples. All three arrays are (batch, m)."""
        raise DataError(f"the method {self.method} has no bootstrap")

    def without_set_aside(self) -> "ModelFit":
        """Give the fit to the areas that follow the model."""
        return self

    def on_model_scale(self) -> "ModelFit":
        """Give the fit on the scale where the model is linear."""
        return self

    def known_covariance_times(self, values: Array) -> Array:
        """Multiply `values`, (m, k), by the errors' covariance at a known model variance."""
        raise DataError("Pfeffermann and Barnard's benchmarking needs the plain EBLUP")

    def history(self) -> pd.DataFrame | None:
        """Give direct, estimate and their errors by area and period, if earlier months count."""
        return None

    def break_scores(self) -> pd.Series:
        """Give each area's normal score for a break with its own history, if the model has one."""
        return self.leave_one_out()["deleted_residual"]

    def borrows_from(self) -> str:
        """Say what, beside the covariates, informs an unsampled area's estimate."""
        return ""

    def details(self) -> pd.DataFrame:
        """Give the columns of details.csv: those of `areas` that not every model has."""
        return self.areas.drop(columns=_COMMON_COLUMNS)

    def report_parts(self) -> ReportParts:
        """Give what the report shows for this model alone."""
        return ReportParts()

    def labelled_statistics(self, labels: Mapping[str, str]) -> dict[str, object]:
        """Pick those of `statistics` that have a label."""
        found = self.statistics
        return {label: found[key] for key, label in labels.items() if key in found}
