"""Other knots and covariates for an indicator, scored by AIC, BIC and cross-validation."""

import re
from collections.abc import Iterable

import numpy as np
import pandas as pd

from sae_core import DataError, build_design, fit_fay_herriot
from sae_core.formulas.design import ModelFormula
from sae_steps.estimate.fit import Fitted

_SPLINE = re.compile(r"(_spline\([^,()]+)(,[^()]*)?\)")


def formula_variants(formula: str, others: Iterable[str]) -> dict[str, str]:
    """List formulas to try, by label: other knots, each term dropped, and `others`."""
    terms = ModelFormula(formula).terms
    covariates = [t for t in terms if t != "1"]
    intercept = "1" if "1" in terms else "0"
    variants = {"as set": formula, "intercept only": "1"}
    if _SPLINE.search(formula):
        variants |= {f"knots={k}": _SPLINE.sub(rf"\1, knots={k})", formula) for k in range(4)}
    elif any(term.isidentifier() for term in covariates):
        for k in range(1, 4):
            bent = (f"linear_spline({t}, knots={k})" if t.isidentifier() else t for t in covariates)
            variants[f"knots={k}"] = " + ".join([intercept, *bent])
    for term in covariates if len(covariates) > 1 else ():
        variants[f"without {term}"] = " + ".join([intercept, *(t for t in covariates if t != term)])
    return variants | {other: other for other in others if other != formula}


def score_formulas(fitted: Fitted, others: Iterable[str]) -> pd.DataFrame:
    """Score each variant of the fitted formula, on the scale of the model.

    AIC and BIC are by ML, since REML cannot compare covariates. An unfit formula gets NaN.
    """
    direct = fitted.table.sample["direct"]
    variance = fitted.smoothed.smoothing.variance
    followed = fitted.fit.without_set_aside()
    if (linear := followed.on_model_scale()) is not followed:
        direct = pd.Series(linear.data.direct, linear.data.index)
        variance = pd.Series(linear.data.variance, linear.data.index)
    weight = 1 / (fitted.fit.model_variance + variance)  # the same for every formula
    rows = []
    for label, formula in formula_variants(fitted.table.spec.formula, others).items():
        row = {"indicator": fitted.table.name, "formula": label}
        try:
            matrix = build_design(formula, fitted.table.covariates, sampled=direct.notna()).matrix
            fit = fit_fay_herriot(direct, variance, matrix, method="ml")
        except DataError:
            rows.append(row | dict.fromkeys(["aic", "bic", "cross_validation"], np.nan))
            continue
        error = (weight * (direct - fit.leave_one_out()["prediction"]) ** 2).mean()
        rows.append(
            row | {k: fit.statistics[k] for k in ("aic", "bic")} | {"cross_validation": error}
        )
    return pd.DataFrame(rows)
