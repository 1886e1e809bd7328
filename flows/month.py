"""One month, from input files to a published release. sae_steps/month.py has its steps."""

from contextlib import ExitStack, suppress
from contextvars import ContextVar
from datetime import datetime

from prefect.states import State

from flows.approval import rejection_that_stops_this_run, take_answers
from flows.delivery import deliver_month
from flows.endings import BAD_SETTINGS, failed_with
from flows.lifecycle import (
    announce,
    await_inputs,
    conclude,
    identify_month,
    noting_cancellation,
    report_failure,
)
from flows.supervision import RunSupervisor
from flows.tracking import tracked_flow, without_stopping
from sae_core import DataError
from sae_io.store.attempts import Outcome, record_attempt
from sae_io.store.releases import ReleaseStore
from sae_io.workspace import Workspace, open_workspace
from sae_steps.deliver.series import update_series
from sae_steps.ingest.snapshots import Snapshot
from sae_steps.ingest.waiting import InputsChangedError
from sae_steps.month import publish_month
from sae_steps.publish.publish import rejected_outcome
from tasks.step import as_task

_series_can_wait = ContextVar("series_can_wait", default=False)


def leave_series_to_caller() -> None:
    """Let this context's months skip the series, which a backfill updates once at its end.

    A task that named the context variable itself could not be pickled for a worker process.
    """
    _series_can_wait.set(True)


@tracked_flow("sae-month")
def run_month(config: str, month: str = "") -> State:
    """Estimate, check and publish one month.

    Args:
        config: The full path of the workspace's sae.toml.
        month: The month to publish, such as 2023-12. Leave it empty to take the month from the
            run's scheduled time, less the publication lag.
    """
    try:
        workspace = open_workspace(config)
        month, deadline = identify_month(workspace, month)
    except DataError as error:
        return failed_with(error, BAD_SETTINGS)
    with noting_cancellation(workspace, month):
        while True:
            with suppress(InputsChangedError):
                outcome = _attempt(workspace, month, deadline)
                break
    return conclude(workspace, outcome)


def _attempt(workspace: Workspace, month: str, deadline: datetime | None) -> Outcome:
    """Wait for the inputs if the run was scheduled, then work under the month's lock."""
    with ExitStack() as stack:
        try:
            settled = await_inputs(workspace, month, deadline) if deadline else None
            stack.enter_context(ReleaseStore(workspace).lock(month))
            record_attempt(workspace, Outcome(month, "running"))
            outcome = _work(open_workspace(workspace.config), month, settled)  # the settings of now
        except InputsChangedError:
            raise
        except Exception as error:
            outcome = report_failure(month, error)
        with without_stopping("record the month's state"):
            record_attempt(workspace, outcome)
        outcome = announce(workspace, outcome)
        return outcome if outcome.exit_status else deliver_month(workspace, outcome)


def _work(workspace: Workspace, month: str, settled: Snapshot | None) -> Outcome:
    answer = take_answers(workspace, month)
    if rejection := rejection_that_stops_this_run(workspace, month, answer):
        return rejected_outcome(workspace, rejection)
    outcome = publish_month(workspace, month, as_task, RunSupervisor(workspace, settled, answer))
    with suppress(DataError):
        workspace = open_workspace(workspace.config)  # an embargo may have been set meanwhile
    try:
        can_wait = _series_can_wait.get() and not workspace.settings.delivery.is_in_use
        if not outcome.exit_status and not can_wait:
            as_task("update the series", update_series, workspace)
    except Exception as error:
        return report_failure(month, error, f"{outcome.message}, but the series is out of date.\n")
    return outcome
