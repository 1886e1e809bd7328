"""One month, from input files to a published release."""

from prefect import flow
from prefect.states import State

from flows.approval import take_answers
from flows.endings import BAD_SETTINGS, failed_with
from flows.lifecycle import await_inputs, conclude, identify_month, report_failure
from sae_core import DataError
from sae_io.attempts import Outcome, record_attempt
from sae_io.store import ReleaseStore
from sae_io.workspace import Workspace, open_workspace
from sae_steps.publication import find_unchanged
from tasks import month as tasks
from tasks.artifacts import show_review


def produce(workspace: Workspace, month: str) -> Outcome:
    if workspace.settings.window > 1:
        ReleaseStore(workspace).wait_for_earlier_months(month)
    tabulated = tasks.tabulate_persons(workspace, month) if workspace.settings.microdata else {}
    inputs = tasks.read_inputs(workspace, month, tabulated)
    if unchanged := find_unchanged(workspace, inputs):
        return unchanged
    results = []
    for name, spec in workspace.settings.indicators.items():
        fitted = tasks.fit_model(tasks.smooth_variances(inputs, name))
        raking = tasks.rake(inputs, fitted) if spec.raking != "none" else None
        if spec.mse == "bootstrap":
            fitted, raking = tasks.bootstrap(fitted, raking)
        results.append(tasks.check_residuals(fitted, raking))
    draft = tasks.prepare_draft(inputs, results)
    figures = tasks.draw_figures(workspace, draft)
    ReleaseStore(workspace).wait_for_earlier_months(month)
    review = tasks.check_gates(workspace, draft)
    outcome = tasks.publish_or_hold(workspace, review, figures)
    show_review(review, figures, outcome)
    return outcome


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
                outcome = produce(workspace, month)
                if not outcome.exit_status:
                    preface = f"{outcome.message}, but the series could not be updated.\n"
                    tasks.update_series(workspace)
            except Exception as error:
                outcome = report_failure(month, error, preface)
            record_attempt(workspace, outcome)
    except OSError as error:
        return report_failure(month, error)
    return outcome
