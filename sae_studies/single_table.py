"""One table of areas outside any workspace, as the methodologists' commands take it."""

from collections.abc import Iterable, Iterator
from dataclasses import dataclass, replace

import numpy as np
import pandas as pd

from sae_core import DataError, Raking
from sae_core.arrays import require_proportions
from sae_core.diagnostics.wild_values import wild_values
from sae_core.formulas.expressions import Expression
from sae_core.intervals import normal_quantile
from sae_core.models.interface import PLACE_COLUMNS
from sae_core.neighbours import PAIR
from sae_core.smoothing.count_variances import DESIGN_COLUMNS
from sae_core.smoothing.smoothers import COUNT_SMOOTHERS, NEED_PROPORTIONS
from sae_core.text import Text
from sae_io.inputs.pairs import usable_pairs
from sae_io.reading.cells.matching import match_ids, noting_like_ids, one_spelling
from sae_io.reading.raw import Source
from sae_io.reading.tables import read_table
from sae_steps.check.gates.results import expect_factors
from sae_steps.estimate.fit import Fitted
from sae_steps.estimate.indicator import estimate_indicator
from sae_steps.estimate.rows import model_warnings
from sae_steps.ingest.indicator_table import ALL_AREAS, IndicatorTable
from schemas.problems import InputError
from schemas.settings import parse_section
from schemas.settings.indicator import AnyIndicator, Indicator
from schemas.settings.review import Gates
from schemas.tables.across_tables import sample_above_population, unknown_neighbours
from schemas.tables.table import LAYOUTS, PAIR_WEIGHTS, Layout, Table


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
    group: str | None = None
    total: str | None = None  # a column, or a number
    province: str | None = None
    places: tuple[str, ...] = ()  # longitude and latitude
    area_type: str | None = None


def read_area_table(
    source: Source, columns: AreaColumns, spec: Indicator, also: Iterable[str] = ()
) -> AreaTable:
    """Read and check one table of areas.

    `also` names further columns of numbers to read.
    """
    covariates = spec.column_kinds() | dict.fromkeys(also, "number")
    covariates |= dict.fromkeys(filter(None, [columns.group, columns.province]), "id")
    covariates |= {columns.area_type: "category"} if columns.area_type else {}
    covariates |= dict.fromkeys(columns.places, "number")
    if columns.total and _as_number(columns.total) is None:
        covariates[columns.total] = "number"
    spread = str(columns.variance or columns.se)
    numbers = [*columns.response.columns, spread, *filter(None, [columns.n])]
    kinds = covariates | dict.fromkeys(numbers, "number") | {columns.area: "id"}
    wants_design = spec.smoother in ("wasm", *COUNT_SMOOTHERS)
    optional = {name: "number" for name in DESIGN_COLUMNS if name not in kinds and wants_design}
    is_cv = source.options.cv_percent
    to_standard_error = _error_multiplier(source, columns)
    rates = dict.fromkeys(columns.response.columns, 1) | {spread: 1 if columns.se else 2}
    rates |= {spread: 0} if is_cv else {}
    options = source.options.model_copy(update={"cv_percent": False, "margin_confidence": None})
    read = read_table(
        replace(source, options=options),
        Layout(kinds, optional, rates=rates, area=columns.area, keys=(columns.area,)),
    )
    if read.rows.empty and not read.problems:
        raise source.refuse("has no rows")
    for name in dict.fromkeys(filter(None, [columns.group, columns.province])):
        read = read if name == columns.area else one_spelling(read, name)
    read = noting_like_ids(read, columns.area)
    rows = read.rows
    area = rows[columns.area]
    table = Table(read.file, rows.assign(area_id=area))
    signed = set(read.reading.get("percent_signs", ()))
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
    for name in spec.needs.variances:
        checks.append((rows[name] < 0, name, "{value} is negative"))
    if columns.n:
        small = given & ~(rows[columns.n] >= 1)
        checks.append((small, columns.n, "a sampled area needs a sample size of 1 or more"))
    unreadable = {(problem.line, problem.column) for problem in read.problems}
    found = (problem for check in checks for problem in table.problems_at(*check))
    problems = [*read.problems, *(p for p in found if (p.line, p.column) not in unreadable)]
    # A column that is nowhere above 1 holds shares of the population, which no sample contradicts.
    if columns.n and spec.population and (rows[spec.population] > 1).any():
        problems += sample_above_population(
            table, columns.n, rows[spec.population], spec.population
        )
    if problems:
        raise InputError(problems)
    precision = rows[spread].where(given) * to_standard_error
    if is_cv:
        precision *= direct / (1 if spread in signed else 100)
    sample = pd.DataFrame(
        {
            **({"sample_size": rows[columns.n]} if columns.n else {}),
            "direct": direct,
            "direct_variance": precision ** (2 if columns.se else 1),
            **{name: rows[name] for name in DESIGN_COLUMNS if name in rows},
        }
    )
    if columns.n and (sample["sample_size"].dropna() % 1 == 0).all():
        sample["sample_size"] = sample["sample_size"].astype("Int64")
    index = pd.Index(area, name="area_id")
    notes = list(read.notes)
    response = columns.response
    if response.text.strip(" `") not in response.columns:
        notes.append(
            f"{spread} is taken as that of {response.text.strip()}, and is not transformed"
        )
    elif signed & set(response.columns) and spread not in signed and not (options.percent or is_cv):
        notes.append(
            f"{spread} has no % sign, so it is taken as a proportion; see --read percent=true"
        )
    rows = rows.set_axis(index)
    for name, gap in wild_values(
        rows[[n for n in spec.column_kinds() if n not in spec.needs.variances]]
    ).items():
        if gap > Gates().covariate_gap:
            notes.append(f"{name} has a value wildly outside the rest; is it a code for missing?")
    return AreaTable(sample.set_axis(index), rows, tuple(notes))


