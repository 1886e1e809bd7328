"""From a file to its cells. The format is told by the content, whatever the file is called."""

import hashlib
from concurrent.futures import ThreadPoolExecutor
from contextlib import suppress
from dataclasses import replace

from sae_io.reading.containers.content import read_bytes, unpack
from sae_io.reading.containers.delimited import read_delimited
from sae_io.reading.containers.parquet import read_parquet
from sae_io.reading.containers.statistical import read_statistical, statistical_format
from sae_io.reading.containers.workbooks import read_workbook
from sae_io.reading.raw import RawTable, Source, Wanted
from schemas.problems import InputError

_PLAIN = "csv tsv txt xlsx xlsm xls ods parquet sas7bdat xpt dta sav"
EXTENSIONS = frozenset(
    {
        "zip",
        "zsav",
        *(plain + packing for plain in _PLAIN.split() for packing in ("", ".gz", ".zip")),
    }
)


def read_raw(source: Source, wanted: Wanted) -> RawTable:
    """Read a file's cells, and note how."""
    try:
        packed = read_bytes(source)
        with ThreadPoolExecutor(1) as pool:
            digest = pool.submit(hashlib.sha256, packed)
            tables = unpack(source, packed)
            packing = _choose_member(source, tables, wanted)
            raw = _by_format(source, tables[packing], wanted)
    except MemoryError:
        raise source.refuse("is too large for this machine's memory") from None
    about = {"sha256": digest.result().hexdigest()} | ({"packing": packing} if packing else {})
    return replace(raw, reading=about | {k: v for k, v in raw.reading.items() if k != "columns"})


def _choose_member(source: Source, tables: dict[str, bytes], wanted: Wanted) -> str:
    if len(tables) == 1:
        return next(iter(tables))
    names = {packing.removeprefix("zip (")[:-1]: packing for packing in tables}
    headers: dict = {name: [] for name in names}
    for name, packing in names.items():
        try:
            headers[name] = list(_by_format(source, tables[packing], wanted).cells)
        except InputError:
            with suppress(InputError):  # a damaged table must not lose to a whole one unseen
                first_line = tables[packing].partition(b"\n")[0]
                headers[name] = list(_by_format(source, first_line, wanted).cells)
    return names[source.choose("members", "member", headers, wanted)]


def _by_format(source: Source, content: bytes, wanted: Wanted) -> RawTable:
    if content.startswith(b"PAR1"):
        return read_parquet(source, content, None)
    if content.startswith((b"PK\x03\x04", b"\xd0\xcf\x11\xe0")):
        return read_workbook(source, content, wanted)
    if kind := statistical_format(content):
        return read_statistical(source, content, kind)
    return read_delimited(source, content, wanted.names)
