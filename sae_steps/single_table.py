"""One table of areas outside any workspace, as the methodologists' commands take it."""

from collections.abc import Iterable
from dataclasses import dataclass

import numpy as np
import pandas as pd

from sae_core.count_variances import DESIGN_COLUMNS
from sae_core.expressions import Expression
from sae_core.smoothers import COUNT_SMOOTHERS
from sae_io.reading.raw import Source
from sae_io.reading.tables import read_table
from schemas.indicator import Indicator
from schemas.problems import InputError
from schemas.table import Layout, Table


@dataclass(frozen=True)
class AreaTable:
    sample: pd.DataFrame
    covariates: pd.DataFrame
    notes: tuple[str, ...]


@dataclass(frozen=True)
class AreaColumns:
    """Which columns of the file hold what. Exactly one of `variance` and `se` is given."""

    area: str
    response: Expression
    variance: str | None
    se: str | None
    n: str | None


def read_area_table(
    source: Source, columns: AreaColumns, spec: Indicator, also: Iterable[str] = ()
) -> AreaTable:
    """`also` names further columns of numbers to read."""
    covariates = spec.column_kinds() | dict.fromkeys(also, "number")
    spread = str(columns.variance or columns.se)
    numbers = [*columns.response.columns, spread, *filter(None, [columns.n])]
    kinds = covariates | dict.fromkeys(numbers, "number") | {columns.area: "id"}
    wants_design = spec.smoother in ("wasm", *COUNT_SMOOTHERS)
    read = read_table(
        source,
        Layout(kinds, {n: "number" for n in DESIGN_COLUMNS if n not in kinds and wants_design}),
    )
    rows, area = read.rows, read.rows[columns.area]
    table = Table(read.file, rows.assign(area_id=area))
    if source.options.percent:
        powers = dict.fromkeys(columns.response.columns, 1) | {spread: 1 if columns.se else 2}
        for name, power in powers.items():
            rows[name] = rows[name] / (
                1 if name in read.reading.get("percent_signs", ()) else 100**power
            )
    direct = columns.response.evaluate(rows)
    given = rows[columns.response.columns].notna().all(axis=1)
    checks = [
        (area.isna(), columns.area, "has no value"),
        (area.duplicated() & area.notna(), columns.area, "{value} is a duplicate"),
        (given & ~np.isfinite(direct), columns.response.text, "is not finite"),
        (rows[spread] < 0, spread, "{value} is negative"),
        (np.isinf(rows[spread]), spread, "{value} is not finite"),
        *((rows[name].isna(), name, "has no value") for name in covariates),
    ]
    if columns.n:
        small = given & ~(rows[columns.n] >= 1)
        checks.append((small, columns.n, "a sampled area needs a sample size of 1 or more"))
    unreadable = {(problem.line, problem.column) for problem in read.problems}
    found = (problem for check in checks for problem in table.problems_at(*check))
    problems = [*read.problems, *(p for p in found if (p.line, p.column) not in unreadable)]
    if problems:
        raise InputError(problems)
    sample = pd.DataFrame(
        {
            **({"sample_size": rows[columns.n]} if columns.n else {}),
            "direct": direct,
            "direct_variance": rows[spread].where(given) ** (2 if columns.se else 1),
            **{name: rows[name] for name in DESIGN_COLUMNS if name in rows},
        }
    )
    if columns.n and (sample["sample_size"].dropna() % 1 == 0).all():
        sample["sample_size"] = sample["sample_size"].astype("Int64")
    index = pd.Index(area, name="area_id")
    return AreaTable(sample.set_axis(index), rows.set_axis(index), read.notes)
