"""Making one destination equal to the public view. docs/delivery.md gives its layout."""

import tempfile
from contextlib import suppress
from dataclasses import replace
from pathlib import Path
from typing import Any

from sae_core import DataError
from sae_io.delivery.destination import DeliveryError, Destination
from sae_io.delivery.ledger_view import ledger_view
from sae_io.delivery.public_view import PublicView
from sae_io.exports.csv_files import CHANGES_CSV
from sae_io.exports.folder import PARQUET
from sae_io.store.entries import Entry
from sae_io.store.receipts import LISTING, write_receipt
from sae_io.store.release import Release, StoreError, version_folder
from sae_io.store.releases import ReleaseStore
from sae_io.system.durable import to_json
from sae_io.workspace import Workspace
from sae_steps.deliver.offer import Offer, offer_for, record_deliveries
from sae_steps.deliver.pointer import POINTER, Pointer, pointer_to, public_hashes
from sae_steps.deliver.series import NOTICE, write_series
from sae_steps.deliver.series_files import CONTENT
from sae_steps.deliver.takedown import delivery_lock, take_down
from sae_steps.deliver.view import current_view


def deliver_to(workspace: Workspace, destination: Destination, recheck: str = "") -> list[Entry]:
    """Remove what is withdrawn from a destination, then give it all that is due.

    Args:
        workspace: The workspace that delivers.
        destination: The place. One that has left the settings gets no new version.
        recheck: The month whose files are checked even if they are listed there. Empty checks all.

    Returns:
        The ledger's entries for the versions that were nowhere before.
    """
    ReleaseStore(workspace).ledger.migrate()  # before there is a receipt that it would go by
    with delivery_lock(workspace, destination):
        try:
            with destination.connected():
                return _deliver(workspace, destination, recheck)
        except DeliveryError as error:
            with suppress(OSError):
                _note(workspace, destination, error=str(error))
            raise


def _deliver(workspace: Workspace, destination: Destination, recheck: str) -> list[Entry]:
    before = ledger_view(workspace)
    pointer = take_down(workspace, destination, before)
    _refuse_unknown_news(workspace, pointer, before)
    first_out = record_deliveries(workspace, _unrecorded(workspace, destination, pointer, before))
    held = destination.receipt.versions if pointer.is_damaged else pointer.months
    view = current_view(workspace)
    removed = [version_folder(month, n) for month, each in before.items() for n in each.withdrawn]
    sent = {*destination.receipt.sent, *destination.receipt.folders_up_to_current} - {*removed}
    if held:
        _note(workspace, destination, withdrawn=removed, sent=sorted(sent))
    elif destination.receipt.sent:
        _note(workspace, destination, sent=sorted(sent))
    offer = offer_for(workspace, view, up_to=held if destination.is_former else None)
    is_taking_back = any(
        number in view[month].withdrawn for month, number in held.items() if month in view
    )
    if offer.lost and not offer.releases and held and not is_taking_back:
        raise DataError(f"{workspace.label(workspace.releases)} has lost every release; restore it")
    destination.require_listing()
    superseded = [version_folder(each.month, each.version) for each in offer.superseded]
    due = {*superseded, *(version_folder(*each) for each in offer.versions.items())}
    if due - sent:  # first, since a copy that fails or is killed may leave files
        _note(workspace, destination, sent=sorted(sent | due))
    try:
        _mirror(workspace, destination, view, offer, pointer, recheck)
    except Exception:
        # Take back what was half copied, and leave a series and a pointer to what was there.
        with suppress(Exception):
            _mirror(workspace, destination, view, offer_for(workspace, view, held), pointer, None)
        raise
    first_out += record_deliveries(workspace, offer.versions)
    gone = removed if offer.releases or offer.notices else []
    _note(
        workspace,
        destination,
        versions=offer.versions,
        withdrawn=gone,
        superseded=superseded,
        error="",
    )
    return first_out


