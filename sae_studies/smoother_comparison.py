"""Every smoother that applies to one table, side by side."""

from dataclasses import dataclass, replace

import pandas as pd

from sae_core import DataError, SmootherOptions, Smoothing, smooth_variances
from sae_core.smoothing.smoothers import COUNT_SMOOTHERS, WITHOUT_CHAINS
from sae_io.exports.public_table import Presentation
from sae_io.language.wording import Label
from sae_report.charts import ORANGE, Chart
from sae_report.page import Section, Verdict, render_page
from sae_report.review.smoothing_charts import smoothing_charts
from sae_report.tables import Listing

CAUTION = (
    "Do not choose a smoother by the CVs it leads to: in You and Hidiroglou's Table 2, the one "
    "with the smallest CV had the largest error. Compare with a census, using `sae evaluate`."
)
_SELECTION = [
    "adjusted_r_squared", "aic", "bic", "press", "press_r_squared", "rd_lower_quartile",
    "rd_median", "rd_upper_quartile",
]  # fmt: skip


@dataclass(frozen=True)
class Comparison:
    sample: pd.DataFrame
    results: dict[str, Smoothing]
    skipped: dict[str, list[str]]  # the smoothers left out, by reason

    @property
    def variances(self) -> pd.DataFrame:
        return pd.DataFrame({name: result.variance for name, result in self.results.items()})

    def listings(self) -> list[Listing]:
        """Tabulate the smoothers' coefficients and constants."""
        found = {name: result.statistics for name, result in self.results.items()}
        titles = {"gvf-rb": "GVF", "lbb-rb": "LBB"}
        titles |= {name: f"Model {model}" for name, model in COUNT_SMOOTHERS.items()}
        coefficients = [
            {"fit": title, "term": term, **values}
            for name, title in titles.items()
            for term, values in found.get(name, {}).get("coefficients", {}).items()
        ]
        constants = [
            (f"{prefix}{label}", found[name][key])
            for name, prefix in (
                ("gvf-rb", "GVF: "),
                ("lbb-rb", "LBB: "),
                ("deff", ""),
                ("hl-5", ""),
            )
            for key, label in (
                ("rb_factor", "RB correction"),
                ("hby_factor", "HBY correction"),
                ("mean_design_effect", "mean design effect"),
                ("mean_proportion", "mean proportion"),
                ("b", "b, in d = b n*"),
            )
            if key in found.get(name, {})
        ]
        weights = found.get("wasm", {}).get("weights", {})
        constants += [(f"wasm weight of {name}", weight) for name, weight in weights.items()]
        listings = [
            Listing("Coefficients", pd.DataFrame(coefficients)),
            Listing("Constants", pd.DataFrame(constants, columns=["name", "value"])),
        ]
        models = {titles[name]: found[name] for name in COUNT_SMOOTHERS if name in found}
        if models:
            table = pd.DataFrame(models).T[_SELECTION].astype(float).reset_index(names="model")
            note = (
                "On the large domains. rd is the relative difference from the direct variance, "
                "and the only way to compare Model IV, which is fitted on another scale."
            )
            listings.append(Listing("Variance models for counts", table, note))
        return listings


def compare_smoothers(sample: pd.DataFrame, options: SmootherOptions) -> Comparison:
    """Run every smoother but model-1, and note why any does not apply."""
    results: dict[str, Smoothing] = {}
    skipped: dict[str, list[str]] = {}
    direct = sample["direct"]
    variance = sample["direct_variance"]
    size = sample["sample_size"]
    for name in WITHOUT_CHAINS:
        try:
            results[name] = smooth_variances(direct, variance, size, smoother=name, options=options)
        except DataError as error:
            if name == "gvf-naive":  # it takes any scale, so the table itself is at fault
                raise
            reason = str(error).replace(f"the smoother {name} ", "").partition("; got")[0]
            skipped.setdefault(reason, []).append(name)
    return Comparison(sample, results, skipped)


def comparison_report(comparison: Comparison, title: str) -> str:
    """Render the report of `sae smooth`."""
    sample = comparison.sample
    variances = comparison.variances
    usable = sample["direct_variance"][~comparison.results["gvf-naive"].unusable]
    shown = [name for name in ("gvf-rb", "gvf-hby", "deff", "asm") if name in variances]
    charts = smoothing_charts(
        sample["sample_size"], usable, dict(variances[shown].items()), Presentation(Label(title))
    )
    charts.append(_differences(variances.div(usable, axis=0) - 1))
    if "hl-5" in variances:
        chart = Chart("Model V against the direct variance", "Good if near the line of equality.")
        chart = replace(chart, x="Direct variance", y="Model V", log="xy")
        chart.points(usable, variances["hl-5"][usable.index])
        chart.diagonal(usable)
        charts.append(chart)
    section = Section("Smoothers", charts=charts, listings=comparison.listings())
    verdict = Verdict("caution", "Choosing a smoother", notes=[CAUTION])
    return render_page(title, verdict, [section], languages=["en"])


def _differences(relative: pd.DataFrame) -> Chart:
    reading = (
        "(smoothed - direct) / direct: the median, and the middle 50% and 80% of areas. "
        "A good bar is short and near zero."
    )
    chart = Chart("Relative differences", reading, "Relative difference", x_rules=[0])
    chart.row_names = list(relative)
    chart.bars(relative.quantile(0.1), relative.quantile(0.9), width=2)
    chart.bars(relative.quantile(0.25), relative.quantile(0.75))
    chart.points(relative.median().to_numpy(), range(len(chart.row_names)), ORANGE)
    return chart
