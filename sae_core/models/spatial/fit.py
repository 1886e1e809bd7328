"""The spatial EBLUP of Pratesi and Salvati (2008), for one indicator."""

from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

from sae_core.arrays import Array, label_order
from sae_core.errors import DataError, list_some, require_choice
from sae_core.models.area_data import AreaData
from sae_core.models.fay_herriot import FayHerriotFit, fit_fay_herriot
from sae_core.models.fit import ModelFit, ReportParts
from sae_core.models.resampling import floored, raised_variance
from sae_core.models.spatial.autocorrelation import spatial_autocorrelation
from sae_core.models.spatial.estimation import MOST_RHO, estimate_parameters
from sae_core.models.spatial.mse import mse_terms
from sae_core.models.spatial.system import Problem, System
from sae_core.neighbours import adjacency
from sae_core.text import Text

SPATIAL_METHODS = ("mix", "reml", "ml")

_TERMS = ["g1", "g2", "g3", "g4", "g5"]
_TESTED = {"direct": Text("Direct estimate"), "residual": Text("Residual without neighbours")}
_TESTS = {"moran": Text("Moran's I"), "geary": Text("Geary's C")}
_FACTS = {
    "rho": Text("Spatial autocorrelation"),
    "rho_standard_error": Text("Standard error of the autocorrelation"),
}


@dataclass(frozen=True)
class SpatialFit(ModelFit):
    """`areas` also has the MSE terms g1 to g5. `statistics` has rho and spatial_tests."""

    widths: pd.Series  # the MSE for the adjusted interval
    effect_variances: Array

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


def fit_spatial(
    direct: pd.Series,
    variance: pd.Series,
    covariates: pd.DataFrame,
    neighbours: pd.DataFrame,
    *,
    method: str = "mix",
) -> SpatialFit:
    """Fit area effects u = rho W u + noise. The first three inputs are as for `fit_fay_herriot`.

    `neighbours` has a row for each pair, in area_id and neighbour_id. An unsampled area borrows
    from its neighbours, and an island from none. `method` is mix, reml or ml.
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
    problem = Problem(
        data.direct[order], data.variance[order], data.rotated.columns[order], touching
    )
    warnings: list[str] = []
    if (islands := data.index[order][touching.sum(axis=1) == 0]).size:
        warnings.append(
            Text("areas {} have no neighbour, and borrow from none", list_some(islands))
        )
    start = float(plain.problem.adjusted_variance[0])
    model_variance, rho = estimate_parameters(problem, start, restricted=method != "ml")
    if model_variance == 0 and method == "mix":
        model_variance, rho = estimate_parameters(problem, start, restricted=True, adjusted=True)
        warnings.append(Text("REML gave a model variance of zero, so adjusted REML was used"))
    found = {"direct": pd.Series(data.direct, data.index), "residual": plain.areas["residual"]}
    tests = {k: spatial_autocorrelation(v, neighbours).to_dict("index") for k, v in found.items()}
    if model_variance == 0:
        flat = fit_fay_herriot(direct, variance, covariates, method=method)
        return _without_effects(flat, tests, warnings)
    return _fit_at(
        System(problem, model_variance, rho), data, np.argsort(order), method, tests, warnings
    )


def _fit_at(
    system: System, data: AreaData, back: Array, method: str, tests: Any, warnings: list[str]
) -> SpatialFit:
    """Predict every area. `back` restores the caller's order."""
    s = system.model_variance
    rho = system.rho
    terms = mse_terms(system, restricted=method != "ml", rho_is_free=abs(rho) < MOST_RHO - 1e-9)
    g1, g2, g3, g4, g5 = (getattr(terms, name)[back] for name in _TERMS)
    if not terms.covariance[1, 1]:
        warnings.append(
            Text(
                "the spatial autocorrelation, {:.3f}, is barely determined; the MSE takes it as "
                "known",
                rho,
            )
        )
    mse, notes = floored(g1 + g3 - g4 - g5, g2 + g3, data)
    raised = raised_variance(s, terms.covariance[0, 0])
    wider_g1 = raised * system.problem.factor(raised, rho).inverse_diagonal()[back]
    synthetic = data.rotated.columns @ system.beta
    areas = {
        "synthetic": synthetic,
        "gamma": g1 * system.problem.precision[back],
        "estimate": synthetic + system.effects[back],
        "mse": mse,
        "residual": (data.direct - synthetic)
        / np.sqrt(terms.effect_variance[back] + data.variance),
        **dict(zip(_TERMS, (g1, g2, g3, g4, g5), strict=True)),
    }
    likelihood = system.log_likelihood(restricted=False)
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
        coefficients=data.coefficient_table(system.beta, system.beta_covariance),
        statistics=statistics,
        warnings=(*warnings, *notes),
        data=data,
        widths=pd.Series(np.maximum(mse, wider_g1 + g2 + 2 * g3), data.index),
        effect_variances=terms.effect_variance[back],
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
