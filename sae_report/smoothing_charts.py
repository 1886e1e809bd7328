"""You and Hidiroglou's figures 5 and 6."""

from itertools import cycle

import numpy as np
import pandas as pd

from sae_report.charts import GREY, PALETTE, Chart, drawing


def smoothing_charts(size: pd.Series, direct: pd.Series, smoothed: pd.DataFrame) -> list[Chart]:
    """`direct` holds the usable direct variances; `smoothed` has a column for each smoother."""
    direct = direct.dropna()
    fit = Chart(
        "Variance against sample size",
        "Direct variances should scatter evenly about the log-linear fit, with a slope near -1.",
    )
    with drawing(fit, "sample size", "direct variance", log="xy") as canvas:
        n = size[direct.index].astype(float)
        canvas.points(n, direct, GREY)
        if n.nunique() > 1:
            slope, level = np.polyfit(np.log(n), np.log(direct), 1)
            canvas.line(n, np.exp(level) * n**slope, label=f"slope {slope:.2f}")
    deviations = Chart(
        "Direct and smoothed standard errors",
        "Smoothing should calm the small samples and leave the large ones much as they were.",
    )
    with drawing(deviations, "sample size", "standard error", log="x") as canvas:
        canvas.points(size[direct.index], np.sqrt(direct), GREY, "direct")
        for (name, values), colour in zip(smoothed.items(), cycle(PALETTE)):
            values = values.dropna()
            draw = canvas.points if len(smoothed.columns) == 1 else canvas.line
            draw(size[values.index], np.sqrt(values), colour, str(name))
    return [fit, deviations]
