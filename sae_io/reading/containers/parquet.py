"""Parquet files, and folders of them partitioned as Spark, Arrow and R write them."""

import io
import json
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any
from urllib.parse import unquote

import pandas as pd

from sae_io.reading.raw import MOST_FILE_BYTES, RawTable, Source, plain_name
from schemas.problems import InputError

_NO_VALUE = "__HIVE_DEFAULT_PARTITION__"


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


def read_parquet(source: Source, content: Any, wanted: Callable[[str], bool] | None) -> RawTable:
    """Read a Parquet file or folder as cells.

    `content` is bytes or a path. Only the `wanted` plain names are loaded, if they are given.
    """
    import pyarrow as pa
    import pyarrow.parquet as pq

    with parquet_errors(source):
        file = pq.ParquetFile(pa.BufferReader(content) if isinstance(content, bytes) else content)
        every, about = file.schema_arrow.names, file.metadata
        names = [name for name in every if wanted is None or wanted(plain_name(name))]
        source.require_within_limits(0, len(every))
        source.require_within_limits(about.num_rows, len(names))
        unpacked = sum(about.row_group(i).total_byte_size for i in range(about.num_row_groups))
        if unpacked * len(names) > MOST_FILE_BYTES * len(every):
            raise source.refuse(f"unpacks to more than {MOST_FILE_BYTES:,} bytes, the limit")
        table = file.read(columns=names)
        table.validate(full=True)
        cells = pd.DataFrame({i: _column(table[i], field) for i, field in enumerate(table.schema)})
    cells = cells.set_axis(table.column_names, axis=1).reindex(range(table.num_rows))
    return RawTable(cells.set_axis(cells.index + 1), {"format": "Parquet", "columns": every})


def _column(values: Any, field: Any) -> pd.Series:
    import pyarrow as pa

    kind = field.type
    if (periods := _periods(values, field)) is not None:
        return periods
    if pa.types.is_floating(kind) or pa.types.is_decimal(kind) or pa.types.is_boolean(kind):
        return values.cast(pa.float64(), safe=False).to_pandas()
    if pa.types.is_nested(kind):
        return pd.Series("(nested)", range(len(values)), dtype="str")
    # Integers go by way of text, since an id may have more digits than a float keeps.
    return values.cast(pa.large_string()).to_pandas()


def _periods(values: Any, field: Any) -> pd.Series | None:
    """Read pandas' periods, which Arrow knows only once pandas has written one."""
    if getattr(field.type, "extension_name", "") == "pandas.period":
        return values.to_pandas().astype("str")
    about = field.metadata or {}
    if about.get(b"ARROW:extension:name") != b"pandas.period":
        return None
    frequency = json.loads(about[b"ARROW:extension:metadata"])["freq"]
    counts = values.fill_null(pd.NaT.value).to_numpy()
    return pd.Series(pd.PeriodIndex.from_ordinals(counts, freq=frequency)).astype("str")


def parts_of(path: Path) -> list[Path]:
    """List the files that a table is in: the path itself, or a folder's Parquet parts."""
    if not path.is_dir():
        return [path]
    parts = [
        part
        for part in sorted(path.rglob("*"))
        if part.is_file()
        and not any(name.startswith((".", "_")) for name in part.relative_to(path).parts)
    ]
    return parts if any(part.suffix == ".parquet" for part in parts) else []


def join_parts(source: Source) -> bytes:
    """Make one Parquet file of a folder. Partitions stay text, so that ids keep their zeros."""
    import pyarrow as pa
    import pyarrow.parquet as pq

    tables = []
    for part in parts_of(source.path):
        inside = part.relative_to(source.path)
        piece = Source(part, f"{source.file}/{inside}")
        with parquet_errors(piece):
            table = pq.ParquetFile(part).read()
        for name, equals, text in (folder.partition("=") for folder in inside.parts[:-1]):
            if equals and name not in table.column_names:
                value = pa.scalar(None if text == _NO_VALUE else unquote(text), pa.string())
                table = table.append_column(name, pa.repeat(value, len(table)))
        tables.append(table)
        if set(table.column_names) != set(tables[0].column_names):
            raise piece.refuse("has other columns than the folder's first part")
    joined = io.BytesIO()
    with parquet_errors(source):
        pq.write_table(pa.concat_tables(tables, promote_options="permissive"), joined)
    return joined.getvalue()
