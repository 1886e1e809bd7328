"""You and Dick's question: how do benchmarked EBLUPs compare with benchmarked Bayes?

Each replicate is a new synthetic census, as `sae init --example undercoverage` writes one.
"""

import tomllib
from collections.abc import Iterator
from pathlib import Path

import pandas as pd

from benchmarks.measure import Result
from sae_core.raking.spreading import RAKINGS
from sae_io.examples.starter import example_settings
from sae_io.examples.undercoverage import synthetic_tables
from sae_steps.estimate.indicator import estimate_indicator
from sae_steps.estimate.rows import rate_rows
from sae_steps.ingest.indicator_table import IndicatorTable
from schemas.settings.indicator import Indicator, read_indicator

_CENSUSES = 200
_NAME = "undercoverage_ratio"
_BAYES = "Bayes Model 1, ratio"
_METHODS = {
    _BAYES: {"draws": 500},
    "Bayes Model 1, mse-share": {"draws": 500, "raking": "mse-share"},
    **{f"EBLUP, {name}": {"method": "mix", "raking": name} for name in ("none", *RAKINGS)},
}


def scores(seed: int, specs: dict[str, Indicator]) -> Iterator[tuple]:
    tables = {name: rows.set_index("area_id") for name, rows in synthetic_tables(seed).items()}
    sample = tables["direct"].rename(columns={"estimate": "direct", "variance": "direct_variance"})
    truth = tables["reference"]["value"]
    for name, spec in specs.items():
        table = IndicatorTable(
            _NAME, spec, sample, tables["auxiliary"], tables["areas"]["province"], None
        )
        rows = rate_rows(*estimate_indicator(table))
        error = 100 * (rows["estimate"] - truth)
        covered = truth.between(rows["lower"], rows["upper"])
        yield name, error.abs().mean(), (error**2).mean(), 1e4 * rows["mse"].mean(), covered.mean()


def run(scratch: Path) -> Iterator[Result]:
    example = tomllib.loads(example_settings("undercoverage"))["indicators"][_NAME]
    example["prior_sensitivity"] = False
    specs = {name: read_indicator(example | changes) for name, changes in _METHODS.items()}
    rows = [row for seed in range(_CENSUSES) for row in scores(seed, specs)]
    columns = ["method", "error in points", "squared error", "mse", "coverage"]
    table = pd.DataFrame(rows, columns=columns).groupby("method", sort=False).agg(["mean", "sem"])
    print(table.round(4).to_string())
    yield Result(
        f"{_BAYES}: coverage", table.loc[_BAYES, ("coverage", "mean")], 0.93, at_least=True
    )
