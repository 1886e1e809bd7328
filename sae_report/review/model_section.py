"""The part of a report that assesses one fitted model."""

from collections.abc import Iterator

import pandas as pd

from sae_core import Diagnostics, ModelFit, OutlierTest, local_diagnostics
from sae_core.text import Text
from sae_report.charts import BLUE, GREY, RED, Chart
from sae_report.page import Section
from sae_report.review.model_tables import (
    Naming,
    coefficient_listing,
    doubted_listing,
    group_listing,
    method_in_words,
    size_labels,
)

_MOST_COVARIATES = 8


def model_section(
    naming: Naming,
    formula: str,
    fit: ModelFit,
    diagnostics: Diagnostics,
    outliers: OutlierTest,
    covariates: pd.DataFrame,
    sample_size: pd.Series | None,
) -> Section:
    """Build the facts, charts and tables that every model has."""
    found = diagnostics.statistics
    rows = diagnostics.areas.join(outliers.areas["outlier"])
    direct = pd.Series(fit.data.direct, fit.data.index)
    levels = fit.areas[["synthetic", "estimate"]].assign(direct=direct)
    rows = rows.join(levels * naming.indicator.factor)
    charts = [
        *_residual_charts(rows, covariates.loc[rows.index], naming),
        *_fit_charts(rows, found, naming),
    ]
    listings = [coefficient_listing({"": fit}, naming)]
    if sample_size is not None and (by_size := diagnostics.by_sample_size) is not None:
        charts += _precision_charts(rows, sample_size[rows.index])
        listings.append(
            group_listing(
                Text("By sample size"), Text("Sample size"), size_labels(by_size.index), by_size
            )
        )
    if (by_type := diagnostics.by_type) is not None:
        types = list(map(str, by_type.index))
        listings.append(group_listing(Text("By type of area"), Text("Type"), types, by_type))
    local = local_diagnostics(fit)
    listings += filter(None, [doubted_listing(local, naming)])
    facts = _facts(fit, found, outliers)
    if judged := int(local["d1"].count()):
        better = int((local["d1"] >= 0.5).sum())
        facts[Text("Model likely beats direct")] = Text("{} of {}", better, judged)
    note = Text("Linking model: {}", formula)
    return Section(naming.indicator.label, note, facts, charts, listings)


def _facts(fit: ModelFit, found: dict[str, float], outliers: OutlierTest) -> dict[str, object]:
    normality = Text("{:.3f}", found["shapiro_w"])
    if pd.notna(found["shapiro_p"]):
        normality = Text("{} (p = {:.2g})", normality, found["shapiro_p"])
    brown = (found[f"brown_{key}"] for key in ("w", "df", "p"))
    return {
        Text("Method"): method_in_words(fit.method),
        Text("Sampled areas"): Text("{} of {}", int(fit.data.sampled.sum()), len(fit.areas)),
        Text("Model variance"): fit.model_variance,
        Text("Linking R²"): found["r_squared"],
        **{key.upper(): fit.statistics[key] for key in ("aic", "bic") if key in fit.statistics},
        Text("Shapiro-Wilk W"): normality,
        Text("Brown's test"): Text("{:.1f} on {} df (p = {:.2g})", *brown),
        Text("Bias slope"): Text("{:.3f} ± {:.3f}", found["bias_slope"], found["bias_slope_se"]),
        Text("Outliers"): len(outliers.outliers),
    }


def _residual_charts(
    rows: pd.DataFrame, covariates: pd.DataFrame, naming: Naming
) -> Iterator[Chart]:
    reading = Text("Should be a level band. The line joins local means, and outliers are marked.")
    prediction = naming.indicator.with_unit(Text("Prediction"))
    title = Text("Residuals against the prediction")
    yield _against(Chart(title, reading, prediction, key=True), rows["synthetic"], rows)
    for name, values in list(covariates.items())[:_MOST_COVARIATES]:
        label = naming.column(name)
        chart = Chart(Text("Residuals: {}", label), "", label)
        if pd.api.types.is_numeric_dtype(values):
            chart.reading = Text(
                "A bend in the line of local means calls for another knot or term."
            )
        else:
            chart.reading = Text("Each category should spread about as widely as the others.")
            codes, levels = pd.factorize(values, sort=True)
            chart.column_names = list(map(str, levels))
            values = pd.Series(codes, values.index)
        yield _against(chart, values, rows)


def _against(chart: Chart, x: pd.Series, rows: pd.DataFrame) -> Chart:
    outlier = rows["outlier"]
    chart.y = Text("Standardised residual")
    chart.y_rules = (-2, 0, 2)
    chart.points(x[~outlier], rows["residual"][~outlier])
    chart.points(x[outlier], rows["residual"][outlier], RED, Text("Outlier"))
    if not chart.column_names and x.nunique() > 1:
        chart.trend(x, rows["residual"])
    return chart


def _fit_charts(rows: pd.DataFrame, found: dict[str, float], naming: Naming) -> Iterator[Chart]:
    chart = Chart(
        Text("Normal Q-Q plot"),
        Text("Normal residuals follow the line. Low rates in small samples bend the right end up."),
        Text("Normal quantile"),
        Text("Standardised residual"),
    )
    chart.diagonal(rows["normal_quantile"])
    chart.points(rows["normal_quantile"], rows["residual"])
    yield chart

    distance = rows["cooks_distance"].dropna().nlargest(10)
    chart = Chart(
        Text("Cook's distance"),
        Text("The ten most influential areas. Above 1, one steers the fit."),
        Text("Cook's distance"),
        row_names=naming.areas[distance.index].tolist(),
    )
    chart.bars(0, distance)
    yield chart

    chart = Chart(
        Text("Brown's bias regression"),
        Text("Without bias, the solid line lies on the dashed line of equality."),
        naming.indicator.with_unit(Text("Model estimate")),
        naming.indicator.with_unit(Text("Direct estimate")),
    )
    ends = rows["estimate"].agg(["min", "max"])
    chart.points(rows["estimate"], rows["direct"])
    chart.line(ends, ends * found["bias_slope"])
    chart.diagonal(ends)
    yield chart


def _precision_charts(rows: pd.DataFrame, size: pd.Series) -> Iterator[Chart]:
    chart = Chart(
        Text("CV by sample size"),
        Text("The model's CV should lie below the direct one, and most so in small samples."),
        Text("Sample size"),
        Text("CV (%)"),
        log="xy",
    )
    chart.points(size, 100 * rows["direct_cv"], GREY, Text("Direct"))
    chart.points(size, 100 * rows["cv"], BLUE, Text("Model"))
    yield chart

    chart = Chart(
        Text("Efficiency by sample size"),
        Text("How many times smaller the MSE is than the variance."),
        Text("Sample size"),
        Text("Sampling variance / MSE"),
        log="xy",
        y_rules=[1],
    )
    chart.points(size, rows["efficiency"])
    yield chart
