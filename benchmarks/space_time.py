"""The default model on rotating panels of real populations, beside the scaled model."""

import os
import tomllib
from collections.abc import Iterator
from dataclasses import replace
from pathlib import Path

import numpy as np
import pandas as pd

from benchmarks.measure import SHARED, Result, within
from sae_io.examples.starter import labour_settings
from sae_io.reading.raw import Source
from sae_steps.estimate.fit import fit_indicator, outliers_of
from sae_steps.estimate.smooth import smooth_indicator
from sae_studies.simulation.coverage import study_population
from sae_studies.simulation.population import Population, read_population
from schemas.months import add_months, month_range
from schemas.settings import parse_settings

REPLICATES = int(os.environ.get("SAE_REPLICATES", 12))
SEED = 2026  # not one on which any choice was made

_RATE = "unemployment_rate"
_CASES = {  # the errors to match, of the level and of the monthly change
    ("us-counties-monthly", "2020-02"): (0.130, 0.054),
    ("us-counties-monthly", "2020-04"): (0.114, 0.091),
    ("finland-monthly", "2018-07"): (0.133, 0.040),
    ("finland-monthly", "2019-12"): (0.138, 0.060),
}


def population(file: str, model: str = "space-time") -> Population:
    path = SHARED / f"data/populations/{file}.csv"
    settings = parse_settings(tomllib.loads(labour_settings(model)), "sae.toml")
    return read_population(Source(path, path.name), settings)


class SameSamples(Population):
    """Draws the 13 months of the default's window, so that another model sees the same persons."""

    def sample(self, months, rng, per_area, *, rotating=False):
        last = max(months)
        window = month_range(add_months(last, -12), last)
        return super().sample(window, rng, per_area, rotating=rotating)


def accuracy() -> Iterator[Result]:
    held = []
    for (file, month), (level, change) in _CASES.items():
        new, old = (
            study_population(
                SameSamples(**vars(population(file, model))),
                [month],
                replicates=REPLICATES,
                seed=SEED,
                rotating=True,
            )
            for model in ("space-time", "scaled")
        )
        held += [f"{month}: {lines}" if lines else "" for lines in new.held]
        ours, theirs = (
            each.table.loc[month].xs("current", level="estimator") for each in (new, old)
        )
        for name in (_RATE, "employment"):
            case = f"{file[:7]} {month}, {name}"
            for measure, limit in (("relative_error", level), ("change_error", change)):
                found, scaled = ours[measure][name, "all"], theirs[measure][name, "all"]
                detail = f"+/- {ours[f'{measure}_se'][name, 'all']:.4f}; scaled {scaled:.4f}"
                yield Result(
                    f"{case}: {measure}", found, limit if name == _RATE else scaled, detail
                )
            for measure, areas in (
                ("coverage", "all"),
                ("coverage", "smallest fifth"),
                ("change_coverage", "all"),
            ):
                yield from within(
                    f"{case}: {measure}, {areas}", ours[measure][name, areas], 0.93, 0.97
                )
    share = np.mean(list(map(bool, held)))
    yield Result(
        f"share of {len(held)} clean months held", share, 0.02, " ".join(filter(None, held))
    )


def closure() -> None:
    """Double some areas' rates in Finland for good, and print how much of that shows each month.

    Each sample has one area of each size.
    """
    whole = population("finland-monthly")
    after = month_range("2019-01", "2019-12")
    rows = []
    for replicate in range(REPLICATES // 2):
        months = month_range("2018-01", after[-1])
        sizes = whole.sample(months[-1:], np.random.default_rng([SEED, replicate]), 300)
        size = sizes[months[-1]].indicator(_RATE).sample["sample_size"]
        chosen = {(size - n).abs().idxmin(): n for n in (30, 150, 1000)}
        closed = dict(whole.months)
        for month in after:
            table = closed[month] = closed[month].copy()
            rate = table.loc[list(chosen), _RATE]
            table.loc[list(chosen), "employment_rate"] *= (1 - 2 * rate) / (1 - rate)
            table.loc[list(chosen), _RATE] *= 2
        rng = np.random.default_rng([SEED, replicate])
        drawn = replace(whole, months=closed).sample(months, rng, 300, rotating=True)
        for number, month in enumerate(after, start=1):
            history = tuple(drawn[add_months(month, back)] for back in range(-12, 0))
            table = replace(drawn[month], history=history).indicator(_RATE)
            fit = fit_indicator(smooth_indicator(table)).fit
            limit = outliers_of(fit, table.spec).critical_value
            share = fit.areas["estimate"] / whole.months[month][_RATE] - 1
            scores = fit.break_scores()
            rows += [(n, number, share[a], scores[a] > limit) for a, n in chosen.items()]
    found = pd.DataFrame(rows, columns=["respondents", "month", "share_of_rise", "is_a_finding"])
    means = found.groupby(["respondents", "month"]).mean().unstack("respondents")
    print(means.round(2).to_string())


def run(scratch: Path) -> Iterator[Result]:
    yield from accuracy()
    closure()
