"""The report's section for one fitted indicator, for a month or for `sae fit`."""

from sae_core import fit_fay_herriot
from sae_core.formula import ModelFormula
from sae_report.bayes_parts import add_bayes_parts, sensitivity_listing
from sae_report.model_section import model_section
from sae_report.month_sections import areas_section, raking_parts
from sae_report.page import Section, Verdict, render_page
from sae_report.smoothing_charts import smoothing_charts
from sae_steps.modelling import IndicatorResult, variance_freedom
from sae_steps.rows import rate_rows

_FURTHER_FACTS = {
    "lasting_variance": "Lasting variance",
    "monthly_variance": "AR(1) variance",
    "autocorrelation": "Its autocorrelation",
    "bootstrap_over_analytic_mse": "Bootstrap / analytic MSE",
}


def indicator_section(result: IndicatorResult, title: str) -> Section:
    spec, sample, smoothing = result.spec, result.sample, result.smoothing
    size = sample.get("sample_size")
    covariates = result.covariates[ModelFormula(spec.formula).columns]
    section = model_section(
        title, spec.formula, result.fit, result.diagnostics, result.outliers, covariates, size
    )
    section.facts["Smoother"] = smoothing.smoother
    if "mean_design_effect" in smoothing.statistics:
        section.facts["Mean design effect"] = smoothing.statistics["mean_design_effect"]
    statistics = result.fit.statistics
    section.facts |= {
        text: statistics[key] for key, text in _FURTHER_FACTS.items() if key in statistics
    }
    if "periods" in statistics:
        section.facts["Months used"] = len(statistics["periods"])
    for name, knots in result.design.knots.items():
        section.facts[f"Knots in {name}"] = ", ".join(f"{knot:.4g}" for knot in knots) or "none"
    if size is not None:
        usable = sample["direct_variance"][~smoothing.unusable]
        section.charts += smoothing_charts(size, usable, smoothing.variance.to_frame("as used"))
    if spec.method == "hb":
        bayes = result.fit.without_set_aside()
        direct, freedom = sample["direct"].where(bayes.data.sampled), variance_freedom(result)
        eblup = fit_fay_herriot(
            direct,
            smoothing.variance,
            result.design.matrix,
            method="fh",
            degrees_of_freedom=freedom,
        )
        add_bayes_parts(section, bayes, eblup, size)
    if result.sensitivity is not None:
        section.listings.append(sensitivity_listing(result.sensitivity))
    if result.raking:
        chart, listing = raking_parts(result.raking.groups)
        section.charts.append(chart)
        section.listings.append(listing)
    return section


def fit_report(result: IndicatorResult, warnings: list[str]) -> str:
    outliers = list(result.outliers.outliers)
    notes = (*warnings, *(f"area {area} is an outlier" for area in outliers[:20]))
    verdict = Verdict("caution", "Needs attention", warnings=notes) if notes else None
    sections = [
        indicator_section(result, "Model"),
        areas_section(rate_rows(result, result.raking).reset_index(), set(outliers)),
    ]
    return render_page(f"Small area model for {result.name}", verdict, sections)
