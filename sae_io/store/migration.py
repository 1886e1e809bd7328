"""Working out from a workspace's files what its ledger lacks, after an upgrade or a loss."""

import json
from collections.abc import Iterator
from contextlib import suppress
from dataclasses import replace
from pathlib import Path
from typing import Any

from sae_io.store.attempts import MonthState, read_attempts
from sae_io.store.entries import Entry, decision_entry, publication_entry
from sae_io.store.receipts import read_receipts, versions_in_series
from sae_io.store.release import Release, StoreError, version_folder, version_folders
from sae_io.workspace import Workspace
from schemas.months import is_month


def stored_releases(workspace: Workspace) -> list[Release]:
    """List every version of every month that is on disk."""
    months = sorted(path for path in workspace.releases.glob("*/") if is_month(path.name))
    return [release for month in months for release in version_folders(month)]


def entries_from_files(workspace: Workspace) -> list[Entry]:
    """Give the publications, decisions and withdrawals that the files show, oldest first."""
    releases = list(filter(was_published_there, stored_releases(workspace)))
    found = [
        *_lost_versions(workspace, releases),
        *_decisions(workspace, releases),
        *_revisions(releases),
        *map(_publication, releases),
        *_withdrawals(workspace),
    ]
    return sorted(found, key=lambda entry: entry.at)


def unrecorded_events(workspace: Workspace, entries: list[Entry]) -> list[Entry]:
    """Give the deliveries and the held revisions that the files show, and `entries` lack.

    Before format 4, holds were not recorded, and nor was a version that went only to the series.
    """
    published = {(e.month, e.version): e for e in entries if e.event == "published"}
    recorded = {(e.month, e.version) for e in entries if e.event == "delivered"}
    out = _versions_out(workspace, published) & published.keys()
    found = [Entry("delivered", m, published[m, n].at, n) for m, n in sorted(out - recorded)]
    unseen = {month for month, _ in published.keys() - out - recorded}
    held = {(e.month, e.draft) for e in entries if e.event == "held"}
    for month, attempt in sorted(read_attempts(workspace).items()):
        draft = Path(attempt.path or "").name
        if month in unseen and attempt.state == MonthState.HELD and (month, draft) not in held:
            found.append(Entry("held", month, draft=draft))
    return found


def _versions_out(
    workspace: Workspace, published: dict[tuple[str, int], Entry]
) -> set[tuple[str, int]]:
    """Find the versions at a destination or, if there never was one, those the series has had."""
    if receipts := read_receipts(workspace).values():
        held = {folder for each in receipts for folder in each.folders}
        return {key for key in published if version_folder(*key) in held}
    listed = versions_in_series(workspace)
    out = set(listed.items())
    for (month, number), entry in published.items():
        is_older = entry.format_version <= 3
        if is_older and number <= listed.get(month, 0) and not entry.replaces_unseen:
            out.add((month, number - 1))
    return out


def withdrawal_note(workspace: Workspace, month: str, version: object) -> Path:
    """Name the copy of a withdrawal's entry, by which it outlasts the loss of the ledger."""
    return workspace.state / "withdrawals" / f"{month}-v{version}.json"


def _withdrawals(workspace: Workspace) -> Iterator[Entry]:
    pattern = withdrawal_note(workspace, "*", "*")
    for path in sorted(pattern.parent.glob(pattern.name)):
        yield Entry(**json.loads(path.read_bytes()))


def was_published_there(release: Release) -> bool:
    """Tell a release from a draft, a preview or another version that was copied into its place."""
    with suppress(StoreError, KeyError):  # damage is for `sae verify` to report
        stated = [release.manifest[key] for key in ("status", "month", "version")]
        return stated == ["published", release.month, release.version]
    return True


def _publication(release: Release) -> Entry:
    entry = Entry("published", release.month, "", release.version)
    with suppress(StoreError, KeyError):  # damage is for `sae verify` to report
        return replace(
            publication_entry(release, release.month, release.version),
            at=release.manifest["created_at"],
            format_version=release.manifest["format_version"],
        )
    return entry


def _revisions(releases: list[Release]) -> set[Entry]:
    """Find the revisions' own entries, of which each of their versions keeps a copy."""
    found = set()
    for release in releases:
        with suppress(StoreError, KeyError):
            found.add(Entry(**release.manifest["revision"]))
    return found


def _lost_versions(workspace: Workspace, releases: list[Release]) -> Iterator[Entry]:
    """Find versions that are gone, by a later version or by the series' list of what it holds."""
    present = {(release.month, release.version) for release in releases}
    listed = set(versions_in_series(workspace).items())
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
