"""Waiting for inputs that have not arrived."""

import time
from collections.abc import Callable
from datetime import UTC, datetime

from sae_io.attempts import Outcome, record_attempt
from sae_io.durable import lock_at
from sae_io.store import ReleaseStore
from sae_io.workspace import Workspace
from sae_steps.ingest.read import needed_tables, read_month
from schemas.problems import InputError


def awaited_inputs(workspace: Workspace, month: str) -> list[str]:
    """List the files, or months within them, that have not arrived."""
    try:
        read_month(workspace, month, needed_tables(workspace.settings))
    except InputError as error:
        return [str(problem) for problem in error.problems if problem.awaited]
    return []


def wait_for_inputs(
    workspace: Workspace, month: str, deadline: datetime, tell: Callable[[str], object]
) -> bool:
    """Return once nothing is missing (True) or the deadline has passed (False)."""
    told = None
    with lock_at(ReleaseStore(workspace).lock_path(month, "waiting")):
        while awaited := awaited_inputs(workspace, month):
            if datetime.now(UTC) >= deadline:
                return False
            if awaited != told:
                message = f"waiting until {deadline:%Y-%m-%d %H:%M %Z} for {'; '.join(awaited)}"
                record_attempt(workspace, Outcome(month, "waiting", message))
                tell(message)
                told = awaited
            _sleep(workspace, deadline)
        while told and datetime.now(UTC) < deadline:  # a file may still be being copied in
            before = _snapshot(workspace)
            _sleep(workspace, deadline)
            told = None if _snapshot(workspace) == before else told
    return True


def _sleep(workspace: Workspace, deadline: datetime) -> None:
    left = (deadline - datetime.now(UTC)).total_seconds()
    time.sleep(max(0, min(workspace.settings.schedule.poll_seconds, left)))


def _snapshot(workspace: Workspace) -> set[tuple[str, int, int]]:
    try:
        found = [(path, path.stat()) for path in workspace.inputs.rglob("*")]
    except FileNotFoundError:
        return set()
    return {(str(path), stat.st_size, stat.st_mtime_ns) for path, stat in found}
