"""What wraps a month's tasks: naming the run, the wait, the lock, the state and the notifications.

A run can last days, so it reads sae.toml at four points:

1. At its start, to find its month and its deadline.
2. At each look while it waits for inputs, so that a correction reaches it.
3. Once it holds the month's lock. The figures are made under these settings alone.
4. After publishing, since an embargo, a destination or an address may have been set meanwhile.
"""

from contextlib import ExitStack
from dataclasses import replace
from datetime import UTC, datetime, timedelta
from typing import Self
from zoneinfo import ZoneInfo

from prefect import get_run_logger
from prefect.exceptions import TerminationSignal
from prefect.states import State

from flows.approval import ask_for_decision, rejection_that_stops_this_run, take_answers
from flows.endings import BAD_SETTINGS, failed_with, final_state
from flows.settling import settle_deliveries, settle_earlier_runs
from flows.tracking import (
    current_client,
    current_record,
    current_run,
    is_cancelled,
    is_part_of_a_live_backfill,
    without_stopping,
)
from sae_core import DataError
from sae_io.delivery.embargo import Embargo
from sae_io.notifications.outbox import notify
from sae_io.store.attempts import STANDING, MonthState, Outcome, record_attempt
from sae_io.store.drafts import draft_path
from sae_io.store.entries import Entry
from sae_io.store.release import Release
from sae_io.store.releases import ReleaseStore
from sae_io.workspace import Workspace, open_workspace
from sae_steps.check.review import Review
from sae_steps.deliver.everywhere import Deliveries, announce_deliveries
from sae_steps.deliver.progress import delivery_progress
from sae_steps.failures import EXPECTED, describe_failure
from sae_steps.ingest.snapshots import Snapshot, take_snapshot
from sae_steps.publish.publish import rejected_outcome
from schemas.months import require_month
from tasks.ingest import wait_for_inputs
from tasks.overview import update_overview

_SCHEDULED = "month-from-schedule"
_EVENTS = {
    MonthState.PUBLISHED: "published",
    MonthState.FAILED: "failed",
    MonthState.REFUSED: "failed",
    MonthState.HELD: "held",
    MonthState.WITHDRAWN: "held",
}


class _Stop(Exception):
    """Ends the flow's tasks early, with an outcome that is no error."""

    def __init__(self, outcome: Outcome) -> None:
        self.outcome = outcome


