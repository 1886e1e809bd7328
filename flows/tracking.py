"""Keeps a record of each flow run in the workspace: a lock while it lives, and how it ended.

`sae serve` uses these records to correct the Prefect server, which misses crashes and outages.
"""

from collections.abc import Callable, Iterator
from contextlib import ExitStack, contextmanager, suppress
from functools import wraps
from typing import Any
from uuid import UUID

from prefect import flow, get_run_logger
from prefect.artifacts import create_markdown_artifact
from prefect.client.orchestration import get_client
from prefect.client.schemas.filters import FlowRunFilter
from prefect.client.schemas.sorting import FlowRunSort
from prefect.context import FlowRunContext, TagsContext
from prefect.states import State

from sae_io.notifications.report_links import months_link
from sae_io.store.runs import RunRecord
from sae_io.workspace import config_path, state_folder
from sae_report import markdown

POSTPONED = "Postponed"  # the state of a waiting run while `sae serve` is stopped
DELIVERY = "delivery"  # the tag of the runs of sae-deliver and sae-withdraw
BACKFILL_TAG = "backfill:"  # with its id, on a run that a backfill is about to start


def current_run() -> Any:
    """Give the flow run that is under way, as the server described it at its start."""
    context: Any = FlowRunContext.get()
    return context.flow_run


def current_client() -> Any:
    context: Any = FlowRunContext.get()
    return context.client


def current_record() -> RunRecord:
    return _record_of(current_run())


def is_cancelled(*others: str) -> bool:
    """Ask the server whether this run, or a run with one of these ids, was cancelled.

    If it does not answer, the run goes on.
    """
    with suppress(Exception), get_client(sync_client=True) as client:  # a new one fails fast
        states = (
            client.read_flow_run(each).state for each in (current_run().id, *map(UUID, others))
        )
        return any(state and (state.is_cancelling() or state.is_cancelled()) for state in states)
    return False


def how_to_repeat(run: Any) -> str:
    """Say how to run a flow run again. The UI has Retry only for the run of a deployment."""
    return "press Retry" if run.deployment_id else "give the command again"


def attach_link(label: str, target: str) -> None:
    """Put a link among the current run's artifacts, if there is one to put."""
    if target:
        with without_stopping(f"attach the link {label!r}"):
            create_markdown_artifact(markdown.link(label, target), description=label)


def tracked_flow(name: str, **options: Any) -> Callable[[Callable[..., State]], Any]:
    """Make a flow that holds a lock while it runs, links to all months, and notes its ending."""

    def decorate(function: Callable[..., State]) -> Any:
        @wraps(function)
        def tracked(*arguments: Any, **parameters: Any) -> State:
            # A task that inherits its run's tags asks the server for a concurrency slot, which
            # now and then stalls for seconds on SQLite.
            with TagsContext(current_tags=set()), ExitStack() as stack:
                record = _begin_record(stack)
                folder = state_folder(current_run().parameters["config"])
                attach_link("All months, as they stand now", months_link(folder))
                state = function(*arguments, **parameters)
                if record:
                    with suppress(OSError):
                        record.note_ending(state.type.value, state.name, state.message)
            return state

        hooks: Any = [_server_has_heard]
        return flow(
            name=name, persist_result=False, on_completion=hooks, on_failure=hooks, **options
        )(tracked)

    return decorate


def _begin_record(stack: ExitStack) -> RunRecord | None:
    """Take the run's lock, or give None if the workspace is missing or full: the flow says so."""
    record = current_record()
    with suppress(OSError):
        if config_path(current_run().parameters["config"]).exists():
            record.clear()
            stack.enter_context(record.lock())
            return record
    return None


def _record_of(run: Any) -> RunRecord:
    return RunRecord(state_folder(run.parameters["config"]), run.id)


def _server_has_heard(flow: Any, flow_run: Any, state: State) -> None:
    with suppress(OSError):
        _record_of(flow_run).clear()


def find_runs(client: Any, tags: list[str], types: list[str]) -> list[Any]:
    """List the newest runs that have all these tags, and are in a state of one of these types."""
    wanted = {"tags": {"all_": tags}, "state": {"type": {"any_": types}}}
    return client.read_flow_runs(
        flow_run_filter=FlowRunFilter.model_validate(wanted),
        sort=FlowRunSort.EXPECTED_START_TIME_DESC,
    )


@contextmanager
def without_stopping(what: str) -> Iterator[None]:
    """Turn a failure into a warning, where the month's own outcome must still be reported."""
    try:
        yield
    except Exception as error:
        get_run_logger().warning("could not %s: %s", what, error)
