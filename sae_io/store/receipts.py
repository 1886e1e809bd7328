"""What the series and each destination last held, so that `sae status` need not connect to any."""

import json
import re
from dataclasses import asdict, dataclass, field
from pathlib import Path

from sae_io.store.release import version_folder
from sae_io.system.durable import to_json, write_whole
from sae_io.workspace import Workspace

LISTING = "versions.txt"  # in a series, with a line for each month


@dataclass(frozen=True)
class Receipt:
    """One destination after the last delivery to it. Format 3 has only the first three fields."""

    versions: dict[str, int] = field(default_factory=dict)  # those that latest.json lists
    withdrawn: list[str] = field(default_factory=list)  # folders that are known to be gone
    error: str = ""  # of the last try, if it failed
    superseded: list[str] = field(default_factory=list)  # folders that stay beside newer ones
    sent: list[str] = field(default_factory=list)  # folders that may be there, noted before a copy
    place: str = ""  # as in delivery.to, which never holds a password
    delivered_by: str = ""  # the path of the workspace's settings

    @property
    def folders(self) -> list[str]:
        return [*(version_folder(*each) for each in self.versions.items()), *self.superseded]

    @property
    def folders_up_to_current(self) -> list[str]:
        """Any of these may be there too: format 3 kept no list of what was sent."""
        current = self.versions.items()
        return [version_folder(month, n + 1) for month, last in current for n in range(last)]


def read_receipts(workspace: Workspace) -> dict[str, Receipt]:
    """Give the receipt of every destination that was ever tried, by its key."""
    paths = sorted(receipt_path(workspace, "*").parent.glob("*.json"))
    return {path.stem: Receipt(**json.loads(path.read_bytes())) for path in paths}


def write_receipt(workspace: Workspace, key: str, receipt: Receipt) -> None:
    write_whole(receipt_path(workspace, key), to_json(asdict(receipt)))


def receipt_path(workspace: Workspace, key: str) -> Path:
    return workspace.state / "deliveries" / f"{key}.json"


def listed_versions(listing: str) -> dict[str, int]:
    """Parse a series' listing, to each month's version."""
    return {month: int(number) for month, number in re.findall(r"(?m)^(\S+) v([0-9]+) ", listing)}


def versions_in_series(workspace: Workspace) -> dict[str, int]:
    """Give each month's version in the workspace's own series."""
    try:
        return listed_versions((workspace.series / LISTING).read_text(encoding="utf-8"))
    except (FileNotFoundError, NotADirectoryError):
        return {}
