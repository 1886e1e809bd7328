"""You and Hidiroglou's figures 5 and 6."""

from collections.abc import Mapping
from itertools import cycle

import numpy as np
import pandas as pd

from sae_core.text import Text
from sae_io.exports.public_table import Presentation
from sae_report.charts import GREY, PALETTE, Chart


def smoothing_charts(
    size: pd.Series, direct: pd.Series, smoothed: Mapping[str, pd.Series], shown: Presentation
) -> list[Chart]:
    """Plot the usable `direct` variances, and each smoother's, by its label."""
    direct = direct.dropna() * shown.factor**2
    n = size[direct.index].astype(float)
    fit = Chart(
        Text("Variance against sample size"),
        Text(
            "Direct variances should scatter evenly about the log-linear fit, with a slope near -1."
        ),
        Text("Sample size"),
        Text("Direct variance"),
        log="xy",
    )
    fit.points(n, direct, GREY)
    if n.nunique() > 1:
        slope, level = np.polyfit(np.log(n), np.log(direct), 1)
        ends = n.agg(["min", "max"])
        fit.line(ends, np.exp(level) * ends**slope, label=Text("Slope {:.2f}", slope))
    deviations = Chart(
        Text("Direct and smoothed standard errors"),
        Text("Smoothing should calm the small samples and leave the large ones much as they were."),
        Text("Sample size"),
        shown.with_unit(Text("Standard error")),
        log="x",
    )
    deviations.points(n, np.sqrt(direct), GREY, Text("Direct"))
    draw = deviations.points if len(smoothed) == 1 else deviations.line
    for (name, values), colour in zip(smoothed.items(), cycle(PALETTE)):
        draw(size[values.index], shown.factor * np.sqrt(values), colour, name)
    return [fit, deviations]
