"""A workspace's work pool, deployments and crash detection on a Prefect server."""

import shlex
import sys
from datetime import timedelta
from pathlib import Path
from typing import Any

from prefect.client.schemas.actions import (
    ArtifactCreate,
    DeploymentScheduleCreate,
    WorkPoolCreate,
    WorkPoolUpdate,
)
from prefect.client.schemas.objects import StateType
from prefect.events.actions import ChangeFlowRunState
from prefect.events.schemas.automations import AutomationCore, EventTrigger, Posture
from prefect.exceptions import ObjectAlreadyExists, ObjectNotFound
from prefect.workers.process import ProcessWorker

from deployments.schedule.cron import cron_schedule
from flows.backfill import backfill
from flows.delivery import deliver, withdraw_month
from flows.evaluation import evaluate
from flows.month import run_month
from flows.revision import revise
from flows.tracking import DELIVERY, find_runs
from sae_io.workspace import Workspace
from sae_report import markdown

SILENCE = timedelta(seconds=90)  # three missed heartbeats

_RUN_COMMAND = shlex.join([sys.executable, "-P", "-m", "deployments.run_main"])
_FLOWS: list[Any] = [run_month, backfill, revise, deliver, withdraw_month, evaluate]


def register(client: Any, workspace: Workspace) -> list[str]:
    """Create or update the pool, deployments and automation. Gives what an operator has paused.

    Everything is named by the workspace, so several can share a server.
    """
    paused = _register_pool(client, workspace.identity)
    for flow in _FLOWS:
        paused += _register_deployment(client, workspace, flow)
    _follow_move(client, workspace)
    automation = _crash_detection(workspace.identity)
    if existing := client.read_automations_by_name(automation.name):
        client.update_automation(existing[0].id, automation)
    else:
        client.create_automation(automation)
    return paused


def point_to_months(client: Any, workspace: Workspace, address: str) -> None:
    """Keep an artifact that links to the page of months. Earlier releases kept a table in it."""
    link = markdown.link("All months, as they stand now", address)
    key = f"months-{workspace.identity}"
    client.create_artifact(
        ArtifactCreate(key=key, type="markdown", data=link, description="All months")
    )


def _register_pool(client: Any, name: str) -> list[str]:
    # Not `prefect work-pool create`, which makes the server call out to the web.
    template = ProcessWorker.get_default_base_job_template()
    try:
        client.create_work_pool(
            WorkPoolCreate(name=name, type="process", base_job_template=template)
        )
    except ObjectAlreadyExists:
        client.update_work_pool(name, WorkPoolUpdate(base_job_template=template))
    paused = [
        f"the work queue {each.name}" for each in client.read_work_queues(name) if each.is_paused
    ]
    return [f"the work pool {name}", *paused] if client.read_work_pool(name).is_paused else paused


def _register_deployment(client: Any, workspace: Workspace, flow: Any) -> list[str]:
    name = workspace.identity
    try:
        before = client.read_deployment_by_name(f"{flow.name}/{name}")
    except ObjectNotFound:
        before = None
    is_paused = bool(before and before.paused)
    paused = [f"the deployment {flow.name}"] if is_paused else []
    schedules = []
    if flow is run_month:
        settings = workspace.settings.schedule
        # The slug tells a schedule that an operator paused from one that the settings switched off.
        slug = "monthly" if settings.enabled else "switched-off"
        active = settings.enabled
        if active and before and any(s.slug == slug and not s.active for s in before.schedules):
            active = False
            paused.append("the schedule")
        schedules = [
            DeploymentScheduleCreate(schedule=cron_schedule(settings), active=active, slug=slug)
        ]
    client.create_deployment(
        client.create_flow(flow),
        name=name,
        description=flow.description.partition("\n")[0],
        entrypoint=f"{flow.fn.__module__}.{flow.fn.__name__}",
        work_pool_name=name,
        job_variables={"command": _RUN_COMMAND},
        parameters={"config": str(workspace.config)},
        parameter_openapi_schema=flow.parameters.model_dump_for_openapi(),
        enforce_parameter_schema=True,
        schedules=schedules,
        paused=is_paused,
        tags=[name, DELIVERY] if flow in (deliver, withdraw_month) else [name],
    )
    return paused


def _follow_move(client: Any, workspace: Workspace) -> None:
    """Point the runs that can still be resumed or retried at the workspace's present path."""
    for kind in ("SCHEDULED", "PAUSED", "PENDING", "RUNNING", "FAILED", "CRASHED", "CANCELLED"):
        for run in find_runs(client, [workspace.identity], [kind]):
            if not Path(run.parameters.get("config", workspace.config)).exists():
                client.update_flow_run(
                    run.id, parameters=run.parameters | {"config": str(workspace.config)}
                )


def _crash_detection(name: str) -> AutomationCore:
    """Build the automation that marks a run with no heartbeat as Crashed.

    A run whose worker is killed would otherwise stay Running, and refuse a retry.
    """
    alive = {
        f"prefect.flow-run.{each}" for each in ("Pending", "Submitting", "Running", "heartbeat")
    }
    trigger = EventTrigger.model_validate(
        {
            "match": {"prefect.resource.id": "prefect.flow-run.*"},
            "match_related": {"prefect.resource.id": f"prefect.tag.{name}"},
            "after": alive,
            "expect": {"prefect.flow-run.*"},
            "for_each": {"prefect.resource.id"},
            "posture": Posture.Proactive,
            "within": SILENCE,
        }
    )
    message = (
        "The run stopped sending heartbeats: its process or machine was killed. "
        "No release was half written. Run it again."
    )
    crash = ChangeFlowRunState(name=None, state=StateType.CRASHED, message=message, force=False)
    return AutomationCore(
        name=f"{name}: mark silent runs crashed", trigger=trigger, actions=[crash]
    )
