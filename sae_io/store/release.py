"""One stored release or draft, and its hashes. docs/releases.md gives the format."""

import hashlib
import json
import re
from collections.abc import Sequence
from dataclasses import dataclass, field
from functools import cached_property
from pathlib import Path
from typing import Any

import pandas as pd

from sae_io.system.durable import sha256_of, to_json

FORMAT_VERSION = 4
MANIFEST = "manifest.json"
CHECKSUMS = "SHA256SUMS"
_TEXT_COLUMNS = [
    "month", "area_id", "area_name", "province", "indicator", "quality", "note", "geography",
    "measure", "direction", "old_id", "new_id",
]  # fmt: skip

# What file managers and spreadsheets leave in a folder that someone looked at.
_LITTER = re.compile(
    r"(?i)(^|/)(\.DS_Store|Thumbs\.db|desktop\.ini|\.directory|(\._|~\$|\.~lock\.)[^/]*)$"
)


class StoreError(Exception):
    """Something in the store is damaged or missing."""


class NewerFormatError(StoreError):
    def __init__(self, path: Path, found: int) -> None:
        super().__init__(
            f"{path} has a newer format ({found}) than this sae-pipeline reads ({FORMAT_VERSION}); "
            "it is not damaged, so upgrade sae-pipeline to open it"
        )


@dataclass(frozen=True)
class Release:
    """A stored version or draft. With `sealed_as`, its manifest must have that hash."""

    path: Path
    sealed_as: str = field(default="", compare=False)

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
            raise NewerFormatError(self.path, manifest["format_version"])
        if self.sealed_as and sha256_of(self.path / MANIFEST) != self.sealed_as:
            raise self.damaged(MANIFEST, "it is not the version that the ledger recorded")
        return manifest

    def damaged(self, name: str, cause: str) -> StoreError:
        return StoreError(f"{self.path / name} is damaged ({cause}); restore it from a backup")

    def intact(self, name: str) -> Path:
        """Give a stored file's path, once it is found to have the hash it was published with."""
        path = self.path / name
        if not path.exists() or sha256_of(path) != self.manifest["files"].get(name):
            raise self.damaged(name, "it does not match its hash")
        return path

    def read(self, name: str, columns: Sequence[str] = ()) -> pd.DataFrame:
        """Read a stored table, or some of its columns, with every digit that was written."""
        import pyarrow as pa
        from pyarrow import csv

        table = csv.read_csv(
            self.intact(name),
            parse_options=csv.ParseOptions(newlines_in_values=True),
            convert_options=csv.ConvertOptions(
                column_types=dict.fromkeys(_TEXT_COLUMNS, pa.string()),
                null_values=[""],
                include_columns=list(columns),
            ),
        )
        empty = [each.name for each in table.schema if each.type == pa.null()]
        return table.to_pandas().astype(dict.fromkeys(empty, float))

    def json(self, name: str) -> dict[str, Any] | None:
        """Read a JSON file that a release may have."""
        return (
            json.loads(self.intact(name).read_bytes()) if name in self.manifest["files"] else None
        )

    @cached_property
    def estimates(self) -> pd.DataFrame:
        return self.read("estimates.csv")

    @property
    def has_measures(self) -> bool:
        return "measures.csv" in self.manifest["files"]

    @property
    def rests_on(self) -> dict[str, str]:
        """The months that its public changes and means quote, each with the key of its figures.

        The key is empty where the month was not published, and the fit's own figure stood in.
        """
        return self.manifest.get("rests_on", {})


def hash_files(folder: Path) -> dict[str, str]:
    files = sorted(path for path in folder.rglob("*") if path.is_file())
    return {path.relative_to(folder).as_posix(): sha256_of(path) for path in files}


def checksum_text(hashes: dict[str, str]) -> str:
    return "".join(f"{hashes[name]}  {name}\n" for name in sorted(hashes) if name != CHECKSUMS)


def seal(folder: Path, manifest: dict[str, Any]) -> None:
    """Write the manifest with every file's hash, then the checksums, which cover the manifest."""
    hashes = hash_files(folder)
    text = to_json({"format_version": FORMAT_VERSION, **manifest, "files": hashes})
    (folder / MANIFEST).write_text(text, encoding="utf-8", newline="")
    hashes[MANIFEST] = sha256_of(folder / MANIFEST)
    (folder / CHECKSUMS).write_text(checksum_text(hashes), encoding="utf-8", newline="")


def changed_files(release: Release) -> list[str]:
    """List the files that are missing, added or changed. Desktop litter does not count."""
    recorded = release.manifest["files"]
    found = {
        name: hashed
        for name, hashed in hash_files(release.path).items()
        if not _LITTER.search(name)
    }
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


def litter_in(release: Release) -> list[str]:
    """List the files that a file manager or a spreadsheet left in a release."""
    names = (path.relative_to(release.path).as_posix() for path in release.path.rglob("*"))
    return sorted(filter(_LITTER.search, names))


def is_whole(release: Release) -> bool:
    """Say whether a release or a draft is there, with every file as it was sealed."""
    try:
        return not changed_files(release)
    except StoreError:
        return False


def version_folder(month: str, version: int) -> str:
    """Name a version's folder, in the store and at a destination."""
    return f"{month}/v{version}"


def version_folders(month_folder: Path) -> list[Release]:
    """List the versions of a month that are on disk, oldest first."""
    folders = (path for path in month_folder.glob("v*/") if re.fullmatch(r"v[0-9]+", path.name))
    return sorted(map(Release, folders), key=lambda release: release.version)


def figures_hash(estimates: pd.DataFrame) -> str:
    """Hash a month's figures to six digits, so that they are known again under other settings."""
    rows = zip(
        estimates["indicator"],
        estimates["area_id"],
        estimates["estimate"],
        estimates["mse"],
        strict=True,
    )
    lines = sorted(f"{name} {area} {value:.6g} {mse:.6g}" for name, area, value, mse in rows)
    return hashlib.sha256("\n".join(lines).encode()).hexdigest()
