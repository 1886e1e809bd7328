"""A month and a backfill on a running server, beside Prefect's own overhead."""

import os
import shutil
import sys
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from unittest.mock import patch

from benchmarks.measure import SAE, Cost, Result, process_cost, ratio
from deployments.server.process import start_server
from sae_io.examples.labour import write_demo_workspace
from sae_io.workspace import open_workspace

_EMPTY_FLOW = """
from prefect import flow, task

@task
def nothing(number):
    pass

@flow
def empty():
    for number in range(12):
        nothing(number)

empty()
"""


def afresh(folder: Path, *arguments: str) -> Cost:
    """Time a command in a workspace that has published nothing."""
    for name in ("releases", "series", "drafts"):
        shutil.rmtree(folder / name, ignore_errors=True)
    for name in ("ledger.jsonl", ".sae/ledger-head"):
        (folder / name).unlink(missing_ok=True)
    return process_cost(*SAE, *arguments, "--config", folder / "sae.toml", statuses=(0, 3))


@contextmanager
def running_server(folder: Path) -> Iterator[None]:
    with start_server(open_workspace(folder), {}, ("127.0.0.1", 0)) as server:
        server.wait_until_ready()
        client = {"PREFECT_API_URL": server.api_url, "PREFECT_HOME": str(folder / "client")}
        with patch.dict(os.environ, client):
            yield


def run(scratch: Path) -> Iterator[Result]:
    write_demo_workspace(scratch, model=os.environ.get("SAE_MODEL", "published"))
    (scratch / "empty.py").write_text(_EMPTY_FLOW)
    with running_server(scratch):
        empty = process_cost(sys.executable, scratch / "empty.py", repeats=3)
        month = min(afresh(scratch, "run", "2025-12") for _ in range(3))
        backfill = afresh(scratch, "backfill", "2024-01", "2025-12")
    yield ratio("a month of 659 areas / a flow of 12 empty tasks", month.seconds, empty.seconds, 3)
    yield Result("that month's peak memory, MB", month.megabytes, 1000)
    yield ratio("a backfill of 24 months / one month", backfill.seconds, month.seconds, 8)
