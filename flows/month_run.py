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

from flows.announcing import announce_month
from flows.approval import Answers, ask_for_decision, rejection_that_stops_this_run, take_answers
from flows.endings import bad_parameter, bad_settings, final_state
from flows.tracking import (
    BACKFILL_TAG,
    attach_link,
    current_client,
    current_record,
    current_run,
    how_to_repeat,
    is_cancelled,
    without_stopping,
)
from sae_core import DataError
from sae_io.notifications.report_links import report_link
from sae_io.store.attempts import (
    STANDING,
    MonthState,
    Outcome,
    attempt_path,
    read_attempts,
    record_attempt,
)
from sae_io.store.drafts import draft_path
from sae_io.store.release import Release
from sae_io.store.releases import ReleaseStore
from sae_io.store.runs import RunRecord
from sae_io.store.stored_settings import keeping_method
from sae_io.workspace import Workspace, open_workspace
from sae_steps.check.review import Review
from sae_steps.deliver.everywhere import Deliveries
from sae_steps.failures import EXPECTED, describe_failure
from sae_steps.ingest.snapshots import Snapshot, take_snapshot
from sae_steps.ingest.waiting import is_unknown_month
from sae_steps.publish.publish import rejected_outcome
from schemas.months import require_month
from tasks.ingest import wait_for_inputs

_SCHEDULED = "month-from-schedule"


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

    def __init__(self, config: str, month: str, keep_method: bool = False) -> None:
        self._keep_method = keep_method
        self.month = month.strip()
        self.outcome: Outcome | None = None
        self.deliveries: Deliveries | None = None
        self._config = config
        self._lock = ExitStack()
        self._is_identified = False
        self._deadline: datetime | None = None  # for the inputs of a scheduled run
        self._settled: Snapshot | None = None  # the files that it waited for
        self._answers = Answers()
        self._backfill = ""  # the id of the backfill that started this attempt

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
        before = read_attempts(self.workspace).get(self.month)
        self._lock.close()  # a wait must not keep out a command or a withdrawal
        if self._deadline:
            with current_record().lock("waiting"):
                self._settled = wait_for_inputs(self.workspace, self.month, self._deadline)
        self._lock.enter_context(ReleaseStore(self.workspace).lock(self.month))
        record_attempt(self.workspace, Outcome(self.month, MonthState.RUNNING))
        self.workspace = open_workspace(self._config)  # reading 3
        if self._keep_method:
            self.workspace = keeping_method(self.workspace, self.month)
        self._answers = take_answers(self.workspace, self.month, before.draft if before else "")
        if self._answers.is_incomplete and before and before.draft:
            raise _Stop(replace(before, path=str(self.workspace.root / str(before.path))))
        if rejection := rejection_that_stops_this_run(
            self.workspace, self.month, self._answers.own
        ):
            raise _Stop(rejected_outcome(self.workspace, rejection))
        return True

    def require_go_ahead(self, review: Review) -> None:
        """Stop before publishing if the run was cancelled, or its approval is of other inputs."""
        # A worker stops the runs that it started, but not those of a command or a backfill.
        if self._backfill and not RunRecord(self.workspace.state, self._backfill).wants_months():
            raise _Stop(self._cancelled())
        if is_cancelled(*filter(None, [self._backfill])):
            raise _Stop(self._cancelled())
        if answer := self._answers.own:
            approved = Release(draft_path(self.workspace, self.month, answer.draft))
            if not review.draft.inputs.are_those_of(approved):
                changed = (
                    "The inputs or settings have changed since the draft that was approved, "
                    f"{answer.draft}, so nothing was published."
                )
                if not review.blocking:
                    raise DataError(f"{changed} The new figures pass the gates.")
                self._answers.remarks.append(changed)

    def has_something_to_deliver(self) -> bool:
        """Say whether a version stands, unless a backfill will update the series at its end."""
        self.workspace = self.workspace.reread()  # reading 4
        can_wait = self._backfill and not self.workspace.settings.delivery.is_in_use
        return self.outcome is not None and self.outcome.state in STANDING and not can_wait

    def __exit__(self, kind: object, error: BaseException | None, traceback: object) -> bool:
        with self._lock:
            if not self._is_identified:
                if isinstance(error, DataError):
                    self.state = (bad_parameter if hasattr(self, "workspace") else bad_settings)(
                        error
                    )
                return isinstance(error, DataError)
            if error is not None and not isinstance(error, Exception):
                self._note_interruption(error)
                return False
            outcome = self._outcome_of(error)
            with without_stopping("record the month's state"):
                record_attempt(self.workspace, outcome)
                if self._is_a_slip(error):
                    attempt_path(self.workspace, self.month).unlink()
            self.workspace = self.workspace.reread()  # reading 4, also for a run that failed
            outcome = announce_month(self.workspace, outcome, self.deliveries)
        self.state = self._conclude(outcome, error)
        return True

    def _identify(self) -> None:
        """Find the run's month and deadline, and name and tag it by them."""
        self.workspace = open_workspace(self._config)  # reading 1
        run = current_run()
        schedule = self.workspace.settings.schedule
        # Unlike the actual start, this survives a retry.
        scheduled = datetime.fromtimestamp(run.expected_start_time.timestamp(), UTC)
        # The backfill's tag is taken off, so that a retry or a copy of this run stands alone.
        of_backfill = {tag for tag in run.tags if tag.startswith(BACKFILL_TAG)}
        self._backfill = "".join(of_backfill).removeprefix(BACKFILL_TAG)
        tags = {
            *(set(run.tags) - of_backfill),
            self.workspace.identity,
            *([] if self.month else [_SCHEDULED]),
        }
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

    def _is_a_slip(self, error: Exception | None) -> bool:
        """Say whether a person asked for a month that the workspace knows nothing of."""
        is_asked_for = not self._deadline and not self._backfill
        return is_asked_for and is_unknown_month(self.workspace, self.month, error)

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

    def _conclude(self, outcome: Outcome, error: Exception | None) -> State:
        """Give the run's final state, or suspend it if there is a draft to decide about."""
        for warning in outcome.warnings:
            get_run_logger().warning(warning)
        was_stopped = isinstance(error, _Stop)
        if outcome.path and (was_stopped or outcome.state == MonthState.UNCHANGED):
            attach_link("Read the report", report_link(self.workspace, outcome.path))
        # A rejection or a withdrawal is put in question only by a person who runs the month again.
        is_by_a_person = not was_stopped and (not self._deadline or current_run().run_count > 1)
        is_asked_again = self._answers.is_incomplete or is_by_a_person
        if outcome.state == MonthState.HELD or (outcome.draft and is_asked_again):
            get_run_logger().warning(outcome.message)
            with without_stopping("suspend this run for review"):
                ask_for_decision(self.workspace, outcome, self._answers.remarks)
        return final_state([outcome], f"{outcome.message}{self._advice(outcome, error)}")

    def _advice(self, outcome: Outcome, error: Exception | None) -> str:
        """Say what to do in the UI about a run that ends in this way."""
        repeat = how_to_repeat(current_run())
        if self._is_a_slip(error):
            return (
                f"\nIf the month is mistyped, start a new run. If not, add its rows and {repeat}."
            )
        if outcome.state in (MonthState.FAILED, MonthState.REFUSED):
            return f"\nThen {repeat}."
        if outcome.draft and current_run().deployment_id:
            return "\nIf that decision was a mistake, press Retry for a form that can overrule it."
        return ""
