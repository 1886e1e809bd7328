"""A folder or an fsspec URL that the public reads."""

import errno
import hashlib
import os
import posixpath
import re
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from functools import cached_property
from pathlib import Path
from typing import Any

from sae_core import DataError
from sae_io.system.durable import flush_to_disk, sha256_of
from sae_io.workspace import Workspace
from schemas.settings.environment import expand_url, without_login, without_secrets

_S3 = ("s3://", "s3a://")


class DeliveryError(OSError):
    """A destination failed. The message holds no credential."""

    def __str__(self) -> str:
        return str(self.strerror)


class Destination:
    """Paths are relative to its root."""

    def __init__(self, workspace: Workspace, place: str) -> None:
        self._workspace = workspace
        self._place = place
        self.name = without_login(place).partition("?")[0]
        self.key = hashlib.sha256(place.encode()).hexdigest()[:16]

    @contextmanager
    def explaining_failures(self) -> Iterator[None]:
        """Turn any library's error into a DeliveryError, without its secrets or its traceback."""
        try:
            yield
        except Exception as error:
            cause = without_secrets(str(error) or type(error).__name__, self._place)
            lasting = isinstance(error, DataError | ImportError | ValueError)
            number = errno.EPERM if lasting else getattr(error, "errno", None)
            raise DeliveryError(number, f"could not deliver to {self.name}: {cause}") from None

    def check(self) -> None:
        """Refuse a place that cannot be used, without connecting to it."""
        import fsspec

        url = self._url
        if "://" not in self._place and re.match(r"[a-z][a-z0-9]+:", self._place):
            raise DataError(f"delivery.to, {self.name}: a URL needs ://, as in s3://bucket/folder")
        if outer := next(filter(self._lies_within, destinations(self._workspace)), None):
            raise DataError(f"delivery.to, {self.name}: it lies within {outer.name}")
        if "://" in url:
            try:
                fsspec.get_filesystem_class(url.partition("://")[0].rpartition("::")[2])
            except (ImportError, ValueError) as error:
                advice = 'S3 needs the extra: pip install ".[s3]"' if url.startswith(_S3) else error
                raise DataError(f"delivery.to, {self.name}: {advice}") from None
        elif overlap := self._private_folder_at(Path(url).resolve()):
            raise DataError(f"delivery.to, {self.name}: it overlaps {overlap}; name another folder")

    def read(self, name: str) -> bytes | None:
        with suppress(FileNotFoundError):
            return self._files.cat_file(self._path(name))
        return None

    def has(self, name: str, source: Path) -> bool:
        """Say whether the file is there with the same hash as `source`."""
        digest = hashlib.sha256()
        with suppress(FileNotFoundError), self._files.open(self._path(name), "rb") as file:
            while block := file.read(1 << 23):
                digest.update(block)
            return digest.hexdigest() == sha256_of(source)
        return False

    def put(self, name: str, source: Path) -> None:
        """Copy a file unless it is there. It takes its name only once its hash has been checked."""
        if self.has(name, source):
            return
        folder = posixpath.dirname(self._path(name))
        scratch = _scratch_name(name)
        if not self._url.startswith(_S3):  # there it would create a missing bucket
            self._files.makedirs(folder, exist_ok=True)
        try:
            self._files.put_file(str(source), self._path(scratch))
            self._require(scratch, source)
            self._flush(self._path(scratch))
            self._rename(self._path(scratch), self._path(name))
        except Exception:
            with suppress(Exception):
                self._files.rm_file(self._path(scratch))
            raise
        self._flush(folder)
        self._require(name, source)

    def remove(self, name: str) -> None:
        """Remove a file or a folder, with what a killed copy of it left."""
        for path in map(self._path, [name, _scratch_name(name)]):
            # Not `rm`, which would take brackets in a path for a pattern.
            for file in self._files.find(path):
                self._files.rm_file(file)
        self.remove_if_empty(name)

    def remove_if_empty(self, folder: str) -> None:
        if not self._url.startswith(_S3):  # which has no folders
            with suppress(OSError):
                self._files.rmdir(self._path(folder))

    def _rename(self, old: str, new: str) -> None:
        if self._url.startswith(_S3):
            self._files.cp_file(old, new)
            self._files.rm_file(old)
        else:
            self._files.mv(old, new)

    def _require(self, name: str, source: Path) -> None:
        if not self.has(name, source):
            raise OSError(f"{name} arrived with another hash")

    def _flush(self, path: str) -> None:
        if self._is_local:
            flush_to_disk(Path(path))

    def _private_folder_at(self, folder: Path) -> Path | None:
        space = self._workspace
        private = [space.inputs, space.releases, space.series, space.drafts, space.state]
        for each in (path.resolve() for path in private):
            if each.is_relative_to(folder) or folder.is_relative_to(each):
                return each
        return None

    def _lies_within(self, other: "Destination") -> bool:
        with suppress(DataError):  # which is that destination's own failure
            return other.key != self.key and self._address.startswith(other._address)
        return False

    @property
    def _address(self) -> str:
        return (Path(self._url).resolve().as_posix() if self._is_local else self._url).rstrip(
            "/"
        ) + "/"

    @property
    def _is_local(self) -> bool:
        return "://" not in self._url

    @cached_property
    def _url(self) -> str:
        url = re.sub(r"^(file|local)://", "", expand_url(self._place, "delivery.to"))
        return url if "://" in url else str(self._workspace.root / Path(url).expanduser())

    @cached_property
    def _opened(self) -> tuple[Any, str]:
        from fsspec.core import url_to_fs

        self.check()
        # Otherwise, with no credentials set, the S3 library asks the network for some.
        os.environ.setdefault("AWS_EC2_METADATA_DISABLED", "true")
        options = {"use_listings_cache": False} if self._url.startswith(_S3) else {}
        return url_to_fs(self._url, skip_instance_cache=True, **options)

    @property
    def _files(self) -> Any:
        return self._opened[0]

    def _path(self, name: str) -> str:
        return f"{self._opened[1].rstrip('/')}/{name}"


def _scratch_name(name: str) -> str:
    folder, file = posixpath.split(name)
    return posixpath.join(folder, f".part-{file}")


def destinations(workspace: Workspace) -> list[Destination]:
    return [Destination(workspace, place) for place in workspace.settings.delivery.to]
