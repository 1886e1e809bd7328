"""Removing withdrawn figures. It writes nothing and reads no release, so little can stop it."""

from collections.abc import Callable, Iterator
from concurrent.futures import ThreadPoolExecutor
from functools import partial

from filelock import FileLock

from sae_core import DataError
from sae_io.delivery.destination import Destination, destinations, former_destinations
from sae_io.delivery.public_view import PublicView
from sae_io.exports.csv_files import CHANGES_CSV
from sae_io.exports.folder import MEASURES_FILES
from sae_io.exports.workbook import WORKBOOKS
from sae_io.store.receipts import LISTING
from sae_io.store.release import version_folder
from sae_io.system.durable import lock_at
from sae_io.workspace import Workspace
from sae_report.public.page import PUBLIC_PAGE
from sae_steps.deliver.pointer import POINTER, Pointer, read_pointer
from sae_steps.deliver.series import may_hold_withdrawn, series_lock, take_down_series
from sae_steps.deliver.series_files import CONTENT

# The files that give an earlier version's values.
_QUOTING = (*CHANGES_CSV.values(), *WORKBOOKS.values())


def take_down(workspace: Workspace, destination: Destination, view: PublicView) -> Pointer:
    """Remove from a destination every file with withdrawn figures, and give its pointer.

    Each removal is tried, whatever happened to the others, and checked. Hold its lock.
    """
    receipt = destination.receipt
    forget = f"`sae deliver --forget {destination.name}`"
    if destination.is_former and receipt.delivered_by != str(workspace.config):
        # A copy of a workspace must not reach the destinations of its original.
        raise DataError(
            "it is no longer in delivery.to, and this workspace has not delivered to it from here. "
            f"List it again, or remove the withdrawn files by hand and run {forget}"
        )
    failures = []
    for removal in _removals(destination, view):
        try:
            removal()
        except OSError as error:
            failures.append(error)
    if failures:
        raise failures[0]
    pointer = read_pointer(destination)
    if pointer is None and (receipt.versions or receipt.withdrawn):
        raise DataError(
            f"it has had deliveries, and now has no {POINTER}. If it is a share, mount it. "
            f"If it was emptied on purpose, run {forget}"
        )
    return pointer or Pointer()


def take_down_everywhere(workspace: Workspace, view: PublicView) -> None:
    """Remove withdrawn figures from the series and all destinations, side by side.

    Failures are left for the delivery that follows, which tries again and reports them.
    """

    def from_series() -> None:
        with series_lock(workspace):
            take_down_series(workspace, view)

    def from_destination(destination: Destination) -> None:
        with delivery_lock(workspace, destination), destination.connected():
            take_down(workspace, destination, view)

    places = places_to_visit(workspace, view)
    with ThreadPoolExecutor(len(places) + 1) as pool:
        pool.submit(from_series)
        for place in places:
            pool.submit(from_destination, place)


def delivery_lock(workspace: Workspace, destination: Destination) -> FileLock:
    return lock_at(workspace.state / "locks" / f"{destination.key}.delivery")


def places_to_visit(workspace: Workspace, view: PublicView) -> list[Destination]:
    """List the destinations in the settings, and any former one that is owed a withdrawal."""
    owed = (each for each in former_destinations(workspace) if withdrawals_owed(each, view))
    return [*destinations(workspace), *owed]


def withdrawals_owed(destination: Destination, view: PublicView) -> list[str]:
    """List the withdrawn folders that a destination may have had, and is not known to have lost."""
    receipt = destination.receipt
    sent = {*receipt.sent, *receipt.folders_up_to_current}
    folders = (version_folder(month, n) for month, each in view.items() for n in each.withdrawn)
    return [folder for folder in folders if folder in sent and folder not in receipt.withdrawn]


def _removals(destination: Destination, view: PublicView) -> Iterator[Callable[[], None]]:
    if not any(each.withdrawn for each in view.values()):
        return
    for month, each in view.items():
        for number in each.withdrawn:
            yield partial(destination.remove_folder, version_folder(month, number))
    yield partial(_remove_series, destination, view)
    yield partial(_remove_quotations, destination, view)


def _remove_series(destination: Destination, view: PublicView) -> None:
    if may_hold_withdrawn(destination.read(f"series/{LISTING}"), view):
        destination.remove_files("series", CONTENT)
        destination.remove_files("series", [LISTING])


def _remove_quotations(destination: Destination, view: PublicView) -> None:
    """Remove the files of other versions from which a withdrawn figure could be read."""
    pointer = read_pointer(destination) or Pointer()
    for month, each in view.items():
        for number in each.published.keys() - each.withdrawn.keys():
            folder = version_folder(month, number)
            if pointer.reissued.get(folder, each.written_against[number]) in each.withdrawn:
                destination.remove_files(folder, _QUOTING)
            quoted = set(each.unquoted[number]) - set(pointer.unquoted.get(folder, ()))
            if any(view[earlier].withdrawn for earlier in quoted & view.keys()):
                destination.remove_files(folder, [*MEASURES_FILES, PUBLIC_PAGE])
