"""What the next month costs after ten years of them, and after one."""

import os
from collections.abc import Iterator
from pathlib import Path

from benchmarks.measure import SAE, Result, process_cost, ratio
from benchmarks.orchestration import running_server
from sae_io.examples.labour import LATEST_MONTH, write_demo_workspace
from schemas.months import add_months, month_range
from tests.workspaces import Space

MODEL = os.environ.get("SAE_MODEL", "published")


def published_series(folder: Path, months: int) -> Space:
    """Publish and deliver all but the last month of 60 synthetic areas."""
    write_demo_workspace(folder, areas=60, months=months + 1, model=MODEL)
    space = Space(folder, None, LATEST_MONTH)
    space.configure("gates", outlier_impact=100, raking_hold=10, rate_factor=100, unsampled_size=1)
    space.configure("delivery", to=["../site"])
    for month in month_range(add_months(LATEST_MONTH, -months), add_months(LATEST_MONTH, -1)):
        space.publish(month)
    space.deliver()
    return space


def next_month(scratch: Path, months: int) -> float:
    space = published_series(scratch / str(months) / "office", months)
    with running_server(space.root):
        return process_cost(*SAE, "run", LATEST_MONTH, "--config", space.config).seconds


def run(scratch: Path) -> Iterator[Result]:
    long, short = (next_month(scratch, months) for months in (120, 12))
    yield ratio("the next month after 120 / after 12", long, short, 1.5)
