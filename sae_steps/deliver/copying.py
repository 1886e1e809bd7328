"""Bring one destination up to date. docs/delivery.md gives its layout."""

import json
import tempfile
from contextlib import suppress
from dataclasses import replace
from pathlib import Path
from typing import Any

from sae_core import DataError
from sae_io.delivery.destination import DeliveryError, Destination
from sae_io.delivery.offer import Offer, current_offer, version_folder
from sae_io.delivery.receipts import Receipt, read_receipt, write_receipt
from sae_io.store.entries import Entry
from sae_io.store.release import Release, StoreError
from sae_io.store.releases import ReleaseStore
from sae_io.system.durable import lock_at, to_json
from sae_io.workspace import Workspace
from sae_steps.deliver.series import NOTICE, SERIES_FILES, write_series

POINTER = "latest.json"


def deliver_to(workspace: Workspace, destination: Destination, recheck: str = "") -> list[Release]:
    """Deliver all that is due to one place. Gives the versions that were nowhere before.

    The hashes of what is there already are checked for the month `recheck`, or for all if empty.
    """
    with lock_at(workspace.state / "locks" / f"{destination.key}.delivery"):
        offer = current_offer(workspace)
        try:
            with destination.explaining_failures():
                _mirror(workspace, destination, offer, recheck)
        except DeliveryError as error:
            with suppress(OSError):
                failed = replace(read_receipt(workspace, destination), error=str(error))
                write_receipt(workspace, destination, failed)
            raise
        first_out = _record_deliveries(workspace, offer)
        write_receipt(workspace, destination, Receipt(offer.versions, offer.withdrawn))
    return first_out


def _mirror(workspace: Workspace, destination: Destination, offer: Offer, recheck: str) -> None:
    """Copy the releases, then the series, then the pointer. Only then remove what must go."""
    listed = _listed_versions(destination, offer)
    must_take_back = any(version_folder(*each) in offer.barred for each in listed.items())
    if offer.lost and not offer.releases and listed and not must_take_back:
        raise DataError(f"{workspace.label(workspace.releases)} has lost every release; restore it")
    for month, release in offer.releases.items():
        if listed.get(month) != release.version or recheck in ("", month):
            _copy(release, destination)
    with tempfile.TemporaryDirectory(dir=workspace.state) as scratch:
        # Made anew from the store, so that nothing put in the workspace's own series can go out.
        series = Path(scratch)
        write_series(series, offer)
        if offer.releases or offer.notices:
            (series / POINTER).write_text(to_json(_pointer(offer)), encoding="utf-8")
        wanted = {f"series/{name}": series / name for name in SERIES_FILES}
        for name, source in (wanted | {NOTICE: series / NOTICE, POINTER: series / POINTER}).items():
            if source.exists():
                destination.put(name, source)
            else:
                destination.remove(name)
    for folder in offer.barred:
        destination.remove(folder)
        destination.remove_if_empty(folder.partition("/")[0])
    for release in offer.superseded:
        if recheck in ("", release.month):
            with suppress(StoreError):  # its damage must not hold up the version that replaced it
                _copy(release, destination)


def _copy(release: Release, destination: Destination) -> None:
    folder = version_folder(release.month, release.version)
    for name in _public_hashes(release):
        destination.put(f"{folder}/{name}", release.intact(f"public/{name}"))


def _listed_versions(destination: Destination, offer: Offer) -> dict[str, int]:
    """Read what the destination's pointer lists. Refuse one that knows more than this store."""
    try:
        pointer = json.loads(destination.read(POINTER) or "{}")
        listed = dict(pointer.get("months", {}))
        withdrawn = [(each["month"], each["version"]) for each in pointer.get("withdrawn", [])]
    except (json.JSONDecodeError, UnicodeError, AttributeError, KeyError, TypeError):
        return {}  # damaged, so every file is checked
    unknown = [(m, n) for m, n in listed.items() if n > offer.last_numbers.get(m, 0)]
    unknown += [each for each in withdrawn if version_folder(*each) not in offer.barred]
    if unknown:
        raise DataError(
            f"its {POINTER} has news of {version_folder(*unknown[0])} that this workspace lacks. "
            "Restore a newer backup. If the destination is to be overwritten, delete that file"
        )
    return listed


def _public_hashes(release: Release) -> dict[str, str]:
    """List a release's public files by its manifest, so that nothing added since can go out."""
    files = release.manifest["files"].items()
    return {name.removeprefix("public/"): sha for name, sha in files if name.startswith("public/")}


def _pointer(offer: Offer) -> dict[str, Any]:
    newest = next(reversed(offer.releases.values()), None)
    return {
        "month": newest and newest.month,
        "version": newest and newest.version,
        "path": newest and version_folder(newest.month, newest.version),
        "files": _public_hashes(newest) if newest else {},
        "series": "series" if newest else None,
        "months": offer.versions,
        "withdrawn": [
            {"month": each.month, "version": each.version, "at": each.at, "reason": each.reason}
            for each in offer.notices
        ],
    }


def _record_deliveries(workspace: Workspace, offer: Offer) -> list[Release]:
    with lock_at(workspace.state / "locks" / "delivered.lock"):  # destinations work side by side
        store = ReleaseStore(workspace)
        new = [r for r in offer.releases.values() if r.version not in store.delivered(r.month)]
        if new:
            store.ledger.append(*(Entry("delivered", r.month, version=r.version) for r in new))
    return new
