"""Running a flow in this process, as a run that the UI can retry and resume."""

from typing import Any

import httpx
from prefect import tags
from prefect.client.orchestration import get_client
from prefect.exceptions import Abort, ObjectNotFound
from prefect.flow_engine import run_flow
from prefect.states import Pending

from flows.approval import HeldForReview
from flows.delivery import deliver
from flows.endings import outcome_of
from flows.month import run_month
from flows.tracking import DELIVERY
from sae_io.store.attempts import Outcome, read_attempts
from sae_io.store.runs import RunRecord
from sae_io.workspace import Workspace


def deployment_of(client: Any, workspace: Workspace, flow: Any = run_month) -> Any:
    """Give the workspace's deployment of a flow, or None if it was never served."""
    try:
        return client.read_deployment_by_name(f"{flow.name}/{workspace.identity}")
    except ObjectNotFound:
        return None


def launch_month(
    workspace: Workspace, month: str, *labels: str, keep_method: bool = False
) -> Outcome:
    """Run a month here. On a served workspace the run belongs to its deployment, as others do."""
    parameters: dict[str, Any] = {"config": str(workspace.config), "month": month}
    parameters |= {"keep_method": True} if keep_method else {}  # an older deployment lacks it
    run_tags = [workspace.identity, *labels]
    run = _run_of_deployment(workspace, run_month, parameters, run_tags)
    try:
        with tags(*run_tags):
            state: Any = run_flow(run_month, run, parameters, return_type="state")
    except HeldForReview as held:
        return held.outcome
    except (Abort, httpx.HTTPError):  # the server did not take the final state
        if run is None or RunRecord(workspace.state, run.id).ending() is None:
            raise
        return read_attempts(workspace)[month]
    return outcome_of(state, month)


def launch_delivery(workspace: Workspace, month: str) -> Outcome:
    """Run a delivery here, likewise."""
    parameters = {"config": str(workspace.config), "month": month}
    run = _run_of_deployment(workspace, deliver, parameters, [workspace.identity, DELIVERY])
    state: Any = run_flow(deliver, run, parameters, return_type="state")
    return outcome_of(state, month)


def _run_of_deployment(
    workspace: Workspace, flow: Any, parameters: dict[str, Any], run_tags: list[str]
) -> Any:
    with get_client(sync_client=True) as client:
        if deployment := deployment_of(client, workspace, flow):
            return client.create_flow_run_from_deployment(
                deployment.id,
                parameters=parameters,
                state=Pending(),  # not Scheduled, so that no worker takes it too
                name=parameters["month"] or None,
                tags=run_tags,
            )
    return None