def _error_multiplier(source: Source, columns: AreaColumns) -> float:
    """Give what turns a margin of error into a standard error, or else 1."""
    confidence = source.options.margin_confidence
    given = [key for key in ("cv_percent", "margin_confidence") if getattr(source.options, key)]
    if len(given) > (1 if columns.se else 0):
        raise source.refuse(
            f"--read {', '.join(given)} does not apply: one of them says what the column --se holds"
        )
    return 1 / normal_quantile(confidence) if confidence else 1


def _as_number(text: str) -> float | None:
    try:
        return float(text)
    except ValueError:
        return None


def fit_table(
    source: Source,
    columns: AreaColumns,
    spec: Indicator,
    neighbours: Source | None = None,
    *,
    refit: bool = False,
) -> tuple[Fitted, Raking | None, list[str]]:
    """Read and fit one table. Gives the fit, its benchmarking if any, and all warnings.

    With `refit`, the fit is that of the terms which the stepwise selection chose.
    """
    table = read_area_table(source, columns, spec)
    if spec.scale == "proportion":
        require_proportions(
            table.sample["direct"].dropna(),
            f"the smoother {spec.smoother}"
            if spec.smoother in NEED_PROPORTIONS
            else "--proportion",
        )
    rows = table.covariates
    groups = rows[columns.group] if columns.group else pd.Series(ALL_AREAS, rows.index)
    totals = _supplied_totals(columns, rows, groups)
    name = columns.response.text.strip()
    size = spec.needs.size or spec.population
    pairs = _read_pairs(neighbours, rows.index.to_series(), source.file) if neighbours else None
    fitted, raking = estimate_indicator(
        IndicatorTable(
            name,
            spec,
            table.sample,
            rows,
            provinces=rows[columns.province] if columns.province else groups,
            totals=totals,
            size=rows[size] if size else None,
            places=rows[list(columns.places)].set_axis(list(PLACE_COLUMNS), axis=1)
            if columns.places
            else None,
            neighbours=pairs.rows if pairs else None,
            area_type=rows[columns.area_type] if columns.area_type else None,
        )
    )
    warnings = [*spec.warnings, *_unread_flags(columns, spec), *table.notes]
    if refit:
        fitted, raking = _with_selected_terms(fitted)
        warnings.append(Text("the MSE takes the selected terms as given in advance"))
    warnings += [*(pairs.notes if pairs else ()), *model_warnings(fitted)]
    warnings += fitted.fit.without_set_aside().doubts
    warnings += [f"area {a}: {v:.4g} was bounded to [0, 1]" for a, v in fitted.out_of_range.items()]
    if raking is None:
        return fitted, None, warnings
    rates = raking.areas["estimate"] / rows[spec.population]
    if spec.scale == "proportion" and not rates.between(0, 1).all():
        raise DataError("benchmarking takes a proportion outside [0, 1]; check the total")
    return fitted, raking, [*warnings, *raking.warnings]


