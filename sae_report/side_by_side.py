"""Two fits of the same data beside each other, as in You and Dick's tables and figures."""

from collections.abc import Mapping

import numpy as np
import pandas as pd

from sae_core import ModelFit, diagnose
from sae_report.charts import BLUE, GREY, ORANGE, Chart, drawing
from sae_report.page import Listing, Section


def add_side_by_side(
    section: Section, fits: Mapping[str, ModelFit], sample_size: pd.Series | None
) -> None:
    """Add both fits' coefficients, estimates and efficiencies to a model's section."""
    both = " and ".join(fits)
    colours = dict(zip(fits, (ORANGE, BLUE), strict=True))
    found = {name: diagnose(fit, sample_size) for name, fit in fits.items()}
    section.listings[0] = _fixed_effects(fits)

    data = next(iter(fits.values())).data
    size = 1 / pd.Series(data.variance, data.index) if sample_size is None else sample_size
    order = size[data.sampled].sort_values(kind="stable").index
    place = np.arange(len(order)) + 1
    label = "areas, from least to most sampled"
    estimates = Chart(f"Direct, {both}", "Both models should calm the left side, and agree.")
    with drawing(estimates, label, "estimate") as canvas:
        canvas.points(place, pd.Series(data.direct, data.index)[order], GREY, "direct")
        for name, fit in fits.items():
            canvas.points(place, fit.areas["estimate"][order], colours[name], name)
    gains = Chart(f"Efficiency of {both}", "The gain over direct falls as the sample grows.")
    with drawing(gains, label, "sampling variance / MSE", log="y") as canvas:
        canvas.levels(1)
        for name, each in found.items():
            canvas.points(place, each.areas["efficiency"][order], colours[name], name)
    section.charts += [estimates, gains]

    parts = {"efficiency": "mean", "least_efficiency": "least", "greatest_efficiency": "greatest"}
    columns = {
        f"{name} {text}": each.by_sample_size[key]
        for name, each in found.items()
        if each.by_sample_size is not None
        for key, text in parts.items()
    }
    if columns:
        table = pd.DataFrame(columns).reset_index(names="Sample size")
        section.listings.append(Listing(f"Efficiency of {both}", table))


def _fixed_effects(fits: Mapping[str, ModelFit]) -> Listing:
    columns: dict[str, pd.Series] = {}
    for name, fit in fits.items():
        estimate = fit.coefficients["estimate"]
        error = fit.coefficients["standard_error"]
        columns |= {name: estimate, f"{name} SE": error, f"{name} t": estimate / error}
    return Listing("Fixed effects", pd.DataFrame(columns).reset_index(names="Term"))
