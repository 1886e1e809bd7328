"""The few file operations that a delivery needs, on each kind of destination."""

import mimetypes
import os
import posixpath
import stat
from abc import ABC, abstractmethod
from contextlib import suppress
from pathlib import Path
from typing import IO, Any
from urllib.parse import unquote, urlsplit

from sae_core import DataError
from sae_io.system.durable import flush_to_disk

S3 = ("s3", "s3a")
SFTP = ("sftp", "ssh")
_WITH_A_LOGIN = ("ftp", "smb")
_SECONDS_TO_ANSWER = 60


class Transport(ABC):
    """A connection to a destination. An operation that fails raises, and never gives "nothing"."""

    root: str

    @abstractmethod
    def open(self, path: str) -> IO[bytes]:
        """Open a file for reading, or raise FileNotFoundError."""

    @abstractmethod
    def list(self, folder: str) -> dict[str, bool]:
        """Say which of a folder's entries are folders, by path, or raise FileNotFoundError."""

    @abstractmethod
    def upload(self, source: Path, path: str) -> None:
        """Write a file, and any folder that it needs."""

    @abstractmethod
    def replace(self, old: str, new: str) -> None:
        """Rename a file, over any that has the new name."""

    @abstractmethod
    def remove_file(self, path: str) -> None: ...

    @abstractmethod
    def remove_folder(self, path: str) -> None:
        """Remove a folder if it is empty."""

    def is_labelled(self, path: str) -> bool:
        """Say whether a file has the headers that it should be served with, where it has any."""
        return True

    def close(self) -> None:  # noqa: B027
        """End the connection, if there is one."""


class FsspecTransport(Transport):
    """A folder, or any protocol that has no class of its own."""

    def __init__(self, url: str, **options: Any) -> None:
        from fsspec.core import url_to_fs

        self._is_local = "://" not in url
        parts = urlsplit(url)
        if parts.scheme in _WITH_A_LOGIN and parts.username:  # fsspec would leave them escaped
            options |= {
                "username": unquote(parts.username),
                "password": unquote(parts.password or ""),
            }
            url = parts._replace(netloc=parts.netloc.rpartition("@")[2]).geturl()
        self._files, self.root = url_to_fs(url, skip_instance_cache=True, **options)

    def open(self, path: str) -> IO[bytes]:
        return self._files.open(path, "rb")

    def list(self, folder: str) -> dict[str, bool]:
        # Not `find`, which takes a folder that cannot be listed for an empty one.
        entries = self._files.ls(folder, detail=True)
        is_folder = {e["name"]: e["type"] == "directory" and not e.get("islink") for e in entries}
        return {name: kind for name, kind in is_folder.items() if name.rstrip("/") != folder}

    def upload(self, source: Path, path: str) -> None:
        self._files.makedirs(posixpath.dirname(path), exist_ok=True)
        self._files.put_file(str(source), path)
        self._flush(path)

    def replace(self, old: str, new: str) -> None:
        self._files.mv(old, new)
        self._flush(posixpath.dirname(new))

    def remove_file(self, path: str) -> None:
        self._files.rm_file(path)

    def remove_folder(self, path: str) -> None:
        with suppress(OSError):
            self._files.rmdir(path)

    def _flush(self, path: str) -> None:
        if self._is_local:
            flush_to_disk(Path(path))


class S3Transport(FsspecTransport):
    """A bucket, which has no folders, and from which a CDN takes each file's headers."""

    def __init__(self, url: str) -> None:
        # Otherwise, with no credentials set, the S3 library asks the network for some.
        os.environ.setdefault("AWS_EC2_METADATA_DISABLED", "true")
        super().__init__(url, use_listings_cache=False)

    def upload(self, source: Path, path: str) -> None:
        self._files.put_file(str(source), path, **_headers(path))

    def replace(self, old: str, new: str) -> None:
        self._files.cp_file(old, new)  # which keeps the headers
        self._files.rm_file(old)

    def remove_folder(self, path: str) -> None:
        pass

    def is_labelled(self, path: str) -> bool:
        bucket, key, _ = self._files.split_path(path)
        found = self._files.call_s3("head_object", Bucket=bucket, Key=key)
        return all(found.get(name) == value for name, value in _headers(path).items())


def _headers(path: str) -> dict[str, str]:
    """Give a file's HTTP headers. Any file can be withdrawn, so a cache must ask each time."""
    kind = mimetypes.MimeTypes().guess_type(path)[0] or "application/octet-stream"
    if path.endswith(".xlsx"):
        kind = "application/vnd.openxmlformats-officedocument.spreadsheetml.sheet"
    charset = "; charset=utf-8" if kind.startswith("text/") else ""
    return {"ContentType": kind + charset, "CacheControl": "no-cache"}


class SftpTransport(Transport):
    """An SFTP server whose key is known. fsspec's own client would accept any key."""

    def __init__(self, url: str, known_hosts: Path | None) -> None:
        import paramiko

        parts = urlsplit(url)
        self.root = unquote(parts.path) or "."
        self._ssh = paramiko.SSHClient()
        for file in (Path("/etc/ssh/ssh_known_hosts"), Path("~/.ssh/known_hosts").expanduser()):
            with suppress(OSError):
                self._ssh.load_system_host_keys(str(file))
        if known_hosts:
            self._ssh.load_system_host_keys(str(known_hosts))
        try:
            self._ssh.connect(
                parts.hostname or "",
                parts.port or 22,
                username=parts.username and unquote(parts.username),
                password=parts.password and unquote(parts.password),
                timeout=_SECONDS_TO_ANSWER,
            )
            self._sftp = self._ssh.open_sftp()
        except Exception as error:
            self._ssh.close()
            if isinstance(error, paramiko.BadHostKeyException) or "known_hosts" in str(error):
                raise DataError(
                    "the server's host key is not known, or has changed. Check it with whoever "
                    "runs the server, then add it to ~/.ssh/known_hosts or delivery.known_hosts"
                ) from None
            if isinstance(error, paramiko.AuthenticationException):
                raise DataError("the server refused the login") from None
            raise
        self._sftp.get_channel().settimeout(_SECONDS_TO_ANSWER)

    def open(self, path: str) -> IO[bytes]:
        file = self._sftp.open(path, "rb")
        file.prefetch()
        return file

    def list(self, folder: str) -> dict[str, bool]:
        entries = self._sftp.listdir_attr(folder)
        return {f"{folder}/{each.filename}": stat.S_ISDIR(each.st_mode or 0) for each in entries}

    def upload(self, source: Path, path: str) -> None:
        self._make_folder(posixpath.dirname(path))
        self._sftp.put(str(source), path)

    def replace(self, old: str, new: str) -> None:
        self._sftp.posix_rename(old, new)

    def remove_file(self, path: str) -> None:
        self._sftp.remove(path)

    def remove_folder(self, path: str) -> None:
        with suppress(OSError):
            self._sftp.rmdir(path)

    def close(self) -> None:
        self._ssh.close()

    def _make_folder(self, path: str) -> None:
        try:
            self._sftp.stat(path)
        except FileNotFoundError:
            self._make_folder(posixpath.dirname(path))
            self._sftp.mkdir(path)
