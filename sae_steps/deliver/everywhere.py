"""Bring the series and every destination up to date."""

from collections.abc import Iterator
from concurrent.futures import ThreadPoolExecutor
from contextlib import suppress
from contextvars import copy_context
from dataclasses import dataclass, field
from functools import partial

from sae_io.delivery.destination import Destination
from sae_io.delivery.offer import current_offer
from sae_io.delivery.receipts import read_receipt
from sae_io.notifications import notify
from sae_io.store.release import Release
from sae_io.workspace import Workspace
from sae_steps.deliver.copying import deliver_to
from sae_steps.failures import EXPECTED
from sae_steps.ingest.read import history_of
from sae_steps.runner import Runner, directly


@dataclass(frozen=True)
class Deliveries:
    failures: list[str] = field(default_factory=list)
    warnings: list[str] = field(default_factory=list)

    @property
    def failure(self) -> str:
        """Word the failures, with the remedy. Empty if there are none."""
        remedy = "The store is unchanged. Mend that, then retry, or run `sae deliver`."
        return "\n".join([*self.failures, remedy]) if self.failures else ""


def deliver_everywhere(workspace: Workspace, recheck: str, run: Runner = directly) -> Deliveries:
    """Deliver to all destinations side by side, so that one that is down delays no other."""
    places = workspace.settings.delivery.to
    result = Deliveries()
    with ThreadPoolExecutor(max(len(places), 1)) as pool:
        futures = []
        for place in places:
            label = f"deliver to {Destination(workspace, place).name}"
            work = partial(run, label, deliver_to, workspace, place, recheck)
            futures.append(pool.submit(copy_context().run, work))
    first_out = []
    for place, future in zip(places, futures, strict=True):
        try:
            first_out += future.result()
        except EXPECTED as error:
            result.failures.extend([str(error), *_still_public(workspace, place)])
    result.warnings.extend(_doubts(workspace, first_out) if places else ())
    tell = partial(notify, workspace, has_figures=False)
    for release in first_out:
        news = f"{release.month} v{release.version} has gone out"
        result.warnings.extend(tell("delivered", release.month, news, folder=release.path))
    if result.failures:
        result.warnings.extend(tell("failed", "delivery", result.failure))
    return result


def _still_public(workspace: Workspace, place: str) -> Iterator[str]:
    destination = Destination(workspace, place)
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
