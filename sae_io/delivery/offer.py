"""What the public may see now. The series and every destination are made from this alone."""

from dataclasses import dataclass, field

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
    superseded: list[Release] = field(default_factory=list)  # those that were delivered, and stay
    lost: list[str] = field(default_factory=list)  # the folders of due versions that are gone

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
            elif release.version in allowed & store.delivered(month):
                offer.superseded.append(release)
        if allowed and month not in offer.releases:
            offer.lost.append(version_folder(month, max(allowed)))
        offer.notices.extend(each for each in withdrawals.values() if each.was_out)
        offer.barred.extend(version_folder(month, number) for number in sorted(issued - allowed))
    return offer


def version_held_back(workspace: Workspace, month: str) -> int:
    """Give the number of the month's standing version if an embargo keeps it back, or else 0."""
    store = ReleaseStore(workspace)
    number = store.standing_number(month)
    is_held_back = Embargo(workspace.settings).why_held_back(month)
    return number if is_held_back and number not in store.delivered(month) else 0