def _with_selected_terms(fitted: Fitted) -> tuple[Fitted, Raking | None]:
    assert fitted.selection
    spec = fitted.table.spec
    keys = spec.as_given() | {"formula": fitted.selection.formula, "select": "none"}
    # LBB's rate is by default the first term, which may be one that was dropped.
    chosen = parse_section(AnyIndicator, keys | {"lbb_rate": spec.rate_column}, "--refit")
    again, raking = estimate_indicator(replace(fitted.table, spec=chosen))
    return replace(again, selection=fitted.selection), raking


def _unread_flags(columns: AreaColumns, spec: Indicator) -> Iterator[str]:
    """Warn of the columns that were named for a model that has no use for them."""
    is_raked_by_province = spec.is_raked and spec.raking_level == "province"
    if columns.province and not (spec.needs.provinces or is_raked_by_province):
        yield f"{spec.model.describe(spec)} does not read --province"
    if columns.places and not spec.needs.places:
        yield f"{spec.model.describe(spec)} does not read --longitude and --latitude"


def _read_pairs(source: Source, ids: pd.Series, file: str) -> Table:
    """Read the neighbours of the areas in `file`."""
    pairs = read_table(
        source, Layout(LAYOUTS["neighbours"].required, dict.fromkeys(PAIR_WEIGHTS, "number"))
    )
    for column in PAIR:
        pairs = match_ids(pairs, column, ids)
    pairs = usable_pairs(pairs)
    rows = pairs.rows
    problems = [
        *pairs.problems,
        *(p for name in rows for p in pairs.problems_at(rows[name].isna(), name, "has no value")),
        *unknown_neighbours(pairs, ids, file),
    ]
    if problems:
        raise InputError(problems)
    return pairs


def factor_findings(fitted: Fitted, raking: Raking | None) -> Iterator[tuple[str, str]]:
    """Give the severity and wording of each raking factor that a gate would remark on."""
    method = fitted.table.spec.raking
    for expected in expect_factors("", raking.groups, method, Gates()) if raking else ():
        factors = expected.series
        for group, factor in factors[~factors.between(expected.low, expected.high)].items():
            yield expected.severity, f"{expected.message} ({group}: {factor:.4g})"


def _supplied_totals(
    columns: AreaColumns, rows: pd.DataFrame, groups: pd.Series
) -> pd.DataFrame | None:
    if columns.total is None:
        return None
    number = _as_number(columns.total)
    if number is not None and columns.group:
        raise DataError("with --group, --total names a column that holds each group's total")
    totals = rows[columns.total] if number is None else pd.Series(number, rows.index)
    by_group = totals.groupby(groups)
    if (by_group.nunique() > 1).any():
        raise DataError(f"{columns.total} must be the same in all rows of a group")
    return by_group.first().to_frame("estimate")
