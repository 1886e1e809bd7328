"""The spatial EBLUP of Pratesi and Salvati (2008), for one indicator."""

from collections.abc import Iterator
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
import pandas as pd

from sae_core.arguments import explains_arguments
from sae_core.arrays import Array, label_order
from sae_core.errors import DataError, list_some, require_choice
from sae_core.mixed.fit import Mixed
from sae_core.mixed.problem import Parameter, Problem
from sae_core.mixed.sar import Autoregression
from sae_core.mixed.sar_mse import second_order_terms
from sae_core.mixed.search import maximise, objective
from sae_core.mixed.terms import Term
from sae_core.models.area_data import AreaData
from sae_core.models.fay_herriot import FayHerriotFit, fit_fay_herriot
from sae_core.models.fit import ModelFit, Refit, ReportParts
from sae_core.models.resampling import floored, raised_variance
from sae_core.models.solution import Solution, scaled_draws
from sae_core.models.spatial.autocorrelation import spatial_autocorrelation
from sae_core.neighbours import ISLANDS, adjacency
from sae_core.text import Text

SPATIAL_METHODS = ("mix", "reml", "ml")
MOST_RHO = 0.999

_STARTING_RHOS = (-0.5, 0.0, 0.5, 0.9)
_ROUGH, _FINE = 1e-3, 1e-11  # gains in log likelihood at which a search stops
_PARAMETERS = {
    # The logarithm of the variance over its starting value. One that falls this low counts as zero.
    "variance": Parameter(np.log(1e-9), longest_step=2),
    "rho": Parameter(-np.arctanh(MOST_RHO), np.arctanh(MOST_RHO), longest_step=2),
}
_ADJUSTED = _PARAMETERS | {"variance": replace(_PARAMETERS["variance"], slope=1)}
_TERMS = ["g1", "g2", "g3", "g4", "g5"]
_TESTED = {"direct": Text("Direct estimate"), "residual": Text("Residual without neighbours")}
_TESTS = {"moran": Text("Moran's I"), "geary": Text("Geary's C")}
_FACTS = {
    "rho": Text("Spatial autocorrelation"),
    "rho_standard_error": Text("Standard error of the autocorrelation"),
}


@dataclass(frozen=True)
class SpatialFit(ModelFit):
    """Holds a spatial (SAR) EBLUP, as a ModelFit.

    `areas` also has the MSE terms g1 to g5, and `statistics` has rho and spatial_tests.

    Attributes:
        widths: (m,), the MSE for the adjusted interval.
        effect_variances: (m,), the variance of each area's effect.

    Examples:
        >>> import sae_core as sae
        >>> data = sae.example_inputs()
        >>> fit = sae.fit_spatial(data.direct, data.variance, data.covariates, data.neighbours)
        >>> print(round(fit.statistics["rho"], 1))
        -0.2

    References:
        Pratesi and Salvati (2008); docs/other-models.md.
    """

    widths: pd.Series
    effect_variances: Array
    _solution: Solution | None = None  # None at a model variance of zero

    def refit(self, fitted: Array) -> Refit:
        whole = self._solution
        if whole is None:
            return super().refit(fitted)
        if (fitted == self.data.sampled).all():
            return whole
        self.data.columns_over(fitted)  # refuses if the rest cannot carry the regression
        direct = np.where(fitted, self.data.direct, np.nan)[np.argsort(whole.rows), None]
        problem = replace(whole.mixed.problem, direct=direct, parameters=_ADJUSTED)
        return replace(whole, mixed=maximise(problem, whole.mixed.values, _ROUGH))

    def draw_errors(self, count: int, *, seed: int = 0) -> Iterator[pd.DataFrame]:
        if found := self._solution:
            return scaled_draws(found.mixed, found.rows, self.mse_by_period(), count, seed)
        return super().draw_errors(count, seed=seed)

    def linear_error(self, *, for_interval: bool = False) -> None:
        return None

    def interval_mse(self) -> pd.Series:
        return self.widths

    def effect_variance(self) -> Array:
        return self.effect_variances

    def borrows_from(self) -> str:
        return Text("its neighbours") if self.statistics["rho"] else ""

    def details(self) -> pd.DataFrame:
        return super().details().drop(columns=_TERMS)

    def report_parts(self) -> ReportParts:
        tests = self.statistics["spatial_tests"]
        rows = [
            [
                tested,
                test,
                *(tests[of][name][key] for key in ("value", "expectation", "z", "p_value")),
            ]
            for of, tested in _TESTED.items()
            for name, test in _TESTS.items()
        ]
        headers = [Text("Subject"), Text("Test"), Text("Value"), Text("Expected"), "z", "p"]
        table = pd.DataFrame(
            np.array(rows, object), columns=pd.Index(headers, dtype=object), dtype=object
        )
        table = table.astype(dict.fromkeys(headers[2:], float))
        reading = Text("A small p for the residuals means that neighbours have something to add.")
        return ReportParts(
            self.labelled_statistics(_FACTS), [(Text("Are neighbours alike?"), table, reading)]
        )


