"""Ingest: wait for a month's files, then read and validate them."""

from datetime import datetime

from prefect import get_run_logger, task

from sae_io.store.releases import ReleaseStore
from sae_io.workspace import Workspace
from sae_steps.ingest import waiting
from sae_steps.ingest.month_inputs import MonthInputs
from sae_steps.ingest.read import ingest_month
from sae_steps.ingest.snapshots import Snapshot
from tasks.options import RETRIED


@task(task_run_name="wait for inputs", **RETRIED)
def wait_for_inputs(workspace: Workspace, month: str, deadline: datetime) -> Snapshot:
    """Wait until the files have arrived and stopped changing, and give their state."""

    return waiting.wait_for_inputs(workspace, month, deadline, get_run_logger().warning)


@task(task_run_name="read and validate inputs", **RETRIED)
def read_inputs(workspace: Workspace, month: str) -> MonthInputs:
    """Read the month's tables, or make them from microdata, and validate them with Pandera."""
    if workspace.settings.window > 1:  # a time model reads what earlier months publish
        ReleaseStore(workspace).wait_for_earlier_months(month)
    return ingest_month(workspace, month)
