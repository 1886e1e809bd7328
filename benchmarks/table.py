"""The whole table on rotating panels of real populations, published month after month."""

import os
from collections.abc import Iterator
from dataclasses import replace
from pathlib import Path
from unittest.mock import patch

import numpy as np
import pandas as pd

from benchmarks.measure import SHARED, Result
from benchmarks.space_time import SEED, population
from sae_core.measures import measuring
from sae_steps.estimate.measures import measure_month
from sae_steps.ingest.published import Published
from sae_steps.month import estimate_counts
from schemas.months import add_months, month_range
from tests.true_measures import KEYS, true_measures

PANELS = int(os.environ.get("SAE_REPLICATES", 4))

_SERIES = {"us-counties-monthly": ("2019-02", "2020-10"), "finland-monthly": ("2018-01", "2019-12")}


def regions_of(file: str) -> pd.DataFrame | None:
    rows = pd.read_csv(SHARED / f"data/populations/{file}.csv", dtype={"area_id": str})
    if "region" not in rows:
        return None
    rows = rows.drop_duplicates("area_id")
    return rows[["area_id"]].assign(
        geography="region", region_id=rows.region, region_name=rows.region
    )


def series(file: str, panel: int) -> Iterator[pd.DataFrame]:
    """Yield each month's measures beside their true values. The last is drawn twice."""
    whole, regions = population(file), regions_of(file)
    months = month_range(*_SERIES[file])
    drawn = whole.sample(months, np.random.default_rng([SEED, panel]), 300, rotating=True)
    levels = {}
    for month in months:
        window = [each for each in months if add_months(month, -12) <= each < month]
        counts = estimate_counts(replace(drawn[month], history=tuple(map(drawn.get, window))))
        published = Published(pd.concat(map(levels.get, window))) if window else Published()
        rows = measure_month(counts, published, regions).rows
        levels[month] = rows[rows.measure == "level"]
        if month == months[-1]:
            with patch("sae_steps.estimate.measures.measure", _with_other_draws):
                other = measure_month(counts, published, regions).rows
            rows = rows.assign(other_lower=other.lower, other_upper=other.upper)
        if len(window) >= 5:  # before that, the scaled model stands in
            yield rows.join(true_measures(whole.months, month, regions), on=KEYS).assign(file=file)


def _with_other_draws(*arguments, **options):
    return measuring.measure(*arguments, **options, seed=1)


def run(scratch: Path) -> Iterator[Result]:
    rows = pd.concat(
        rows for file in _SERIES for panel in range(PANELS) for rows in series(file, panel)
    )
    rows = rows.assign(
        covered=rows.true.between(rows.lower, rows.upper),
        places=np.where(rows.geography == "area", "areas", "regions"),
        is_wrong=((rows.direction == "up") & (rows.true < 0))
        | ((rows.direction == "down") & (rows.true > 0)),
    )
    if out := os.environ.get("SAE_ROWS"):
        rows.to_parquet(out)
    coverage = rows.pivot_table("covered", ["places", "indicator"], "measure")
    print((100 * coverage).round(1).to_string())
    print(
        (100 * rows.pivot_table("covered", ["file", "geography"], "measure")).round(1).to_string()
    )
    for places, least in (("areas", 0.92), ("regions", 0.88)):
        cells = coverage.loc[places].stack()
        yield Result(f"lowest coverage, {places}", cells.min(), least, str(cells.idxmin()), True)
    changes = rows[rows.direction != ""]
    wrong = changes.groupby(["places", "indicator", "measure"]).is_wrong.mean()
    called = changes[changes.direction != "unclear"]
    share, wrongly = len(called) / len(changes), called.is_wrong.mean()
    detail = f"{wrong.idxmax()}; {share:.1%} are called, {wrongly:.2%} of those wrongly"
    yield Result("highest share of changes called the wrong way", wrong.max(), 0.01, detail)
    twice = rows[rows.other_lower.notna() & (rows.other_upper != rows.upper)]
    half = (twice.upper - twice.lower) / 2
    squares = {
        side: ((twice[side] - twice[f"other_{side}"]) / half) ** 2 / 2
        for side in ("lower", "upper")
    }
    noise = (
        twice.assign(**squares).groupby(["indicator", "measure"])[["lower", "upper"]].mean().stack()
        ** 0.5
    )
    yield Result(
        "Monte Carlo SD of a limit / half-width, at worst", noise.max(), 0.05, str(noise.idxmax())
    )
