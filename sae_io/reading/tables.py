"""From a file to a typed table. Every command that reads a table comes through here."""

from collections.abc import Collection, Iterator

import pandas as pd

from sae_io.reading import statcan
from sae_io.reading.arranging import PRECISIONS, Columns, arrange, expected_names
from sae_io.reading.files import read_raw
from sae_io.reading.raw import RawTable, Source, as_text
from sae_io.reading.typing_cells import Typist
from sae_io.reading.units import to_our_units
from schemas.problems import InputError, Problem
from schemas.table import Layout, Table

_OFTEN_CONSTANT = ("indicator", "province")


def read_table(source: Source, layout: Layout, months: Collection[str] | None = None) -> Table:
    """Read the columns of `layout`, keeping only the rows of `months` if they are given."""
    raw = read_raw(source, expected_names(source, layout) | statcan.NAMES)
    return type_table(source, raw, layout, months)


def type_table(
    source: Source, raw: RawTable, layout: Layout, months: Collection[str] | None = None
) -> Table:
    cells, reading, options = raw.cells, dict(raw.reading), source.options
    reading["last_line"] = int(cells.index[-1]) if len(cells) else 0
    delimiter = reading.get("delimiter", "")
    if statcan.is_long_table(cells):
        cells, delimiter = statcan.from_long_table(source, cells, layout), ","
        reading["layout"] = "Statistics Canada long table"
    elif options.select or options.exclude:
        cells = cells[Columns(source, cells).chosen(options.select, options.exclude)]
    columns = Columns(source, cells)
    arranged = arrange(columns, layout)
    if source.implied_month and "month" in layout.kinds and "month" not in arranged:
        arranged = arranged.assign(month=source.implied_month)
    _require_columns(columns, arranged, layout)
    kinds = dict.fromkeys(PRECISIONS, "number") | layout.kinds
    typist = Typist(source, arranged, kinds, delimiter)
    rows, problems = typist.rows(months), typist.problems
    if reading.get("last_line_unterminated") and reading["last_line"] in rows.index:
        problems += _cut_short(source, raw.cells, arranged)
    if layout.indicators:
        reading["precision"] = ", ".join(name for name in PRECISIONS if name in rows) or "none"
        rows, unit_problems = to_our_units(source, rows, typist.numbers, layout)
        problems += unit_problems
    if "missing_reason" in layout.kinds:
        reasons = typist.numbers["estimate"].reasons
        if reasons is not None and reasons[rows["estimate"].isna()].notna().any():
            rows["missing_reason"] = reasons.astype("str")
    rows = rows[[name for name in layout.kinds if name in rows]]
    if signed := [name for name, numbers in typist.numbers.items() if numbers.in_percent.any()]:
        reading["percent_signs"] = signed
    if layout.indicators and options.percent:
        reading["rates"] = "percent"
    return Table(
        source.file, rows, reading | typist.reading, tuple(problems), private=source.private
    )


def _require_columns(columns: Columns, arranged: pd.DataFrame, layout: Layout) -> None:
    present = set(arranged)
    if layout.indicators and present.intersection(PRECISIONS):
        present.add("variance")
    absent, source = [name for name in layout.required if name not in present], columns.source
    problems = []
    for name in absent:
        cause = f"this column is missing; {columns.listing}"
        if source.setting:
            cause += ". If it has another name, " + source.advice(f"columns.{name}", '"NAME"')
            cause += f"; if it is the same in all rows, constants.{name}" * (
                name in _OFTEN_CONSTANT
            )
        problems.append(Problem(source.file, cause, column=name))
    if problems:
        raise InputError(problems)


def _cut_short(source: Source, cells: pd.DataFrame, arranged: pd.DataFrame) -> Iterator[Problem]:
    """A file that ends inside a number has no mark of it but a last cell that is too short."""
    text = as_text(cells.iloc[:, -1]).fillna("")
    length = text.str.len()
    if len(text) < 5:
        return
    suspect = length.iloc[-1] < length.iloc[:-1].min() and (
        length.iloc[-1] == 0 or text.iloc[:-1].str.fullmatch("[0-9.,eE+-]+").all()
    )
    keys = [name for name in ("area_id", "province", "indicator") if name in arranged]
    if keys and "month" in arranged and len(arranged) == len(cells):
        same = (arranged[keys] == arranged[keys].iloc[-1]).all(axis=1).to_numpy()
        earlier = pd.to_numeric(text[same], errors="coerce")
        if len(earlier) > 1 and earlier.iloc[:-1].notna().all():
            size, usual = abs(earlier.iloc[-1]), earlier.iloc[:-1].abs()
            suspect = not usual.min() / 4 <= size <= usual.max() * 1000
    elif suspect and length.iloc[-1]:
        values = pd.to_numeric(text, errors="coerce").abs()
        suspect = not values.iloc[-1] >= values.iloc[:-1].min() / 2
    if suspect:
        cause = (
            "the file seems to be cut short in this cell; if it is whole, end it with a line break"
        )
        yield Problem(source.file, cause, int(cells.index[-1]), str(cells.columns[-1]))


def describe_reading(table: Table) -> str:
    """How a file was read, in a line."""
    hidden = ("sha256", "format", "last_line")
    parts = [
        key.replace("_", " ") + ("" if value is True else f" {value!r}")
        for key, value in table.reading.items()
        if key not in hidden
    ]
    return f"{table.file}: {len(table.rows):,} rows; {', '.join([table.reading['format'], *parts])}"
