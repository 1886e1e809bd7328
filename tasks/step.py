"""What all tasks share: no cache, and retries for transient I/O errors only."""

import logging
from collections.abc import Callable
from functools import wraps
from typing import Any, TypeVar, cast
from uuid import UUID

from prefect import task
from prefect.cache_policies import NO_CACHE
from prefect.context import TagsContext, TaskRunContext

from sae_steps.failures import EXPECTED, is_transient

Step = TypeVar("Step", bound=Callable[..., Any])

RETRY_DELAYS = [1.0, 4.0, 16.0]

progress = logging.getLogger("sae.progress")
started_task_runs: set[UUID] = set()  # an embedded server stays up until it has stored these


def step(function: Step, run_name: str) -> Step:
    """Wrap a plain function. `run_name` is what an operator reads, and may use its parameters."""
    # Never cached: a cached result would let a retry finish on a corrected file's old content.
    wrap = task(
        task_run_name=run_name,
        cache_policy=NO_CACHE,
        persist_result=False,
        retries=len(RETRY_DELAYS),
        retry_delay_seconds=RETRY_DELAYS,
        retry_condition_fn=_should_retry,
    )

    @wraps(function)
    def announced(*arguments: Any, **options: Any) -> Any:
        context: Any = TaskRunContext.get()
        started_task_runs.add(context.task_run.id)
        progress.info(context.task_run.name)
        return function(*arguments, **options)

    as_task = wrap(announced)

    def call(*arguments: Any, **options: Any) -> Any:
        # A task that inherits its run's tags asks the server for a concurrency slot, which now
        # and then stalls for seconds on SQLite.
        with TagsContext(current_tags=set()):
            return as_task(*arguments, **options)

    return cast(Step, call)


def _should_retry(task: Any, task_run: Any, state: Any) -> bool:
    return is_transient(state.data)


def _hide_expected_tracebacks(record: logging.LogRecord) -> bool:
    if record.exc_info and isinstance(record.exc_info[1], EXPECTED):
        record.exc_info = None
    return True


logging.getLogger("prefect.task_runs").addFilter(_hide_expected_tracebacks)
