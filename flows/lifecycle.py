"""What surrounds a month's steps: naming the run, waiting for inputs, and reporting its end."""

from collections.abc import Iterator
from contextlib import contextmanager, suppress
from dataclasses import replace
from datetime import UTC, datetime, timedelta
from zoneinfo import ZoneInfo

from prefect import get_run_logger
from prefect.exceptions import TerminationSignal
from prefect.states import State

from flows.approval import ask_for_decision
from flows.endings import final_state
from flows.settling import settle_earlier_runs
from flows.supervision import RunCancelledError, is_cancelled
from flows.tracking import current_client, current_record, current_run, without_stopping
from sae_core import DataError
from sae_io.delivery.embargo import Embargo
from sae_io.notifications import notify
from sae_io.store.attempts import Outcome, record_attempt
from sae_io.workspace import Workspace, open_workspace
from sae_steps.failures import EXPECTED, describe_failure
from sae_steps.ingest.snapshots import Snapshot
from sae_steps.ingest.waiting import wait_for_inputs
from schemas.months import require_month
from tasks.overview import update_overview
from tasks.step import as_task

_SCHEDULED = "month-from-schedule"
_EVENTS = {
    "published": "published",
    "failed": "failed",
    "refused": "failed",
    "held": "held",
    "withdrawn": "held",
}


def identify_month(workspace: Workspace, month: str) -> tuple[str, datetime | None]:
    """Name and tag this run. Gives its month and, if it was scheduled, its deadline for inputs."""
    run = current_run()
    schedule = workspace.settings.schedule
    # Unlike the actual start, this survives a retry.
    scheduled = datetime.fromtimestamp(run.expected_start_time.timestamp(), UTC)
    tags = {*run.tags, workspace.identity, *([] if month else [_SCHEDULED])}
    month = require_month(month.strip()) if month else schedule.month_for(scheduled)
    # Storing the month as a parameter keeps it when the run is copied, or the lag is changed.
    current_client().update_flow_run(
        run.id,
        name=month,
        tags=sorted({*tags, month}),
        parameters=run.parameters | {"month": month},
    )
    run.name = month
    deadline = scheduled + timedelta(hours=schedule.wait_hours)
    return month, deadline.astimezone(ZoneInfo(schedule.timezone)) if _SCHEDULED in tags else None


def await_inputs(workspace: Workspace, month: str, deadline: datetime) -> Snapshot:
    """Wait until the inputs have arrived and settled, and give their state."""

    def tell(message: str) -> None:
        get_run_logger().warning(message)
        _refresh_overview(workspace)

    with current_record().lock("waiting"):
        return as_task("wait for inputs", wait_for_inputs, workspace, month, deadline, tell)


@contextmanager
def noting_cancellation(workspace: Workspace, month: str) -> Iterator[None]:
    """Record the month as cancelled if Ctrl-C or a cancellation in the UI ends the process."""
    try:
        yield
    except (KeyboardInterrupt, TerminationSignal) as signal:
        if isinstance(signal, KeyboardInterrupt) or is_cancelled():
            record_attempt(workspace, _cancelled(month))
        raise


def _cancelled(month: str) -> Outcome:
    return Outcome(month, "cancelled", f"the run of {month} was cancelled")


def report_failure(month: str, error: Exception, preface: str = "") -> Outcome:
    """Log an error, and turn it into the month's outcome."""
    if isinstance(error, RunCancelledError):
        return _cancelled(month)
    outcome = describe_failure(month, error)
    get_run_logger().error(outcome.message, exc_info=not isinstance(error, EXPECTED))
    return replace(outcome, message=preface + outcome.message)


def announce(workspace: Workspace, outcome: Outcome) -> Outcome:
    """Tell operators what the month came to, and close the runs that this makes irrelevant."""
    with suppress(DataError):  # whom to tell may have changed during a long wait
        workspace = open_workspace(workspace.config)
    is_published = outcome.state == "published"
    held_back = is_published and Embargo(workspace.settings).why_held_back(outcome.month)
    unsent = notify(
        workspace,
        _EVENTS.get(outcome.state, ""),
        outcome.month,
        f"{outcome.message}, and is {held_back}" if held_back else outcome.message,
        folder=outcome.path,
        has_figures=not is_published,
    )
    if outcome.state in ("published", "unchanged", "rejected"):
        with without_stopping("settle the month's earlier runs"):
            settle_earlier_runs(current_client(), workspace, outcome)
    return replace(outcome, warnings=[*outcome.warnings, *unsent])


def conclude(workspace: Workspace, outcome: Outcome) -> State:
    """Give the run's final state, or suspend it if the month is held."""
    for warning in outcome.warnings:
        get_run_logger().warning(warning)
    _refresh_overview(workspace)
    if outcome.state == "held":
        get_run_logger().warning(outcome.message)
        with without_stopping("suspend this run for review"):
            ask_for_decision(workspace, outcome)
    return final_state([outcome], outcome.message)


def _refresh_overview(workspace: Workspace) -> None:
    with without_stopping("update the list of months"):
        update_overview(workspace)
