"""You and Dick's tables and figures: hierarchical Bayes beside the EBLUP."""

import numpy as np
import pandas as pd

from sae_core import ModelFit, diagnose
from sae_report.charts import BLUE, GREY, ORANGE, Chart, drawing
from sae_report.page import Listing, Section

_FACTS = {
    "predictive_p": "Posterior predictive p (0.5 is ideal)",
    "r_hat": "Largest split R-hat",
    "effective_draws": "Fewest effective draws",
    "monte_carlo_error_in_sd": "Largest Monte Carlo error, in SDs",
}


def sensitivity_listing(table: pd.DataFrame) -> Listing:
    note = "Shifts are from the estimates shown, in posterior standard deviations."
    return Listing("Sensitivity to the prior", table.reset_index(names="prior"), note)


def add_bayes_parts(
    section: Section, bayes: ModelFit, eblup: ModelFit, sample_size: pd.Series | None
) -> None:
    fits = {"EBLUP": eblup, "HB": bayes}
    section.facts |= {
        text: bayes.statistics[k] for k, text in _FACTS.items() if k in bayes.statistics
    }
    effects: dict[str, pd.Series] = {}
    for name, fit in fits.items():
        estimate, error = fit.coefficients["estimate"], fit.coefficients["standard_error"]
        effects |= {name: estimate, f"{name} SE": error, f"{name} t": estimate / error}
    section.listings[0] = Listing("Fixed effects", pd.DataFrame(effects).reset_index(names="Term"))

    data = bayes.data
    size = 1 / pd.Series(data.variance, data.index) if sample_size is None else sample_size
    order = size[data.sampled].sort_values(kind="stable").index
    place, label = np.arange(len(order)) + 1, "areas, from least to most sampled"
    found = {name: diagnose(fit, sample_size) for name, fit in fits.items()}
    estimates = Chart("Direct, EBLUP and HB", "Both models should calm the left side, and agree.")
    with drawing(estimates, label, "estimate") as canvas:
        canvas.points(place, pd.Series(data.direct, data.index)[order], GREY, "direct")
        for (name, fit), colour in zip(fits.items(), (ORANGE, BLUE), strict=True):
            canvas.points(place, fit.areas["estimate"][order], colour, name)
    gains = Chart("Efficiency of EBLUP and HB", "The gain over direct falls as the sample grows.")
    with drawing(gains, label, "sampling variance / MSE", log="y") as canvas:
        canvas.levels(1)
        for (name, each), colour in zip(found.items(), (ORANGE, BLUE), strict=True):
            canvas.points(place, each.areas["efficiency"][order], colour, name)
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
        section.listings.append(Listing("Efficiency of EBLUP and HB", table))
