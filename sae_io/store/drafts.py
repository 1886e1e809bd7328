"""Held drafts, and the decisions made about them. They are kept apart from the releases."""

from dataclasses import replace
from pathlib import Path

from sae_io.store.entries import Entry, decision_entry
from sae_io.store.ledger import Ledger
from sae_io.store.refused import keep_refused_figures
from sae_io.store.release import Release
from sae_io.workspace import Workspace


def draft_path(workspace: Workspace, month: str, draft_id: str) -> Path:
    return workspace.drafts / month / draft_id


def stored_drafts(workspace: Workspace, month: str = "*") -> list[Release]:
    """List the drafts of one month, or of all."""
    return [Release(path) for path in sorted(workspace.drafts.glob(f"{month}/[!.]*/"))]


def record_decision(
    workspace: Workspace,
    month: str,
    draft_id: str,
    *,
    approved: bool,
    by: str,
    reason: str,
    account: str = "",
) -> Entry:
    """Enter an approval or a rejection in the ledger."""
    draft = Release(draft_path(workspace, month, draft_id))
    entry = replace(decision_entry(draft, approved=approved, by=by, reason=reason), account=account)
    Ledger(workspace).append(entry)
    if not approved:
        keep_refused_figures(workspace, entry)
    return entry
