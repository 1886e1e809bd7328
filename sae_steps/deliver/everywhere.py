"""Bring the series and every destination up to date, and tell operators how that went."""

from collections.abc import Iterator, Mapping
from concurrent.futures import Future, ThreadPoolExecutor
from contextlib import suppress
from dataclasses import dataclass, field
from functools import partial

from sae_io.delivery.destination import Destination
from sae_io.delivery.ledger_view import ledger_view
from sae_io.delivery.public_view import PublicView
from sae_io.notifications.outbox import notify
from sae_io.store.entries import Entry
from sae_io.store.release import version_folder
from sae_io.store.releases import ReleaseStore
from sae_io.system.durable import write_whole
from sae_io.workspace import Workspace
from sae_steps.deliver.copying import deliver_to
from sae_steps.deliver.progress import describe_doubts
from sae_steps.deliver.series import update_series
from sae_steps.deliver.takedown import places_to_visit, withdrawals_owed
from sae_steps.failures import EXPECTED
from sae_steps.ingest.month_inputs import digest


@dataclass(frozen=True)
class Deliveries:
    """How a delivery to the series and every destination went."""

    failures: list[str] = field(default_factory=list)
    warnings: list[str] = field(default_factory=list)
    first_out: list[Entry] = field(default_factory=list)  # versions that were nowhere before

    @property
    def failure(self) -> str:
        """Word the failures, with the remedy. Empty if there are none."""
        remedy = "The store is not affected. Mend that, then run `sae deliver`."
        return "\n".join([*self.failures, remedy]) if self.failures else ""


def deliver_everywhere(workspace: Workspace, recheck: str) -> Deliveries:
    """Update the series and all destinations side by side, so that none delays another."""
    places = places_to_visit(workspace, ledger_view(workspace))
    with ThreadPoolExecutor(len(places) + 1) as pool:
        updated = pool.submit(update_series, workspace)
        copied = {place: pool.submit(deliver_to, workspace, place, recheck) for place in places}
    return gather_deliveries(workspace, updated, copied)


def gather_deliveries(
    workspace: Workspace, updated: Future[None], copied: Mapping[Destination, Future[list[Entry]]]
) -> Deliveries:
    """Collect the results of updating the series, and of copying to each destination."""
    result = Deliveries()
    view = ledger_view(workspace)
    for destination, future in copied.items():
        result.warnings.extend(destination.warnings())
        try:
            result.first_out.extend(future.result())
        except EXPECTED as error:
            result.failures.append(str(error))
            owed = withdrawals_owed(destination, view)
            result.failures.extend(
                f"{folder} is withdrawn, but may still be public at {destination.name}."
                for folder in owed
            )
            if destination.receipt.withdrawn and not owed:
                result.failures.append(f"Withdrawn figures were removed from {destination.name}.")
    try:
        updated.result()
    except EXPECTED as error:
        result.failures.append(f"could not update the series: {error}")
    result.warnings.extend(_lost_versions(workspace, view))
    return result


def announce_deliveries(workspace: Workspace, deliveries: Deliveries) -> list[str]:
    """Notify operators of what went out and what failed, and give all warnings."""
    tell = partial(notify, workspace, has_figures=False)
    warnings = list(deliveries.warnings)
    for each in deliveries.first_out:
        folder = workspace.releases / version_folder(each.month, each.version)
        news = f"{each.month} v{each.version} has gone out"
        warnings += tell("delivered", each.month, news, folder=folder)
    if deliveries.failures:
        warnings += tell("failed", "delivery", deliveries.failure)
    return warnings


def announce_doubts(workspace: Workspace, view: PublicView) -> list[str]:
    """Notify operators of each version that waits for a confirmation, once for each cause."""
    warnings = []
    for month, each in view.items():
        causes = digest([month, each.standing, [doubt.key for doubt in each.doubts]])
        told = workspace.state / "reported" / f"doubts-{causes[:16]}"
        if each.doubts and not told.exists():
            folder = workspace.releases / version_folder(month, each.standing)
            news = f"{month} is {describe_doubts(each)}"
            warnings += notify(workspace, "held", month, news, folder=folder, has_figures=False)
            with suppress(OSError):
                write_whole(told, "")
    return warnings


def _lost_versions(workspace: Workspace, view: PublicView) -> Iterator[str]:
    store = ReleaseStore(workspace)
    for month, each in view.items():
        if each.public and not store.version(month, each.public):
            folder = version_folder(month, each.public)
            yield f"{folder} is gone from the store, so its month is left out; restore it"