@explains_arguments
def fit_spatial(
    direct: pd.Series,
    variance: pd.Series,
    covariates: pd.DataFrame,
    neighbours: pd.DataFrame,
    *,
    method: str = "mix",
) -> SpatialFit:
    """Fit the Fay-Herriot model with area effects u = rho W u + noise.

    An unsampled area borrows from its neighbours, and an island from none.

    Args:
        direct: (m,), by area: the survey's estimates, with NaN where unsampled.
        variance: (m,), their sampling variances.
        covariates: (m, p), every term, the intercept too, as `build_design` gives them.
        neighbours: One row a pair, in area_id and neighbour_id. Each pair counts both ways.
        method: mix, reml or ml.

    Returns:
        The fit.

    Examples:
        >>> import sae_core as sae
        >>> data = sae.example_inputs()
        >>> fit = sae.fit_spatial(data.direct, data.variance, data.covariates, data.neighbours)
        >>> print(fit.areas.loc["A01", "estimate"].round(3))
        0.049

    References:
        Pratesi and Salvati (2008), with the MSE of Singh, Shukla and Kundu (2005);
        docs/other-models.md.
    """
    require_choice("method", method, SPATIAL_METHODS)
    plain = fit_fay_herriot(direct, variance, covariates, method="reml")
    data = plain.data
    order = label_order(data.index)  # so that row order changes nothing
    touching = adjacency(neighbours, data.index[order])
    if not touching.nnz:
        raise DataError("no two areas are neighbours, so there is no spatial effect to fit")
    if touching.nnz == len(order) * (len(order) - 1):
        raise DataError("every area is every other's neighbour; list only the pairs that touch")
    start = float(plain.problem.adjusted_variance[0])
    problem = Problem(
        data.direct[order, None],
        np.sqrt(data.variance[order, None]),
        data.rotated.columns[order, None],
        (Term(Autoregression(touching, "rho"), lambda at: start * np.exp(at["variance"])),),
        _PARAMETERS,
        restricted=method != "ml",
    )
    warnings: list[str] = []
    if (islands := data.index[order][touching.sum(axis=1) == 0]).size:
        warnings.append(Text(ISLANDS.template, list_some(islands)))
    fit = _search(problem)
    has_effects = fit.log_likelihood > Mixed(replace(problem, terms=()), {}).log_likelihood + 1e-6
    if not has_effects and method == "mix":
        fit = _search(replace(problem, parameters=_ADJUSTED))
        warnings.append(Text("REML gave a model variance of zero, so adjusted REML was used"))
    found = {"direct": pd.Series(data.direct, data.index), "residual": plain.areas["residual"]}
    tests = {k: spatial_autocorrelation(v, neighbours).to_dict("index") for k, v in found.items()}
    if not has_effects and method != "mix":
        flat = fit_fay_herriot(direct, variance, covariates, method=method)
        return _without_effects(flat, tests, warnings)
    return _describe(Solution(fit, np.argsort(order), data.direct), data, method, tests, warnings)


