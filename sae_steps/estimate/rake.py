"""Rake one fitted indicator, to supplied totals or to the sums of its direct estimates."""

from sae_core import Raking, direct_totals, rake_fit
from sae_steps.estimate.fit import Fitted
from sae_steps.failures import blaming
from sae_steps.ingest.indicator_table import ALL_AREAS


def rake_indicator(fitted: Fitted) -> Raking:
    """Make the indicator's counts add up to each province's total, or to the nation's."""
    table = fitted.table
    spec = table.spec
    population = table.covariates[spec.population]
    groups, shares = table.raking_groups
    totals = table.totals
    if spec.raking_level == "national" and totals is not None:
        totals = totals.select_dtypes("number").sum(skipna=False).to_frame(ALL_AREAS).T
    with blaming(str(spec.count)):
        if totals is None:
            totals = direct_totals(
                table.sample["direct"], population, groups, shares=shares
            ).to_frame("estimate")
        return rake_fit(
            fitted.fit,
            population,
            groups,
            totals["estimate"],
            totals.get("variance"),
            method=spec.raking,
            level=spec.confidence,
            interval=spec.interval,
            shares=shares,
        )
