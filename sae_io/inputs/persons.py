"""Reading person records. Replicate weights come a few columns at a time from Parquet."""

import re
from collections.abc import Collection, Iterator
from contextlib import contextmanager
from dataclasses import replace
from pathlib import Path

import numpy as np
import pandas as pd

from sae_core.arrays import Array
from sae_io.reading.cells.slips import is_a_date, may_hold_months
from sae_io.reading.containers.content import unchanging
from sae_io.reading.containers.files import read_raw
from sae_io.reading.containers.parquet import parquet_errors, read_parquet
from sae_io.reading.layouts.unused_options import check_options
from sae_io.reading.raw import Source, plain_name
from sae_io.reading.tables import type_table, wanted_by
from schemas.problems import InputError
from schemas.tables.table import Layout, Table

_NUMBERS_AT_A_TIME = 16_000_000


class PersonFile:
    def __init__(self, source: Source, layout: Layout, months: Collection[str] | None) -> None:
        self.source = source
        self._months = months
        self._month = {key: kind for key, kind in layout.kinds.items() if kind == "month"}
        self._streams = _is_parquet(source.path)
        wanted = wanted_by(source, layout)
        if self._streams:
            names = {*wanted.names, *(_date_columns(source) if source.implied_month else ())}
            self._raw = read_parquet(
                source, source.path, lambda name: name in names or may_hold_months(name)
            )
        else:
            self._raw = read_raw(source, wanted)
        self._columns = self._raw.reading.pop("columns", None) or list(self._raw.cells.columns)
        notes = check_options(source, self._raw, layout)
        table = type_table(source, self._raw, layout, months)
        self.table = replace(table, notes=(*notes, *table.notes))

    def whole_sample(self, layout: Layout) -> pd.DataFrame:
        """Read the layout's columns for the persons whom `select` and `exclude` leave out too.

        A choice of months is kept, since each month is a sample of its own.
        """
        options = self.source.options
        month = plain_name(options.columns.get("month", "month"))
        by_month = {
            key: {
                name: values
                for name, values in getattr(options, key).items()
                if plain_name(name) == month or may_hold_months(plain_name(name))
            }
            for key in ("select", "exclude")
        }
        source = replace(self.source, options=options.model_copy(update=by_month))
        return type_table(source, self._raw, layout, self._months).rows

    def replicate_names(self, prefix: str, main_weight: str) -> list[str]:
        """List the columns named by the prefix and a number from 1 up, in that order."""
        pattern = re.compile(re.escape(plain_name(prefix)) + "_?([0-9]+)")
        numbered = sorted(
            (int(match[1]), name)
            for name in self._columns
            if (match := pattern.fullmatch(plain_name(name)))
            and plain_name(name) != plain_name(main_weight)
        )
        numbered = [(number, name) for number, name in numbered if number]  # 0 is the full sample
        for position, (number, _) in enumerate(numbered, start=1):
            if number != position:
                cause = "is missing or repeated among the replicate weights"
                raise self.source.refuse(cause, column=f"{prefix}{min(number, position)}")
        if len(numbered) < 2:
            raise self.source.refuse(f"has no replicate weights {prefix}1, {prefix}2, ...")
        return [name for _, name in numbered]

    def replicates(self, names: list[str], lines: pd.Index, negative: bool) -> Iterator[Array]:
        """Yield each replicate weight for the persons on `lines`, in that order."""
        for name, values in (
            self._stream(names, lines) if self._streams else self._typed(names, lines)
        ):
            # One pass finds all three faults, since a NaN fails every comparison.
            if not (
                values.min() >= (-np.finfo(float).max if negative else 0) and values.max() < np.inf
            ):
                rows = Table(self.source.file, pd.DataFrame({name: values}, lines), private=True)
                bad, below = ~np.isfinite(rows.rows[name]), (rows.rows[name] < 0) & (not negative)
                raise InputError(
                    [
                        *rows.problems_at(bad, name, "has no finite value"),
                        *rows.problems_at(
                            below, name, "is negative; negative_replicates allows it"
                        ),
                    ]
                )
            yield values

    def _typed(self, names: list[str], lines: pd.Index) -> Iterator[tuple[str, Array]]:
        layout = Layout(dict.fromkeys(names, "number"), self._month)
        table = type_table(self.source, self._raw, layout, self._months)
        if table.problems:
            raise InputError(table.problems)
        return ((name, table.rows[name].reindex(lines).to_numpy()) for name in names)

    def _stream(self, names: list[str], lines: pd.Index) -> Iterator[tuple[str, Array]]:
        import pyarrow as pa
        import pyarrow.parquet as pq

        with parquet_errors(self.source):
            file = pq.ParquetFile(self.source.path)
            count, positions = file.metadata.num_rows, lines.to_numpy() - 1
            every_row = np.array_equal(positions, np.arange(count))
            step = max(2, _NUMBERS_AT_A_TIME // count)
            for start in range(0, len(names), step):
                block = file.read(columns=names[start : start + step])
                for name, column in zip(block.column_names, block.columns, strict=True):
                    values = column.cast(pa.float64(), safe=False).to_numpy()
                    yield name, values if every_row else values[positions]


def _date_columns(source: Source) -> list[str]:
    """Give the plain names of a Parquet file's columns that begin with a date."""
    import pyarrow as pa
    import pyarrow.parquet as pq

    with parquet_errors(source):
        file = pq.ParquetFile(source.path)
        names = [each.name for each in file.schema_arrow if not pa.types.is_floating(each.type)]
        rows = next(file.iter_batches(1, columns=names), None)
    first = rows.to_pylist()[0] if rows else {}
    return [plain_name(name) for name, value in first.items() if is_a_date(str(value))]


def _is_parquet(path: Path) -> bool:
    if path.is_dir():
        return False  # its parts are joined in memory
    with path.open("rb") as file:
        return file.read(4) == b"PAR1"


@contextmanager
def open_persons(
    source: Source, layout: Layout, months: Collection[str] | None
) -> Iterator[PersonFile]:
    """Open a file of person records.

    The file must stay as it is for as long as its weights are being read.
    """
    with unchanging(source):
        yield PersonFile(replace(source, private=True), layout, months)
