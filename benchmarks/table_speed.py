"""What the whole table and its measures cost."""

from collections.abc import Iterator
from pathlib import Path

from benchmarks.measure import SAE, Result, process_cost, ratio
from sae_io.examples.labour import LATEST_MONTH, write_demo_workspace


def preview(folder: Path, **options) -> tuple[float, float]:
    write_demo_workspace(folder, months=13, **options)
    command = [
        *SAE,
        "preview",
        LATEST_MONTH,
        "--config",
        folder / "sae.toml",
        "--out",
        folder / "out",
    ]
    cost = process_cost(*command, repeats=1 if options.get("areas") else 2, statuses=(0, 3))
    return cost.seconds, cost.megabytes


def run(scratch: Path) -> Iterator[Result]:
    whole, scaled = (preview(scratch / m, model=m)[0] for m in ("space-time", "scaled"))
    yield ratio("the demo's preview, the default / one month's model", whole, scaled, 2.5)
    seconds, megabytes = preview(scratch / "large", areas=10_000)
    yield Result("a preview of 10,000 areas, peak MB", megabytes, 2000, f"{seconds:.0f} s")
