"""One month, from input files to a published release."""

from contextlib import suppress

from prefect import flow, get_run_logger
from prefect.states import Completed, Failed, State

from sae_io.attempts import Outcome, record_attempt
from sae_io.store import ReleaseStore
from sae_io.workspace import Workspace, open_workspace
from sae_steps.failures import EXPECTED, describe_failure
from sae_steps.publication import find_unchanged
from schemas.months import require_month
from tasks import month as tasks


def produce(workspace: Workspace, month: str) -> Outcome:
    inputs = tasks.read_inputs(workspace, month)
    if unchanged := find_unchanged(workspace, inputs):
        return unchanged
    results = []
    for name, spec in workspace.settings.indicators.items():
        fitted = tasks.fit_model(tasks.smooth_variances(inputs, name))
        raking = tasks.rake(inputs, fitted) if spec.raking != "none" else None
        results.append(tasks.check_residuals(fitted, raking))
    return tasks.publish(workspace, tasks.prepare_draft(inputs, results))


@flow(name="sae-month", flow_run_name="{month}", persist_result=False)
def run_month(config: str, month: str) -> State:
    """Estimate, check and publish one month.

    Args:
        config: The full path of the workspace's sae.toml.
        month: The month to publish, such as 2023-12.
    """
    workspace = open_workspace(config)
    with ReleaseStore(workspace).lock(require_month(month)):
        try:
            record_attempt(workspace, Outcome(month, "running"))
            outcome = produce(workspace, month)
        except Exception as error:
            outcome = describe_failure(month, error)
            get_run_logger().error(outcome.message, exc_info=not isinstance(error, EXPECTED))
        with suppress(OSError):
            record_attempt(workspace, outcome)
    ending = Failed if outcome.exit_status else Completed
    return ending(message=outcome.message, data=outcome)


def outcome_of(state: State, month: str) -> Outcome:
    """What a finished run of `run_month` came to."""
    result = getattr(state.data, "result", None)
    return result if isinstance(result, Outcome) else Outcome(month, "failed", state.message or "")
