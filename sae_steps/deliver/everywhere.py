"""Bring the series and every destination up to date."""

from concurrent.futures import ThreadPoolExecutor
from contextvars import copy_context
from dataclasses import dataclass, field
from functools import partial

from sae_io.delivery.destination import Destination
from sae_io.notifications import notify
from sae_io.workspace import Workspace
from sae_steps.deliver.copying import deliver_to
from sae_steps.failures import EXPECTED
from sae_steps.runner import Runner, directly


@dataclass(frozen=True)
class Deliveries:
    failures: list[str] = field(default_factory=list)
    warnings: list[str] = field(default_factory=list)

    @property
    def failure(self) -> str:
        """Word the failures, with the remedy. Empty if there are none."""
        remedy = "Every release is intact. Mend that, then retry, or run `sae deliver`."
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
    for future in futures:
        try:
            first_out += future.result()
        except EXPECTED as error:
            result.failures.append(str(error))
    tell = partial(notify, workspace, has_figures=False)
    for release in first_out:
        news = f"{release.month} v{release.version} has gone out"
        result.warnings.extend(tell("delivered", release.month, news, folder=release.path))
    if result.failures:
        result.warnings.extend(tell("failed", "delivery", result.failure))
    return result
