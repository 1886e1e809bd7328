"""Waiting until a month's inputs have all arrived, and have stopped changing."""

import time
from collections.abc import Callable
from datetime import datetime

from sae_core import DataError
from sae_io.inputs.tables import months_with_inputs
from sae_io.store.attempts import MonthState, Outcome, record_attempt
from sae_io.store.drafts import stored_drafts
from sae_io.store.releases import ReleaseStore
from sae_io.system.durable import lock_at
from sae_io.workspace import Workspace
from sae_steps.ingest.read import needed_tables, read_month
from sae_steps.ingest.snapshots import Snapshot, seconds_unchanged, take_snapshot
from schemas.problems import InputError

_SETTLING_TRIES = 3  # settling periods allowed past the deadline, as for a retry after a correction


def wait_for_inputs(
    workspace: Workspace, month: str, deadline: datetime, tell: Callable[[str], object]
) -> Snapshot:
    """Wait for complete and settled inputs, and give their state. A missed deadline is an error.

    The settings are read anew at each look, so that a correction reaches a run that is waiting.
    """
    started = time.time()
    seen, seen_at, told = None, started, None
    with lock_at(ReleaseStore(workspace).lock_path(month, "waiting")):
        while True:
            workspace = workspace.reread()
            schedule = workspace.settings.schedule
            snapshot = take_snapshot(workspace, month)
            if snapshot != seen:
                seen, seen_at = snapshot, time.time()
            quiet = max(seconds_unchanged(snapshot), time.time() - seen_at)
            unsettled = schedule.settle_seconds - quiet
            awaited = _awaited(workspace, month)
            if not awaited and unsettled <= 0:
                return snapshot

            limit = deadline.timestamp()
            pause = schedule.poll_seconds
            if not awaited:
                awaited = [f"the inputs to stay unchanged for {schedule.settle_seconds:g} seconds"]
                limit = max(limit, started) + _SETTLING_TRIES * schedule.settle_seconds
                pause = min(pause, unsettled)
            until = f"{deadline:%Y-%m-%d %H:%M %Z}"
            if time.time() >= limit:
                raise DataError(
                    f"The inputs had not arrived by {until}. It waited for {'; '.join(awaited)}"
                )
            if awaited != told:
                message = f"waiting until {until} for {'; '.join(awaited)}"
                record_attempt(workspace, Outcome(month, MonthState.WAITING, message))
                tell(message)
                told = awaited
            time.sleep(max(0, min(pause, limit - time.time())))


def _awaited(workspace: Workspace, month: str) -> list[str]:
    """List the files, or months within them, that have not arrived."""
    ready_file = workspace.settings.schedule.ready_file.replace("{month}", month)
    if ready_file and not (workspace.root / ready_file).exists():
        return [f"{ready_file}, the schedule's ready_file"]
    try:
        read_month(workspace, month, needed_tables(workspace.settings))
    except InputError as error:
        return [str(problem) for problem in error.problems if problem.awaited]
    except (DataError, OSError):
        pass  # once the files have settled, the run itself reports what is still wrong
    return []


def is_unknown_month(workspace: Workspace, month: str, error: Exception | None) -> bool:
    """Say whether a run failed because the workspace has nothing at all of its month."""
    if not (isinstance(error, InputError) and any(each.awaited for each in error.problems)):
        return False
    is_stored = ReleaseStore(workspace).issued(month) or stored_drafts(workspace, month)
    return not is_stored and month not in months_with_inputs(workspace)
