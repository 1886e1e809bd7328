"""Pandera schemas: whether each table, taken alone, is well formed."""

from collections.abc import Callable, Iterator
from typing import Any

import numpy as np
import pandas as pd
import pandera.pandas as pa

from sae_core.models.interface import PLACE_COLUMNS
from schemas.problems import Problem
from schemas.settings import AREA_TYPE, Settings
from schemas.tables.table import Table

Rule = Callable[[pd.DataFrame], pd.Series]

ESTIMATE_COLUMNS = [
    "month", "area_id", "area_name", "province", "indicator", "sample_size", "direct",
    "direct_variance", "smoothed_variance", "synthetic", "gamma", "unraked", "estimate", "mse",
    "cv", "lower", "upper", "residual", "quality", "note",
]  # fmt: skip

MEASURE_COLUMNS = [
    "month", "indicator", "geography", "area_id", "area_name", "measure", "estimate", "lower",
    "upper", "mse", "cv", "quality", "note", "earlier", "direction",
]  # fmt: skip

_KEYS = {
    "areas": ["area_id", "province"],
    "direct": ["month", "area_id", "indicator"],
    "auxiliary": ["month", "area_id"],
    "totals": ["month", "province", "indicator"],
    "reference": ["month", "area_id", "indicator"],
    "regions": ["geography", "region_id", "area_id"],
    "area_changes": ["month", "old_id", "new_id"],
    "neighbours": ["area_id", "neighbour_id"],
    "estimates": ["area_id", "indicator"],
}
_MOST_KEYS_TO_TICK = 10**8
_NOT_NEGATIVE = pa.Check(lambda values: ~(values < 0), error="{value} is negative")
_WHOLE = pa.Check(lambda values: ~(values > np.floor(values)), error="{value} is not whole")
_SHARE = pa.Check(lambda values: (values > 0) & (values <= 1), error="{value} is outside (0, 1]")
_FINITE = pa.Check(lambda values: ~np.isinf(values), error="{value} is not finite")


def _text() -> pa.Column:
    return pa.Column()


def _number(*checks: pa.Check, **options: Any) -> pa.Column:
    return pa.Column(float, [_FINITE, *checks], **options)


def _rule(column: str, cause: str, broken: Rule) -> pa.Check:
    """Build a check that needs several columns but blames one."""
    return pa.Check(lambda rows: ~broken(rows), name=column, error=cause, ignore_na=False)


def _among(rows: pd.DataFrame, broken: pd.Series, indicators: list[str]) -> pd.Series:
    return broken & rows["indicator"].isin(indicators) if broken.any() else broken


def _outside_unit(column: str, settings: Settings) -> Rule:
    rates = [name for name in settings.modelled_as if settings.scale_of(name) == "proportion"]
    return lambda rows: _among(rows, (rows[column] < 0) | (rows[column] > 1), rates)


def _negative_count(column: str, settings: Settings) -> Rule:
    counts = [name for name in settings.modelled_as if settings.scale_of(name) == "count"]
    return lambda rows: _among(rows, rows[column] < 0, counts)


def _is_not_whole(changes: pd.DataFrame) -> pd.Series:
    summed = changes.groupby(["month", "old_id"])["share"].transform("sum")
    return (summed - 1).abs() > 0.0015  # thirds to three places pass


def _range_rules(column: str, settings: Settings) -> list[pa.Check]:
    return [
        _rule(column, "{value} is outside [0, 1]", _outside_unit(column, settings)),
        _rule(column, "{value} is negative", _negative_count(column, settings)),
    ]


