"""A folder, a bucket or a server that the public reads."""

import errno
import hashlib
import importlib.util
import posixpath
import re
from collections.abc import Callable, Collection, Iterator
from contextlib import contextmanager, suppress
from functools import cached_property
from pathlib import Path

from sae_core import DataError
from sae_io.delivery.transports import (
    S3,
    SFTP,
    FsspecTransport,
    S3Transport,
    SftpTransport,
    Transport,
)
from sae_io.store.receipts import Receipt, read_receipts
from sae_io.store.release import StoreError
from sae_io.system.durable import sha256_of
from sae_io.workspace import Workspace
from schemas.settings.environment import expand_url, without_login, without_secrets

_EXTRAS = dict.fromkeys(S3, ("s3", "s3fs")) | dict.fromkeys(SFTP, ("sftp", "paramiko"))


class DeliveryError(OSError):
    """A destination failed. The message holds no credential."""

    def __str__(self) -> str:
        return str(self.strerror)


class Destination:
    """One place in `delivery.to`, or one that used to be. Paths are relative to its root."""

    def __init__(self, workspace: Workspace, place: str, key: str = "") -> None:
        self._workspace = workspace
        self.place = place  # empty for a former one that format 3 recorded only by its key
        self.key = key or hashlib.sha256(place.encode()).hexdigest()[:16]
        self.name = without_login(place).partition("?")[0] or self.key
        self.is_former = place not in workspace.settings.delivery.to

    @property
    def receipt(self) -> Receipt:
        return read_receipts(self._workspace).get(self.key, Receipt())

    @contextmanager
    def connected(self) -> Iterator[None]:
        """Use the destination. Any library's error becomes a DeliveryError, without its secrets."""
        try:
            yield
        except Exception as error:
            cause = without_secrets(str(error) or type(error).__name__, self.place)
            lasting = isinstance(error, DataError | StoreError | ImportError | ValueError)
            number = errno.EPERM if lasting else getattr(error, "errno", None)
            raise DeliveryError(number, f"could not deliver to {self.name}: {cause}") from None
        finally:
            if transport := vars(self).pop("_transport", None):
                transport.close()

    def check(self) -> None:
        """Refuse a place that cannot be used, without connecting to it."""
        import fsspec

        named = f"delivery.to, {self.name}"
        if "://" not in self.place and re.match(r"[a-z][a-z0-9]+:", self.place):
            raise DataError(f"{named}: a URL needs ://, as in s3://bucket/folder")
        if outer := next(filter(self._lies_within, destinations(self._workspace)), None):
            raise DataError(f"{named}: it lies within {outer.name}")
        if self._protocol in _EXTRAS:
            extra, module = _EXTRAS[self._protocol]
            if not importlib.util.find_spec(module):
                raise DataError(f'{named}: it needs the extra: pip install ".[{extra}]"')
        elif self._protocol:
            try:
                fsspec.get_filesystem_class(self._protocol.rpartition("::")[2])
            except (ImportError, ValueError) as error:
                raise DataError(f"{named}: {error}") from None
        elif overlap := self._private_folder_at(Path(self._url).resolve()):
            raise DataError(f"{named}: it overlaps {overlap}; name another folder")

    def warnings(self) -> Iterator[str]:
        """Warn of a protocol that deliveries are not tested on."""
        with suppress(DataError):  # which `check` reports
            if self._protocol and self._protocol not in _EXTRAS:
                yield (
                    f"delivery.to, {self.name}: {self._protocol} is untested, so a delivery or a "
                    "withdrawal may fail there. Folders, S3 and SFTP are tested"
                )

    def contains(self, path: Path) -> bool:
        """Say whether a path on this machine lies within the destination."""
        with suppress(DataError):
            is_folder = bool(self.place) and not self._protocol
            return is_folder and path.resolve().is_relative_to(Path(self._url).resolve())
        return False

    def is_same_place(self, other: "Destination") -> bool:
        with suppress(DataError):
            return bool(self.place) and self._address == other._address
        return False

    def read(self, name: str) -> bytes | None:
        """Give a file's content, or None if there is no such file."""
        with suppress(FileNotFoundError), self._transport.open(self._path(name)) as file:
            return file.read()
        return None

    def has(self, name: str, source: Path) -> bool:
        """Say whether the file is there with the same hash as `source`."""
        digest = hashlib.sha256()
        with suppress(FileNotFoundError), self._transport.open(self._path(name)) as file:
            while block := file.read(1 << 23):
                digest.update(block)
            return digest.hexdigest() == sha256_of(source)
        return False

    def put(self, name: str, source: Path) -> None:
        """Copy a file unless it is there. It takes its name only once its hash has been checked."""
        if self.has(name, source) and self._transport.is_labelled(self._path(name)):
            return
        scratch = _scratch_name(name)
        try:
            self._transport.upload(source, self._path(scratch))
            self._require(scratch, source)
            self._transport.replace(self._path(scratch), self._path(name))
        except Exception:
            with suppress(Exception):
                self._transport.remove_file(self._path(scratch))
            raise
        self._require(name, source)

    def require_listing(self) -> None:
        """Fail if the place cannot be listed, since nothing put there could be taken down."""
        self._list(self._path("").rstrip("/") or "/")

    def remove_files(self, folder: str, names: Collection[str]) -> None:
        """Remove these files of a folder, and any half copy of them, and check they are gone."""
        inside = self._path(folder).rstrip("/")
        paths = {f"{inside}/{each}" for name in names for each in (name, _scratch_name(name))}
        self._remove_all(lambda: [path for path in self._list(inside) if path in paths])

    def remove_folder(self, folder: str) -> None:
        """Remove a folder with all that is in it, and check that it is gone."""
        self._remove_all(lambda: self._files_under(self._path(folder)))
        for each in (folder, posixpath.dirname(folder)):
            self._transport.remove_folder(self._path(each))

    def _remove_all(self, find: Callable[[], list[str]]) -> None:
        paths = find()
        failures = []
        for path in paths:
            try:
                self._transport.remove_file(path)
            except OSError as error:  # one file that is stuck must not keep the others up
                failures.append(error)
        if paths and (left := find()):
            raise (
                failures[0] if failures else OSError(f"{left[0]} is still there after its removal")
            )

    def _list(self, folder: str) -> dict[str, bool]:
        with suppress(FileNotFoundError):
            return self._transport.list(folder)
        return {}

    def _files_under(self, folder: str) -> list[str]:
        entries = self._list(folder).items()
        return [
            f
            for path, is_folder in entries
            for f in (self._files_under(path) if is_folder else [path])
        ]

    def _require(self, name: str, source: Path) -> None:
        if not self.has(name, source):
            raise OSError(f"{name} arrived with another hash")

    def _private_folder_at(self, folder: Path) -> Path | None:
        space = self._workspace
        private = [space.inputs, space.releases, space.series, space.drafts, space.state]
        private.append(space.revisions)
        for each in (path.resolve() for path in private):
            if each.is_relative_to(folder) or folder.is_relative_to(each):
                return each
        return None

    def _lies_within(self, other: "Destination") -> bool:
        with suppress(DataError):  # which is that destination's own failure
            is_another = other.key != self.key and not self.is_former
            return is_another and self._address.startswith(other._address)
        return False

    @property
    def _address(self) -> str:
        address = (
            without_login(self._url) if self._protocol else Path(self._url).resolve().as_posix()
        )
        return address.rstrip("/") + "/"

    @property
    def _protocol(self) -> str:
        return self._url.partition("://")[0] if "://" in self._url else ""

    @cached_property
    def _url(self) -> str:
        url = re.sub(r"^(file|local)://", "", expand_url(self.place, "delivery.to"))
        return url if "://" in url else str(self._workspace.root / Path(url).expanduser())

    @cached_property
    def _transport(self) -> Transport:
        self.check()
        if self._protocol in SFTP:
            known = self._workspace.settings.delivery.known_hosts
            file = self._workspace.root / Path(known).expanduser() if known else None
            return SftpTransport(self._url, file)
        return S3Transport(self._url) if self._protocol in S3 else FsspecTransport(self._url)

    def _path(self, name: str) -> str:
        return f"{self._transport.root.rstrip('/')}/{name}"


def _scratch_name(name: str) -> str:
    folder, file = posixpath.split(name)
    return posixpath.join(folder, f".part-{file}")


def destinations(workspace: Workspace) -> list[Destination]:
    """List the destinations that the settings name."""
    return [Destination(workspace, place) for place in workspace.settings.delivery.to]


def former_destinations(workspace: Workspace) -> list[Destination]:
    """List the destinations that were ever written to, and have left the settings."""
    listed = destinations(workspace)
    known = (
        Destination(workspace, receipt.place, key)
        for key, receipt in read_receipts(workspace).items()
        if (receipt.versions or receipt.sent) and key not in {each.key for each in listed}
    )
    return [each for each in known if not any(map(each.is_same_place, listed))]


def require_private(workspace: Workspace, folder: Path) -> None:
    """Refuse to write unpublished figures into the store, the series or any destination."""
    public = {"the release store": workspace.releases, "the series": workspace.series}
    inside = [name for name in public if folder.resolve().is_relative_to(public[name].resolve())]
    places = [*destinations(workspace), *former_destinations(workspace)]
    inside += [f"the destination {each.name}" for each in places if each.contains(folder)]
    if inside:
        raise DataError(f"{folder} is inside {inside[0]}; choose another folder")