class MonthRun:
    """Turns whatever happens in its `with` block into the month's outcome and the run's state.

    The flow sets `outcome` and `deliveries`, and returns `state`.
    """

    workspace: Workspace
    state: State

    def __init__(self, config: str, month: str) -> None:
        self.month = month.strip()
        self.outcome: Outcome | None = None
        self.deliveries: Deliveries | None = None
        self._config = config
        self._lock = ExitStack()
        self._is_identified = False
        self._deadline: datetime | None = None  # for the inputs of a scheduled run
        self._settled: Snapshot | None = None  # the files that it waited for
        self._answer: Entry | None = None  # given in this run's review form

    def __enter__(self) -> Self:
        return self

    def has_inputs_to_read(self) -> bool:
        """Take the month's lock, after waiting for its inputs if the run was scheduled.

        Gives False once they have been read as they were when they settled.
        """
        if not self._is_identified:
            self._identify()
        elif self._settled is None or self._settled == take_snapshot(self.workspace, self.month):
            return False
        self._lock.close()  # a wait must not keep out a command or a withdrawal
        if self._deadline:
            with current_record().lock("waiting"):
                self._settled = wait_for_inputs(self.workspace, self.month, self._deadline)
        self._lock.enter_context(ReleaseStore(self.workspace).lock(self.month))
        record_attempt(self.workspace, Outcome(self.month, MonthState.RUNNING))
        self.workspace = open_workspace(self._config)  # reading 3
        self._answer = take_answers(self.workspace, self.month) or self._answer
        if rejection := rejection_that_stops_this_run(self.workspace, self.month, self._answer):
            raise _Stop(rejected_outcome(self.workspace, rejection))
        return True

    def require_go_ahead(self, review: Review) -> None:
        """Stop before publishing if the run was cancelled, or its approval is of other inputs."""
        # A worker stops the runs that it started, but not those of a command or a backfill.
        if is_cancelled():
            raise _Stop(self._cancelled())
        if self._answer and not review.blocking:
            approved = Release(draft_path(self.workspace, self.month, self._answer.draft))
            if not review.draft.inputs.are_those_of(approved):
                raise DataError(
                    "The inputs or settings have changed since the draft that was approved, so "
                    "nothing was published. The new figures pass the gates, and a retry publishes "
                    "them."
                )

    def has_something_to_deliver(self) -> bool:
        """Say whether a version stands, unless a backfill will update the series at its end."""
        self.workspace = self.workspace.reread()  # reading 4
        can_wait = is_part_of_a_live_backfill() and not self.workspace.settings.delivery.is_in_use
        return self.outcome is not None and self.outcome.state in STANDING and not can_wait

    def __exit__(self, kind: object, error: BaseException | None, traceback: object) -> bool:
        with self._lock:
            if not self._is_identified:
                if isinstance(error, DataError):
                    self.state = failed_with(error, BAD_SETTINGS)
                return isinstance(error, DataError)
            if error is not None and not isinstance(error, Exception):
                self._note_interruption(error)
                return False
            outcome = self._outcome_of(error)
            with without_stopping("record the month's state"):
                record_attempt(self.workspace, outcome)
            self.workspace = self.workspace.reread()  # reading 4, also for a run that failed
            outcome = self._with_deliveries(self._announce(outcome))
        self.state = self._conclude(outcome)
        return True

    def _identify(self) -> None:
        """Find the run's month and deadline, and name and tag it by them."""
        self.workspace = open_workspace(self._config)  # reading 1
        run = current_run()
        schedule = self.workspace.settings.schedule
        # Unlike the actual start, this survives a retry.
        scheduled = datetime.fromtimestamp(run.expected_start_time.timestamp(), UTC)
        tags = {*run.tags, self.workspace.identity, *([] if self.month else [_SCHEDULED])}
        self.month = require_month(self.month or schedule.month_for(scheduled))
        # Storing the month as a parameter keeps it when the run is copied, or the lag is changed.
        current_client().update_flow_run(
            run.id,
            name=self.month,
            tags=sorted({*tags, self.month}),
            parameters=run.parameters | {"month": self.month},
        )
        run.name = self.month
        if _SCHEDULED in tags:
            deadline = scheduled + timedelta(hours=schedule.wait_hours)
            self._deadline = deadline.astimezone(ZoneInfo(schedule.timezone))
        self._is_identified = True

    def _note_interruption(self, signal: BaseException) -> None:
        """Record the month as cancelled if Ctrl-C or a cancellation in the UI ends the process."""
        if isinstance(signal, KeyboardInterrupt) or (
            isinstance(signal, TerminationSignal) and is_cancelled()
        ):
            record_attempt(self.workspace, self.outcome or self._cancelled())

    def _cancelled(self) -> Outcome:
        return Outcome(self.month, MonthState.CANCELLED, f"the run of {self.month} was cancelled")

    def _outcome_of(self, error: Exception | None) -> Outcome:
        if isinstance(error, _Stop):
            return error.outcome
        if error is None:
            assert self.outcome
            return self.outcome
        failure = describe_failure(self.month, error)
        get_run_logger().error(failure.message, exc_info=not isinstance(error, EXPECTED) and error)
        if self.outcome is None:
            return failure
        return replace(
            failure, message=f"{self.outcome.message}, but not delivered.\n{failure.message}"
        )

    def _announce(self, outcome: Outcome) -> Outcome:
        """Tell operators what the month came to, and close the runs that this makes irrelevant."""
        is_published = outcome.state == MonthState.PUBLISHED
        held_back = is_published and Embargo(self.workspace.settings).why_held_back(self.month)
        unsent = notify(
            self.workspace,
            _EVENTS.get(outcome.state, ""),
            self.month,
            f"{outcome.message}, and is {held_back}" if held_back else outcome.message,
            folder=outcome.path,
            has_figures=not is_published,
        )
        if outcome.state in (*STANDING, MonthState.REJECTED):
            with without_stopping("settle the month's earlier runs"):
                settle_earlier_runs(current_client(), self.workspace, outcome)
        return replace(outcome, warnings=[*outcome.warnings, *unsent])

    def _with_deliveries(self, outcome: Outcome) -> Outcome:
        """Announce the deliveries, and add to the outcome how they went."""
        if self.deliveries is None:
            return outcome
        warnings = announce_deliveries(self.workspace, self.deliveries)
        outcome = replace(outcome, warnings=[*outcome.warnings, *warnings])
        if self.deliveries.failures:
            failure = f"{outcome.message}, but a delivery failed.\n{self.deliveries.failure}"
            return replace(outcome, state=MonthState.UNDELIVERED, message=failure)
        settle_deliveries(current_client(), self.workspace)
        progress = delivery_progress(self.workspace).get(self.month)
        return (
            replace(outcome, message=f"{outcome.message}, and is {progress}")
            if progress
            else outcome
        )

    def _conclude(self, outcome: Outcome) -> State:
        """Give the run's final state, or suspend it if the month is held."""
        for warning in outcome.warnings:
            get_run_logger().warning(warning)
        update_overview(self.workspace)
        if outcome.state == MonthState.HELD:
            get_run_logger().warning(outcome.message)
            with without_stopping("suspend this run for review"):
                ask_for_decision(self.workspace, outcome)
        return final_state([outcome], outcome.message)
