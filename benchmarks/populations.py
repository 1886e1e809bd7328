"""The scaled model on samples of real populations, beside the published method."""

import os
import tomllib
from collections.abc import Iterator
from pathlib import Path

import numpy as np

from benchmarks.measure import SHARED, Result, within
from sae_io.examples.starter import labour_settings
from sae_io.reading.raw import Source
from sae_studies.simulation.coverage import Study, study_population
from sae_studies.simulation.population import NO_MONTH, read_population
from schemas.settings import parse_settings

REPLICATES = int(os.environ.get("SAE_REPLICATES", 100))
SEED = 2026  # not one on which any choice was made

_CASES = {
    "Canada": ("canada-divisions", []),
    "zones": ("us-zones", []),
    "counties": ("us-counties-monthly", ["2020-02", "2020-04"]),
}


def study(file: str, months: list[str], replicates: int, **changes: object) -> Study:
    settings = tomllib.loads(labour_settings("scaled"))
    for indicator in settings["indicators"].values():
        indicator.update(changes)
    path = SHARED / f"data/populations/{file}.csv"
    population = read_population(Source(path, path.name), parse_settings(settings, "sae.toml"))
    found = study_population(population, months, replicates=replicates, seed=SEED)
    shown = found.table.query("areas in ('all', 'smallest fifth', 'unsampled')")
    print(shown[["relative_error", "bias", "coverage", "coverage_se"]].round(4).to_string())
    return found


def scores(name: str, found: Study, *, time_model: bool = False) -> Iterator[Result]:
    for (month, indicator), part in found.table.groupby(level=["month", "indicator"]):
        table = part.droplevel(["month", "indicator"])
        case = f"{name}{f' {month}' * (month != NO_MONTH)}, {indicator}"
        coverage = table["coverage"].xs("current", level="estimator")
        error = table.loc["all", "relative_error"]
        if time_model:
            yield Result(f"{case}: coverage", coverage["all"], 0.9, at_least=True)
        else:
            yield from within(f"{case}: coverage", coverage["all"], 0.93, 0.98)
            yield Result(f"{case}: smallest fifth", coverage["smallest fifth"], 0.9, at_least=True)
        limit = 0.9 if indicator == "unemployment_rate" and not time_model else 1
        yield Result(f"{case}: error / published", error["current"] / error["published"], limit)


def run(scratch: Path) -> Iterator[Result]:
    for name, (file, months) in _CASES.items():
        found = study(file, months, REPLICATES)
        yield from scores(name, found)
        yield Result(
            f"{name}: share of clean months held", np.mean(list(map(bool, found.held))), 0.05
        )
    changes = {"method": "rao-yu", "sampling_autocorrelation": [0], "relative_scale": True}
    found = study("us-counties-monthly", ["2020-04", "2020-05"], REPLICATES // 5, **changes)
    yield from scores("rao-yu", found, time_model=True)
