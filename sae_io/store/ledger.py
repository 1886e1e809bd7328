"""The ledger: an append-only, hash-chained record of what was published, decided or withdrawn.

Each line holds the hash of the line before it. A chain cannot show that its end was cut off, so
the last hash is also kept apart, in the workspace's state.
"""

import hashlib
import json
import shutil
from collections.abc import Iterable
from contextlib import suppress
from dataclasses import asdict
from typing import Any

from sae_core import DataError
from sae_io.store.entries import Entry
from sae_io.store.migration import entries_from_files, stored_releases, unrecorded_events
from sae_io.store.release import FORMAT_VERSION, NewerFormatError, StoreError
from sae_io.system.durable import lock_at, now, write_whole
from sae_io.workspace import Workspace

LEDGER = "ledger.jsonl"


class Ledger:
    def __init__(self, workspace: Workspace) -> None:
        self._workspace = workspace
        self._path = workspace.root / LEDGER
        self._head = workspace.state / "ledger-head"
        self._lock_path = workspace.state / "locks" / "ledger.lock"

    def exists(self) -> bool:
        return self._path.exists()

    def read(self) -> list[Entry]:
        """Give the entries, oldest first, with those that an earlier format did not record."""
        return [_entry(record) for record in self._records()]

    def append(self, *entries: Entry) -> None:
        """Add entries, whole or not at all. This also migrates a ledger in an earlier format."""
        with lock_at(self._lock_path):
            self._write(_chained(self._records(), entries))

    def migrate(self) -> None:
        """Write down what a workspace in an earlier format shows only by its files, if anything."""
        stored = len(self._stored_records()) if self.exists() else 1
        if len(self._records()) > stored:
            self.append()

    def rebuild(self, by: str) -> None:
        """Start a new ledger from the files and the sound lines of a damaged one, which is kept."""
        with lock_at(self._lock_path):
            try:
                self._records()
            except NewerFormatError:
                raise
            except StoreError:
                entries = self._salvaged()
            else:
                raise DataError(f"{LEDGER} is sound, so there is nothing to rebuild")
            known = set(map(_identity, entries))
            entries += [
                each for each in entries_from_files(self._workspace) if _identity(each) not in known
            ]
            entries += unrecorded_events(self._workspace, entries)
            if self._path.exists():
                stamp = now().replace(":", "")
                shutil.copyfile(self._path, self._path.with_suffix(f".damaged-{stamp}"))
            start = Entry("started", by=by, reason="rebuilt after the ledger was damaged or lost")
            self._write(_chained([], [start, *entries]))

    def _write(self, records: list[dict[str, Any]]) -> None:
        write_whole(self._path, "".join(map(_line, records)))
        write_whole(self._head, records[-1]["hash"])

    def _records(self) -> list[dict[str, Any]]:
        records = self._stored_records()
        if self.exists() and any(each["format_version"] > 3 for each in records):
            return records
        return _chained(records, unrecorded_events(self._workspace, list(map(_entry, records))))

    def _stored_records(self) -> list[dict[str, Any]]:
        # In this order, a writer that comes in between cannot make a sound ledger look damaged.
        head = self._head.read_text(encoding="utf-8") if self._head.exists() else None
        if not self._path.exists() and not head and not self._has_ledgered_release():
            return _chained([], [Entry("started"), *entries_from_files(self._workspace)])
        if not self._path.exists():
            raise _damaged("is missing")
        records: list[dict[str, Any]] = []
        for number, line in enumerate(self._path.read_bytes().splitlines(), start=1):
            record = _sound_record(line)
            if record is None or record["previous"] != (records[-1]["hash"] if records else ""):
                raise _damaged(f"was changed at line {number}")
            if record["format_version"] > FORMAT_VERSION:
                raise NewerFormatError(self._path, record["format_version"])
            records.append(record)
        if not records or (head and head not in {record["hash"] for record in records}):
            raise _damaged("has lost its last entries")
        return records

    def _has_ledgered_release(self) -> bool:
        for release in stored_releases(self._workspace):
            with suppress(StoreError):
                if release.manifest["format_version"] > 1:
                    return True
        return False

    def _salvaged(self) -> list[Entry]:
        lines = self._path.read_bytes().splitlines() if self._path.exists() else []
        return [_entry(record) for record in map(_sound_record, lines) if record]


def _chained(records: list[dict[str, Any]], entries: Iterable[Entry]) -> list[dict[str, Any]]:
    records = list(records)
    for entry in entries:
        record = {name: value for name, value in asdict(entry).items() if value or name == "at"}
        record["previous"] = records[-1]["hash"] if records else ""
        records.append(record | {"hash": _hash(record)})
    return records


def _line(record: dict[str, Any]) -> str:
    return json.dumps(record, ensure_ascii=False) + "\n"


def _hash(record: dict[str, Any]) -> str:
    return hashlib.sha256(_line(record).encode()).hexdigest()


def _sound_record(line: bytes) -> dict[str, Any] | None:
    """Parse a line, unless it does not match its own hash."""
    with suppress(ValueError, AttributeError):
        record = json.loads(line)
        if record.get("hash") == _hash({k: v for k, v in record.items() if k != "hash"}):
            return record
    return None


def _entry(record: dict[str, Any]) -> Entry:
    return Entry(**{name: record[name] for name in Entry.__dataclass_fields__ if name in record})


def _identity(entry: Entry) -> tuple[object, ...]:
    return entry.event, entry.month, entry.version, entry.draft, entry.is_decision and entry.at


def _damaged(how: str) -> StoreError:
    return StoreError(
        f"{LEDGER} {how}; restore it from a backup, or run `sae verify --rebuild-ledger`"
    )
