"""A workspace's work pool, deployments and crash detection on a Prefect server."""

import shlex
import sys
from datetime import timedelta
from typing import Any

from prefect.client.schemas.actions import DeploymentScheduleCreate, WorkPoolCreate
from prefect.client.schemas.objects import StateType
from prefect.client.schemas.schedules import CronSchedule
from prefect.events.actions import ChangeFlowRunState
from prefect.events.schemas.automations import AutomationCore, EventTrigger, Posture
from prefect.workers.process import ProcessWorker

from flows.backfill import backfill
from flows.evaluation import evaluate
from flows.month import run_month
from sae_io.workspace import Workspace

SILENCE = timedelta(seconds=90)  # three missed heartbeats

_RUN_COMMAND = shlex.join([sys.executable, "-P", "-m", "deployments.run_main"])
_FLOWS: list[Any] = [run_month, backfill, evaluate]


def register(client: Any, workspace: Workspace) -> None:
    """Safe to repeat. Everything is named by the workspace, so several can share a server."""
    name = workspace.identity
    # Not `prefect work-pool create`, which makes the server call out to the web.
    template = ProcessWorker.get_default_base_job_template()
    client.create_work_pool(
        WorkPoolCreate(name=name, type="process", base_job_template=template), overwrite=True
    )
    for flow in _FLOWS:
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
            schedules=_schedules(workspace) if flow is run_month else [],
            tags=[name],
        )
    automation = _crash_detection(name)
    for existing in client.read_automations_by_name(automation.name):
        client.update_automation(existing.id, automation)
        return
    client.create_automation(automation)


def _schedules(workspace: Workspace) -> list[DeploymentScheduleCreate]:
    schedule = workspace.settings.schedule
    cron = CronSchedule(cron=schedule.cron, timezone=schedule.timezone)
    return [DeploymentScheduleCreate(schedule=cron, active=schedule.enabled, slug="monthly")]


def _crash_detection(name: str) -> AutomationCore:
    """A run whose worker is killed would otherwise stay Running, and refuse a retry."""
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
        "No release was half written. Press Retry."
    )
    crash = ChangeFlowRunState(name=None, state=StateType.CRASHED, message=message, force=False)
    return AutomationCore(
        name=f"{name}: mark silent runs crashed", trigger=trigger, actions=[crash]
    )
