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
from sae_io.reading.containers.parquet import join_parts, parts_of
from sae_io.reading.raw import MOST_FILE_BYTES, Source

_MOST_EXPANSION = 250  # real tables pack to no less than about a fiftieth
_ALWAYS_UNPACKED = 100 * 10**6
_NOT_TABLES = ("_metadata.csv", ".pdf", ".doc", ".docx", ".odt", ".html", ".md")
_DAMAGE = (zipfile.BadZipFile, zlib.error, EOFError, OSError, RuntimeError, ValueError)
# Almost any bytes decode as Windows-1252. These show UTF-8 with a fault, or another script.
_NOT_WESTERN = re.compile(rb"[\xc2-\xc5][\x80-\x9f\xa1-\xbf]|\xe2\x80|[\x80-\xff]{4}")
# These put Windows-1252's punctuation inside words, where DOS and Mac code pages have letters.
_OTHER_CODE_PAGE = re.compile(
    rb"[A-Za-z][\x82\x83\x88\xa4]|\x82[a-z]|[a-z][\x8a\x8c\x8e]"
    rb"|[A-Za-z][\x84\x85\x87\x89\x8b\x93\x94\x95\xa1\xa2\xa3][a-z]"
)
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
    """Yield a file's size, and raise FileChangedError if it changes during the block."""

    def state() -> list[tuple[int, ...]]:
        found = [path.stat() for path in parts_of(source.path)]
        return [(each.st_size, each.st_ino, each.st_mtime_ns, each.st_ctime_ns) for each in found]

    if not source.path.exists() or not (before := state()):
        raise source.refuse("there is no such file")
    try:
        yield sum(size for size, *_ in before)
    finally:
        if (source.path.is_file() or source.path.is_dir()) and state() != before:
            raise FileChangedError(f"{source.file} changed while it was being read; try again")


def read_bytes(source: Source) -> bytes:
    with unchanging(source) as size:
        if size > MOST_FILE_BYTES:
            raise source.refuse(f"has {size:,} bytes, and the limit is {MOST_FILE_BYTES:,}")
        if source.path.is_dir():
            return join_parts(source)
        with source.path.open("rb") as file:
            return file.read() if source.path.is_file() else file.read(_ALWAYS_UNPACKED * 5)


def _require_modest(source: Source, unpacked: int, packed: int) -> None:
    limit = min(MOST_FILE_BYTES, max(_ALWAYS_UNPACKED, _MOST_EXPANSION * packed))
    if unpacked > limit:
        raise source.refuse(f"unpacks to more than {limit:,} bytes, the limit for its size")


def unpack(source: Source, content: bytes) -> dict[str, bytes]:
    """Give the bytes of each table in a file, by what it was packed in. A workbook stays whole."""
    if not content.startswith((b"\x1f\x8b", b"PK\x03\x04")):
        return {"": content}
    try:
        tables = _gunzip(source, content) if content[0] == 0x1F else _unzip(source, content)
        for packing, inner in tables.items():
            if packing and inner.startswith(b"PK\x03\x04") and not _is_workbook(source, inner):
                raise source.refuse("holds another archive; unpack it first")
    except _DAMAGE as error:
        if hasattr(error, "problems"):
            raise
        raise source.refuse(f"is a truncated, damaged or locked archive: {error}") from None
    return tables


def _gunzip(source: Source, content: bytes) -> dict[str, bytes]:
    packed, size = io.BytesIO(content), 0
    with gzip.GzipFile(fileobj=packed) as stream:
        while chunk := stream.read(1 << 22):  # counted first, so that a refusal costs no memory
            size += len(chunk)
            _require_modest(source, size, packed.tell())
    return {"gzip": gzip.decompress(content)}


def _is_workbook(source: Source, content: bytes) -> bool:
    with zipfile.ZipFile(io.BytesIO(content)) as archive:
        _require_modest(source, sum(each.file_size for each in archive.infolist()), len(content))
        return any(name.startswith("xl/") or name == "mimetype" for name in archive.namelist())


def _unzip(source: Source, content: bytes) -> dict[str, bytes]:
    if _is_workbook(source, content):
        return {"": content}
    with zipfile.ZipFile(io.BytesIO(content)) as archive:
        members = [each for each in archive.infolist() if _is_table(each)]
        if named := source.options.member:
            members = [
                each
                for each in archive.infolist()
                if named in (each.filename, PurePosixPath(each.filename).name)
            ]
        if not members:
            names = list_some(archive.namelist()) or "nothing"
            raise source.refuse(f"the zip has no {named or 'table'}; it has {names}")
        # Bounded, in case the declared size is false.
        return {
            f"zip ({each.filename})": archive.open(each).read(each.file_size + 1)
            for each in members
        }


def _is_table(member: zipfile.ZipInfo) -> bool:
    name = PurePosixPath(member.filename).name.lower()
    beside = name.endswith(_NOT_TABLES) or name.startswith((".", "readme"))
    return not member.is_dir() and not beside


def decode(source: Source, content: bytes) -> tuple[str, str]:
    """Decode a file's bytes, and give the text and its encoding.

    The encoding comes from its byte order mark or the setting, or is UTF-8 or else Windows-1252.
    """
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
        if encoding == candidates[0]:
            return text, encoding
        if odd_letter := _NOT_WESTERN.search(content) or _OTHER_CODE_PAGE.search(content):
            line = content.count(b"\n", 0, odd_letter.start()) + 1
        else:
            return text, encoding
    advice = "save it as UTF-8"
    if source.path.suffix != ".toml":
        advice += ", or " + source.advice("encoding", '"NAME"') + ", such as cp850 for DOS"
    cause = f"is not {' or '.join(candidates)} text, or is damaged; {advice}"
    raise source.refuse(cause, line)
