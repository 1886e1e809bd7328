"""Approving or rejecting the draft that a month is held with."""

from pathlib import Path

from sae_core import DataError
from sae_io.store.attempts import Outcome, read_attempts, record_attempt
from sae_io.store.drafts import draft_path, record_decision
from sae_io.store.release import Release, changed_files
from sae_io.store.releases import ReleaseStore
from sae_io.workspace import Workspace
from sae_steps.month import ingest_month
from sae_steps.publish.publish import rejected_outcome
from schemas.months import require_month


def decide(
    workspace: Workspace, month: str, draft_id: str | None, *, approved: bool, by: str, reason: str
) -> Outcome:
    """Record a decision, and give the month's state.

    A rejection takes effect at once. An approval is for the month's next run to act on, if it comes
    to the same draft.
    """
    with ReleaseStore(workspace).lock(require_month(month)):
        attempt = read_attempts(workspace).get(month)
        if attempt is None or attempt.state not in ("held", "rejected"):
            raise DataError(f"{month} is not held, so there is nothing to decide; see `sae status`")
        held = Release(draft_path(workspace, month, Path(str(attempt.path)).name))
        if draft_id and draft_id != held.path.name:
            raise DataError(f"{month} is now held with draft {held.path.name}; review {held.path}")
        if approved:
            _require_current(workspace, held)
        entry = record_decision(
            workspace, month, held.path.name, approved=approved, by=by, reason=reason
        )
        if not approved:
            attempt = rejected_outcome(workspace, entry)
            record_attempt(workspace, attempt)
    return attempt


def _require_current(workspace: Workspace, held: Release) -> None:
    month = held.month
    if not held.path.exists():
        raise DataError(f"the draft was deleted; `sae run {month}` writes it again")
    if ingest_month(workspace, month).content_hash != held.manifest["content_hash"]:
        raise DataError(
            f"the inputs or settings of {month} have changed since its draft was made; "
            f"`sae run {month}` makes a new one"
        )
    if faults := changed_files(held):
        raise DataError(f"the draft was edited ({faults[0]}); `sae run {month}` writes it again")
