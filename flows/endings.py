"""The final state of a run, and the outcomes that it carries back to a command."""

import logging
from collections.abc import Sequence

from prefect.states import Cancelled, Completed, Failed, State

from flows.tracking import current_run, how_to_repeat
from sae_core import DataError
from sae_io.store.attempts import MonthState, Outcome

BAD_SETTINGS = "BadSettings"  # such a run cannot read whom to notify, so `sae serve` does it
UNDELIVERED = "Undelivered"
HELD = "Held"
_NAMED_STOPS = (
    {MonthState.HELD},
    {MonthState.REJECTED},
    {MonthState.WITHDRAWN},
    {MonthState.UNDELIVERED},
)
NOT_PUBLISHED = "Not published:"  # opens the message of a backfill that some months failed


class NotPublishedError(Exception):
    """The result of a failed run, which Prefect wants as an exception. It has the outcomes."""

    def __init__(self, message: str, outcomes: Sequence[Outcome] = ()) -> None:
        super().__init__(message)
        self.outcomes = outcomes


def final_state(outcomes: Sequence[Outcome], message: str) -> State:
    """Build the state in which a run ends, with its months' outcomes as the result."""
    if not any(outcome.exit_status for outcome in outcomes):
        return Completed(message=message, data=tuple(outcomes))
    stopped = {outcome.state for outcome in outcomes if outcome.exit_status}
    if stopped == {MonthState.CANCELLED}:
        return Cancelled(message=message, data=NotPublishedError(message, outcomes))
    name = stopped.pop().value.capitalize() if stopped in _NAMED_STOPS else "Failed"
    return Failed(name=name, message=message, data=NotPublishedError(message, outcomes))


def bad_settings(error: DataError) -> State:
    """Build the state of a run that could not read sae.toml."""
    return _failed(BAD_SETTINGS, f"{error}\nCorrect it, then {how_to_repeat(current_run())}.")


def bad_parameter(error: DataError) -> State:
    """Build the state of a run that was given a wrong parameter, which Retry would only repeat."""
    return _failed(BAD_SETTINGS, f"{error}\nStart a new run, with other parameters.")


def failed_with(error: Exception) -> State:
    """Build the state of a run whose work failed."""
    return _failed("Failed", f"{error}\nMend that, then {how_to_repeat(current_run())}.")


def _failed(name: str, message: str) -> State:
    return Failed(name=name, message=message, data=NotPublishedError(message))


def outcomes_of(state: State) -> Sequence[Outcome]:
    """Read the months' outcomes back from a run's final state."""
    result = getattr(state.data, "result", None)
    return result if isinstance(result, tuple) else getattr(result, "outcomes", ())


def outcome_of(state: State, month: str) -> Outcome:
    """Read one month's outcome back from its run's final state."""
    return next(iter(outcomes_of(state)), Outcome(month, MonthState.FAILED, state.message or ""))


def _is_news(record: logging.LogRecord) -> bool:
    """Drop the traceback that Prefect's engine logs for a failure that was already explained."""
    return not (record.exc_info and isinstance(record.exc_info[1], NotPublishedError))


for _name in ("prefect.flow_runs", "prefect.task_runs", "prefect.engine"):
    logging.getLogger(_name).addFilter(_is_news)
