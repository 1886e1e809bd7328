"""The parts of a monthly report beside the models: raking, change, findings and areas."""

from dataclasses import asdict

import pandas as pd

from sae_report.charts import Chart, drawing
from sae_report.page import Listing, Section
from schemas.findings import Finding

MOST_AREAS = 1000
_MOST_FINDINGS = 300
_MOST_GROUPS = 20
_AREA_HEADERS = {
    "area_id": "Id",
    "area_name": "Area",
    "province": "Province",
    "indicator": "Indicator",
    "sample_size": "n",
    "direct": "Direct",
    "estimate": "Estimate",
    "lower": "Lower",
    "upper": "Upper",
    "cv": "CV",
    "gamma": "Weight on direct",
    "residual": "Residual",
    "quality": "Quality",
    "note": "Note",
}


def raking_parts(groups: pd.DataFrame) -> tuple[Chart, Listing]:
    furthest = (groups["factor"] - 1).abs().sort_values(ascending=False).index
    shown = groups.loc[furthest[:_MOST_GROUPS], "factor"].sort_values()
    chart = Chart("Raking factors", "The total over the sum of its areas. Near 1, they agree.")
    with drawing(chart, "factor") as canvas:
        canvas.axes.axvline(1, color="grey", lw=0.8, ls="--")
        canvas.points(shown, range(len(shown)))
        canvas.name_rows(list(shown.index))
    table = groups.loc[furthest[:MOST_AREAS], ["unraked", "total", "factor"]]
    table.columns = ["Sum of areas", "Total", "Factor"]
    return chart, Listing("Raking", table.reset_index(names="Group"))


def change_section(title: str, changes: dict[str, pd.DataFrame], names: pd.Series) -> Section:
    """`changes` holds the result of `compare_estimates` for each indicator."""
    section = Section(title)
    largest = []
    for name, change in changes.items():
        if change.empty:
            continue
        chart = Chart(name, "Areas off the dashed line have changed. Look for those far from it.")
        with drawing(chart, "before", "now") as canvas:
            canvas.diagonal(change["old"], change["new"])
            canvas.points(change["old"], change["new"])
        section.charts.append(chart)
        top = change.loc[change["standardised"].abs().nlargest(5).index]
        largest.append(top.assign(area_name=names, indicator=name).reset_index())
    if not largest:
        return Section(title, "No area is in both.")
    table = pd.concat(largest)[["area_id", "area_name", "indicator", "old", "new", "standardised"]]
    table.columns = ["Id", "Area", "Indicator", "Before", "Now", "Change in standard errors"]
    section.listings.append(Listing("Largest changes", table))
    return section


def findings_listing(findings: list[Finding], names: pd.Series) -> Listing:
    table = pd.DataFrame([asdict(finding) for finding in findings[:_MOST_FINDINGS]])
    table = table.astype({"value": float, "limit": float}).assign(name=table["area"].map(names))
    table = table[["severity", "check", "subject", "area", "name", "value", "limit", "message"]]
    note = f"The first {len(table)} of {len(findings):,}. The manifest has all."
    return Listing("", table.rename(columns=str.capitalize), note * (len(table) < len(findings)))


def areas_section(rows: pd.DataFrame, flagged: set[str | None]) -> Section:
    """Beyond MOST_AREAS, only the areas with a finding or the largest residuals."""
    note = "Rates and CVs are proportions. Click a heading to sort."
    count = rows["area_id"].nunique()
    if count > MOST_AREAS:
        interest = rows["residual"].abs().fillna(0) + 1e6 * rows["area_id"].isin(list(flagged))
        chosen = interest.groupby(rows["area_id"]).max().nlargest(MOST_AREAS).index
        rows = rows[rows["area_id"].isin(chosen)]
        note += (
            f" Of {count:,} areas, these {MOST_AREAS:,} have a finding or the largest residuals;"
            " the estimates file has all."
        )
    table = rows[[name for name in _AREA_HEADERS if name in rows]].rename(columns=_AREA_HEADERS)
    return Section("Areas", listings=[Listing("", table, note, searchable=True)])
