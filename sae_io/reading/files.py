"""From a file to its cells. The format is told by the content, whatever the file is called."""

import hashlib
from collections.abc import Collection
from concurrent.futures import ThreadPoolExecutor

from sae_io.reading.content import read_bytes, unpack
from sae_io.reading.delimited import read_delimited
from sae_io.reading.raw import RawTable, Source
from sae_io.reading.typed_formats import read_parquet, read_statistical, statistical_format
from sae_io.reading.workbooks import read_workbook

_PLAIN = ("csv", "tsv", "txt", "xlsx", "xlsm", "xls", "parquet", "sas7bdat", "xpt", "dta", "sav")
EXTENSIONS = frozenset(
    {"zip", "zsav", *(f"{plain}{packing}" for plain in _PLAIN for packing in ("", ".gz", ".zip"))}
)


def read_raw(source: Source, expected: Collection[str]) -> RawTable:
    """`expected` holds the plain names of the columns that may be needed."""
    try:
        packed = read_bytes(source)
        with ThreadPoolExecutor(1) as pool:
            digest = pool.submit(hashlib.sha256, packed)
            content, packing = unpack(source, packed)
            raw = _by_format(source, content, expected)
    except MemoryError:
        raise source.refuse("is too large for this machine's memory") from None
    about = {"sha256": digest.result().hexdigest()} | ({"packing": packing} if packing else {})
    return RawTable(raw.cells, about | {k: v for k, v in raw.reading.items() if k != "columns"})


def _by_format(source: Source, content: bytes, expected: Collection[str]) -> RawTable:
    if content.startswith(b"PAR1"):
        return read_parquet(source, content, None)
    if content.startswith((b"PK\x03\x04", b"\xd0\xcf\x11\xe0")):
        return read_workbook(source, content, expected)
    if kind := statistical_format(content):
        return read_statistical(source, content, kind)
    return read_delimited(source, content, expected)
