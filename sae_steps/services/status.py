"""The state of every month in a workspace."""

from collections import defaultdict
from collections.abc import Sequence
from dataclasses import dataclass, replace

from sae_io.inputs.tables import months_with_inputs
from sae_io.notifications.outbox import unsent_messages
from sae_io.store.attempts import STANDING, MonthState, Outcome, read_attempts
from sae_io.store.releases import ReleaseStore
from sae_io.system.durable import is_locked
from sae_io.workspace import Workspace
from sae_steps.deliver.progress import Progress, delivery_progress
from sae_steps.ingest.history import History
from sae_steps.ingest.read import history_of
from sae_steps.services.withdraw import describe_withdrawal
from schemas.months import month_range


@dataclass(frozen=True)
class MonthStatus:
    """`version` is what is published, which a later attempt that failed leaves in place."""

    month: str
    state: MonthState
    version: int | None
    reason: str
    unsent: Sequence[str] = ()  # notifications about it that have not gone
    delivery: str = ""  # a state of Progress, where the settings have a delivery
    delivery_reason: str = ""

    @property
    def why(self) -> str:
        return "; ".join(filter(None, [self.delivery_reason, self.reason]))


def workspace_status(workspace: Workspace) -> list[MonthStatus]:
    """Give the state of each month, from the first that is known to the last."""
    store = ReleaseStore(workspace)
    attempts = read_attempts(workspace)
    with_inputs = months_with_inputs(workspace)
    known = {*store.months(), *attempts, *with_inputs}
    if not known:
        return []
    history = history_of(workspace)
    months = month_range(min(known), max(known))
    unsent = unsent_messages(workspace).values()
    progress = defaultdict(lambda: Progress(""), delivery_progress(workspace))
    return [
        replace(
            _month_status(store, history, month, attempts.get(month), month in with_inputs),
            unsent=[message.event for message in unsent if message.subject == month],
            delivery=progress[month].state,
            delivery_reason=progress[month].reason,
        )
        for month in months
    ]


def _month_status(
    store: ReleaseStore, history: History, month: str, attempt: Outcome | None, has_inputs: bool
) -> MonthStatus:
    latest = store.latest(month)
    version = latest.version if latest else None
    if attempt is None or attempt.state in STANDING:
        withdrawal = store.standing_withdrawal(month)
        if withdrawal and not store.standing_number(month):
            return MonthStatus(
                month, MonthState.WITHDRAWN, None, describe_withdrawal(store, withdrawal)
            )
        if not latest and (lost := store.standing_number(month)):
            reason = f"v{lost} was published, but is gone; restore it, or run the month again"
            return MonthStatus(month, MonthState.LOST, None, reason)
        if latest and (changed := history.changed_since(latest)):
            reason = f"it rests on {', '.join(changed)}, changed since; `sae backfill` renews it"
            return MonthStatus(month, MonthState.STALE, version, reason)
        if latest:
            return MonthStatus(month, MonthState.PUBLISHED, version, "")
        return MonthStatus(
            month, MonthState.MISSING, None, "not run yet" if has_inputs else "no inputs"
        )
    if attempt.state in (MonthState.RUNNING, MonthState.WAITING) and not is_locked(
        store.lock_path(month, attempt.state)
    ):
        return MonthStatus(
            month, MonthState.FAILED, version, "the run was interrupted; run it again"
        )
    state = {MonthState.REFUSED: MonthState.FAILED, MonthState.POSTPONED: MonthState.WAITING}.get(
        attempt.state, attempt.state
    )
    return MonthStatus(month, state, version, attempt.message)
