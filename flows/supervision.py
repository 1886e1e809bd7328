"""What a monthly run checks between its steps."""

from contextlib import suppress
from dataclasses import dataclass

from prefect.client.orchestration import get_client

from flows.tracking import current_run
from sae_core import DataError
from sae_io.report_links import report_link
from sae_io.store.attempts import Outcome
from sae_io.store.entries import Entry
from sae_io.workspace import Workspace
from sae_steps.check.review import Review
from sae_steps.ingest.month_inputs import MonthInputs
from sae_steps.ingest.snapshots import Snapshot, take_snapshot
from sae_steps.ingest.waiting import InputsChangedError
from sae_steps.month import Supervisor
from sae_steps.report.month_report import Figures
from tasks.artifacts import show_review


class RunCancelledError(Exception):
    """An operator cancelled this run in the UI."""


def is_cancelled() -> bool:
    """Ask the server whether this run was cancelled. If it does not answer, the run goes on."""
    with suppress(Exception), get_client(sync_client=True) as client:  # a new one fails fast
        state = client.read_flow_run(current_run().id).state
        return bool(state and (state.is_cancelling() or state.is_cancelled()))
    return False


@dataclass(frozen=True)
class RunSupervisor(Supervisor):
    workspace: Workspace
    settled: Snapshot | None  # the inputs that a scheduled run waited for
    approval: Entry | None  # given in this run's form

    def inputs_read(self, inputs: MonthInputs) -> None:
        if self.settled is not None and take_snapshot(self.workspace, inputs.month) != self.settled:
            raise InputsChangedError

    def about_to_publish(self, review: Review) -> None:
        # A worker stops the runs that it started, but not those of a command or a backfill.
        if is_cancelled():
            raise RunCancelledError
        changed = self.approval and self.approval.content != review.draft.inputs.content_hash
        if changed and not review.blocking:
            raise DataError(
                "The inputs or settings have changed since the draft that was approved, so nothing "
                "was published. The new figures pass the gates, and a retry publishes them."
            )

    def concluded(self, review: Review, figures: Figures, outcome: Outcome) -> None:
        show_review(review, figures, outcome, report_link(self.workspace, outcome.path))
