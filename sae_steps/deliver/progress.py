"""How far each month is on its way to the public."""

from dataclasses import dataclass, replace
from enum import StrEnum, auto

from sae_io.delivery.public_view import MonthView, PublicView
from sae_io.store.receipts import versions_in_series
from sae_io.store.release import version_folder
from sae_io.store.releases import ReleaseStore
from sae_io.workspace import Workspace
from sae_steps.deliver.takedown import places_to_visit, withdrawals_owed


class Stage(StrEnum):
    """Where a month's standing version is. The values are what `sae status` prints."""

    DELIVERED = auto()
    EMBARGOED = auto()
    WAITING = auto()  # for a release time, or for a confirmation
    UNDELIVERED = auto()


@dataclass(frozen=True)
class Progress:
    """A month's stage, and why it is not further."""

    state: Stage
    reason: str = ""
    has_failed: bool = False

    def __str__(self) -> str:
        is_behind = self.state == Stage.UNDELIVERED
        return f"undelivered: {self.reason}" if is_behind else self.reason or self.state


def delivery_progress(workspace: Workspace, view: PublicView) -> dict[str, Progress]:
    """Compare the public view with what the series and each destination last held.

    Without delivery settings, only the months that need attention are described.
    """
    store = ReleaseStore(workspace)
    wanted = {m: each.public for m, each in view.items() if store.version(m, each.public)}
    found = dict.fromkeys(
        wanted if workspace.settings.delivery.is_in_use else (), Progress(Stage.DELIVERED)
    )
    behind = dict.fromkeys(
        _differing(versions_in_series(workspace), wanted),
        Progress(Stage.UNDELIVERED, "the series is behind; run `sae deliver`"),
    )
    for destination in places_to_visit(workspace, view):
        receipt = destination.receipt
        months = {folder.partition("/")[0] for folder in withdrawals_owed(destination, view)}
        if not destination.is_former:
            months |= _differing(receipt.versions, wanted)
            notices = (each for month in view.values() for each in month.notices)
            months |= {
                n.month
                for n in notices
                if version_folder(n.month, n.version) not in receipt.withdrawn
            }
        if receipt.error and not months:  # a check of what was there failed
            months = set(list(view)[-1:])
        cause = receipt.error or f"{destination.name} is behind"
        progress = Progress(Stage.UNDELIVERED, f"{cause}; run `sae deliver`", bool(receipt.error))
        behind |= dict.fromkeys(months, progress)
    for month, each in view.items():
        if each.doubts:
            found[month] = Progress(Stage.WAITING, describe_doubts(each))
            if month in behind:
                behind[month] = replace(
                    behind[month], reason=f"{behind[month].reason}; {found[month].reason}"
                )
        elif each.held_back:
            stage = Stage.EMBARGOED if each.release_time else Stage.WAITING
            found[month] = Progress(stage, each.held_back)
    return found | behind


def describe_doubts(view: MonthView) -> str:
    """Say why a version waits for a confirmation, and what can be done about it."""
    causes = " and ".join(doubt.text for doubt in view.doubts)
    return (
        f"waiting: v{view.standing} does not go out, since {causes}. Replace or withdraw it, or "
        f"let it go with `sae deliver {view.month} --confirm --reason TEXT`"
    )


def _differing(held: dict[str, int], wanted: dict[str, int]) -> set[str]:
    return {month for month, _ in held.items() ^ wanted.items()}
