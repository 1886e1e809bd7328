"""Bring the series and every destination up to date."""

from collections.abc import Iterator
from concurrent.futures import Future, ThreadPoolExecutor
from contextlib import suppress
from dataclasses import dataclass, field
from functools import partial

from sae_io.delivery.destination import Destination, destinations
from sae_io.delivery.offer import current_offer
from sae_io.delivery.receipts import read_receipt
from sae_io.notifications.outbox import notify
from sae_io.store.release import Release
from sae_io.workspace import Workspace
from sae_steps.deliver.copying import deliver_to
from sae_steps.deliver.series import update_series
from sae_steps.failures import EXPECTED
from sae_steps.ingest.read import history_of


@dataclass(frozen=True)
class Deliveries:
    """How a delivery to the series and every destination went."""

    failures: list[str] = field(default_factory=list)
    warnings: list[str] = field(default_factory=list)
    first_out: list[Release] = field(default_factory=list)  # versions that were nowhere before

    @property
    def failure(self) -> str:
        """Word the failures, with the remedy. Empty if there are none."""
        remedy = "The store is unchanged. Mend that, then retry, or run `sae deliver`."
        return "\n".join([*self.failures, remedy]) if self.failures else ""


def deliver_everywhere(workspace: Workspace, recheck: str) -> Deliveries:
    """Update the series and all destinations side by side, so that none delays another."""
    places = destinations(workspace)
    with ThreadPoolExecutor(len(places) + 1) as pool:
        updated = pool.submit(update_series, workspace)
        copied = [pool.submit(deliver_to, workspace, place, recheck) for place in places]
    return gather_deliveries(workspace, updated, copied)


def gather_deliveries(
    workspace: Workspace, updated: Future[None], copied: list[Future[list[Release]]]
) -> Deliveries:
    """Collect the results of updating the series, and of copying to each destination."""
    result = Deliveries()
    for destination, future in zip(destinations(workspace), copied, strict=True):
        try:
            result.first_out.extend(future.result())
        except EXPECTED as error:
            result.failures.extend([str(error), *_still_public(workspace, destination)])
    try:
        updated.result()
    except EXPECTED as error:
        result.failures.append(f"could not update the series: {error}")
    result.warnings.extend(_doubts(workspace, result.first_out) if copied else ())
    return result


def announce_deliveries(workspace: Workspace, deliveries: Deliveries) -> list[str]:
    """Notify operators of what went out and what failed, and give all warnings."""
    tell = partial(notify, workspace, has_figures=False)
    warnings = list(deliveries.warnings)
    for release in deliveries.first_out:
        news = f"{release.month} v{release.version} has gone out"
        warnings += tell("delivered", release.month, news, folder=release.path)
    if deliveries.failures:
        warnings += tell("failed", "delivery", deliveries.failure)
    return warnings


def _still_public(workspace: Workspace, destination: Destination) -> Iterator[str]:
    with suppress(*EXPECTED):  # the failure may be the ledger's own
        taken_back = read_receipt(workspace, destination).withdrawn
        for folder in current_offer(workspace).withdrawn:
            if folder not in taken_back:
                yield f"{folder} is withdrawn, but may still be public at {destination.name}."


def _doubts(workspace: Workspace, first_out: list[Release]) -> Iterator[str]:
    with suppress(*EXPECTED):
        for folder in current_offer(workspace).lost:
            yield f"{folder} is gone from the store, so its month is left out; restore it"
        history = history_of(workspace)
        for release in first_out:
            if changed := history.changed_since(release):
                months = ", ".join(changed)
                yield f"{release.month} went out, but is stale: {months} changed since its run"