def _search(problem: Problem) -> Mixed:
    # A stronger autocorrelation needs a smaller variance for the same spread.
    starts = ({"variance": np.log(1 - r**2), "rho": np.arctanh(r)} for r in _STARTING_RHOS)
    return maximise(problem, max(starts, key=lambda at: objective(Mixed(problem, at))), _FINE)


def _describe(
    found: Solution, data: AreaData, method: str, tests: Any, warnings: list[str]
) -> SpatialFit:
    mixed = found.mixed
    (effect,) = mixed.effects
    assert isinstance(effect.structure, Autoregression)
    s = effect.covariance.item()
    rho = effect.structure.rho
    terms = second_order_terms(mixed, rho_is_free=abs(rho) < MOST_RHO - 1e-9)
    g1, g2 = map(found.now, mixed.solver.known_mse())
    g3, g4, g5 = (each[found.rows] for each in (terms.g3, terms.g4, terms.g5))
    if not terms.covariance[1, 1]:
        warnings.append(
            Text(
                "the spatial autocorrelation, {:.3f}, is barely determined; the MSE takes it as "
                "known",
                rho,
            )
        )
    mse, notes = floored(g1 + g3 - g4 - g5, g2 + g3, data)
    raised = mixed.values["variance"] + np.log(raised_variance(s, terms.covariance[0, 0]) / s)
    wider_g1 = found.now(
        Mixed(mixed.problem, mixed.values | {"variance": raised}).solver.known_mse()[0]
    )
    effect_variance = s * effect.structure.omega_factor.inverse_diagonal()[found.rows]
    synthetic = found.now(mixed.synthetic)
    areas = {
        "synthetic": synthetic,
        "gamma": g1 * found.now(mixed.solver.local_precision),
        "estimate": found.estimate,
        "mse": mse,
        "residual": (data.direct - synthetic) / np.sqrt(effect_variance + data.variance),
        **dict(zip(_TERMS, (g1, g2, g3, g4, g5), strict=True)),
    }
    full = Mixed(replace(mixed.problem, restricted=False), mixed.values).log_likelihood
    likelihood = full - float(data.sampled.sum() * np.log(2 * np.pi)) / 2
    parameters = len(data.terms) + 2
    statistics = {
        "log_likelihood": likelihood,
        "aic": 2 * parameters - 2 * likelihood,
        "bic": float(np.log(data.sampled.sum()) * parameters - 2 * likelihood),
        "rho": rho,
        "rho_standard_error": float(np.sqrt(terms.covariance[1, 1])) or np.nan,
        "spatial_tests": tests,
    }
    return SpatialFit(
        method=method,
        model_variance=s,
        areas=pd.DataFrame(areas, data.index),
        coefficients=data.coefficient_table(*found.beta(len(data.terms))),
        statistics=statistics,
        warnings=(*warnings, *notes),
        data=data,
        widths=pd.Series(np.maximum(mse, wider_g1 + g2 + 2 * g3), data.index),
        effect_variances=effect_variance,
        _solution=found,
    )


def _without_effects(flat: FayHerriotFit, tests: Any, warnings: list[str]) -> SpatialFit:
    """At a model variance of zero rho means nothing, and the fit is the ordinary one."""
    return SpatialFit(
        method=flat.method,
        model_variance=flat.model_variance,
        areas=flat.areas.assign(g4=0.0, g5=0.0),
        coefficients=flat.coefficients,
        statistics={**flat.statistics, "rho": 0.0, "spatial_tests": tests},
        warnings=(*warnings, *flat.warnings),
        data=flat.data,
        widths=flat.interval_mse(),
        effect_variances=flat.effect_variance(),
    )
