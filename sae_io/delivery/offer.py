"""What the public may see now. The series and every destination are made from this alone."""

from dataclasses import dataclass

from sae_io.delivery.embargo import Embargo
from sae_io.store.entries import Entry
from sae_io.store.release import Release
from sae_io.store.releases import ReleaseStore
from sae_io.workspace import Workspace


@dataclass(frozen=True)
class Offer:
    releases: dict[str, Release]  # by month, oldest first
    notices: list[Entry]  # withdrawals of versions that the public could see
    barred: list[str]  # the folders, such as 2023-12/v2, that no destination may have
    last_numbers: dict[str, int]

    @property
    def versions(self) -> dict[str, int]:
        return {month: release.version for month, release in self.releases.items()}

    @property
    def withdrawn(self) -> list[str]:
        return [version_folder(each.month, each.version) for each in self.notices]


def version_folder(month: str, version: int) -> str:
    return f"{month}/v{version}"


def current_offer(workspace: Workspace) -> Offer:
    """Work out each month's public version.

    An embargo that is set after a version went out holds back only later versions.
    """
    store = ReleaseStore(workspace)
    embargo = Embargo(workspace.settings)
    offer = Offer({}, [], [], {month: store.last_number(month) for month in store.months()})
    for month, last in offer.last_numbers.items():
        withdrawals = store.withdrawals(month)
        issued = set(range(1, last + 1))
        cleared = store.delivered(month) if embargo.why_held_back(month) else issued
        allowed = cleared - withdrawals.keys()
        for release in store.versions(month):
            if release.version == max(allowed, default=0):
                offer.releases[month] = release
        offer.notices.extend(each for each in withdrawals.values() if each.was_out)
        offer.barred.extend(version_folder(month, number) for number in sorted(issued - allowed))
    return offer
