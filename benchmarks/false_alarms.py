"""How often the gates hold a clean month. Each month is published, for the next to compare with."""

import shutil
from collections.abc import Iterator
from pathlib import Path

from benchmarks.measure import SHARED, Result
from sae_io.examples.labour import write_demo_workspace
from sae_io.examples.starter import write_empty_workspace
from sae_io.workspace import open_workspace
from sae_report.review.month_report import Figures
from sae_steps.ingest.read import ingest_month
from sae_steps.month import check_gates, estimate_month
from sae_steps.publish.publish import publish_or_hold
from schemas.months import month_range


def held_months(folder: Path, first: str, last: str) -> list[str]:
    workspace, held = open_workspace(folder), []
    for month in month_range(first, last):
        review = check_gates(workspace, estimate_month(ingest_month(workspace, month)))
        if publish_or_hold(workspace, review, Figures()).state == "held":
            held.append(f"{folder.name} {month}: {review.blocking}")
    return held


def run(scratch: Path) -> Iterator[Result]:
    write_empty_workspace(scratch / "us")
    for path in (SHARED / "data/us-cps/inputs").iterdir():
        shutil.copyfile(path, scratch / "us" / "inputs" / path.name)
    held = held_months(scratch / "us", "2022-01", "2023-12")
    yield Result("US months held, of 24", len(held), 1, "; ".join(held))
    held = []
    for seed in range(100, 112):
        write_demo_workspace(scratch / f"seed-{seed}", areas=200, months=17, seed=seed)
        held += held_months(scratch / f"seed-{seed}", "2025-08", "2025-12")
    yield Result("clean synthetic months held, of 60", len(held), 1, "; ".join(held))
