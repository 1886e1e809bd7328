"""Leaving a run's life and end in the workspace, for `sae serve` to hold the server to."""

from collections.abc import Callable, Iterator
from contextlib import ExitStack, contextmanager, suppress
from functools import wraps
from typing import Any

from prefect import flow, get_run_logger
from prefect.client.schemas.filters import FlowRunFilter
from prefect.client.schemas.sorting import FlowRunSort
from prefect.context import FlowRunContext
from prefect.states import State

from sae_io.store.runs import RunRecord
from sae_io.workspace import config_path, state_folder

POSTPONED = "Postponed"  # the state of a waiting run while `sae serve` is stopped


def current_run() -> Any:
    """Give the flow run that is under way, as the server described it at its start."""
    context: Any = FlowRunContext.get()
    return context.flow_run


def current_client() -> Any:
    context: Any = FlowRunContext.get()
    return context.client


def current_record() -> RunRecord:
    return _record_of(current_run())


def tracked_flow(name: str, **options: Any) -> Callable[[Callable[..., State]], Any]:
    """Make a flow that holds a lock while it runs, and notes its final state."""

    def decorate(function: Callable[..., State]) -> Any:
        @wraps(function)
        def tracked(*arguments: Any, **parameters: Any) -> State:
            with ExitStack() as stack:
                record = _begin_record(stack)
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
    """Take the run's lock. A workspace that is missing or full is for the flow itself to report."""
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
