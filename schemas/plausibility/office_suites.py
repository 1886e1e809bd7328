"""An office's own suites, in Great Expectations' JSON form. docs/review.md has an example."""

import json
from collections.abc import Iterator
from dataclasses import dataclass
from numbers import Real
from typing import Any

from sae_core.errors import list_some
from sae_core.text import Text
from schemas.plausibility.findings import Finding, Severity
from schemas.plausibility.validation import great_expectations, validate
from schemas.problems import refuse
from schemas.tables.table import Table

_COLUMN_KEYS = ("column", "column_A", "column_B", "column_list")


@dataclass(frozen=True)
class OfficeSuite:
    file: str  # from the workspace's folder, and from a release's
    text: str
    table: Table


def listed_expectations(file: str, text: str) -> list[dict[str, Any]]:
    """Parse a suite's JSON, and refuse one that has no list of expectations."""
    try:
        suite = json.loads(text)
    except json.JSONDecodeError as error:
        raise refuse(file, f"is not valid JSON: {error.msg}", error.lineno) from None
    listed = suite.get("expectations") if isinstance(suite, dict) else None
    if not isinstance(listed, list) or not listed:
        raise refuse(file, 'needs a list "expectations", with at least one in it')
    for number, each in enumerate(listed, start=1):
        if not (isinstance(each, dict) and "type" in each and isinstance(each.get("kwargs"), dict)):
            raise refuse(file, 'needs a "type" and "kwargs"', column=f"expectation {number}")
    return listed


def columns_named(expectation: dict[str, Any]) -> list[str]:
    """List the columns that one expectation of a suite's JSON is about."""
    given = (expectation["kwargs"].get(key) for key in _COLUMN_KEYS)
    names = (name for each in given for name in (each if isinstance(each, list) else [each]))
    return [name for name in names if isinstance(name, str)]


def run_office_suite(suite: OfficeSuite) -> Iterator[Finding]:
    """Give the findings of each expectation that fails, or cannot be run.

    A critical one, which is the library's default, holds the month. Any other warns.
    """
    for number, listed in enumerate(listed_expectations(suite.file, suite.text), start=1):
        expectation = _build(suite.file, number, listed)
        (result,) = validate(suite.table.rows, [expectation])
        if result.success:
            continue
        severity: Severity = "blocking" if expectation.severity == "critical" else "warning"
        columns = columns_named(listed)
        subject = columns[0] if columns else suite.table.file
        what = listed.get("description") or listed["type"]
        named = Text("{}, expectation {} ({})", suite.file, number, what)
        for message, area, value in _failures(named, suite.table, columns, result):
            yield Finding("expectation", severity, subject, message, area, value)


def _build(file: str, number: int, listed: dict[str, Any]) -> Any:
    great_expectations()
    from great_expectations.expectations.expectation_configuration import ExpectationConfiguration

    given: dict[str, Any] = listed | {"id": None}  # an id belongs to the context that saved it
    try:
        return ExpectationConfiguration(**given).to_domain_obj()
    except Exception as error:  # the library raises many kinds
        cause = " ".join(str(error.__cause__ or error).split())
        raise refuse(file, cause, column=f"expectation {number}") from None


def _failures(
    named: str, table: Table, columns: list[str], result: Any
) -> Iterator[tuple[str, str | None, float | None]]:
    """Give a message, with the area and the value where there is one, for each failing row."""
    rows = table.rows
    if absent := [name for name in columns if name not in rows]:
        yield Text("{} fails: {} has no column {}", named, table.file, absent[0]), None, None
    elif lines := result.result.get("unexpected_index_list"):
        message = Text("{} fails in {}, lines {}", named, table.file, list_some(lines))
        failing = rows.loc[rows.index.isin(lines)]
        for row in failing.to_dict("records"):
            yield message, row.get("area_id") or row.get("province"), _number(row.get(columns[0]))
    elif "observed_value" in result.result:
        observed = str(result.result["observed_value"])[:200]
        yield Text("{} fails: {} has {}", named, table.file, observed), None, None
    elif cause := _exception_in(result.exception_info):
        yield Text("{} could not be run: {}", named, cause), None, None
    else:
        yield Text("{} fails in {}", named, table.file), None, None


def _number(value: Any) -> float | None:
    return float(value) if isinstance(value, Real) and value == value else None


def _exception_in(info: Any) -> str:
    """Find an exception's message. The library gives one record, or one for each metric."""
    records = [info] if "exception_message" in info else info.values()
    return next(
        (str(each["exception_message"]) for each in records if each["raised_exception"]), ""
    )
