"""Working out a ledger from the files of a workspace that has none, as in format 1."""

import json
import re
from collections.abc import Iterator
from contextlib import suppress
from dataclasses import replace
from pathlib import Path
from typing import Any

from sae_io.store.entries import Entry, decision_entry
from sae_io.store.release import MANIFEST, Release, StoreError, version_folders
from sae_io.system.durable import sha256_of
from sae_io.workspace import Workspace
from schemas.months import is_month


def stored_releases(workspace: Workspace) -> list[Release]:
    """List every version of every month that is on disk."""
    months = sorted(path for path in workspace.releases.glob("*/") if is_month(path.name))
    return [release for month in months for release in version_folders(month)]


def entries_from_files(workspace: Workspace) -> list[Entry]:
    """Give the publications, decisions and withdrawals that the files show, oldest first."""
    releases = stored_releases(workspace)
    found = [
        *_lost_versions(workspace, releases),
        *_decisions(workspace, releases),
        *map(_publication, releases),
        *_withdrawals(workspace),
    ]
    return sorted(found, key=lambda entry: entry.at)


def withdrawal_note(workspace: Workspace, month: str, version: object) -> Path:
    """Name the copy of a withdrawal's entry, by which it outlasts the loss of the ledger."""
    return workspace.state / "withdrawals" / f"{month}-v{version}.json"


def _withdrawals(workspace: Workspace) -> Iterator[Entry]:
    pattern = withdrawal_note(workspace, "*", "*")
    for path in sorted(pattern.parent.glob(pattern.name)):
        yield Entry(**json.loads(path.read_bytes()))


def _publication(release: Release) -> Entry:
    entry = Entry("published", release.month, "", release.version)
    with suppress(StoreError, KeyError):  # damage is for `sae verify` to report
        at = release.manifest["created_at"]
        return replace(entry, at=at, manifest=sha256_of(release.path / MANIFEST))
    return entry


def _lost_versions(workspace: Workspace, releases: list[Release]) -> Iterator[Entry]:
    """Find versions that are gone, by a later version or by the series' list of what it holds."""
    present = {(release.month, release.version) for release in releases}
    listing = workspace.series / "versions.txt"
    text = listing.read_text(encoding="utf-8") if listing.exists() else ""
    listed = {(month, int(number)) for month, number in re.findall(r"(?m)^(\S+) v([0-9]+) ", text)}
    issued = {(month, number) for month, last in present | listed for number in range(1, last + 1)}
    for month, number in sorted(issued - present):
        yield Entry("published", month, "", number)


def _decisions(workspace: Workspace, releases: list[Release]) -> Iterator[Entry]:
    by_draft: dict[tuple[str, str], list[dict[str, Any]]] = {}
    for release in releases:
        with suppress(StoreError, KeyError):
            by_draft[release.month, release.manifest["draft"]] = release.manifest["approvals"]
    for path in sorted(workspace.drafts.glob("*/*.decisions.json")):
        by_draft[path.parent.name, path.name.partition(".")[0]] = json.loads(path.read_bytes())
    for (month, draft_id), decisions in by_draft.items():
        draft = Release(workspace.drafts / month / draft_id)
        for each in decisions:
            entry = decision_entry(
                draft, approved=each["approved"], by=each["by"], reason=each["reason"]
            )
            yield replace(entry, at=each["at"])
