"""`sae fit` costs little more than its imports."""

import sys
from collections.abc import Iterator
from pathlib import Path

from benchmarks.measure import Result, milk_fit_seconds, process_cost, ratio


def run(scratch: Path) -> Iterator[Result]:
    imports = process_cost(sys.executable, "-c", "import pandas, scipy.stats, formulaic", repeats=5)
    yield ratio("sae fit of the milk data / its imports", milk_fit_seconds(), imports.seconds, 1.5)
