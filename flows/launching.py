"""Running a month in this process, as a run that the UI can retry and resume."""

from typing import Any

import httpx
from prefect import tags
from prefect.client.orchestration import get_client
from prefect.exceptions import Abort, ObjectNotFound
from prefect.flow_engine import run_flow
from prefect.states import Pending

from flows.approval import HeldForReview
from flows.endings import outcome_of
from flows.month import run_month
from sae_io.store.attempts import Outcome, read_attempts
from sae_io.store.runs import RunRecord
from sae_io.workspace import Workspace


def month_deployment(client: Any, workspace: Workspace) -> Any:
    """Give the workspace's deployment of the monthly flow, or None if it was never served."""
    try:
        return client.read_deployment_by_name(f"{run_month.name}/{workspace.identity}")
    except ObjectNotFound:
        return None


def launch_month(workspace: Workspace, month: str, *labels: str) -> Outcome:
    """Run a month here. On a served workspace the run belongs to its deployment, as others do."""
    parameters = {"config": str(workspace.config), "month": month}
    run_tags = [workspace.identity, *labels]
    run = None
    with get_client(sync_client=True) as client:
        if deployment := month_deployment(client, workspace):
            # Pending, not Scheduled, so that no worker takes it too.
            run = client.create_flow_run_from_deployment(
                deployment.id, parameters=parameters, state=Pending(), name=month, tags=run_tags
            )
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
