"""What `sae serve` does for runs that cannot do it themselves."""

import logging
from typing import Any

from prefect.client.schemas.filters import FlowRunFilter
from prefect.client.schemas.sorting import FlowRunSort

from flows.endings import BAD_SETTINGS
from sae_io.durable import write_whole
from sae_io.notifications import notify
from sae_io.workspace import Workspace
from tasks.overview import update_overview

progress = logging.getLogger("sae.progress")


def _runs(client: Any, workspace: Workspace, states: list[str]) -> list[Any]:
    wanted = {"tags": {"all_": [workspace.identity]}, "state": {"name": {"any_": states}}}
    return client.read_flow_runs(
        flow_run_filter=FlowRunFilter.model_validate(wanted),
        sort=FlowRunSort.EXPECTED_START_TIME_DESC,
    )


def report_silent_ends(client: Any, workspace: Workspace) -> None:
    """No hook fires in a run that was killed."""
    for run in _runs(client, workspace, ["Crashed", BAD_SETTINGS]):
        reported = workspace.state / "reported" / str(run.state.id)
        if reported.exists():
            continue
        event = "crashed" if run.state.is_crashed() else "failed"
        progress.warning("%s %s: %s", run.name, event, run.state.message)
        for failure in notify(workspace, event, run.name, run.state.message or event):
            progress.warning(failure)
        write_whole(reported, "")
        update_overview(workspace)


def name_upcoming_runs(client: Any, workspace: Workspace) -> None:
    for run in _runs(client, workspace, ["Scheduled", "Late"]):
        if run.auto_scheduled and not run.parameters.get("month"):
            month = workspace.settings.schedule.month_for(run.expected_start_time)
            if run.name != month:
                client.update_flow_run(run.id, name=month)
