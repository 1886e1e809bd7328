"""The state of every month, worked out afresh from the ledger, the files and the latest runs."""

from collections.abc import Sequence
from contextlib import suppress
from dataclasses import dataclass, replace
from pathlib import Path

from sae_io.delivery.embargo import Embargo
from sae_io.delivery.public_view import MonthView
from sae_io.inputs.tables import months_with_inputs
from sae_io.notifications.outbox import unsent_messages
from sae_io.store.attempts import STANDING, MonthState, Outcome, read_attempts
from sae_io.store.release import StoreError
from sae_io.store.releases import ReleaseStore
from sae_io.store.revisions import stored_revisions
from sae_io.system.durable import is_locked
from sae_io.workspace import Workspace
from sae_steps.deliver.progress import Stage, delivery_progress
from sae_steps.deliver.view import current_view
from sae_steps.ingest.history import History
from sae_steps.ingest.read import history_of
from sae_steps.services.withdraw import describe_withdrawal
from schemas.months import month_range

_SHOWN_AS = {MonthState.REFUSED: MonthState.FAILED, MonthState.POSTPONED: MonthState.WAITING}
_SETTLED = (MonthState.PUBLISHED, MonthState.MISSING, MonthState.RUNNING)


@dataclass(frozen=True)
class MonthStatus:
    """One row of `sae status`."""

    month: str
    state: MonthState
    version: int | None  # the one that stands, which a later run that failed leaves in place
    reason: str
    unsent: Sequence[str] = ()  # notifications about it that have not gone
    delivery: str = ""  # a Stage, where there is a delivery or it needs attention
    delivery_reason: str = ""
    public: int | None = None  # the version that the public has
    draft: str = ""  # the one that awaits a decision

    @property
    def why(self) -> str:
        return "; ".join(filter(None, [self.delivery_reason, self.reason]))

    @property
    def is_undelivered(self) -> bool:
        return self.delivery in (Stage.WAITING, Stage.UNDELIVERED)

    @property
    def needs_attention(self) -> bool:
        return self.state not in _SETTLED or bool(self.unsent) or self.is_undelivered


def workspace_status(workspace: Workspace) -> list[MonthStatus]:
    """Give the state of the months with inputs or releases, those between, and any other run."""
    store = ReleaseStore(workspace)
    view = current_view(workspace)
    with_inputs = months_with_inputs(workspace)
    known = {*view, *with_inputs}
    this_month = f"{Embargo.of(workspace.settings).now:%Y-%m}"
    attempts = {
        month: each
        for month, each in read_attempts(workspace).items()
        # A month that has not begun, and has no inputs, was run by mistake.
        if month in known or month <= this_month or each.state != MonthState.REFUSED
    }
    history = history_of(workspace)
    unsent = unsent_messages(workspace).values()
    progress = delivery_progress(workspace, view)
    rows = []
    for month in sorted({*attempts, *(month_range(min(known), max(known)) if known else ())}):
        attempt = attempts.get(month)
        state, reason = _state_of_run(store, attempt) or _state_in_store(
            store, history, view.get(month), attempt, month in with_inputs
        )
        latest = store.latest(month)
        rows.append(
            MonthStatus(
                month,
                state,
                latest.version if latest else None,
                "; ".join(filter(None, [*_withdrawals(view.get(month)), reason])),
                unsent=[message.event for message in unsent if message.subject == month],
                delivery=progress[month].state if month in progress else "",
                delivery_reason=progress[month].reason if month in progress else "",
                public=(view[month].seen or None) if month in view else None,
                draft=attempt.draft if attempt else "",
            )
        )
    return _with_revisions(workspace, rows)


def _with_revisions(workspace: Workspace, rows: list[MonthStatus]) -> list[MonthStatus]:
    """Add each unfinished revision to its months, and to stale ones the command to run."""
    stale = [each.month for each in rows if each.state == MonthState.STALE]
    last = max((each.month for each in rows if each.version), default="")
    notes = dict.fromkeys(stale, f"run `sae revise {min(stale, default='')} {last} --reason TEXT`")
    for revision in stored_revisions(workspace).values():
        if revision.is_open:
            months = f"{revision.first} {revision.last}"
            step = f"sae approve {months}" if revision.state == "held" else f"sae revise {months}"
            headline = revision.message.partition("\n")[0].rstrip(":")
            text = (
                f"{headline or f'the revision of {revision} is unfinished'}: `{step} --reason TEXT`"
            )
            notes |= dict.fromkeys(revision.months, text)
    return [
        replace(each, reason="; ".join(filter(None, [each.reason, notes.get(each.month)])))
        for each in rows
    ]


def _state_of_run(store: ReleaseStore, attempt: Outcome | None) -> tuple[MonthState, str] | None:
    """Describe a run that is under way, or that stopped short of a version. Otherwise give None."""
    if attempt is None or attempt.state in STANDING:
        return None
    if attempt.state == MonthState.WITHDRAWN and not attempt.path:
        return None  # format 3 stored a withdrawal's wording here, which goes out of date
    is_under_way = attempt.state in (MonthState.RUNNING, MonthState.WAITING)
    if is_under_way and not is_locked(store.lock_path(attempt.month, attempt.state)):
        return MonthState.FAILED, "the run was interrupted; run it again"
    return _SHOWN_AS.get(attempt.state, attempt.state), attempt.message


def _state_in_store(
    store: ReleaseStore,
    history: History,
    view: MonthView | None,
    attempt: Outcome | None,
    has_inputs: bool,
) -> tuple[MonthState, str]:
    if view is None:
        return MonthState.MISSING, "not run yet" if has_inputs else "no inputs"
    latest = store.latest(view.month)
    if view.standing and not latest:
        reason = f"v{view.standing} was published, but is gone; restore it, or run the month again"
        return MonthState.LOST, reason
    was_run_again = (
        latest
        and attempt
        and attempt.state == MonthState.UNCHANGED
        and Path(attempt.path or "").name == latest.path.name
    )
    if not latest or (store.standing_withdrawal(view.month) and not was_run_again):
        return MonthState.WITHDRAWN, ""
    if changed := history.changed_since(latest):
        reason = f"it rests on {', '.join(changed)}, changed since"
        return MonthState.STALE, reason
    with suppress(StoreError):
        if since := ", ".join(store.newly_published_under(latest)):
            reason = f"its changes and means rest on {since}, published since"
            return MonthState.STALE, reason
    return MonthState.PUBLISHED, ""


def _withdrawals(view: MonthView | None) -> list[str]:
    """Describe the month's last withdrawal, if it has had one."""
    return (
        [describe_withdrawal(view, [*view.withdrawn.values()][-1])]
        if view and view.withdrawn
        else []
    )
