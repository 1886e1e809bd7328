"""What every task shares: no cache, retries for transient I/O errors only, and a progress line."""

import logging
from typing import Any
from uuid import UUID

from prefect.cache_policies import NO_CACHE

from sae_steps.failures import EXPECTED, is_transient

RETRY_DELAYS = [1.0, 4.0, 16.0]

progress = logging.getLogger("sae.progress")
started_task_runs: set[UUID] = set()  # an embedded server stays up until it has stored these


def _should_retry(task: Any, task_run: Any, state: Any) -> bool:
    return is_transient(state.data)


def _announce(task: Any, task_run: Any, state: Any) -> None:
    started_task_runs.add(task_run.id)
    progress.info(task_run.name)


TRIED_ONCE: dict[str, Any] = {
    # A cached result would let a retry finish on a corrected file's old content.
    "cache_policy": NO_CACHE,
    "persist_result": False,
    "on_running": [_announce],
}
RETRIED: dict[str, Any] = TRIED_ONCE | {
    "retries": len(RETRY_DELAYS),
    "retry_delay_seconds": RETRY_DELAYS,
    "retry_condition_fn": _should_retry,
}


def _hide_expected_tracebacks(record: logging.LogRecord) -> bool:
    if record.exc_info and isinstance(record.exc_info[1], EXPECTED):
        record.exc_info = None
    return True


logging.getLogger("prefect.task_runs").addFilter(_hide_expected_tracebacks)
