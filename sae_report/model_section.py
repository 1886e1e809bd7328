"""The part of a report that assesses one fitted model."""

from collections.abc import Iterator

import pandas as pd

from sae_core import Diagnostics, ModelFit, OutlierTest
from sae_report.charts import BLUE, GREY, RED, Chart, drawing
from sae_report.page import Listing, Section

_MOST_COVARIATES = 8
_SIZE_HEADERS = {
    "areas": "Areas",
    "direct_cv": "Direct CV",
    "cv": "Model CV",
    "efficiency": "Mean efficiency",
    "least_efficiency": "Least",
    "greatest_efficiency": "Greatest",
}


def model_section(
    title: str,
    formula: str,
    fit: ModelFit,
    diagnostics: Diagnostics,
    outliers: OutlierTest,
    covariates: pd.DataFrame,
    sample_size: pd.Series | None,
) -> Section:
    found = diagnostics.statistics
    facts: dict[str, object] = {
        "Method": fit.method,
        "Sampled areas": f"{int(fit.data.sampled.sum()):,} of {len(fit.areas):,}",
        "Model variance": fit.model_variance,
        "Linking R²": found["r_squared"],
        **{key.upper(): fit.statistics[key] for key in ("aic", "bic") if key in fit.statistics},
        "Shapiro-Wilk W": f"{found['shapiro_w']:.3f}"
        + ("" if pd.isna(found["shapiro_p"]) else f" (p = {found['shapiro_p']:.2g})"),
        "Brown's test": "{brown_w:.1f} on {brown_df} df (p = {brown_p:.2g})".format(**found),
        "Bias slope": f"{found['bias_slope']:.3f} ± {found['bias_slope_se']:.3f}",
        "Outliers": len(outliers.outliers),
    }
    rows = diagnostics.areas.join(fit.areas[["synthetic", "estimate"]])
    rows = rows.join(outliers.areas["outlier"]).join(
        pd.Series(fit.data.direct, fit.data.index, name="direct")
    )
    charts = [*_residual_charts(rows, covariates.loc[rows.index]), *_fit_charts(rows, found)]
    table = fit.coefficients.assign(t=lambda c: c["estimate"] / c["standard_error"])
    table.columns = ["Estimate", "Standard error", "t"]
    listings = [Listing("Coefficients", table.reset_index(names="Term"))]
    if sample_size is not None and diagnostics.by_sample_size is not None:
        charts += _precision_charts(rows, sample_size[rows.index])
        by_size = diagnostics.by_sample_size.rename(columns=_SIZE_HEADERS)
        note = "Efficiency is the sampling variance over the MSE, before raking. Above 1 is a gain."
        listings.append(Listing("By sample size", by_size.reset_index(names="Sample size"), note))
    return Section(title, f"Linking model: {formula}", facts, charts, listings)


def _residual_charts(rows: pd.DataFrame, covariates: pd.DataFrame) -> Iterator[Chart]:
    against = {"prediction": rows["synthetic"]}
    against |= dict(list(covariates.items())[:_MOST_COVARIATES])
    for name, values in against.items():
        numeric = pd.api.types.is_numeric_dtype(values)
        if name == "prediction":
            reading = "Should be a level band. The line joins local means; red marks outliers."
        elif numeric:
            reading = "A bend in the line of local means calls for another knot or term."
        else:
            reading = "Each category should spread about as widely as the others."
        chart = Chart(f"Residuals against {name}", reading, key=name == "prediction")
        codes, levels = pd.factorize(values, sort=True)
        x = values if numeric else pd.Series(codes, values.index)
        with drawing(chart, name, "standardised residual") as canvas:
            canvas.levels(-2, 0, 2)
            canvas.points(x[~rows["outlier"]], rows["residual"][~rows["outlier"]])
            canvas.points(x[rows["outlier"]], rows["residual"][rows["outlier"]], RED)
            if not numeric:
                canvas.name_columns([str(level)[:8] for level in levels])
            elif x.nunique() > 1:
                canvas.trend(x, rows["residual"])
        yield chart


def _fit_charts(rows: pd.DataFrame, found: dict[str, float]) -> Iterator[Chart]:
    reading = "Normal residuals follow the line. Low rates in small samples bend the right end up."
    chart = Chart("Normal Q-Q plot", reading, key=True)
    with drawing(chart, "normal quantile", "standardised residual") as canvas:
        canvas.diagonal(rows["normal_quantile"])
        canvas.points(rows["normal_quantile"], rows["residual"])
    yield chart

    distance = rows["cooks_distance"].dropna().nlargest(10)
    chart = Chart("Cook's distance", "The ten most influential areas. Above 1, one steers the fit.")
    with drawing(chart, "Cook's distance") as canvas:
        canvas.axes.barh(range(len(distance)), distance, color=BLUE)
        canvas.name_rows([f"area {area}" for area in distance.index])
    yield chart

    reading = "Without bias, the fitted line (orange) lies on the dashed line of equality."
    chart = Chart("Brown's bias regression", reading)
    with drawing(chart, "model estimate", "direct estimate") as canvas:
        canvas.points(rows["estimate"], rows["direct"])
        canvas.line(rows["estimate"], rows["estimate"] * found["bias_slope"])
        canvas.diagonal(rows["estimate"])
    yield chart


def _precision_charts(rows: pd.DataFrame, size: pd.Series) -> Iterator[Chart]:
    reading = "The model's CV should lie below the direct one, and most so in small samples."
    chart = Chart("CV by sample size", reading, key=True)
    with drawing(chart, "sample size", "coefficient of variation", log="xy") as canvas:
        canvas.points(size, rows["direct_cv"], GREY, "direct")
        canvas.points(size, rows["cv"], BLUE, "model")
    yield chart

    chart = Chart(
        "Efficiency by sample size", "How many times smaller the MSE is than the variance."
    )
    with drawing(chart, "sample size", "sampling variance / MSE", log="xy") as canvas:
        canvas.levels(1)
        canvas.points(size, rows["efficiency"])
    yield chart
