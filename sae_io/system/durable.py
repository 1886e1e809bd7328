"""Writes that appear whole or not at all, and locks that die with their process."""

import hashlib
import json
import os
import sys
import uuid
from collections.abc import Iterator
from contextlib import contextmanager
from datetime import UTC, datetime
from pathlib import Path
from typing import Any

from filelock import FileLock, Timeout


def now() -> str:
    return datetime.now(UTC).isoformat(timespec="seconds")


def sha256_of(path: Path) -> str:
    with path.open("rb") as file:
        return hashlib.file_digest(file, "sha256").hexdigest()


def to_json(value: Any) -> str:
    """Write strict JSON, in which a NaN or an infinity is null."""
    plain = json.loads(json.dumps(value, default=lambda v: v.item()), parse_constant=lambda _: None)
    return json.dumps(plain, indent=2, ensure_ascii=False) + "\n"


def flush_to_disk(path: Path) -> None:
    """Make a file, or a folder's list of names, outlast a power cut."""
    on_windows = sys.platform == "win32"  # which cannot open a folder, or flush what it only reads
    if on_windows and path.is_dir():
        return
    descriptor = os.open(path, os.O_RDWR if on_windows else os.O_RDONLY)
    try:
        os.fsync(descriptor)
    finally:
        os.close(descriptor)


@contextmanager
def replacing(path: Path) -> Iterator[Path]:
    """Yield a scratch path that becomes `path` once it is wholly written."""
    if path.exists() and not path.is_file():
        yield path  # a device such as /dev/stdout must not be replaced
        return
    path.parent.mkdir(parents=True, exist_ok=True)
    scratch = path.with_name(f".{uuid.uuid4().hex}.tmp")
    try:
        yield scratch
        flush_to_disk(scratch)
        scratch.replace(path)
        flush_to_disk(path.parent)
    finally:
        scratch.unlink(missing_ok=True)


def write_whole(path: Path, text: str) -> None:
    with replacing(path) as scratch:
        scratch.write_text(text, encoding="utf-8", newline="")


def lock_at(path: Path) -> FileLock:
    path.parent.mkdir(parents=True, exist_ok=True)
    return FileLock(path, fallback_to_soft=False)  # a soft lock would outlive a killed run


def is_locked(path: Path) -> bool:
    if not path.exists():
        return False
    try:
        with lock_at(path).acquire(blocking=False):
            return False
    except Timeout:
        return True
    except OSError:
        return _is_locked_read_only(path)


def _is_locked_read_only(path: Path) -> bool:
    """Ask as a login that may only read the workspace, such as a monitor's."""
    if sys.platform == "win32":
        return False
    import fcntl

    with path.open("rb") as file:
        try:
            fcntl.flock(file, fcntl.LOCK_SH | fcntl.LOCK_NB)
        except BlockingIOError:
            return True
    return False
