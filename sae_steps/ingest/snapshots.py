"""Telling whether a month's input files have changed."""

import hashlib
import time
from contextlib import suppress
from pathlib import Path

from sae_io.reading.containers.parquet import parts_of
from sae_io.workspace import Workspace
from schemas.months import add_months

Snapshot = dict[Path, tuple[int, int, int]]  # each file's size, inode, and time of change in ns

_READ_BY_A_RUN = (
    "areas",
    "direct",
    "auxiliary",
    "totals",
    "regions",
    "area_changes",
    "persons",
    "replicates",
    "boundaries",
    "neighbours",
)


def take_snapshot(workspace: Workspace, month: str) -> Snapshot:
    """Note the state of the month's input files, and of half-copied ones with like names."""
    settings = workspace.settings
    months = [add_months(month, -back) for back in range(settings.window)]
    folders = [workspace.inputs, *(workspace.inputs / each for each in months)]
    paths = [
        path
        for folder in folders
        for path in folder.glob("*")
        if any(name in path.name.lower() for name in _READ_BY_A_RUN)
    ]
    named = [table.file for name, table in settings.tables.items() if name in _READ_BY_A_RUN]
    paths += [workspace.root / file.replace("{month}", month) for file in named if file]
    snapshot = {}
    for path in (part for each in paths for part in parts_of(each)):
        with suppress(FileNotFoundError):
            found = path.stat()
            # Unlike mtime, ctime cannot be carried over by a copy.
            snapshot[path] = (found.st_size, found.st_ino, found.st_ctime_ns)
    return snapshot


def seconds_unchanged(snapshot: Snapshot) -> float:
    """Say how long ago the last of these files changed, by its own file system's clock."""
    return time.time() - max((changed for *_, changed in snapshot.values()), default=0) / 1e9


def snapshot_hash(snapshot: Snapshot) -> str:
    """Hash a snapshot, so that it can be stored and known again."""
    return hashlib.sha256(str(sorted(snapshot.items())).encode()).hexdigest()
