"""Plausibility suites, run by Great Expectations."""

import threading
from collections.abc import Iterable
from dataclasses import dataclass

import pandas as pd

from schemas.findings import Finding, Severity
from schemas.suite_process import ask_helper
from schemas.suites import RangeCheck, rows_out_of_range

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


def run_suite(name: str, expectations: Iterable[Expectation]) -> list[Finding]:
    """Give a finding for each value that is outside its expected range."""
    applicable = [(each, values) for each in expectations if len(values := each.series)]
    if not applicable:
        return []
    checks = [RangeCheck(values.to_numpy(), e.low, e.high) for e, values in applicable]
    with _ONE_AT_A_TIME:
        failing = ask_helper(name, checks) or rows_out_of_range(name, checks)
    findings = []
    for (each, values), rows in zip(applicable, failing, strict=True):
        for area, value in values.iloc[rows].items():
            limit = each.low if each.low is not None and value < each.low else each.high
            label = area if isinstance(area, str) else None
            findings.append(
                Finding(each.check, each.severity, each.subject, each.message, label, value, limit)
            )
    return findings
