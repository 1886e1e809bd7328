"""A table that has been read, and the columns that each input table has."""

from collections.abc import Iterator, Mapping
from dataclasses import dataclass, field
from typing import Any

import pandas as pd

from schemas.problems import Problem


@dataclass(frozen=True)
class Layout:
    """Column names and their kinds: month, id, key, text, code, category, number or auto.

    A key is an id for which NA and the dots mean that there is none.
    """

    required: dict[str, str]
    optional: dict[str, str] = field(default_factory=dict)
    indicators: dict[str, bool] = field(default_factory=dict)  # their labels, and which are rates
    rates: dict[str, int] = field(default_factory=dict)  # the power of 100 that `percent` removes
    known: Mapping[str, dict[str, str]] = field(default_factory=dict)  # see KnownPlaces
    area: str = "area_id"  # the column that says which area a row is
    keys: tuple[str, ...] = ()  # the columns that no two rows may share, in a table of figures

    @property
    def kinds(self) -> dict[str, str]:
        return self.required | self.optional


_AREA_MONTH = {"month": "month", "area_id": "id"}
PAIR_WEIGHTS = ("weight", "weights", "w", "wij", "value")  # what a pair's weight may be called
LAYOUTS = {
    "areas": Layout(
        {"area_id": "id", "area_name": "text", "province": "id"},
        {"share": "number", "month": "month", "area_name_fr": "text", "province_fr": "text"},
    ),
    "direct": Layout(
        _AREA_MONTH
        | {
            "indicator": "code",
            "estimate": "number",
            "variance": "number",
            "sample_size": "number",
        },
        {"missing_reason": "text"},
        keys=(*_AREA_MONTH, "indicator"),
    ),
    "auxiliary": Layout(_AREA_MONTH, keys=tuple(_AREA_MONTH)),
    "totals": Layout(
        {"month": "month", "province": "id", "indicator": "code", "estimate": "number"},
        {"variance": "number"},
        keys=("month", "province", "indicator"),
    ),
    "regions": Layout(
        {"geography": "id", "region_id": "id", "region_name": "text", "area_id": "id"},
        {"share": "number", "month": "month", "region_name_fr": "text"},
    ),
    "area_changes": Layout({"month": "month", "old_id": "id", "new_id": "id", "share": "number"}),
    "neighbours": Layout(
        {"area_id": "id", "neighbour_id": "id"},
        {"month": "month"} | dict.fromkeys(PAIR_WEIGHTS, "number"),
    ),
    "reference": Layout(
        _AREA_MONTH | {"indicator": "code", "value": "number"}, keys=(*_AREA_MONTH, "indicator")
    ),
}


@dataclass(frozen=True)
class Table:
    """A table that has been read and typed.

    `rows` is indexed by line in the file. A cell that could not be read is in `problems`.
    """

    file: str
    rows: pd.DataFrame
    reading: dict[str, Any] = field(default_factory=dict)
    problems: tuple[Problem, ...] = ()
    notes: tuple[str, ...] = ()
    private: bool = False  # person records: a problem gives its line, and nothing from it

    def problems_at(self, where: pd.Series, column: str | None, cause: str) -> Iterator[Problem]:
        """Yield a problem for each row in `where`. `cause` may hold {value}, the row's cell."""
        if not where.any():
            return
        rows = self.rows[where.to_numpy(dtype=bool)]
        if self.private:
            text = cause.replace("{value}", "the value")
            yield from (Problem(self.file, text, int(line), column) for line in rows.index[:100])
            return
        for line, row in zip(rows.index, rows.to_dict("records"), strict=True):
            value = row.get(column)
            shown = f"{value:.10g}" if isinstance(value, float) else str(value)[:80]
            text = cause.replace("{value}", shown) + describe_row(row)
            yield Problem(self.file, text, int(line), column)


def describe_row(row: dict[str, Any]) -> str:
    labels = {"area_id": "area ", "indicator": ""}
    if "area_id" not in row:
        labels = {"province": ""} | labels
    parts = [labels[key] + row[key] for key in labels if isinstance(row.get(key), str) and row[key]]
    return f" ({', '.join(parts)})" if parts else ""
