"""Error, bias and coverage of every model, on samples of the real populations."""

import tomllib
from collections.abc import Iterator
from dataclasses import replace
from pathlib import Path

import numpy as np
import pandas as pd

from benchmarks.measure import SHARED, Result
from benchmarks.populations import REPLICATES, SEED
from sae_io.examples.starter import labour_settings
from sae_io.reading.raw import Source
from sae_steps.estimate.indicator import estimate_indicator
from sae_steps.estimate.rows import rate_rows
from sae_studies.simulation.population import NO_MONTH, read_population
from schemas.settings import Settings, parse_settings

_RATE = "unemployment_rate"
_POPULATIONS = {
    "Canada": ("canada-divisions", NO_MONTH),
    "zones": ("us-zones", NO_MONTH),
    "counties": ("us-counties-monthly", "2020-02"),
}
_CHAINS = {"method": "hb", "draws": 400, "burn_in": 200}
_STARTER = "scaled"
# Changes to the published method.
_MODELS = {
    "published": {},
    "Yoshimori-Lahiri": {"method": "adjusted-reml-yl"},
    "hb": {"method": "hb"},
    "log": {"transform": "log"},
    "arcsine": {"transform": "arcsine"},
    "logit": {"transform": "logit"},
    "neighbours": {"neighbours": True},
    "noisy covariate": {
        "formula": "beneficiary_rate + linear_spline(working_age_share, knots=1)",
        "covariate_variance": {"beneficiary_rate": "poisson_variance"},
    },
    "robust": {"robust": True, "bootstrap_replicates": 100},
    "log link": _CHAINS | {"link": "log"},
    "logit link": _CHAINS | {"link": "logit"},
    "variance follows rate": _CHAINS
    | {
        "link": "logit",
        "variance_follows_rate": True,
        "smoother": "predicted",
        "large_area": False,
    },
}


def settings_of(starter: str, changes: dict) -> Settings:
    settings = tomllib.loads(labour_settings(starter))
    settings["derived"]["poisson_variance"] = "beneficiary_rate / population"
    settings["indicators"][_RATE] |= changes
    return parse_settings(settings, "sae.toml")


def scores(file: str, month: str) -> pd.DataFrame:
    """Give every model the same samples."""
    path = SHARED / f"data/populations/{file}.csv"
    population = read_population(
        Source(path, path.name), settings_of("published", {"neighbours": True})
    )
    truth = population.months[month][_RATE]
    models = {name: settings_of("published", changes) for name, changes in _MODELS.items()}
    models[_STARTER] = settings_of(_STARTER, {})
    rows = []
    for replicate in range(REPLICATES):
        drawn = population.sample([month], np.random.default_rng([SEED, replicate]), 300)[month]
        for name, settings in models.items():
            found = rate_rows(
                *estimate_indicator(replace(drawn, settings=settings).indicator(_RATE))
            )
            error = found["estimate"] / truth.where(truth > 0) - 1
            covered = truth.between(found["lower"], found["upper"])
            rows.append((name, error.abs().mean(), error.mean(), covered.mean()))
    table = pd.DataFrame(rows, columns=["model", "error", "bias", "coverage"])
    return table.groupby("model", sort=False).agg(["mean", "sem"])


def run(scratch: Path) -> Iterator[Result]:
    for name, (file, month) in _POPULATIONS.items():
        table = scores(file, month)
        print(name, table.round(4).to_string(), sep="\n")
        error = table["error", "mean"]
        best = error.drop(_STARTER).idxmin()
        yield Result(
            f"{name}: the starter's error / the best other's",
            error[_STARTER] / error[best],
            1,
            best,
        )
