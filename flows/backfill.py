"""A range of months, each as a run of its own."""

import contextvars
import logging
import time
from collections.abc import Iterator
from typing import Any, cast
from uuid import UUID

from prefect import get_run_logger, task
from prefect.artifacts import (
    create_markdown_artifact,
    create_progress_artifact,
    update_progress_artifact,
)
from prefect.cache_policies import NO_CACHE
from prefect.context import SettingsContext, get_settings_context
from prefect.states import Cancelled, Failed, State
from prefect.task_runners import ProcessPoolTaskRunner, ThreadPoolTaskRunner

from flows.endings import NOT_PUBLISHED, NotPublishedError, bad_parameter, bad_settings, final_state
from flows.launching import launch_month
from flows.tracking import BACKFILL_TAG, current_record, current_run, is_cancelled, tracked_flow
from sae_core import DataError
from sae_core.errors import list_some
from sae_io.store.attempts import MonthState, Outcome
from sae_io.store.releases import ReleaseStore
from sae_io.system.durable import is_locked
from sae_io.workspace import Workspace, open_workspace
from sae_report import markdown
from sae_steps.failures import EXPECTED
from sae_steps.services.backfill import backfill_warnings
from sae_steps.services.status import workspace_status
from schemas.months import month_range
from tasks.deliver import update_series
from tasks.options import started_task_runs

progress = logging.getLogger("sae.progress")


class MonthStoppedError(NotPublishedError):
    task_runs: str


@tracked_flow("sae-backfill", flow_run_name="{first} to {last}")
def backfill(config: str, first: str, last: str, failed_only: bool = False) -> State:
    """Run every month of a range. Unchanged months are skipped, and a bad one stops no other.

    Args:
        config: The full path of the workspace's sae.toml.
        first: The first month, such as 2022-01.
        last: The last month, such as 2023-12.
        failed_only: Take only the months whose latest run failed.
    """
    try:
        workspace = open_workspace(config)
        runner = _task_runner(workspace)
    except DataError as error:
        return bad_settings(error)
    try:
        months = month_range(first, last)
    except DataError as error:
        return bad_parameter(error)
    if failed_only:
        failed = {
            each.month for each in workspace_status(workspace) if each.state == MonthState.FAILED
        }
        months = [month for month in months if month in failed]
    for warning in backfill_warnings(workspace, months):
        get_run_logger().warning(warning)
    outcomes: list[Outcome] = []
    bar = cast(UUID, create_progress_artifact(0, description="Months done"))
    with runner, current_record().wanting_months():
        for outcome in _run_in_order(workspace, months, runner):
            outcomes.append(outcome)
            update_progress_artifact(bar, 100 * len(outcomes) / len(months))
            counts = {"done": len(outcomes), "total": len(months)}
            progress.info("%s: %s", outcome.month, outcome.state, extra=counts)
    try:
        update_series(open_workspace(config))  # under any embargo that was set meanwhile
    except EXPECTED as error:
        message = f"The months were run, but the series is out of date: {error}"
        return Failed(message=message, data=NotPublishedError(message))
    rows = [(each.month, each.state, each.message[:400]) for each in outcomes]
    create_markdown_artifact(markdown.table(["Month", "Outcome", "Detail"], rows))
    stopped = [each.month for each in outcomes if each.exit_status]
    failure = f"{NOT_PUBLISHED} {list_some(stopped, 24)}. Each month's own run says why."
    if any(each.state == MonthState.CANCELLED for each in outcomes) and is_cancelled():
        message = f"The backfill was cancelled. {failure}"
        return Cancelled(message=message, data=NotPublishedError(message, outcomes))
    return final_state(outcomes, failure if stopped else f"{len(outcomes)} months are up to date")


def _task_runner(workspace: Workspace) -> Any:
    settings = workspace.settings.backfill
    if settings.dask_address:
        try:
            from prefect_dask import DaskTaskRunner
        except ImportError:
            raise DataError(
                'backfill.dask_address needs the extra: pip install ".[dask]"'
            ) from None
        return DaskTaskRunner(address=settings.dask_address)
    if settings.workers > 1:
        return ProcessPoolTaskRunner(max_workers=settings.workers)
    return ThreadPoolTaskRunner(max_workers=1)


def _run_in_order(workspace: Workspace, months: list[str], runner: Any) -> Iterator[Outcome]:
    """Start a month only once the one before it holds its lock.

    A month waits for the locks of earlier months before it looks at their releases. So it sees
    what it would have seen in a serial run, and never waits for a month that has no worker.
    """
    store = ReleaseStore(workspace)
    width = workspace.settings.backfill.workers
    if workspace.settings.backfill.dask_address and width == 1:
        width = max(1, sum(runner.client.nthreads().values()))
    tag = f"{BACKFILL_TAG}{current_run().id}"
    running: dict[str, Any] = {}
    for month in months:
        if len(running) == width:
            earliest = min(running)
            yield _collect(earliest, running.pop(earliest))
        if is_cancelled():
            yield from (_collect(each, running.pop(each)) for each in sorted(running))
            yield Outcome(month, MonthState.CANCELLED, "the backfill was cancelled before it")
            return
        parameters = {"config": str(workspace.config), "month": month, "tag": tag}
        future = running[month] = runner.submit(month_as_own_run, parameters)
        while width > 1 and not (is_locked(store.lock_path(month)) or future.wrapped_future.done()):
            time.sleep(0.02)
    for month, future in running.items():
        yield _collect(month, future)


def _collect(month: str, future: Any) -> Outcome:
    try:
        outcome, task_runs = future.result()
    except MonthStoppedError as error:
        outcome, task_runs = error.outcomes[0], error.task_runs
    except Exception as error:
        return Outcome(month, MonthState.FAILED, f"its worker was lost: {error!r}")
    started_task_runs.update(map(UUID, task_runs.split()))
    return outcome


@task(task_run_name="run {month}", cache_policy=NO_CACHE, persist_result=False)
def month_as_own_run(config: str, month: str, tag: str) -> tuple[Outcome, str]:
    """Run a month as a flow run of its own. Gives its outcome and the ids of its task runs.

    Not a subflow: on a retry Prefect would reuse a finished subflow instead of running it.
    """
    outer = get_settings_context()

    def run() -> Outcome:
        with SettingsContext(profile=outer.profile, settings=outer.settings):
            return launch_month(open_workspace(config), month, "backfill", tag)

    before = set(started_task_runs)
    outcome = contextvars.Context().run(run)
    task_runs = " ".join(map(str, started_task_runs - before))
    if outcome.exit_status:  # so that the backfill's graph does not show it in green
        error = MonthStoppedError(outcome.message.partition("\n")[0], [outcome])
        error.task_runs = task_runs
        raise error
    return outcome, task_runs
