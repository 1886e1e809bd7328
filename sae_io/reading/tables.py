"""From a file to a typed table. Every command that reads a table comes through here."""

from collections.abc import Collection, Iterator, Sequence
from dataclasses import replace

import pandas as pd

from sae_io.reading.cells.slips import codes_for_missing, other_months, total_rows
from sae_io.reading.cells.stray_rows import nested_areas, stray_rows, unchosen_breakdown
from sae_io.reading.cells.typing_cells import Typist
from sae_io.reading.containers.files import read_raw
from sae_io.reading.layouts import sdmx, statcan
from sae_io.reading.layouts.arranging import PRECISIONS, Columns, arrange, expected_names
from sae_io.reading.layouts.units import from_percent, missing_percent_signs, to_our_units
from sae_io.reading.layouts.unused_options import check_options
from sae_io.reading.layouts.value_labels import with_labels
from sae_io.reading.raw import RawTable, Source, Wanted, as_text
from schemas.problems import InputError, Problem
from schemas.tables.table import Layout, Table

_OFTEN_CONSTANT = ("indicator", "province")


def read_table(source: Source, layout: Layout, months: Collection[str] | None = None) -> Table:
    """Read the columns of `layout`, keeping only the rows of `months` if they are given."""
    raw = read_raw(source, wanted_by(source, layout))
    notes = check_options(source, raw, layout)
    table = type_table(source, raw, layout, months)
    return replace(table, notes=(*notes, *table.notes))


def wanted_by(source: Source, layout: Layout) -> Wanted:
    """Describe the table that a layout looks for."""

    def suffices(header: Sequence[str]) -> bool:
        cells = pd.DataFrame(columns=list(header), dtype="str")
        try:
            return statcan.is_long_table(cells) or _arranged(source, cells, layout) is not None
        except InputError:
            return False

    return Wanted(expected_names(source, layout) | statcan.NAMES, suffices)


def type_table(
    source: Source, raw: RawTable, layout: Layout, months: Collection[str] | None = None
) -> Table:
    """Choose, arrange and type a file's cells. What cannot be read is in the table's problems."""
    raw = with_labels(source, raw, layout)
    cells, reading, notes = _chosen_rows(source, raw, layout)
    delimiter = "," if "layout" in reading else reading.get("delimiter", "")
    if "number" in layout.kinds.values() or "auto" in layout.kinds.values():
        notes += sdmx.attribute_notes(source, cells)
        cells = sdmx.with_multipliers(source, cells, layout, delimiter)
    arranged = _arranged(source, cells, layout)
    is_searched = not source.released and not source.private
    if is_searched and (strays := list(stray_rows(source, cells, arranged, layout))):
        raise InputError(strays)
    typist = Typist(source, arranged, dict.fromkeys(PRECISIONS, "number") | layout.kinds, delimiter)
    rows = typist.rows(months)
    problems = [*typist.problems, *missing_percent_signs(source, rows, typist.numbers, layout)]
    if is_searched and (breakdowns := list(unchosen_breakdown(source, cells, rows, layout))):
        raise InputError(breakdowns)
    if is_searched and layout.area in layout.keys and not layout.indicators:
        problems += nested_areas(source, cells, rows[layout.area])
    if not source.released:
        problems += _slips(source, rows, layout, list(typist.numbers))
    if reading.get("last_line_unterminated") and reading["last_line"] in rows.index:
        problems += _cut_short(source, raw.cells, arranged)
    rows = from_percent(source, rows, typist.numbers, layout)
    if layout.indicators:
        reading["precision"] = ", ".join(name for name in PRECISIONS if name in rows) or "none"
        rows, unit_problems = to_our_units(source, rows, typist.numbers, layout)
        problems += unit_problems
    if "missing_reason" in layout.kinds:
        reasons = typist.numbers["estimate"].reasons
        if reasons is not None and reasons[rows["estimate"].isna()].notna().any():
            rows["missing_reason"] = reasons.astype("str")
    if signed := [name for name, numbers in typist.numbers.items() if numbers.in_percent.any()]:
        reading["percent_signs"] = signed
    if layout.indicators and source.options.percent:
        reading["rates"] = "percent"
    return Table(
        source.file,
        rows[[name for name in layout.kinds if name in rows]],
        reading | typist.reading,
        tuple(problems),
        (*source.notes, *raw.notes, *notes, *typist.notes),
        private=source.private,
    )


def _chosen_rows(
    source: Source, raw: RawTable, layout: Layout
) -> tuple[pd.DataFrame, dict, list[str]]:
    cells = raw.cells
    options = source.options
    reading = raw.reading | {"last_line": int(cells.index[-1]) if len(cells) else 0}
    if statcan.is_long_table(cells):
        reading["layout"] = "Statistics Canada long table"
        return statcan.from_long_table(source, cells, layout), reading, []
    if options.select or options.exclude:
        columns = Columns(source, cells, raw.labels)
        chosen = columns.chosen(options.select, options.exclude)
        return cells[chosen], reading | {"rows_left_out": int((~chosen).sum())}, columns.notes
    return cells, reading, []


def _arranged(source: Source, cells: pd.DataFrame, layout: Layout) -> pd.DataFrame:
    columns = Columns(source, cells)
    arranged = arrange(columns, layout)
    if source.implied_month and "month" in layout.kinds and "month" not in arranged:
        if stacked := list(other_months(source, cells)):
            raise InputError(stacked)
        arranged = arranged.assign(month=source.implied_month)
    _require_columns(columns, arranged, layout)
    return arranged


def _slips(
    source: Source, rows: pd.DataFrame, layout: Layout, numbers: list[str]
) -> Iterator[Problem]:
    table = Table(source.file, rows, private=source.private)
    yield from codes_for_missing(source, table, numbers)
    # In a table of indicators, a total is refused as an area that `areas` does not have.
    if layout.area in rows and not (source.private or layout.indicators):
        yield from total_rows(source, table, layout.area, numbers)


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
    """Find out whether a file seems to end in the middle of its last number.

    The only sign of that is a last cell that is too short.
    """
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
    """Say in one line how a file was read."""
    hidden = ("sha256", "format", "last_line")
    parts = [
        key.replace("_", " ") + ("" if value is True else f" {value!r}")
        for key, value in table.reading.items()
        if key not in hidden
    ]
    return f"{table.file}: {len(table.rows):,} rows; {', '.join([table.reading['format'], *parts])}"
