"""Formats whose columns have types: Parquet, SAS, Stata and SPSS."""

import subprocess
import sys
import tempfile
from collections.abc import Collection, Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any

import pandas as pd

from sae_io.reading.raw import MOST_FILE_BYTES, RawTable, Source, plain_name
from schemas.problems import InputError

_SAS_MAGIC = bytes.fromhex("c2ea8160b31411cfbd92080009c7318c181f1011")
_CONVERSION_SECONDS = 900


def statistical_format(content: bytes) -> str | None:
    if content[12:32] == _SAS_MAGIC:
        return "sas7bdat"
    if content.startswith(b"HEADER RECORD*******LIB"):
        return "xport"
    if content.startswith((b"$FL2", b"$FL3")):
        return "sav"
    old_stata = len(content) > 4 and 104 <= content[0] <= 115 and content[1:3] in (b"\1\1", b"\2\1")
    return "dta" if old_stata or content.startswith(b"<stata_dta>") else None


@contextmanager
def parquet_errors(source: Source) -> Iterator[None]:
    import pyarrow as pa

    try:
        yield
    except InputError:
        raise
    except (pa.ArrowException, OSError, ValueError, OverflowError) as error:
        if getattr(error, "errno", None):
            raise  # the disk, not the file
        raise source.refuse(f"is a truncated or damaged Parquet file: {error!s:.200}") from None


def read_parquet(source: Source, content: Any, wanted: Collection[str] | None) -> RawTable:
    """`content` is bytes or a path. Only the `wanted` plain names are loaded, if they are given."""
    import pyarrow as pa
    import pyarrow.parquet as pq

    with parquet_errors(source):
        file = pq.ParquetFile(pa.BufferReader(content) if isinstance(content, bytes) else content)
        every, about = file.schema_arrow.names, file.metadata
        names = [name for name in every if wanted is None or plain_name(name) in wanted]
        source.require_within_limits(0, len(every))
        source.require_within_limits(about.num_rows, len(names))
        unpacked = sum(about.row_group(i).total_byte_size for i in range(about.num_row_groups))
        if unpacked * len(names) > MOST_FILE_BYTES * len(every):
            raise source.refuse(f"unpacks to more than {MOST_FILE_BYTES:,} bytes, the limit")
        table = file.read(columns=names)
        table.validate(full=True)
        cells = pd.DataFrame({i: _column(each) for i, each in enumerate(table.columns)})
    cells = cells.set_axis(table.column_names, axis=1).reindex(range(table.num_rows))
    return RawTable(cells.set_axis(cells.index + 1), {"format": "Parquet", "columns": every})


def _column(values: Any) -> pd.Series:
    import pyarrow as pa

    kind = values.type
    if getattr(kind, "extension_name", "") == "pandas.period":
        return values.to_pandas().astype("str")
    if pa.types.is_floating(kind) or pa.types.is_decimal(kind) or pa.types.is_boolean(kind):
        return values.cast(pa.float64(), safe=False).to_pandas()
    if pa.types.is_nested(kind):
        return pd.Series("(nested)", range(len(values)), dtype="str")
    # Integers go by way of text, since an id may have more digits than a float keeps.
    return values.cast(pa.large_string()).to_pandas()


def read_statistical(source: Source, content: bytes, kind: str) -> RawTable:
    """In a process of its own, since the C library can crash on a damaged file."""
    if (kind == "xport" and len(content) % 80) or (
        content.startswith(b"<stata_dta>") and not content.endswith(b"</stata_dta>")
    ):
        raise source.refuse(f"is a truncated {kind} file")
    with tempfile.TemporaryDirectory() as folder:
        copy = Path(folder, "table")
        copy.write_bytes(content)
        command = [sys.executable, "-P", str(Path(__file__).with_name("statistical_main.py"))]
        try:
            done = subprocess.run(
                [*command, kind, str(copy), source.options.encoding],
                capture_output=True,
                timeout=_CONVERSION_SECONDS,
            )
        except subprocess.TimeoutExpired:
            raise source.refuse(f"could not be read in {_CONVERSION_SECONDS} seconds") from None
    if done.returncode:
        reason = done.stderr.decode(errors="replace").strip().rpartition("\n")[2][:200]
        advice = "; if its text is the trouble, " + source.advice("encoding", '"windows-1252"')
        raise source.refuse(f"is a truncated or damaged {kind} file ({reason}){advice}")
    return RawTable(read_parquet(source, done.stdout, None).cells, {"format": kind})
