"""Held drafts, and the decisions made about them. They are kept apart from the releases."""

import json
from dataclasses import asdict, dataclass
from pathlib import Path

from sae_core import DataError
from sae_io.durable import now, to_json, write_whole
from sae_io.workspace import Workspace


@dataclass(frozen=True)
class Decision:
    draft: str
    approved: bool
    by: str
    reason: str
    at: str


def draft_path(workspace: Workspace, month: str, draft_id: str) -> Path:
    return workspace.root / "drafts" / month / draft_id


def months_with_drafts(workspace: Workspace) -> set[str]:
    return {path.parent.name for path in (workspace.root / "drafts").glob("*/*/")}


def read_decisions(workspace: Workspace, month: str, draft_id: str) -> list[Decision]:
    """Oldest first. The last one stands."""
    path = draft_path(workspace, month, draft_id).with_suffix(".decisions.json")
    return [Decision(**each) for each in json.loads(path.read_bytes())] if path.exists() else []


def record_decision(
    workspace: Workspace, month: str, draft_id: str, *, approved: bool, by: str, reason: str
) -> None:
    if not reason.strip() or not by.strip():
        raise DataError("a decision needs a name and a reason")
    decisions = read_decisions(workspace, month, draft_id)
    decisions.append(Decision(draft_id, approved, by.strip(), reason.strip(), now()))
    path = draft_path(workspace, month, draft_id).with_suffix(".decisions.json")
    write_whole(path, to_json([asdict(each) for each in decisions]))
