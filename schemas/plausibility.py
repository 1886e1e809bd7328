"""Plausibility suites, run by Great Expectations."""

import threading
from collections.abc import Iterable
from dataclasses import dataclass
from functools import cache
from typing import Any

import numpy as np
import pandas as pd

from schemas.findings import Finding, Severity
from schemas.telemetry import switch_off_telemetry

_ONE_AT_A_TIME = threading.Lock()  # its context is global to the process


@dataclass(frozen=True)
class Expectation:
    """Values, by area or one for the month, that should lie in a range. NaN is not applicable."""

    check: str
    severity: Severity
    subject: str
    message: str
    values: pd.Series | float
    low: float | None = None
    high: float | None = None

    @property
    def series(self) -> pd.Series:
        if isinstance(self.values, pd.Series):
            return self.values.astype(float).dropna()
        return pd.Series([self.values], [None], dtype=float).dropna()


@cache
def _batch_definition() -> Any:
    switch_off_telemetry()
    import great_expectations as gx
    from great_expectations.data_context.types.base import ProgressBarsConfig

    context = gx.get_context(mode="ephemeral")
    context.variables.progress_bars = ProgressBarsConfig(globally=False)
    asset = context.data_sources.add_pandas("month").add_dataframe_asset("measures")
    return asset.add_batch_definition_whole_dataframe("whole")


def run_suite(name: str, expectations: Iterable[Expectation]) -> list[Finding]:
    applicable = [(each, values) for each in expectations if len(values := each.series)]
    if not applicable:
        return []
    columns = {str(i): values.reset_index(drop=True) for i, (_, values) in enumerate(applicable)}
    with _ONE_AT_A_TIME:
        results = _validate(name, pd.DataFrame(columns), [each for each, _ in applicable])
    findings = []
    for position, (each, values) in enumerate(applicable):
        result = results[str(position)]
        # A check that could not run also reports failure, but with nothing to show for it.
        if "unexpected_index_list" not in result.result:
            raise RuntimeError(f"the check {each.check} could not run: {result.exception_info}")
        for area, value in values.iloc[result.result["unexpected_index_list"]].items():
            limit = each.low if each.low is not None and value < each.low else each.high
            label = area if isinstance(area, str) else None
            findings.append(
                Finding(each.check, each.severity, each.subject, each.message, label, value, limit)
            )
    return findings


def _validate(name: str, table: pd.DataFrame, expectations: list[Expectation]) -> dict[str, Any]:
    definition = _batch_definition()
    import great_expectations as gx
    from great_expectations.expectations.metadata_types import FailureSeverity

    suite = gx.ExpectationSuite(
        name,
        expectations=[
            gx.expectations.ExpectColumnValuesToBeBetween(
                column=column,
                min_value=each.low,
                max_value=each.high,
                severity=FailureSeverity("critical" if each.severity == "blocking" else "warning"),
                description=each.message,
            )
            for column, each in zip(table, expectations, strict=True)
        ],
    )
    batch = definition.get_batch(
        {"dataframe": table.clip(-np.finfo(float).max, np.finfo(float).max)}
    )
    shape = {"result_format": "COMPLETE", "return_unexpected_index_query": False}
    checked = batch.validate(suite, result_format=shape)
    return {result.expectation_config.kwargs["column"]: result for result in checked.results}
