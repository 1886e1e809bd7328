"""Running a step as a task: with no cache, and with retries for transient I/O errors only."""

import logging
from collections.abc import Callable
from functools import cache, wraps
from typing import Any
from uuid import UUID

from prefect import task
from prefect.cache_policies import NO_CACHE
from prefect.context import TagsContext, TaskRunContext

from sae_steps.failures import EXPECTED, is_transient
from sae_steps.runner import Arguments, Result

RETRY_DELAYS = [1.0, 4.0, 16.0]

progress = logging.getLogger("sae.progress")
started_task_runs: set[UUID] = set()  # an embedded server stays up until it has stored these


def as_task(
    label: str,
    step: Callable[Arguments, Result],
    /,
    *arguments: Arguments.args,
    **options: Arguments.kwargs,
) -> Result:
    """Run a plain function as a Prefect task. `label` is what an operator reads."""
    # A task that inherits its run's tags asks the server for a concurrency slot, which now and
    # then stalls for seconds on SQLite.
    with TagsContext(current_tags=set()):
        return _task_for(step, label)(*arguments, **options)


@cache
def _task_for(step: Callable[..., Any], label: str) -> Any:
    @wraps(step)
    def announced(*arguments: Any, **options: Any) -> Any:
        context: Any = TaskRunContext.get()
        started_task_runs.add(context.task_run.id)
        progress.info(label)
        return step(*arguments, **options)

    # Never cached: a cached result would let a retry finish on a corrected file's old content.
    return task(
        task_run_name=lambda: label,
        cache_policy=NO_CACHE,
        persist_result=False,
        retries=len(RETRY_DELAYS),
        retry_delay_seconds=RETRY_DELAYS,
        retry_condition_fn=_should_retry,
    )(announced)


def _should_retry(task: Any, task_run: Any, state: Any) -> bool:
    return is_transient(state.data)


def _hide_expected_tracebacks(record: logging.LogRecord) -> bool:
    if record.exc_info and isinstance(record.exc_info[1], EXPECTED):
        record.exc_info = None
    return True


logging.getLogger("prefect.task_runs").addFilter(_hide_expected_tracebacks)
