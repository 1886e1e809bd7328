"""The time until the demo's report can be used, and the memory of a very large preview."""

import shutil
import time
from collections.abc import Iterator
from pathlib import Path

from benchmarks.measure import SAE, Cost, Result, process_cost
from sae_io.examples.labour import write_demo_workspace
from sae_report.library import chart_library

_MAP_IS_DRAWN = "() => [...document.querySelectorAll('.map .drawing')].some((box) => box.drawn)"


def preview(folder: Path, areas: int) -> Cost:
    write_demo_workspace(folder, areas=areas, months=1, model="published")
    options = ["--config", folder, "--out", folder / "preview"]
    return process_cost(*SAE, "preview", "2025-12", *options, statuses=(0, 3))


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
    chart_library()  # bundled once for each user, and not in each run
    preview(scratch / "demo", 659)
    report = scratch / "demo/preview/report.html"
    yield Result("from opening the demo's report to a map, s", seconds_to_a_map(report), 2)
    large = preview(scratch / "large", 100_000)
    yield Result(
        "a preview of 100,000 areas, peak MB", large.megabytes, 1000, f"{large.seconds:.0f} s"
    )
