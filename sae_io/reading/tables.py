"""From a file to a typed table."""

from collections.abc import Collection
from pathlib import Path

import pandas as pd

from sae_core.errors import list_some
from sae_io.reading.files import read_raw
from schemas.months import is_month
from schemas.problems import InputError, Problem
from schemas.table import Layout, Table


def read_table(
    path: Path, layout: Layout, *, file: str, months: Collection[str] | None = None
) -> Table:
    """Read the columns of `layout`, keeping only the rows of `months` if they are given."""
    raw = read_raw(path, file)
    cells, kinds = raw.cells, dict(layout.kinds)
    squared = "variance" in kinds and "variance" not in cells and "standard_error" in cells
    if squared:
        cells = cells.rename(columns={"standard_error": "variance"})
    absent = [name for name in layout.required if name not in cells]
    if absent:
        cause = f"this column is missing; the file has {list_some(cells.columns, 30)}"
        raise InputError(Problem(file, cause, column=name) for name in absent)
    cells = cells[[name for name in kinds if name in cells]].replace("", None)
    problems: list[Problem] = []
    if "month" in cells and kinds["month"] == "month":
        bad = ~cells["month"].fillna("").map(is_month).astype(bool)
        problems += Table(file, cells).problems_at(bad, "month", "{value} is not a month")
        cells = cells if months is None else cells[cells["month"].isin(months)]
    rows = cells.copy()
    for name in cells:
        if kinds[name] in ("number", "auto"):
            bad = pd.to_numeric(cells[name], errors="coerce").isna() & cells[name].notna()
            if kinds[name] == "number" or not bad.all():
                problems += Table(file, cells).problems_at(bad, name, "{value} is not a number")
                rows[name] = cells[name].mask(bad).astype(float)
    if squared:
        rows["variance"] *= rows["variance"].abs()
    return Table(file, rows, raw.reading, tuple(problems))
