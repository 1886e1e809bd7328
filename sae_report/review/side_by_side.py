"""Two fits of the same data beside each other, as in You and Dick's tables and figures."""

from collections.abc import Mapping

import numpy as np
import pandas as pd

from sae_core import Diagnostics, ModelFit, diagnose
from sae_core.arrays import Array
from sae_core.text import Text, both
from sae_report.charts import BLUE, GREY, ORANGE, Chart
from sae_report.page import Section
from sae_report.review.model_tables import Naming, coefficient_listing, size_labels
from sae_report.tables import Listing, table_of

_EFFICIENCIES = {
    "efficiency": Text("Mean efficiency"),
    "least_efficiency": Text("Least"),
    "greatest_efficiency": Text("Greatest"),
}


def add_side_by_side(
    section: Section, fits: Mapping[str, ModelFit], sample_size: pd.Series | None, naming: Naming
) -> None:
    """Add both fits' coefficients, estimates and efficiencies to a model's section."""
    colours = dict(zip(fits, (ORANGE, BLUE), strict=True))
    found = {name: diagnose(fit, sample_size) for name, fit in fits.items()}
    section.listings[0] = coefficient_listing(dict(fits), naming)

    data = next(iter(fits.values())).data
    size = 1 / pd.Series(data.variance, data.index) if sample_size is None else sample_size
    order = size[data.sampled].sort_values(kind="stable").index
    place = np.arange(len(order)) + 1
    factor = naming.indicator.factor
    estimates = Chart(
        Text("Direct, {}", both(fits)),
        Text("Both models should calm the left side, and agree."),
        Text("Areas, from least to most sampled"),
        naming.indicator.with_unit(Text("Estimate")),
    )
    estimates.points(
        place, factor * pd.Series(data.direct, data.index)[order], GREY, Text("Direct")
    )
    gains = Chart(
        Text("Efficiency of {}", both(fits)),
        Text("The gain over direct falls as the sample grows."),
        estimates.x,
        Text("Sampling variance / MSE"),
        log="y",
        y_rules=[1],
    )
    for name, fit in fits.items():
        estimates.points(place, factor * fit.areas["estimate"][order], colours[name], name)
        gains.points(place, found[name].areas["efficiency"][order], colours[name], name)
    section.charts += [estimates, gains, *_checks(fits, found, colours, naming)]

    tables = {name: each.by_sample_size for name, each in found.items()}
    columns: dict[str, object] = {}
    for name, table in tables.items():
        if table is not None:
            columns[Text("Sample size")] = size_labels(table.index)
            columns |= {Text("{}: {}", name, text): table[k] for k, text in _EFFICIENCIES.items()}
    if columns:
        section.listings.append(Listing(gains.title, table_of(columns)))


def _checks(
    fits: Mapping[str, ModelFit],
    found: Mapping[str, Diagnostics],
    colours: Mapping[str, str],
    naming: Naming,
) -> list[Chart]:
    """Draw the bias regression and the Q-Q plot of sections 3.2 and 3.3, for both fits."""
    shown = naming.indicator
    bias = Chart(
        Text("Bias regression of {}", both(fits)),
        Text("Without bias, the solid line lies on the dashed line of equality."),
        shown.with_unit(Text("Model estimate")),
        shown.with_unit(Text("Direct estimate")),
    )
    reading = Text("Both sets of residuals should follow the line.")
    normal = Chart(
        Text("Q-Q plot of {}", both(fits)),
        reading,
        Text("Normal quantile"),
        Text("Standardised residual"),
    )
    for name, fit in fits.items():
        rows = found[name].areas
        estimate = shown.factor * fit.areas["estimate"][rows.index]
        ends = estimate.agg(["min", "max"])
        bias.points(estimate, shown.factor * fit.data.direct[fit.data.sampled], colours[name], name)
        bias.line(ends, ends * found[name].statistics["bias_slope"], colours[name], name)
        normal.points(rows["normal_quantile"], rows["residual"], colours[name], name)
    bias.diagonal(ends)
    normal.diagonal(rows["normal_quantile"])
    return [bias, normal]


def posterior_qq_chart(draws: Array) -> Chart:
    """Draw a normal Q-Q line for each posterior draw of the residuals, (draws, areas)."""
    from scipy.special import ndtri

    chart = Chart(
        Text("Posterior Q-Q plot"),
        Text(
            "Each line is one draw of the parameters. Together they should cover the dashed line."
        ),
        Text("Normal quantile"),
        Text("Standardised residual"),
    )
    count = draws.shape[1]
    quantiles = ndtri((np.arange(count) + 0.625) / (count + 0.25))
    shown = np.unique(quantiles.searchsorted(np.linspace(quantiles[0], quantiles[-1], 60)))
    shown = shown[shown < count]
    for residuals in np.sort(draws, axis=1):
        chart.line(quantiles[shown], residuals[shown], BLUE, width=1)
    chart.diagonal(quantiles)
    return chart
