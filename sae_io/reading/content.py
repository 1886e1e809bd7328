"""A file's bytes: read in one piece, unpacked within limits, and decoded."""

import codecs
import gzip
import io
import re
import zipfile
import zlib
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import PurePosixPath

from sae_core.errors import list_some
from sae_io.reading.raw import MOST_FILE_BYTES, Source

_MOST_EXPANSION = 250  # real tables pack to no less than about a fiftieth
_ALWAYS_UNPACKED = 100 * 10**6
_DAMAGE = (zipfile.BadZipFile, zlib.error, EOFError, OSError, RuntimeError, ValueError)
# Almost any bytes decode as Windows-1252. These show UTF-8 with a fault, or another script.
_NOT_WESTERN = re.compile(rb"[\xc2-\xc5][\x80-\x9f\xa1-\xbf]|\xe2\x80|[\x80-\xff]{4}")
_MARKS = {
    codecs.BOM_UTF32_LE: "utf-32",
    codecs.BOM_UTF32_BE: "utf-32",
    codecs.BOM_UTF8: "utf-8-sig",
    codecs.BOM_UTF16_LE: "utf-16",
    codecs.BOM_UTF16_BE: "utf-16",
}


class FileChangedError(OSError):
    """Someone is still writing the file. This is transient, so a flow tries again."""


@contextmanager
def unchanging(source: Source) -> Iterator[int]:
    """Yields the file's size, and raises if the file is not the same afterwards."""

    def state() -> tuple[int, ...]:
        found = source.path.stat()
        return found.st_size, found.st_ino, found.st_mtime_ns, found.st_ctime_ns

    if not source.path.exists() or source.path.is_dir():
        raise source.refuse("there is no such file")
    before = state()
    try:
        yield before[0]
    finally:
        if source.path.is_file() and state() != before:
            raise FileChangedError(f"{source.file} changed while it was being read; try again")


def read_bytes(source: Source) -> bytes:
    with unchanging(source) as size:
        if size > MOST_FILE_BYTES:
            raise source.refuse(f"has {size:,} bytes, and the limit is {MOST_FILE_BYTES:,}")
        with source.path.open("rb") as file:
            return file.read() if source.path.is_file() else file.read(_ALWAYS_UNPACKED * 5)


def _require_modest(source: Source, unpacked: int, packed: int) -> None:
    limit = min(MOST_FILE_BYTES, max(_ALWAYS_UNPACKED, _MOST_EXPANSION * packed))
    if unpacked > limit:
        raise source.refuse(f"unpacks to more than {limit:,} bytes, the limit for its size")


def unpack(source: Source, content: bytes) -> tuple[bytes, str | None]:
    """The table's own bytes and what they were packed in. A workbook stays as it is."""
    if not content.startswith((b"\x1f\x8b", b"PK\x03\x04")):
        return content, None
    try:
        result = _gunzip(source, content) if content[0] == 0x1F else _unzip(source, content)
        if result[1] and result[0].startswith(b"PK\x03\x04") and _unzip(source, result[0], 2)[1]:
            raise source.refuse("holds another archive; unpack it first")
    except _DAMAGE as error:
        if hasattr(error, "problems"):
            raise
        raise source.refuse(f"is a truncated, damaged or locked archive: {error}") from None
    return result


def _gunzip(source: Source, content: bytes) -> tuple[bytes, str]:
    packed, size = io.BytesIO(content), 0
    with gzip.GzipFile(fileobj=packed) as stream:
        while chunk := stream.read(1 << 22):  # counted first, so that a refusal costs no memory
            size += len(chunk)
            _require_modest(source, size, packed.tell())
    return gzip.decompress(content), "gzip"


def _unzip(source: Source, content: bytes, depth: int = 1) -> tuple[bytes, str | None]:
    with zipfile.ZipFile(io.BytesIO(content)) as archive:
        _require_modest(source, sum(each.file_size for each in archive.infolist()), len(content))
        if any(name.startswith("xl/") for name in archive.namelist()):
            return content, None
        if "mimetype" in archive.namelist():
            raise source.refuse("is an OpenDocument file; save it as .xlsx or .csv")
        members = [each for each in archive.infolist() if _is_table(each)]
        if len(members) != 1:
            names = list_some(each.filename for each in members) or "none"
            raise source.refuse(f"a zip must hold one table; this one has {names}")
        with archive.open(members[0]) as stream:  # bounded, in case the declared size is false
            inner = stream.read(members[0].file_size + 1) if depth == 1 else b""
        return inner, f"zip ({members[0].filename})"


def _is_table(member: zipfile.ZipInfo) -> bool:
    name = PurePosixPath(member.filename).name.lower()
    beside = name.endswith(("_metadata.csv", ".pdf")) or name.startswith((".", "readme"))
    return not member.is_dir() and not beside


def decode(source: Source, content: bytes) -> tuple[str, str]:
    """The text and its encoding: by its mark, by the setting, or UTF-8 and then Windows-1252."""
    marked = next((name for mark, name in _MARKS.items() if content.startswith(mark)), None)
    head = content[:2000]
    even, odd = head[0::2].count(0), head[1::2].count(0)
    if marked or source.options.encoding:
        candidates = [marked or source.options.encoding]
    elif max(even, odd) > len(head) / 4 > 10 * min(even, odd):
        candidates = ["utf-16-be" if even > odd else "utf-16-le"]
    else:
        candidates = ["utf-8", "windows-1252"]
    line = None
    for encoding in candidates:
        try:
            text = content.decode(encoding)
        except UnicodeError as error:
            line = content.count(b"\n", 0, getattr(error, "start", 0)) + 1
            continue
        if "\x00" in text:
            raise source.refuse("is not a table in any known format, or is damaged")
        if encoding == candidates[0] or not _NOT_WESTERN.search(content):
            return text, encoding
    advice = "save it as UTF-8"
    if source.path.suffix != ".toml":
        advice += ", or " + source.advice("encoding", '"NAME"')
    cause = f"is not {' or '.join(candidates)} text, or is damaged; {advice}"
    raise source.refuse(cause, line)
