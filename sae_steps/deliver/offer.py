"""The files behind a public view. The series and every destination are made from these alone."""

import json
import shutil
from collections.abc import Mapping
from dataclasses import dataclass, field
from pathlib import Path

from sae_io.delivery.ledger_view import ledger_view
from sae_io.delivery.public_view import MonthView, PublicView
from sae_io.exports.csv_files import LONG_CSV
from sae_io.exports.folder import PARQUET
from sae_io.store.entries import Entry
from sae_io.store.release import MANIFEST, Release, StoreError, is_whole, seal, version_folder
from sae_io.store.releases import ReleaseStore
from sae_io.store.staging import move_into_place, stage
from sae_io.system.durable import lock_at, sha256_of
from sae_io.workspace import Workspace, open_workspace
from sae_steps.publish.release_files import SHAPES, write_public_folder

SERIES_TABLES = (*LONG_CSV.values(), PARQUET)
_REISSUED = "reissued_against"  # in a manifest: the version that the files now compare with


@dataclass(frozen=True)
class Offer:
    """The versions that can be delivered, and those that should be but cannot."""

    releases: dict[str, Release] = field(default_factory=dict)  # the current ones, oldest first
    superseded: list[Release] = field(default_factory=list)  # those that were delivered, and stay
    notices: list[Entry] = field(default_factory=list)
    lost: list[str] = field(default_factory=list)  # the folders of current versions that are gone
    damage: list[str] = field(default_factory=list)  # what is wrong with others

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
        for number in numbers:
            is_current = number == numbers[-1]
            try:
                release = _public_files(workspace, store, each, number)
                if release and is_current:
                    _require_what_the_series_needs(release)
                    offer.releases[month] = release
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
    names = ["sae.toml", *(f"public/{name}" for name in SERIES_TABLES)]
    for name in names + [SHAPES] * (SHAPES in release.manifest["files"]):
        release.intact(name)


def _public_files(
    workspace: Workspace, store: ReleaseStore, view: MonthView, number: int
) -> Release | None:
    """Give the stored version, or a reissue if its list of changes quotes the wrong version."""
    release = store.version(view.month, number)
    if release is None or view.shown[number] == view.written_against[number]:
        return release
    earlier = store.version(view.month, view.shown[number])
    earlier = earlier if earlier and is_whole(earlier) else None
    if earlier is None and not view.written_against[number]:
        return release
    return _reissue(workspace, release, earlier)


def _reissue(workspace: Workspace, release: Release, earlier: Release | None) -> Release:
    """Write a version's public files anew, compared with `earlier`. Its figures stay the same."""
    against = earlier.version if earlier else 0
    source = sha256_of(release.path / MANIFEST)[:16]
    folder = version_folder(release.month, release.version)
    target = workspace.state / "reissued" / f"{source}-{against}" / folder

    def fill(staging: Path) -> None:
        config = shutil.copyfile(release.intact("sae.toml"), staging / "sae.toml")
        settings = open_workspace(config).settings
        shapes = None
        if SHAPES in release.manifest["files"]:
            shapes = json.loads(
                shutil.copyfile(release.intact(SHAPES), staging / SHAPES).read_bytes()
            )
        write_public_folder(
            staging / "public", release.estimates, settings, release.version, earlier, shapes
        )
        seal(staging, {"fingerprint": release.manifest["fingerprint"], _REISSUED: against})

    with lock_at(workspace.state / "locks" / "reissue.lock"):
        if not is_whole(Release(target)):
            shutil.rmtree(target, ignore_errors=True)
            stage(target, fill)
            move_into_place(target)
    return Release(target)
