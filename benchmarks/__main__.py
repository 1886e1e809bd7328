"""Run all benchmarks, or those that are named. Exits with 1 if a target is missed."""

import importlib
import os
import sys
import tempfile
from pathlib import Path

from schemas.telemetry import switch_off_telemetry

NAMES = [
    "start_up", "speed", "reading", "microdata", "bayes", "orchestration", "uncertainty",
    "small_samples", "time_model", "false_alarms", "scaled_speed", "populations", "us_survey",
    "pages", "model_scores", "model_speed", "links", "benchmarking", "space_time",
    "space_time_speed", "peers", "table", "table_speed", "long_series", "mergers",
]  # fmt: skip

switch_off_telemetry()
os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")  # as the `sae` command does
missed = 0
for name in sys.argv[1:] or NAMES:
    with tempfile.TemporaryDirectory() as scratch:
        for result in importlib.import_module(f"benchmarks.{name}").run(Path(scratch)):
            print(result, flush=True)
            missed += not result.met
sys.exit(1 if missed else 0)
