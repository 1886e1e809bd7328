"""Timing, memory and the table of results. Every target is a ratio taken within one run."""

import os
import subprocess
import sys
import time
from collections.abc import Callable
from dataclasses import dataclass
from pathlib import Path

SAE = [sys.executable, "-m", "sae_cli"]
SHARED = Path(__file__).resolve().parents[2] / "shared"

# A child inherits its parent's peak memory, so a small go-between starts it and reports on it.
_GO_BETWEEN = """
import resource, subprocess, sys, time
start = time.perf_counter()
status = subprocess.call(sys.argv[1:], stdout=subprocess.DEVNULL)
print(time.perf_counter() - start, resource.getrusage(resource.RUSAGE_CHILDREN).ru_maxrss, status)
"""


@dataclass(frozen=True)
class Result:
    name: str
    value: float
    limit: float
    detail: str = ""
    at_least: bool = False

    @property
    def met(self) -> bool:
        return self.value >= self.limit if self.at_least else self.value <= self.limit

    def __str__(self) -> str:
        target = f"{'>=' if self.at_least else '<='} {self.limit:g}"
        verdict = "met" if self.met else "MISSED"
        return f"{self.name:<62} {self.value:>8.4g}  {target:<8} {verdict:<6}  {self.detail}"


@dataclass(frozen=True, order=True)
class Cost:
    seconds: float
    megabytes: float


def ratio(name: str, top: float, bottom: float, limit: float, at_least: bool = False) -> Result:
    return Result(name, top / bottom, limit, f"{top:.3g} s / {bottom:.3g} s", at_least)


def within(name: str, value: float, low: float, high: float) -> list[Result]:
    """Against the bound that is nearer."""
    lower = value < (low + high) / 2
    return [Result(name, value, low if lower else high, f"range {low:g} to {high:g}", lower)]


def best_time(work: Callable[[], object], repeats: int = 3) -> float:
    times = []
    for _ in range(repeats):
        start = time.perf_counter()
        work()
        times.append(time.perf_counter() - start)
    return min(times)


def process_cost(*command: object, repeats: int = 1, statuses: tuple[int, ...] = (0,)) -> Cost:
    """The wall time and peak memory of a whole process: the fastest of `repeats` runs."""
    costs = []
    for _ in range(repeats):
        arguments = [sys.executable, "-c", _GO_BETWEEN, *map(str, command)]
        done = subprocess.run(arguments, capture_output=True, text=True, env=os.environ)
        seconds, kilobytes, status = done.stdout.split()
        if int(status) not in statuses:
            raise RuntimeError(f"{command} exited with {status}:\n{done.stderr[-2000:]}")
        costs.append(Cost(float(seconds), int(kilobytes) / 1024))
    return min(costs)


def milk_fit_seconds() -> float:
    options = ["--formula", "yi ~ C(MajorArea)", "--area", "SmallArea", "--se", "SD"]
    return process_cost(*SAE, "fit", SHARED / "data/textbook/milk.csv", *options, repeats=5).seconds
