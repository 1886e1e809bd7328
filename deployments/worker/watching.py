"""What `sae serve` does for runs that cannot do it themselves."""

import logging
import time
from typing import Any
from uuid import UUID

from prefect.states import Cancelled, Crashed, Running, Scheduled, State

from deployments.schedule.release_times import ReleaseTimes
from flows.endings import BAD_SETTINGS
from flows.tracking import POSTPONED, find_runs, how_to_repeat
from sae_io.notifications.outbox import notify, send_waiting
from sae_io.store.attempts import MonthState, Outcome, read_attempts, record_attempt
from sae_io.store.releases import ReleaseStore
from sae_io.store.runs import RunRecord, waiting_runs
from sae_io.system.durable import is_locked, write_whole
from sae_io.workspace import Workspace
from sae_steps.deliver.everywhere import announce_doubts
from sae_steps.deliver.view import current_view

_GRACE_SECONDS = 6  # a run takes its lock just after it starts, and lets go just before it ends
_RESEND_SECONDS = 15
_NO_PROCESS = "The run's process is gone: it or its machine was killed. No release was half written"

progress = logging.getLogger("sae.progress")


class Watcher:
    """Holds the server's record of each run to what the run's own lock and note say."""

    def __init__(self, client: Any, workspace: Workspace) -> None:
        self._client = client
        self._workspace = workspace
        self._first_missed: dict[UUID, float] = {}  # by state, when its process was first missed
        self._resend_at = 0.0
        self._release_times = ReleaseTimes(client)

    def look(self, *, worker_is_running: bool = True) -> None:
        """Correct runs' states, report unheard endings, resend messages and time releases."""
        self._workspace = self._workspace.reread()
        if time.monotonic() >= self._resend_at:
            send_waiting(self._workspace)
            self._resend_at = time.monotonic() + _RESEND_SECONDS
        # While a worker runs, a pending run may be one whose process is still starting.
        for run in self._runs("RUNNING", "CANCELLING", *([] if worker_is_running else ["PENDING"])):
            self._check_alive(run, _GRACE_SECONDS if worker_is_running else 0)
        for run in self._runs("CRASHED", "FAILED"):
            if run.state.is_crashed() or run.state.name == BAD_SETTINGS:
                self._check_ended(run)
        self._name_upcoming_runs()
        announce_doubts(self._workspace, current_view(self._workspace))
        self._release_times.keep(self._workspace)

    def postpone_waiting_runs(self) -> None:
        """Note that the runs now waiting for inputs are to go on when `sae serve` starts again."""
        message = "It goes on waiting, to the same deadline, when `sae serve` starts again."
        for record in waiting_runs(self._workspace.state):
            record.note_ending("SCHEDULED", POSTPONED, message)
        store = ReleaseStore(self._workspace)
        for month, attempt in read_attempts(self._workspace).items():
            if attempt.state == MonthState.WAITING and is_locked(store.lock_path(month, "waiting")):
                reason = f"{attempt.message}; paused until `sae serve` starts again"
                record_attempt(self._workspace, Outcome(month, MonthState.POSTPONED, reason))

    def _runs(self, *types: str) -> list[Any]:
        return find_runs(self._client, [self._workspace.identity], list(types))

    def _check_alive(self, run: Any, grace: float) -> None:
        record = RunRecord(self._workspace.state, run.id)
        if record.is_alive():
            return
        missed_at = self._first_missed.setdefault(run.state.id, time.monotonic())
        if time.monotonic() - missed_at < grace or self._restore_ending(run, record):
            return
        if run.state.is_cancelling():
            self._force(run, Cancelled())
        else:
            self._force(run, Crashed(message=f"{_NO_PROCESS}, so {how_to_repeat(run)}."))
        record.clear()

    def _check_ended(self, run: Any) -> None:
        """Report a crash or bad settings, unless the server merely lost touch with the run."""
        reported = self._workspace.state / "reported" / str(run.state.id)
        record = RunRecord(self._workspace.state, run.id)
        if run.state.is_crashed() and record.is_alive():
            self._force(run, Running(message="Its process is alive; the server had lost touch."))
        elif not self._restore_ending(run, record) and not reported.exists():
            event = "crashed" if run.state.is_crashed() else "failed"
            progress.warning("%s %s: %s", run.name, event, run.state.message)
            for failure in notify(self._workspace, event, run.name, run.state.message or event):
                progress.warning(failure)
            write_whole(reported, "")

    def _restore_ending(self, run: Any, record: RunRecord) -> bool:
        ending = record.ending()
        if ending is None:
            return False
        if ending["type"] == "SCHEDULED":
            self._force(run, Scheduled(name=ending["name"], message=ending["message"]))
        else:
            self._force(run, State.model_validate(ending))
        record.clear()
        return True

    def _force(self, run: Any, state: Any) -> None:
        if self._client.read_flow_run(run.id).state.id == run.state.id:  # or it has moved on
            self._client.set_flow_run_state(run.id, state, force=True)

    def _name_upcoming_runs(self) -> None:
        for run in self._runs("SCHEDULED"):
            if run.auto_scheduled and not run.parameters.get("month"):
                month = self._workspace.settings.schedule.month_for(run.expected_start_time)
                if run.name != month:
                    self._client.update_flow_run(run.id, name=month)
