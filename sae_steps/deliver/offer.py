"""The files behind a public view. The series and every destination are made from these alone."""

import shutil
from collections.abc import Mapping
from dataclasses import dataclass, field
from pathlib import Path

from sae_io.delivery.ledger_view import ledger_view
from sae_io.delivery.public_view import MonthView, PublicView
from sae_io.exports.csv_files import LONG_CSV
from sae_io.exports.folder import MEASURES_PARQUET, MEASURES_TEXTS, PARQUET
from sae_io.store.entries import Entry
from sae_io.store.release import MANIFEST, Release, StoreError, is_whole, seal, version_folder
from sae_io.store.releases import ReleaseStore
from sae_io.store.staging import move_into_place, stage
from sae_io.system.durable import lock_at, sha256_of
from sae_io.workspace import Workspace
from sae_steps.ingest.month_inputs import digest
from sae_steps.publish.public_folder import BESIDE_TABLES, PublicContent, write_public_folder

SERIES_TABLES = (*LONG_CSV.values(), PARQUET)
_REISSUED = "reissued_against"  # in a manifest: the version that the files now compare with
_UNQUOTED = "unquoted"  # and the months that its changes and means no longer quote


@dataclass(frozen=True)
class Offer:
    """The versions that can be delivered, and those that should be but cannot."""

    releases: dict[str, Release] = field(default_factory=dict)  # the current ones, oldest first
    superseded: list[Release] = field(default_factory=list)  # those that were delivered, and stay
    notices: list[Entry] = field(default_factory=list)
    revisions: list[Entry] = field(default_factory=list)  # those of the versions that are shown
    lost: list[str] = field(default_factory=list)  # the folders of current versions that are gone
    damage: list[str] = field(default_factory=list)  # what is wrong with others
    published: dict[str, Entry] = field(
        default_factory=dict
    )  # the ledger's, for each of `releases`

    @property
    def versions(self) -> dict[str, int]:
        return {month: release.version for month, release in self.releases.items()}

    @property
    def reissued(self) -> dict[str, int]:
        """By folder, what a version is compared with, where that is not as it was published."""
        return {
            version_folder(each.month, each.version): each.manifest[_REISSUED]
            for each in (*self.superseded, *self.releases.values())
            if _REISSUED in each.manifest
        }

    @property
    def unquoted(self) -> dict[str, list[str]]:
        """By folder, the months that a version's changes and means may not quote, if any."""
        return {
            version_folder(each.month, each.version): each.manifest[_UNQUOTED]
            for each in (*self.superseded, *self.releases.values())
            if each.manifest.get(_UNQUOTED)
        }

    def unquoted_in_series(self, month: str) -> list[str]:
        """Add the months that the series shows with other figures than the measures start from."""
        shown = {each: entry.key for each, entry in self.published.items()}
        quoted = self.published[month].quoted
        changed = {each for each, key in quoted.items() if key != shown.get(each, "")}
        return sorted(changed.union(self.releases[month].manifest.get(_UNQUOTED, ())))


def offer_for(
    workspace: Workspace, view: PublicView, up_to: Mapping[str, int] | None = None
) -> Offer:
    """Find the files of each version in the view. One month's damage does not stop another.

    With `up_to`, a month gets no version beyond the number given for it.
    """
    store = ReleaseStore(workspace)
    offer = Offer()
    for month, each in view.items():
        offer.notices.extend(each.notices)
        numbers = [n for n in each.shown if up_to is None or n <= up_to.get(month, 0)]
        revisions = (each.revisions[n] for n in numbers if n in each.revisions)
        offer.revisions.extend(one for one in revisions if one not in offer.revisions)
        for number in numbers:
            is_current = number == numbers[-1]
            try:
                release = _public_files(workspace, store, each, number)
                if release and is_current:
                    _require_what_the_series_needs(release)
                    offer.releases[month] = release
                    offer.published[month] = each.published[number]
                elif release and release.manifest:
                    offer.superseded.append(release)
                elif is_current:
                    offer.lost.append(version_folder(month, number))
            except StoreError as error:
                offer.damage.extend([str(error)] if is_current else [])
    return offer


def record_deliveries(workspace: Workspace, versions: Mapping[str, int]) -> list[Entry]:
    """Enter in the ledger, and give, those of these versions that are out for the first time."""
    with lock_at(workspace.state / "locks" / "delivered.lock"):  # destinations work side by side
        view = ledger_view(workspace)
        new = [
            Entry("delivered", m, version=n) for m, n in versions.items() if n not in view[m].out
        ]
        if new:
            ReleaseStore(workspace).ledger.append(*new)
    return new


def _require_what_the_series_needs(release: Release) -> None:
    optional = [*BESIDE_TABLES, *(f"public/{n}" for n in (*MEASURES_TEXTS, MEASURES_PARQUET))]
    names = ["sae.toml", *(f"public/{name}" for name in SERIES_TABLES)]
    for name in names + [each for each in optional if each in release.manifest["files"]]:
        release.intact(name)


def _public_files(
    workspace: Workspace, store: ReleaseStore, view: MonthView, number: int
) -> Release | None:
    """Give the stored version, or a reissue if its files quote figures that are not public."""
    release = store.version(view.month, number)
    unquoted = view.unquoted[number]
    if release is None or (view.shown[number] == view.written_against[number] and not unquoted):
        return release
    earlier = store.version(view.month, view.shown[number])
    earlier = earlier if earlier and is_whole(earlier) else None
    if earlier is None and not view.written_against[number] and not unquoted:
        return release
    return _reissue(workspace, release, earlier, unquoted)


def _reissue(
    workspace: Workspace, release: Release, earlier: Release | None, unquoted: list[str]
) -> Release:
    """Write a version's public files anew, compared with `earlier`. Its own figures stay."""
    against = earlier.version if earlier else 0
    source = sha256_of(release.path / MANIFEST)[:16]
    kind = "-".join([source, str(against), *([digest(unquoted)[:8]] if unquoted else [])])
    target = workspace.state / "reissued" / kind / version_folder(release.month, release.version)

    def fill(staging: Path) -> None:
        for name in {"sae.toml", *BESIDE_TABLES} & release.manifest["files"].keys():
            shutil.copyfile(release.intact(name), staging / name)
        write_public_folder(staging / "public", PublicContent.of(release), earlier, unquoted)
        kept = {key: release.manifest[key] for key in ("fingerprint", "created_at")}
        seal(staging, kept | {_REISSUED: against, _UNQUOTED: unquoted})

    with lock_at(workspace.state / "locks" / "reissue.lock"):
        if not is_whole(Release(target)):
            shutil.rmtree(target, ignore_errors=True)
            stage(target, fill)
            move_into_place(target)
    return Release(target)
