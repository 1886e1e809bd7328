"""One month, from input files to a published release. sae_steps/month.py has its steps."""

from prefect import flow
from prefect.states import State

from flows.approval import take_answers
from flows.endings import BAD_SETTINGS, failed_with
from flows.lifecycle import await_inputs, conclude, identify_month, report_failure
from sae_core import DataError
from sae_io.attempts import Outcome, record_attempt
from sae_io.exports.folder import update_series
from sae_io.store import ReleaseStore
from sae_io.workspace import Workspace, open_workspace
from sae_steps.month import publish_month
from tasks.artifacts import show_review
from tasks.step import as_task


@flow(name="sae-month", persist_result=False)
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
    missed = await_inputs(workspace, month, deadline) if deadline else ""
    return conclude(workspace, _attempt(workspace, month, missed))


def _attempt(workspace: Workspace, month: str, preface: str) -> Outcome:
    """`preface` opens the message of any failure."""
    try:
        with ReleaseStore(workspace).lock(month):
            record_attempt(workspace, Outcome(month, "running"))
            try:
                take_answers(workspace, month)
                outcome = publish_month(workspace, month, as_task, show_review)
                if not outcome.exit_status:
                    preface = f"{outcome.message}, but the series could not be updated.\n"
                    as_task("update the series", update_series, workspace)
            except Exception as error:
                outcome = report_failure(month, error, preface)
            record_attempt(workspace, outcome)
    except OSError as error:
        return report_failure(month, error)
    return outcome
