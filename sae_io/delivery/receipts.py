"""What each destination was last known to hold, so that `sae status` need not connect to it."""

import json
from dataclasses import asdict, dataclass, field
from pathlib import Path

from sae_io.delivery.destination import Destination
from sae_io.delivery.offer import Offer
from sae_io.system.durable import to_json, write_whole
from sae_io.workspace import Workspace


@dataclass(frozen=True)
class Receipt:
    versions: dict[str, int] = field(default_factory=dict)
    withdrawn: list[str] = field(default_factory=list)
    error: str = ""  # of the last try, if it failed

    def months_unlike(self, offer: Offer) -> set[str]:
        """Give the months for which a delivery would change the destination."""
        versions = self.versions.items() ^ offer.versions.items()
        notices = set(offer.withdrawn) - set(self.withdrawn)
        return {month for month, _ in versions} | {each.partition("/")[0] for each in notices}


def read_receipt(workspace: Workspace, destination: Destination) -> Receipt:
    path = _path(workspace, destination)
    return Receipt(**json.loads(path.read_bytes())) if path.exists() else Receipt()


def write_receipt(workspace: Workspace, destination: Destination, receipt: Receipt) -> None:
    write_whole(_path(workspace, destination), to_json(asdict(receipt)))


def _path(workspace: Workspace, destination: Destination) -> Path:
    return workspace.state / "deliveries" / f"{destination.key}.json"
