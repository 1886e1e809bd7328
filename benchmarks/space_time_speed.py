"""How the space-time model's cost grows, and what it adds to the demo's month."""

import sys
import time
from collections.abc import Iterator
from pathlib import Path

from benchmarks.measure import Result, process_cost, ratio
from benchmarks.orchestration import afresh, running_server
from sae_core import fit_space_time
from sae_io.examples.labour import LATEST_MONTH, write_demo_workspace
from tests.core.landscape import landscape_months


def growth(scratch: Path) -> Iterator[Result]:
    seconds = {}
    for count in (1_000, 10_000):
        cost = process_cost(sys.executable, "-m", __name__, count, scratch / "seconds")
        seconds[count] = float((scratch / "seconds").read_text())
    yield ratio("space-time, 10,000 areas / 1,000", seconds[10_000], seconds[1_000], 12)
    yield Result("its peak memory over 13 months, MB", cost.megabytes, 2000)


def demo_month(scratch: Path) -> Result:
    seconds = []
    for model in ("space-time", "scaled"):
        write_demo_workspace(scratch / model, model=model)
        with running_server(scratch / model):
            seconds.append(min(afresh(scratch / model, "run", LATEST_MONTH) for _ in "12").seconds)
    return ratio("the demo's month, space-time / scaled", *seconds, 2)


def run(scratch: Path) -> Iterator[Result]:
    yield from growth(scratch)
    yield demo_month(scratch)


if __name__ == "__main__":
    fit_space_time(landscape_months(1, 50, 3)[0])  # so that imports are not timed
    months = landscape_months(1, int(sys.argv[1]), 13)[0]
    start = time.perf_counter()
    fit_space_time(months)
    Path(sys.argv[2]).write_text(str(time.perf_counter() - start))
