"""The release store, which with its ledger says what is published."""

from collections.abc import Callable, Iterator
from dataclasses import asdict
from functools import cached_property
from itertools import islice
from pathlib import Path

from filelock import FileLock

from sae_io.store.entries import Entry
from sae_io.store.ledger import Ledger
from sae_io.store.migration import was_published_there, withdrawal_note
from sae_io.store.release import MANIFEST, Release, version_folder, version_folders
from sae_io.store.staging import move_into_place, stage, staging_path
from sae_io.system.durable import lock_at, sha256_of, to_json, write_whole
from sae_io.workspace import Workspace
from schemas.months import is_month


class ReleaseStore:
    """A view of the store. It reads the ledger once, so make a new one after waiting for a lock."""

    def __init__(self, workspace: Workspace) -> None:
        self.workspace = workspace
        self.root = workspace.releases
        self.ledger = Ledger(workspace)

    @cached_property
    def _entries(self) -> list[Entry]:
        return self.ledger.read()

    def entries(self) -> list[Entry]:
        """Give the ledger's entries, less the publications that never appeared."""
        issued = {id(entry) for month in self.months() for entry in self.issued(month).values()}
        return [each for each in self._entries if each.event != "published" or id(each) in issued]

    def months(self) -> list[str]:
        """List the months that were ever published, even if their folders are gone."""
        named = {path.name for path in self.root.glob("*/")} | {
            each.month for each in self._entries
        }
        return sorted(month for month in named if is_month(month) and self.last_number(month))

    def issued(self, month: str) -> dict[int, Entry]:
        """Give the ledger's entry for each version of the month that has appeared."""
        recorded = self._recorded(month)
        return {n: entry for n, entry in recorded.items() if not self._never_appeared(entry)}

    def last_number(self, month: str) -> int:
        """Give the month's highest version number so far, or 0."""
        return max(
            [*self.issued(month), *(each.version for each in self.versions(month))], default=0
        )

    def decisions(self, month: str) -> list[Entry]:
        """List the month's approvals and rejections, oldest first."""
        return self._events(month, "approved", "rejected")

    def standing_rejection(self, month: str) -> Entry | None:
        """Give the month's last rejection, unless an approval or a publication came after it."""
        entries = self._events(month, "approved", "rejected", "published", "abandoned")
        return entries[-1] if entries and entries[-1].event == "rejected" else None

    def withdrawals(self, month: str) -> dict[int, Entry]:
        """Give the entry for each version that was taken back, oldest entry first."""
        return {each.version: each for each in self._events(month, "withdrawn")}

    def standing_withdrawal(self, month: str) -> Entry | None:
        """Give the month's last withdrawal, unless a publication came after it."""
        withdrawals = self.withdrawals(month)
        is_last = max(self.issued(month), default=0) in withdrawals
        return list(withdrawals.values())[-1] if is_last else None

    def standing_hold(self, month: str) -> Entry | None:
        """Give the month's last held revision, unless it was dropped or a publication followed."""
        entries = self._events(month, "held", "dropped", "published")
        return entries[-1] if entries and entries[-1].event == "held" else None

    def confirmations(self, month: str, version: int) -> list[Entry]:
        """List the confirmations of a version that waits, oldest first."""
        return [each for each in self._events(month, "confirmed") if each.version == version]

    def versions(self, month: str) -> list[Release]:
        """List the month's versions that are on disk, oldest first."""
        return version_folders(self.root / month)

    def version(self, month: str, number: int) -> Release | None:
        """Give a version that the ledger published, or None if its folder is gone.

        Reading it is an error if anything else was put in its place.
        """
        entry = self.issued(month).get(number)
        path = self.root / version_folder(month, number)
        if entry is None or not path.is_dir():
            return None
        release = Release(path, entry.manifest)
        # A version that was lost before there was a ledger has no hash, so it must name itself.
        return release if entry.manifest or was_published_there(release) else None

    def standing_number(self, month: str) -> int:
        """Give the month's highest version number that is not withdrawn, or 0."""
        return max(self.issued(month).keys() - self.withdrawals(month).keys(), default=0)

    def latest(self, month: str) -> Release | None:
        """Give the version that stands. If it is lost, a superseded one does not stand in."""
        return self.version(month, self.standing_number(month))

    def standing_key(self, month: str) -> str:
        """Give the key of that version's figures, or "" if there is none."""
        latest = self.latest(month)
        return self.issued(month)[latest.version].key if latest else ""

    def newly_published_under(self, release: Release) -> list[str]:
        """List the months whose standing figures are not those that the release quotes."""
        return [month for month, key in release.rests_on.items() if key != self.standing_key(month)]

    def newest_first(self) -> Iterator[Release]:
        """Yield the versions that are on disk, from the one that was published last."""
        published = (each for each in reversed(self._entries) if each.event == "published")
        return filter(None, (self.version(each.month, each.version) for each in published))

    def latest_before(self, month: str, count: int) -> list[Release]:
        """Give the versions that stand for the nearest `count` earlier months, oldest first."""
        earlier = (self.latest(each) for each in reversed(self.months()) if each < month)
        return list(islice(filter(None, earlier), count))[::-1]

    def lock_path(self, month: str, activity: str = "running") -> Path:
        return self.workspace.state / "locks" / f"{month}.{activity}"

    def lock(self, month: str) -> FileLock:
        return lock_at(self.lock_path(month))

    def wait_for_earlier_months(self, month: str) -> None:
        """Let runs of earlier months end, so that this one is compared with what they publish."""
        for path in sorted(self.lock_path(month).parent.glob("*.running")):
            if path.stem < month:
                with lock_at(path):
                    pass

    def publish(
        self,
        month: str,
        number: int,
        fill: Callable[[Path], object],
        compared_with: int = 0,
        figures: str = "",
    ) -> None:
        """Have `fill` write a version, record it, and make it appear. Hold the month's lock.

        The entry comes first, so no version is ever visible without one. For as long as its
        staging folder is there, the entry is only an intention.
        """
        unfinished = filter(self._never_appeared, self._recorded(month).values())
        self.ledger.append(
            *(Entry("abandoned", month, version=each.version) for each in unfinished)
        )
        target = self.root / month / f"v{number}"
        staged = Release(stage(target, fill))
        self.ledger.append(
            Entry(
                "published",
                month,
                version=number,
                manifest=sha256_of(staged.path / MANIFEST),
                compared_with=compared_with,
                figures=figures,
                rests_on=" ".join(f"{month}:{key}" for month, key in staged.rests_on.items()),
            )
        )
        move_into_place(target)
        del self._entries, self._by_month

    def withdraw(self, entry: Entry) -> None:
        """Record a withdrawal. The version's files stay. Hold the month's lock."""
        self.ledger.append(entry)
        note = withdrawal_note(self.workspace, entry.month, entry.version)
        write_whole(note, to_json(asdict(entry)))

    @cached_property
    def _by_month(self) -> dict[str, list[Entry]]:
        found: dict[str, list[Entry]] = {}
        for each in self._entries:
            found.setdefault(each.month, []).append(each)
        return found

    def _events(self, month: str, *events: str) -> list[Entry]:
        return [each for each in self._by_month.get(month, []) if each.event in events]

    def _recorded(self, month: str) -> dict[int, Entry]:
        last = {each.version: each for each in self._events(month, "published", "abandoned")}
        return {number: each for number, each in last.items() if each.event == "published"}

    def _never_appeared(self, entry: Entry) -> bool:
        target = self.root / entry.month / f"v{entry.version}"
        return staging_path(target).exists() and not target.exists()
