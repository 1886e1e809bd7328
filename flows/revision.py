"""A revision: a range of months that go out together, or not at all."""

from dataclasses import replace

from prefect import get_run_logger
from prefect.states import State

from flows.endings import bad_parameter, bad_settings, final_state
from flows.tracking import is_cancelled, tracked_flow
from sae_core import DataError
from sae_io.store.attempts import STANDING, MonthState, Outcome
from sae_io.store.revisions import Revision
from sae_io.workspace import Workspace, open_workspace
from sae_steps.failures import EXPECTED
from sae_steps.revise.estimating import plan_revision
from sae_steps.revise.publishing import end_revision
from sae_steps.services.deliver import conclude_delivery
from sae_steps.services.revise import announce_revision, revising, stop_revision
from tasks.deliver import deliver_release
from tasks.revise import publish_revision, revise_month


@tracked_flow("sae-revise", flow_run_name="revise {first} to {last}")
def revise(
    config: str, first: str, last: str, reason: str, at: str = "", keep_method: bool = False
) -> State:
    """Estimate a range of months again, and publish them all together or not at all.

    Args:
        config: The full path of the workspace's sae.toml.
        first: The first month, such as 2023-01.
        last: The last month, such as 2023-12.
        reason: Why. The public notice quotes it.
        at: When it may go out, such as 2026-12-04T08:30. Leave it empty for at once.
        keep_method: Estimate each month under the settings that it was published with.
    """
    try:
        workspace = open_workspace(config)
    except DataError as error:
        return bad_settings(error)
    with revising(workspace):
        try:
            revision = plan_revision(
                workspace, first.strip(), last.strip(), reason, at, keep_method
            )
        except DataError as error:
            return bad_parameter(error)
        outcome = _estimate_and_publish(workspace, revision)
    warnings = [*outcome.warnings, *announce_revision(workspace, outcome)]
    if outcome.state in STANDING:
        workspace = workspace.reread()
        delivery = conclude_delivery(workspace, last, deliver_release(workspace, last))
        warnings += delivery.warnings
        state = delivery.state if delivery.state == MonthState.UNDELIVERED else outcome.state
        outcome = replace(outcome, state=state, message=f"{outcome.message}\n{delivery.message}")
    for warning in warnings:
        get_run_logger().warning(warning)
    return final_state([replace(outcome, warnings=warnings)], outcome.message)


def _estimate_and_publish(workspace: Workspace, revision: Revision) -> Outcome:
    month = revision.first
    try:
        for month in revision.months:
            revision = revise_month(workspace, revision, month)
            if is_cancelled():
                message = f"the revision of {revision} was cancelled, and nothing is published"
                return end_revision(workspace, revision, MonthState.CANCELLED, message)
        return publish_revision(workspace, revision)
    except EXPECTED as error:
        return stop_revision(workspace, revision, month, error)
