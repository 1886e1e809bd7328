"""What a monitor should raise an alarm for. It reads the workspace, and needs no server."""

import time
from collections.abc import Iterator
from contextlib import suppress
from datetime import UTC, datetime, timedelta

from sae_io.delivery.embargo import Embargo
from sae_io.store.attempts import MonthState, attempt_path, read_attempts
from sae_io.store.release import Release, StoreError
from sae_io.store.releases import ReleaseStore
from sae_io.store.revisions import stored_revisions
from sae_io.system.durable import is_locked
from sae_io.workspace import Workspace
from sae_steps.ingest.changed_inputs import input_change
from sae_steps.services.status import MonthStatus, workspace_status

_WORKER_SILENCE_SECONDS = 120


def find_alarms(workspace: Workspace, deadlines: dict[str, datetime]) -> list[str]:
    """Give one line for each cause. `deadlines` has the months that the schedule has made due."""
    months = {each.month: each for each in workspace_status(workspace)}
    alarms = [
        *_late(workspace, months, deadlines),
        *(line for each in months.values() for line in _troubles(workspace, each)),
        *_changed_inputs(workspace),
        *(
            each.message
            for each in stored_revisions(workspace).values()
            if each.is_open and each.message
        ),
    ]
    return [*sorted(line.partition("\n")[0] for line in alarms), *_worker(workspace)]


def first_month_run(workspace: Workspace) -> str | None:
    """Give the earliest month that was ever run. No month before it is due."""
    return min([*ReleaseStore(workspace).months(), *read_attempts(workspace)], default=None)


def _late(
    workspace: Workspace, months: dict[str, MonthStatus], deadlines: dict[str, datetime]
) -> Iterator[str]:
    embargo = Embargo.of(workspace.settings)
    due = {month: f"{at:%Y-%m-%d %H:%M %Z}" for month, at in deadlines.items()}
    due |= {m: embargo.local_time(m) for m in embargo.times if not embargo.is_timed(m)}
    for month, when in due.items():
        status = months.get(month, MonthStatus(month, MonthState.MISSING, None, ""))
        # A failure has a line of its own, and so has a hold until the release time.
        is_told = status.state in (MonthState.FAILED, MonthState.LOST) or (
            status.state == MonthState.HELD
            and (month not in embargo.times or embargo.is_timed(month))
        )
        if status.version is None and not is_told:
            yield f"{month} late: it was due by {when}, and is {status.state}"


def _troubles(workspace: Workspace, status: MonthStatus) -> Iterator[str]:
    month = status.month
    if status.state in (MonthState.FAILED, MonthState.STALE, MonthState.LOST):
        yield f"{month} {status.state}: {status.reason}"
    if status.state == MonthState.HELD:
        hours = _time_held(workspace, month) / timedelta(hours=1)
        if hours >= workspace.settings.monitoring.held_hours:
            yield f"{month} held too long: it has waited {hours:.0f} hours for a decision"
    if status.is_undelivered:
        yield f"{month} undelivered: {status.delivery_reason}"


def _changed_inputs(workspace: Workspace) -> Iterator[str]:
    store = ReleaseStore(workspace)
    for release in filter(None, map(store.latest, store.months())):
        month = release.month
        preface = f"{month} inputs changed after v{release.version} was published"
        try:
            change = input_change(workspace, release)
        except StoreError as error:
            yield f"{month} damaged: {error}"
            continue
        if change.is_out_of_sight:
            continue  # no run could revise it
        if change.error:
            yield f"{preface}, and are not valid: {change.error}"
        elif change:
            yield f"{preface}: {change.files}; `sae run {month}` revises it"


def _time_held(workspace: Workspace, month: str) -> timedelta:
    """Count from when the draft was first written, which a rerun does not change."""
    draft = Release(workspace.root / str(read_attempts(workspace)[month].path))
    with suppress(StoreError):
        return datetime.now(UTC) - datetime.fromisoformat(draft.manifest["created_at"])
    return timedelta(seconds=time.time() - attempt_path(workspace, month).stat().st_mtime)


def _worker(workspace: Workspace) -> Iterator[str]:
    if not workspace.settings.monitoring.worker:
        return
    if not is_locked(workspace.serve_lock):
        yield "no worker is alive: `sae serve` is not running"
        return
    beat = workspace.heartbeat
    if not beat.exists() or time.time() - beat.stat().st_mtime > _WORKER_SILENCE_SECONDS:
        yield "no worker is alive: the worker of `sae serve` has stopped asking for runs"
