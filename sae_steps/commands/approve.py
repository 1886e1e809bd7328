"""Approving or rejecting the draft that a month is held with."""

from pathlib import Path

from sae_core import DataError
from sae_io.attempts import read_attempts
from sae_io.drafts import draft_path, record_decision
from sae_io.store import Release, ReleaseStore, changed_files
from sae_io.workspace import Workspace
from sae_steps.ingest.read import load_inputs
from schemas.months import require_month


def decide(
    workspace: Workspace, month: str, draft_id: str | None, *, approved: bool, by: str, reason: str
) -> None:
    """Record the decision. The month's next run acts on it, if it comes to the same draft."""
    with ReleaseStore(workspace).lock(require_month(month)):
        attempt = read_attempts(workspace).get(month)
        if attempt is None or attempt.state not in ("held", "rejected"):
            raise DataError(f"{month} is not held, so there is nothing to decide; see `sae status`")
        held = Release(draft_path(workspace, month, Path(str(attempt.path)).name))
        if draft_id and draft_id != held.path.name:
            raise DataError(f"{month} is now held with draft {held.path.name}; review {held.path}")
        if load_inputs(workspace, month).fingerprint != held.manifest["fingerprint"]:
            raise DataError(
                f"the inputs or settings of {month} have changed since its draft was made; "
                f"`sae run {month}` makes a new one"
            )
        if faults := changed_files(held):
            raise DataError(
                f"the draft was edited ({faults[0]}); `sae run {month}` writes it again"
            )
        record_decision(workspace, month, held.path.name, approved=approved, by=by, reason=reason)
