"""What surrounds a month's steps: naming the run, waiting for inputs, and reporting its end."""

from dataclasses import replace
from datetime import UTC, datetime, timedelta
from typing import Any
from zoneinfo import ZoneInfo

from prefect import get_run_logger
from prefect.context import FlowRunContext
from prefect.states import State

from flows.approval import ask_for_decision, close_earlier_requests
from flows.endings import final_state
from sae_io.attempts import Outcome
from sae_io.notifications import notify
from sae_io.workspace import Workspace
from sae_steps.failures import EXPECTED, describe_failure
from sae_steps.ingest.waiting import wait_for_inputs
from schemas.months import require_month
from tasks.overview import update_overview
from tasks.step import as_task

_SCHEDULED = "month-from-schedule"
_EVENTS = {"published": "published", "failed": "failed", "refused": "failed", "held": "held"}


def identify_month(workspace: Workspace, month: str) -> tuple[str, datetime | None]:
    """Name and tag this run. Gives its month and, if it was scheduled, its deadline for inputs."""
    context: Any = FlowRunContext.get()
    run = context.flow_run
    schedule = workspace.settings.schedule
    # Unlike the actual start, this survives a retry.
    scheduled = datetime.fromtimestamp(run.expected_start_time.timestamp(), UTC)
    tags = {*run.tags, *([] if month else [_SCHEDULED])}
    month = require_month(month.strip()) if month else schedule.month_for(scheduled)
    # Storing the month as a parameter keeps it when the run is copied, or the lag is changed.
    context.client.update_flow_run(
        run.id,
        name=month,
        tags=sorted({*tags, month}),
        parameters=run.parameters | {"month": month},
    )
    run.name = month
    deadline = scheduled + timedelta(hours=schedule.wait_hours)
    return month, deadline.astimezone(ZoneInfo(schedule.timezone)) if _SCHEDULED in tags else None


def await_inputs(workspace: Workspace, month: str, deadline: datetime) -> str:
    """Wait for the inputs. Gives a sentence for the failure, if the deadline was missed."""

    def tell(message: str) -> None:
        get_run_logger().warning(message)
        _refresh_overview(workspace)

    try:
        arrived = as_task("wait for inputs", wait_for_inputs, workspace, month, deadline, tell)
    except EXPECTED:
        return ""  # reading the inputs meets the same error, and reports it
    return "" if arrived else f"The inputs had not arrived by {deadline:%Y-%m-%d %H:%M %Z}.\n"


def report_failure(month: str, error: Exception, preface: str = "") -> Outcome:
    """Log an error, and turn it into the month's outcome."""
    outcome = describe_failure(month, error)
    get_run_logger().error(outcome.message, exc_info=not isinstance(error, EXPECTED))
    return replace(outcome, message=preface + outcome.message)


def conclude(workspace: Workspace, outcome: Outcome) -> State:
    """Tell operators how the month ended, and give the run's final state."""
    body = "\n".join(filter(None, [outcome.message, outcome.path]))
    unsent = notify(workspace, _EVENTS.get(outcome.state, ""), outcome.month, body)
    outcome = replace(outcome, warnings=[*outcome.warnings, *unsent])
    for warning in outcome.warnings:
        get_run_logger().warning(warning)
    _refresh_overview(workspace)
    if outcome.state in ("published", "unchanged", "rejected"):
        close_earlier_requests(workspace, outcome)
    if outcome.state == "held":
        get_run_logger().warning(outcome.message)
        ask_for_decision(outcome)
    return final_state([outcome], outcome.message)


def _refresh_overview(workspace: Workspace) -> None:
    try:
        update_overview(workspace)
    except Exception as error:  # the month's own outcome must still be reported
        get_run_logger().warning("could not update the list of months: %s", error)