def _mirror(
    workspace: Workspace,
    destination: Destination,
    view: PublicView,
    offer: Offer,
    pointer: Pointer,
    recheck: str | None,
) -> None:
    """Remove the versions that may not be there. Copy the others, the series, then the pointer."""
    store = ReleaseStore(workspace)
    for month in store.months():
        allowed = {offer.versions.get(month), *(view[month].out if month in view else ())}
        for number in set(range(1, store.last_number(month) + 1)) - allowed:
            destination.remove_folder(version_folder(month, number))

    wanted = (offer.reissued, offer.unquoted)

    def needs_a_look(release: Release) -> bool:
        folder = version_folder(release.month, release.version)
        there = [pointer.reissued.get(folder), pointer.unquoted.get(folder)]
        return recheck in ("", release.month) or there != [each.get(folder) for each in wanted]

    for month, release in offer.releases.items():
        if pointer.months.get(month) != release.version or needs_a_look(release):
            _copy(release, destination)
    for release in filter(needs_a_look, offer.superseded):
        with suppress(StoreError):  # its damage must not hold up the version that replaced it
            _copy(release, destination)
    with tempfile.TemporaryDirectory(dir=workspace.state) as scratch:
        # Not a plain copy of the workspace's own series, so that nothing put there can go out.
        folder = Path(scratch)
        write_series(folder, offer)
        if offer.releases or offer.notices or pointer != Pointer():
            (folder / POINTER).write_text(to_json(pointer_to(offer)), encoding="utf-8")
        if not (folder / LISTING).exists() or not destination.has(
            f"series/{LISTING}", folder / LISTING
        ):
            destination.remove_files("series", [LISTING])  # it vouches for the series' other files
        _copy_or_remove(folder, destination, "series", [*CONTENT, NOTICE, LISTING])
        _copy_or_remove(folder, destination, "", [NOTICE, POINTER])


def _copy(release: Release, destination: Destination) -> None:
    folder = version_folder(release.month, release.version)
    sources = {name: release.intact(f"public/{name}") for name in public_hashes(release)}
    destination.remove_files(folder, [name for name in CHANGES_CSV.values() if name not in sources])
    for name, source in sources.items():
        destination.put(f"{folder}/{name}", source)


def _copy_or_remove(sources: Path, destination: Destination, folder: str, names: list[str]) -> None:
    destination.remove_files(folder, [name for name in names if not (sources / name).exists()])
    for name in names:
        if (sources / name).exists():
            destination.put(f"{folder}/{name}".lstrip("/"), sources / name)


def _refuse_unknown_news(workspace: Workspace, pointer: Pointer, view: PublicView) -> None:
    """Refuse a destination that knows more than this store, as after an old backup is restored."""
    store = ReleaseStore(workspace)
    unknown = [(month, n) for month, n in pointer.months.items() if n > store.last_number(month)]
    unknown += [(m, n) for m, n in pointer.withdrawn if m not in view or n not in view[m].withdrawn]
    if unknown:
        raise DataError(
            f"its {POINTER} has news of {version_folder(*unknown[0])} that this workspace lacks. "
            "Restore a newer backup. If the destination is to be overwritten, delete that file "
            "and run `sae deliver --forget` with the destination's name"
        )


def _unrecorded(
    workspace: Workspace, destination: Destination, pointer: Pointer, view: PublicView
) -> dict[str, int]:
    """Find the versions that went out in a delivery that was killed before it could record them."""
    store = ReleaseStore(workspace)
    found = {}
    for month, number in pointer.months.items():
        release = store.version(month, number)
        if release is None or number in view[month].out:
            continue
        table = f"{version_folder(month, number)}/{PARQUET}"
        with suppress(StoreError):  # another workspace's version may have the same number
            if number in view[month].withdrawn or destination.has(
                table, release.intact(f"public/{PARQUET}")
            ):
                found[month] = number
    return found


def _note(workspace: Workspace, destination: Destination, **news: Any) -> None:
    receipt = replace(destination.receipt, **news)
    if not destination.is_former:
        receipt = replace(receipt, place=destination.place, delivered_by=str(workspace.config))
    write_receipt(workspace, destination.key, receipt)
