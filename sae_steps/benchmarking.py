"""Raking one fitted indicator, to supplied totals or to the sums of its direct estimates."""

import pandas as pd

from sae_core import Raking, direct_totals, rake_fit
from sae_steps.modelling import Fitted

ALL_AREAS = "all areas"


def benchmark(fitted: Fitted, groups: pd.Series, supplied: pd.DataFrame | None) -> Raking:
    """`supplied` is indexed by group, and has estimate and perhaps variance."""
    spec = fitted.spec
    population = fitted.covariates[spec.population]
    if spec.raking_level == "national":
        groups = pd.Series(ALL_AREAS, groups.index)
        if supplied is not None:
            supplied = supplied.select_dtypes("number").sum(skipna=False).to_frame(ALL_AREAS).T
    if supplied is None:
        supplied = direct_totals(fitted.sample["direct"], population, groups).to_frame("estimate")
    return rake_fit(
        fitted.fit,
        population,
        groups,
        supplied["estimate"],
        supplied.get("variance"),
        method=spec.raking,
        level=spec.confidence,
        interval=spec.interval,
    )
