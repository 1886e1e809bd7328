"""The release store, which alone says what is published. docs/releases.md gives the format."""

import json
import re
import shutil
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from functools import cached_property
from pathlib import Path
from typing import Any

import pandas as pd
from filelock import FileLock

from sae_io.durable import flush_to_disk, lock_at, sha256_of, to_json
from sae_io.workspace import Workspace
from schemas.months import is_month

FORMAT_VERSION = 1
MANIFEST = "manifest.json"
CHECKSUMS = "SHA256SUMS"

_TEXT_COLUMNS = ["month", "area_id", "area_name", "province", "indicator", "quality", "note"]


class StoreError(Exception):
    """A stored release is damaged, or was written by a later version of the product."""


@dataclass(frozen=True)
class Release:
    path: Path

    @property
    def month(self) -> str:
        return self.path.parent.name

    @property
    def version(self) -> int:
        return int(self.path.name[1:])

    @cached_property
    def manifest(self) -> dict[str, Any]:
        try:
            manifest = json.loads((self.path / MANIFEST).read_text(encoding="utf-8"))
            newer = manifest["format_version"] > FORMAT_VERSION
        except (FileNotFoundError, ValueError, KeyError, TypeError) as error:
            raise self.damaged(MANIFEST, repr(error)) from None
        if newer:
            raise StoreError(f"{self.path} has a newer format; upgrade sae-pipeline to open it")
        return manifest

    def damaged(self, name: str, cause: str) -> StoreError:
        return StoreError(f"{self.path / name} is damaged ({cause}); restore it from a backup")

    def intact(self, name: str) -> Path:
        """A stored file, which must still have the hash it was published with."""
        path = self.path / name
        if not path.exists() or sha256_of(path) != self.manifest["files"].get(name):
            raise self.damaged(name, "it does not match its hash")
        return path

    def read(self, name: str) -> pd.DataFrame:
        table = pd.read_csv(
            self.intact(name),
            dtype=dict.fromkeys(_TEXT_COLUMNS, "str"),
            keep_default_na=False,
            na_values=[""],
        )
        return table.fillna({"quality": "", "note": ""})

    @cached_property
    def estimates(self) -> pd.DataFrame:
        return self.read("estimates.csv")


class ReleaseStore:
    def __init__(self, workspace: Workspace) -> None:
        self._workspace = workspace
        self.root = workspace.releases

    def months(self) -> list[str]:
        names = (path.name for path in self.root.glob("*/"))
        return sorted(name for name in names if is_month(name) and self.versions(name))

    def versions(self, month: str) -> list[Release]:
        folders = (p for p in (self.root / month).glob("v*/") if re.fullmatch(r"v[0-9]+", p.name))
        return sorted(map(Release, folders), key=lambda release: release.version)

    def latest(self, month: str) -> Release | None:
        versions = self.versions(month)
        return versions[-1] if versions else None

    def latest_before(self, month: str) -> Release | None:
        earlier = [each for each in self.months() if each < month]
        return self.latest(earlier[-1]) if earlier else None

    def lock_path(self, month: str, activity: str = "running") -> Path:
        return self._workspace.state / "locks" / f"{month}.{activity}"

    def lock(self, month: str) -> FileLock:
        return lock_at(self.lock_path(month))

    def wait_for_earlier_months(self, month: str) -> None:
        """Let runs of earlier months end, so that this one is compared with what they publish."""
        for path in sorted(self.lock_path(month).parent.glob("*.running")):
            if path.stem < month:
                with lock_at(path):
                    pass

    @contextmanager
    def staging(self, month: str, target: Path) -> Iterator[Path]:
        """Yield an empty folder that one rename turns into `target`. Hold the month's lock."""
        anchor = next(parent for parent in target.parents if parent.exists())
        state = self._workspace.state
        state.mkdir(exist_ok=True)
        one_disk = anchor.stat().st_dev == state.stat().st_dev
        folder = (state / "staging" if one_disk else anchor / ".staging") / month
        shutil.rmtree(folder, ignore_errors=True)  # left by a killed run
        folder.mkdir(parents=True)
        try:
            yield folder
            for path in [*folder.rglob("*"), folder]:
                flush_to_disk(path)
                if path.is_file():
                    path.chmod(path.stat().st_mode & 0o444)
            target.parent.mkdir(parents=True, exist_ok=True)
            folder.rename(target)  # fails rather than replace a version that exists
            flush_to_disk(target.parent)
            flush_to_disk(target.parent.parent)
        finally:
            shutil.rmtree(folder, ignore_errors=True)


def hash_files(folder: Path) -> dict[str, str]:
    files = sorted(path for path in folder.rglob("*") if path.is_file())
    return {path.relative_to(folder).as_posix(): sha256_of(path) for path in files}


def checksum_text(hashes: dict[str, str]) -> str:
    return "".join(f"{hashes[name]}  {name}\n" for name in sorted(hashes) if name != CHECKSUMS)


def seal(folder: Path, manifest: dict[str, Any]) -> None:
    """Write the manifest with every file's hash, then the checksums, which cover the manifest."""
    hashes = hash_files(folder)
    text = to_json({"format_version": FORMAT_VERSION, **manifest, "files": hashes})
    (folder / MANIFEST).write_text(text, encoding="utf-8")
    hashes[MANIFEST] = sha256_of(folder / MANIFEST)
    (folder / CHECKSUMS).write_text(checksum_text(hashes), encoding="utf-8")


def changed_files(release: Release) -> list[str]:
    found, recorded = hash_files(release.path), release.manifest["files"]
    faults = [f"{name} is missing" for name in [*recorded, CHECKSUMS] if name not in found]
    for name in sorted(found.keys() - {MANIFEST, CHECKSUMS}):
        if name not in recorded:
            faults.append(f"{name} is not part of the release")
        elif found[name] != recorded[name]:
            faults.append(f"{name} has changed")
    if faults:
        return faults
    if (release.path / CHECKSUMS).read_bytes() != checksum_text(found).encode():
        return [f"{MANIFEST} or {CHECKSUMS} has changed"]
    return []