def input_schema(name: str, settings: Settings) -> pa.DataFrameSchema:
    columns = {key: _text() for key in _KEYS[name]}
    rules = []
    share = _number(_SHARE, nullable=True, required=False)
    if name == "regions":
        columns |= {"region_name": _text(), "share": share}
    elif name == "areas":
        columns |= {"area_name": _text(), "share": share}
        columns[AREA_TYPE] = pa.Column(required=False)
        for column, limit in PLACE_COLUMNS.items():
            degrees = pa.Check.between(-limit, limit, error="{value} is not in degrees")
            columns[column] = _number(degrees, nullable=True, required=False)
    elif name == "direct":
        columns |= {
            "estimate": _number(nullable=True),
            "variance": _number(_NOT_NEGATIVE, nullable=True),
            "sample_size": _number(_NOT_NEGATIVE, _WHOLE, nullable=True),
        }
        rules = [
            *_range_rules("estimate", settings),
            _rule(
                "sample_size",
                "is empty or 0 beside an estimate; for an unsampled area leave the estimate empty",
                lambda rows: rows["estimate"].notna() & (rows["sample_size"].fillna(0) == 0),
            ),
        ]
    elif name == "auxiliary":
        for column, kind in settings.auxiliary_columns.items():
            checks = [_NOT_NEGATIVE] if column in settings.auxiliary.counts else []
            columns[column] = _number(*checks) if kind == "number" else _text()
    elif name == "totals":
        columns["estimate"] = _number()
        columns["variance"] = _number(_NOT_NEGATIVE, nullable=True, required=False)
        rules = _range_rules("estimate", settings)
    elif name == "area_changes":
        columns["share"] = _number(_SHARE)
        cause = "the old area's shares in this month do not add up to 1; list what it keeps too"
        rules = [_rule("share", cause, _is_not_whole)]
    elif name == "reference":
        columns["value"] = _number(nullable=True)
        rules = _range_rules("value", settings)
    return pa.DataFrameSchema(columns, checks=rules, name=name)


def output_schema(settings: Settings) -> pa.DataFrameSchema:
    columns = {name: pa.Column(nullable=True) for name in ESTIMATE_COLUMNS}
    columns |= {name: _text() for name in ESTIMATE_COLUMNS[:5]}
    columns |= {name: _number() for name in ["synthetic", "unraked", "estimate", "lower", "upper"]}
    columns |= {"mse": _number(_NOT_NEGATIVE), "gamma": _number(nullable=True)}
    modelled = list(settings.indicators)
    rules = [
        *(rule for name in ["lower", "upper"] for rule in _range_rules(name, settings)),
        _rule("gamma", "has no value", lambda r: _among(r, r["gamma"].isna(), modelled)),
        _rule("lower", "{value} is above the upper limit", lambda r: r["lower"] > r["upper"]),
    ]
    return pa.DataFrameSchema(columns, checks=rules, name="estimates")


def check_table(table: Table, schema: pa.DataFrameSchema) -> list[Problem]:
    """List all that is wrong with one table, with the cells that could not be read."""
    unreadable = {(problem.line, problem.column) for problem in table.problems}
    found = [*_failures(table, schema), *_repeats(table, _KEYS[str(schema.name)])]
    return [*table.problems, *(p for p in found if (p.line, p.column) not in unreadable)]


def _failures(table: Table, schema: pa.DataFrameSchema) -> Iterator[Problem]:
    rows = table.rows.reset_index(drop=True)
    try:
        schema.validate(rows, lazy=True, inplace=True)
    except pa.errors.SchemaErrors as errors:
        for error in errors.schema_errors:
            if error.reason_code == pa.errors.SchemaErrorReason.SERIES_CONTAINS_NULLS:
                column = error.schema.name
                yield from table.problems_at(rows[column].isna(), column, "has no value")
            elif isinstance(error.check_output, pd.Series):
                whole_row = isinstance(error.schema, pa.DataFrameSchema)
                column = error.check.name if whole_row else error.schema.name
                failed = ~error.check_output.reindex(rows.index, fill_value=True)
                yield from table.problems_at(failed, column, str(error.check.error))
            else:
                yield Problem(table.file, str(error))


def _repeats(table: Table, keys: list[str]) -> Iterator[Problem]:
    rows = table.rows
    if _has_repeats(rows[keys]):
        repeated = rows.duplicated(keys)
        lines = pd.Series(rows.index, rows.index)
        first = lines.groupby([rows[key].to_numpy() for key in keys], dropna=False).transform("min")
        found = table.problems_at(repeated, None, "is a duplicate of line {first}")
        for problem, line in zip(found, first[repeated.to_numpy()], strict=True):
            cause = problem.cause.replace("{first}", str(line), 1)
            yield Problem(problem.file, cause, problem.line)


def _has_repeats(keys: pd.DataFrame) -> bool:
    """Say whether two rows have the same keys, several times as fast as `duplicated`."""
    combined = np.zeros(len(keys), dtype=np.int64)
    for _, values in keys.items():
        codes = pd.factorize(values, use_na_sentinel=False)[0]
        combined *= codes.max(initial=0) + 1
        combined += codes
    possible = combined.max(initial=0) + 1
    if possible > _MOST_KEYS_TO_TICK:
        return len(np.unique(combined)) < len(keys)
    seen = np.zeros(possible, bool)
    seen[combined] = True
    return bool(np.count_nonzero(seen) < len(keys))
