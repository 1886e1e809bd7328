"""The report's section for one fitted indicator, for a month or for `sae fit`."""

import re
from collections.abc import Callable
from functools import partial

import numpy as np
import pandas as pd

from sae_core.formulas.design import ModelFormula
from sae_core.text import Text, both
from sae_io.exports.place_names import PlaceNames
from sae_io.exports.public_table import Presentation
from sae_io.language.wording import Label, in_words
from sae_report.page import Point, Section, Verdict, render_page
from sae_report.review.advice import ADVICE
from sae_report.review.area_panel import Explained, panel_data
from sae_report.review.model_section import model_section
from sae_report.review.model_tables import Naming, method_in_words, selection_listing
from sae_report.review.month_sections import areas_section, raking_parts
from sae_report.review.side_by_side import add_side_by_side, posterior_qq_chart
from sae_report.review.smoothing_charts import smoothing_charts
from sae_report.review.subjects import ReportedModel
from sae_report.tables import Listing, area_links

_SPLINE_TERM = re.compile(r"\w+_spline\((\w+)[^()]*\)\[(linear|square|knot (\d+))\]")


def indicator_section(
    model: ReportedModel,
    shown: Presentation,
    area_names: pd.Series,
    names: PlaceNames,
    label: Callable[[str], str],
) -> Section:
    """Build one indicator's facts, charts and tables. `label` names a column."""
    spec = model.spec
    sample = model.sample
    smoothing = model.smoothing
    size = sample.get("sample_size")
    covariates = model.covariates[ModelFormula(spec.formula).columns]
    naming = Naming(shown, area_names, label, partial(_term_label, label))
    section = model_section(
        naming, spec.formula, model.fit, model.diagnostics, model.outliers, covariates, size
    )
    section.indicator = model.name
    section.facts[Text("Smoother")] = method_in_words(smoothing.smoother)
    if "mean_design_effect" in smoothing.statistics:
        section.facts[Text("Mean design effect")] = smoothing.statistics["mean_design_effect"]
    parts = model.fit.report_parts()
    section.facts |= parts.facts
    section.facts |= model.fit.labelled_statistics(
        {"bootstrap_over_analytic_mse": Text("Bootstrap / analytic MSE")}
    )
    for name, knots in model.design.knots.items():
        if knots:
            section.facts[Text("Knots: {}", label(name))] = both(Text("{}", k) for k in knots)
    if size is not None:
        usable = sample["direct_variance"][~smoothing.unusable]
        used: dict[str, pd.Series] = {Text("As used"): model.variance}
        section.charts += smoothing_charts(size, usable, used, shown)
    if parts.side_by_side:
        add_side_by_side(section, parts.side_by_side, size, naming)
    if parts.residual_draws is not None:
        section.charts.append(posterior_qq_chart(parts.residual_draws))
    section.listings += [Listing(*table) for table in parts.tables]
    if model.selection:
        section.listings.append(selection_listing(model.selection, model.spec.formula))
    if model.raking:
        chart, listing = raking_parts(model.raking.groups, names)
        section.charts.append(chart)
        section.listings.append(listing)
    return section


def _term_label(label: Callable[[str], str], term: str) -> str:
    if term == "Intercept":
        return Text("Intercept")
    if spline := _SPLINE_TERM.fullmatch(term):
        column = label(spline[1])
        if spline[3]:
            return Text("{}, beyond knot {}", column, spline[3])
        return column if spline[2] == "linear" else Text("{}, squared", column)
    return label(term) if term.isidentifier() else term


def fit_report(model: ReportedModel, rows: pd.DataFrame, warnings: list[str]) -> str:
    """Render the report of `sae fit`, whose output is `rows`."""
    areas = pd.DataFrame({"area_name": rows.index.astype(str), "province": ""}, rows.index)
    shown = _presentation(model, rows["estimate"])
    outliers = area_links(model.outliers.outliers[:20], areas["area_name"])
    places = [(each, None) for each in outliers]
    points = [Point(False, warning) for warning in warnings]
    points += [Point(False, Text("Outliers"), places, advice=ADVICE["outlier"])] * bool(places)
    sections = [
        indicator_section(model, shown, areas["area_name"], PlaceNames(), in_words),
        areas_section({model.name: (shown, rows)}, areas, set(model.outliers.outliers)),
    ]
    return render_page(
        Text("Small area model for {}", model.name),
        Verdict("caution", Text("Needs attention"), points) if points else None,
        sections,
        panel_data(areas, [Explained(model.name, shown, model.spec, model.fit, rows)]),
    )


def _presentation(model: ReportedModel, estimates: pd.Series) -> Presentation:
    """Show a proportion in percent, and anything else to about three figures."""
    if model.spec.scale == "proportion":
        return Presentation(Label(model.name), "percent", 1)
    typical = estimates.abs().median() or estimates.abs().max() or 1
    return Presentation(Label(model.name), decimals=max(0, 2 - int(np.floor(np.log10(typical)))))
