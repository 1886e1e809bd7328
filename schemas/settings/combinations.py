"""Which of an indicator's options go together. docs/other-models.md has them as a table."""

from typing import Any

from sae_core.formulas.design import ModelFormula
from sae_core.raking.spreading import FROM_THE_EBLUP, PROPORTIONAL
from sae_core.smoothing.smoothers import FOLLOW_THE_RATE


def refuse_combinations(spec: Any) -> None:
    """Raise ValueError for an Indicator whose options do not combine."""
    model = spec.model
    name = model.option or f"the method {spec.method}"
    if spec.estimated_variances and not model.takes_estimated_variances:
        raise ValueError(f"{name} takes the sampling variances as known; smooth them instead")
    _refuse_mse(spec, name)
    _refuse_raking(spec, name)
    if model.option == "transform" and spec.smoother.startswith(("lbb", "model-1")):
        raise ValueError(f"transform does not combine with the smoother {spec.smoother}")
    if (
        model.option == "link"
        and spec.variance_follows_rate
        and spec.smoother not in FOLLOW_THE_RATE
    ):
        smoothers = ", ".join(FOLLOW_THE_RATE)
        raise ValueError(f"variance_follows_rate needs link = logit, and a smoother of {smoothers}")
    if spec.smoother == "model-1" and spec.estimated_variances:
        raise ValueError("the smoother model-1 leaves no variance to estimate")
    for covariate in spec.covariate_variance if model.option == "covariate_variance" else ():
        if not ModelFormula(spec.formula).is_only_a_plain_term(covariate):
            raise ValueError(
                f"covariate_variance needs {covariate} in the formula once, as a plain term: "
                "not in a spline, a function or an interaction"
            )


def _refuse_mse(spec: Any, name: str) -> None:
    if spec.repeats_every_step:
        if spec.outliers != "keep" or spec.raking not in ("none", *PROPORTIONAL):
            raise ValueError("the bootstrap needs outliers = keep, and ratio or difference raking")
    elif spec.mse not in spec.model.mses:
        raise ValueError(
            f"mse = {spec.mse} needs an EBLUP method, such as mix; "
            f"{name} takes {' or '.join(spec.model.mses)}"
        )


def _refuse_raking(spec: Any, name: str) -> None:
    is_plain_eblup = spec.model.has_bootstrap
    if spec.raking in FROM_THE_EBLUP and not (is_plain_eblup and spec.outliers == "keep"):
        raise ValueError(
            f"raking = {spec.raking} needs the plain EBLUP and outliers = keep; "
            f"with {name}, use mse-share"
        )
    if spec.raking == "augmented" and spec.raking_totals != "direct":
        raise ValueError('raking = augmented meets no supplied total; set raking_totals = "direct"')
