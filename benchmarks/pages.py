"""`sae preview` beside the first release, and the time until the demo's report can be used."""

import os
import shutil
import subprocess
import sys
import time
from collections.abc import Iterator
from pathlib import Path
from unittest.mock import patch

from benchmarks.measure import SAE, Cost, Result, process_cost, ratio
from sae_io.examples.labour import write_demo_workspace
from sae_report.library import chart_library

FIRST_RELEASE = "4d41aed"

_CHECKOUT = Path(__file__).resolve().parents[1]
_WRITE_DEMO = (
    "import pathlib, sys; from sae_io.examples.labour import write_demo_workspace as write; "
    "write(pathlib.Path(sys.argv[1]), areas=int(sys.argv[2]), months=int(sys.argv[3]))"
)
_MAP_IS_DRAWN = "() => [...document.querySelectorAll('.map .drawing')].some((box) => box.drawn)"


def preview(folder: Path) -> Cost:
    options = ["--config", folder, "--out", folder / "preview"]
    command = [SAE[0], "-P", *SAE[1:], "preview", "2025-12", *options]
    return process_cost(*command, statuses=(0, 3))


def before_and_now(scratch: Path, areas: int, months: int, repeats: int) -> tuple[Cost, Cost]:
    """Time both versions in turn, each on its own demo of the published model."""
    first_release = patch.dict(os.environ, PYTHONPATH=str(scratch / "source"))
    before, now = scratch / f"before-{areas}", scratch / f"now-{areas}"
    with first_release:
        write = [sys.executable, "-P", "-c", _WRITE_DEMO, before, str(areas), str(months)]
        subprocess.run(write, check=True)
    write_demo_workspace(now, areas=areas, months=months, model="published")
    pairs = []
    for _ in range(repeats):
        with first_release:
            earlier = preview(before)
        pairs.append((earlier, preview(now)))
    return min(pair[0] for pair in pairs), min(pair[1] for pair in pairs)


def seconds_to_a_map(report: Path) -> float:
    from playwright.sync_api import sync_playwright

    times = []
    with sync_playwright() as playwright:
        browser = playwright.chromium.launch(executable_path=shutil.which("chromium"))
        for _ in range(3):
            page = browser.new_page()
            start = time.perf_counter()
            page.goto(report.as_uri(), wait_until="commit")
            page.wait_for_function(_MAP_IS_DRAWN)
            times.append(time.perf_counter() - start)
            page.close()
    return sorted(times)[1]


def run(scratch: Path) -> Iterator[Result]:
    """The first release also needs matplotlib."""
    archive = scratch / "source.tar"
    subprocess.run(["git", "archive", "-o", archive, FIRST_RELEASE], cwd=_CHECKOUT, check=True)
    shutil.unpack_archive(archive, scratch / "source")
    chart_library()  # bundled once for each user, and not in each run
    before, now = before_and_now(scratch, 659, 24, repeats=5)
    yield ratio("preview of the demo, first release / now", before.seconds, now.seconds, 1.4, True)
    report = scratch / "now-659/preview/report.html"
    yield Result("from opening its report to a map, s", seconds_to_a_map(report), 2)
    before, now = before_and_now(scratch, 100_000, 1, repeats=1)
    yield ratio("preview of 100,000 areas, likewise", before.seconds, now.seconds, 3, True)
    yield Result("its peak memory, MB", now.megabytes, 1000, f"{before.megabytes:.0f} before")
