"""The scaled model's share of a month, its growth, and its sparse algebra beside the dense."""

import sys
from collections.abc import Iterator
from pathlib import Path

import numpy as np

from benchmarks.measure import Result, best_time, process_cost, ratio
from benchmarks.orchestration import afresh, running_server
from sae_core import fit_scaled
from sae_io.examples.labour import LATEST_MONTH, write_demo_workspace
from sae_io.workspace import open_workspace
from sae_steps.estimate.fit import fit_indicator
from sae_steps.estimate.smooth import smooth_indicator
from sae_steps.ingest.read import ingest_month
from tests.core.landscape import landscape


def beside_dense() -> Iterator[Result]:
    for clustered in (False, True):
        data, options, _ = landscape(1, 3000, clustered=clustered)
        dense, sparse = (fit_scaled(*data, **options, sparse=each).areas for each in (False, True))
        shift = (sparse["estimate"] - dense["estimate"]).abs() / np.sqrt(dense["mse"])
        width = np.sqrt(sparse["mse"] / dense["mse"]) - 1
        detail = f"mean {shift.mean():.4f}; standard errors within {width.abs().max():.1%}"
        name = (
            f"sparse from dense at 3,000 {'clustered' if clustered else 'scattered'} areas, in SEs"
        )
        yield Result(name, shift.max(), 0.05, detail)


def growth() -> Iterator[Result]:
    small, large = (process_cost(sys.executable, "-m", __name__, count) for count in (10**4, 10**5))
    idle = process_cost(sys.executable, "-m", __name__, 0).seconds
    yield ratio(
        "the scaled model, 100,000 areas / 10,000", large.seconds - idle, small.seconds - idle, 15
    )
    yield Result("its peak memory, MB", large.megabytes, 2000)


def share_of_a_month(scratch: Path) -> Result:
    write_demo_workspace(scratch, model="scaled")
    workspace = open_workspace(scratch)
    inputs = ingest_month(workspace, LATEST_MONTH)
    smoothed = [smooth_indicator(inputs.indicator(name)) for name in workspace.settings.indicators]
    fits = best_time(lambda: [fit_indicator(each) for each in smoothed])
    with running_server(scratch):
        month = min(afresh(scratch, "run", LATEST_MONTH) for _ in range(3))
    return ratio("both scaled fits / a month of 659 areas", fits, month.seconds, 0.2)


def run(scratch: Path) -> Iterator[Result]:
    yield share_of_a_month(scratch)
    yield from beside_dense()
    yield from growth()


if __name__ == "__main__" and (count := int(sys.argv[1])):
    data, options, _ = landscape(1, count)
    fit_scaled(*data, **options)
