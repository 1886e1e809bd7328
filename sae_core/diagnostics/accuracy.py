"""Scoring estimates against reference values, as in You and Hidiroglou's Tables 2 and 3."""

import pandas as pd

from sae_core.arguments import explains_arguments
from sae_core.diagnostics.residuals import sample_size_groups

_SERIES = ["indicator", "estimator"]
ALL_SAMPLED = "all sampled"


def by_sample_size(rows: pd.DataFrame, measures: list[str]) -> pd.DataFrame:
    """Average `measures` for each indicator and estimator, by fifths of sample size and in all."""
    tables = []
    for _, part in rows.reset_index(drop=True).groupby("indicator", sort=False):
        sizes = sample_size_groups(part["sample_size"])
        labelled = [
            part[sizes == label].assign(sample_size=label) for label in sizes.cat.categories
        ]
        labelled.append(part[part["sample_size"] > 0].assign(sample_size=ALL_SAMPLED))
        grouped = pd.concat(labelled).groupby(["indicator", "sample_size", "estimator"], sort=False)
        tables.append(grouped[measures].mean().assign(cases=grouped[measures[0]].count()))
    table = pd.concat(tables).reset_index()
    return table[table["cases"] > 0]


def by_area_type(rows: pd.DataFrame, measures: list[str]) -> pd.DataFrame:
    """Average `measures` for each indicator and estimator, by the column area_type."""
    grouped = rows.groupby(["indicator", "area_type", "estimator"], sort=False)
    table = grouped[measures].mean().assign(cases=grouped[measures[0]].count()).reset_index()
    table = table[table["cases"] > 0]
    return table.sort_values(["indicator", "area_type"], kind="stable")


@explains_arguments
def score_estimates(rows: pd.DataFrame, *, by_type: bool = False) -> pd.DataFrame:
    """Score estimates against true values, by relative error, CV, coverage and error of change.

    change_error is the error of the change since the period before, relative to the value. A value
    of 0 has no relative error, and counts for coverage alone.

    Args:
        rows: One row an estimate, with indicator, estimator, area_id, period (a whole number),
            sample_size, estimate, cv, lower, upper and the true value.
        by_type: Group by the column area_type, and not by fifths of sample size.

    Returns:
        A row for each indicator, group and estimator, with relative_error, cv, coverage,
        change_error and cases.

    Examples:
        >>> import sae_core as sae
        >>> data = sae.example_inputs()
        >>> fit = sae.fit_fay_herriot(data.direct, data.variance, data.covariates)
        >>> rows = fit.areas.join(fit.interval()).assign(value=data.columns["truth"], cv=0.2)
        >>> rows = rows.assign(indicator="rate", estimator="EBLUP", period=0)
        >>> rows = rows.assign(sample_size=data.sample_size).reset_index()
        >>> print(sae.score_estimates(rows)["coverage"].iloc[-1].round(2))
        0.97

    References:
        You and Hidiroglou (2023), Tables 2 and 3.
    """
    keys = [*_SERIES, "area_id", "period"]
    rows = rows.dropna(subset=["estimate", "value"]).assign(
        error=lambda r: r["estimate"] - r["value"]
    )
    before = rows[[*keys, "error"]].assign(period=rows["period"] + 1)
    rows = rows.merge(before, "left", keys, suffixes=("", "_before"))
    scale = rows["value"].abs().where(rows["value"] != 0)
    covered = rows["value"].between(rows["lower"], rows["upper"]).astype(float)
    rows = rows.assign(
        relative_error=rows["error"].abs() / scale,
        coverage=covered.where(rows["lower"].notna()),
        change_error=(rows["error"] - rows["error_before"]).abs() / scale,
    )
    average = by_area_type if by_type else by_sample_size
    return average(rows, ["relative_error", "cv", "coverage", "change_error"])
