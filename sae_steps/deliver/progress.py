"""How far each month is on its way to the public."""

from dataclasses import dataclass

from sae_io.delivery.destination import destinations
from sae_io.delivery.embargo import Embargo
from sae_io.delivery.offer import current_offer
from sae_io.delivery.receipts import read_receipt
from sae_io.store.releases import ReleaseStore
from sae_io.workspace import Workspace
from sae_steps.deliver.series import months_unlike_series


@dataclass(frozen=True)
class Progress:
    """`state` is delivered, embargoed, waiting (for a release time) or undelivered."""

    state: str
    reason: str = ""
    has_failed: bool = False

    def __str__(self) -> str:
        return (
            f"undelivered: {self.reason}"
            if self.state == "undelivered"
            else self.reason or self.state
        )


def delivery_progress(workspace: Workspace) -> dict[str, Progress]:
    """Describe each month that was ever published. Empty if the settings have no delivery."""
    if not workspace.settings.delivery.is_in_use:
        return {}
    store = ReleaseStore(workspace)
    embargo = Embargo(workspace.settings)
    offer = current_offer(workspace)
    found = dict.fromkeys(offer.releases, Progress("delivered"))
    for month in store.months():
        why = embargo.why_held_back(month)
        if why and store.standing_number(month) != offer.versions.get(month, 0):
            found[month] = Progress("embargoed" if embargo.is_timed(month) else "waiting", why)
    behind = Progress("undelivered", "the series is behind; run `sae deliver`")
    found |= dict.fromkeys(months_unlike_series(workspace, offer), behind)
    for destination in destinations(workspace):
        receipt = read_receipt(workspace, destination)
        cause = receipt.error or f"{destination.name} is behind"
        behind = Progress("undelivered", f"{cause}; run `sae deliver`", bool(receipt.error))
        months = receipt.months_unlike(offer)
        if receipt.error and not months:  # a check of what was there failed
            months = set(list(offer.releases)[-1:])
        found |= dict.fromkeys(months, behind)
    return found
