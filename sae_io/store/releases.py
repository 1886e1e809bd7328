"""The release store, which with its ledger says what is published."""

from collections.abc import Callable, Iterator, Mapping
from contextlib import nullcontext, suppress
from dataclasses import asdict, replace
from functools import cached_property
from itertools import islice
from pathlib import Path

from filelock import FileLock

from sae_io.store.entries import Entry, publication_entry
from sae_io.store.ledger import Ledger
from sae_io.store.migration import was_published_there, withdrawal_note
from sae_io.store.release import Release, version_folder, version_folders
from sae_io.store.staging import move_into_place, stage, staging_path
from sae_io.system.durable import lock_at, to_json, write_whole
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
        entries = self.ledger.read()
        for each in (e for e in entries if e.event == "published" and e.revision):
            # The ledger's line is what publishes a revision, so finish what a killed run left.
            target = self.root / version_folder(each.month, each.version)
            if staging_path(target).exists():
                with suppress(OSError):
                    move_into_place(target)
        return entries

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
        if revised := self.workspace.revised.get(month):
            return Release(revised)
        return self.version(month, self.standing_number(month))

    def standing_key(self, month: str) -> str:
        """Give the key of that version's figures, or "" if there is none."""
        latest = self.latest(month)
        if latest and month in self.workspace.revised:
            return Entry("published", figures=latest.manifest["figures"]).key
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
        known = {*self._by_month, *self.workspace.revised}
        earlier = (
            self.latest(each) for each in sorted(known)[::-1] if is_month(each) and each < month
        )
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
        fills: Mapping[tuple[str, int], Callable[[Path], object]],
        revision: str = "",
        *also: Entry,
    ) -> None:
        """Write versions, record them, and make them appear. Hold their months' locks.

        The entries come first, so no version is ever visible without one. For as long as its
        staging folder is there, a single version's entry is only an intention. Those of a
        revision are entered at once, and count from then on.

        Args:
            fills: For each month and number, what writes that version into a folder.
            revision: The id of the revision that they go out with.
            also: Further entries to make at the same moment.
        """
        recorded = (each for month, _ in fills for each in self._recorded(month).values())
        unfinished = filter(self._never_appeared, recorded)
        self.ledger.append(*(Entry("abandoned", e.month, version=e.version) for e in unfinished))
        targets = {key: self.root / version_folder(*key) for key in fills}
        staged = {key: Release(stage(targets[key], fill)) for key, fill in fills.items()}
        entries = (
            replace(publication_entry(each, *key), revision=revision)
            for key, each in staged.items()
        )
        self.ledger.append(*also, *entries)
        for target in targets.values():
            with suppress(FileNotFoundError) if revision else nullcontext():  # a reader was first
                move_into_place(target)
        vars(self).pop("_entries", None)
        vars(self).pop("_by_month", None)

    def withdraw(self, *entries: Entry) -> None:
        """Record withdrawals, all or none. The versions' files stay. Hold their months' locks."""
        self.ledger.append(*entries)
        for entry in entries:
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
        return not entry.revision and staging_path(target).exists() and not target.exists()
