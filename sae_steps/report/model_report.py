"""The report's section for one fitted indicator, for a month or for `sae fit`."""

from sae_core.formulas.design import ModelFormula
from sae_report.model_section import model_section
from sae_report.month_sections import areas_section, raking_parts
from sae_report.page import Listing, Section, Verdict, render_page
from sae_report.side_by_side import add_side_by_side
from sae_report.smoothing_charts import smoothing_charts
from sae_steps.check.residuals import IndicatorResult
from sae_steps.estimate.rows import rate_rows


def indicator_section(result: IndicatorResult, title: str) -> Section:
    """Build one indicator's facts, charts and tables."""
    spec = result.spec
    sample = result.table.sample
    smoothing = result.fitted.smoothed.smoothing
    size = sample.get("sample_size")
    covariates = result.table.covariates[ModelFormula(spec.formula).columns]
    section = model_section(
        title, spec.formula, result.fit, result.diagnostics, result.outliers, covariates, size
    )
    section.facts["Smoother"] = smoothing.smoother
    if "mean_design_effect" in smoothing.statistics:
        section.facts["Mean design effect"] = smoothing.statistics["mean_design_effect"]
    parts = result.fit.report_parts()
    section.facts |= parts.facts
    section.facts |= result.fit.labelled_statistics(
        {"bootstrap_over_analytic_mse": "Bootstrap / analytic MSE"}
    )
    for name, knots in result.fitted.smoothed.design.knots.items():
        section.facts[f"Knots in {name}"] = ", ".join(f"{knot:.4g}" for knot in knots) or "none"
    if size is not None:
        usable = sample["direct_variance"][~smoothing.unusable]
        section.charts += smoothing_charts(size, usable, result.fitted.variance.to_frame("as used"))
    if parts.side_by_side:
        add_side_by_side(section, parts.side_by_side, size)
    section.listings += [Listing(*table) for table in parts.tables]
    if result.raking:
        chart, listing = raking_parts(result.raking.groups)
        section.charts.append(chart)
        section.listings.append(listing)
    return section


def fit_report(result: IndicatorResult, warnings: list[str]) -> str:
    """Render the report of `sae fit`."""
    outliers = list(result.outliers.outliers)
    notes = (*warnings, *(f"area {area} is an outlier" for area in outliers[:20]))
    verdict = Verdict("caution", "Needs attention", warnings=notes) if notes else None
    sections = [
        indicator_section(result, "Model"),
        areas_section(rate_rows(result.fitted, result.raking).reset_index(), set(outliers)),
    ]
    return render_page(f"Small area model for {result.name}", verdict, sections)
