"""Approving or rejecting the draft that a month is held with."""

from contextlib import suppress

from sae_core import DataError
from sae_io.store.attempts import (
    MonthState,
    Outcome,
    read_attempts,
    record_attempt,
)
from sae_io.store.drafts import draft_path, record_decision
from sae_io.store.entries import Entry
from sae_io.store.release import Release, StoreError, changed_files
from sae_io.store.releases import ReleaseStore
from sae_io.store.stored_settings import keeping_method
from sae_io.system.account import current_login
from sae_io.workspace import Workspace
from sae_steps.check.sign_off import tally
from sae_steps.ingest.read import ingest_month
from sae_steps.publish.publish import rejected_outcome
from schemas.months import require_month
from schemas.settings.review import Gates


def decide(
    workspace: Workspace,
    month: str,
    draft_id: str | None,
    *,
    approved: bool,
    by: str | None,
    reason: str,
) -> Outcome | None:
    """Record a decision. Gives the month's state, or None if it now has all its approvals.

    A rejection takes effect at once. Approvals are for the month's next run to act on, if it comes
    to the same draft.
    """
    account = current_login()
    require_reviewer(workspace.settings.gates, account, by)
    with ReleaseStore(workspace).lock(require_month(month)):
        attempt = read_attempts(workspace).get(month)
        if not (attempt and attempt.draft):
            raise DataError(f"{month} is not held, so there is nothing to decide; see `sae status`")
        held = Release(draft_path(workspace, month, attempt.draft))
        if draft_id and draft_id != held.path.name:
            raise DataError(f"{month} is now held with draft {held.path.name}; review {held.path}")
        if approved:
            _require_current(workspace, held)
        entry = record_decision(
            workspace,
            month,
            held.path.name,
            approved=approved,
            by=by or account,
            reason=reason,
            account=account,
        )
        outcome = _state_after(workspace, entry, attempt.state)
        if outcome:
            record_attempt(workspace, outcome)
    return outcome


def held_under_its_own_method(workspace: Workspace, month: str) -> bool:
    """Say whether the month's held draft came from a run with --keep-method."""
    attempt = read_attempts(workspace).get(month)
    with suppress(StoreError):
        held = attempt and attempt.draft and Release(draft_path(workspace, month, attempt.draft))
        return bool(held and held.manifest.get("keeps_method"))
    return False


def require_reviewer(gates: Gates, account: str, by: str | None) -> None:
    """Refuse a decision by a login that the settings do not list, or under another name."""
    if gates.reviewers and account not in gates.reviewers:
        raise DataError(
            f"the login {account} may not decide: gates.reviewers has {', '.join(gates.reviewers)}"
        )
    if gates.reviewers and by not in (None, account):
        raise DataError(f"with gates.reviewers set, you decide as {account}; leave out --by")


def _state_after(workspace: Workspace, entry: Entry, state: MonthState) -> Outcome | None:
    month = entry.month
    sign_off = tally(
        ReleaseStore(workspace).decisions(month),
        workspace.settings.gates,
        draft=entry.draft,
        content=entry.content,
        figures=[entry.figures],
    )
    if sign_off.is_approved:
        return None
    if sign_off.rejection:
        return rejected_outcome(workspace, sign_off.rejection, entry.draft)
    message = (
        f"{month} is held for review, with {sign_off.describe_approvals()}\n"
        f"Another reviewer must run: sae approve {month} --draft {entry.draft} --reason TEXT"
    )
    return Outcome(month, state, message, str(draft_path(workspace, month, entry.draft)))


def _require_current(workspace: Workspace, held: Release) -> None:
    month = held.month
    if not held.path.exists():
        raise DataError(f"the draft was deleted; `sae run {month}` writes it again")
    if faults := changed_files(held):
        raise DataError(f"the draft was edited ({faults[0]}); `sae run {month}` writes it again")
    if held.manifest.get("keeps_method"):
        workspace = keeping_method(workspace, month)
    if not ingest_month(workspace, month).are_those_of(held):
        raise DataError(
            f"the inputs or settings of {month} have changed since its draft was made; "
            f"`sae run {month}` makes a new one"
        )
