"""The product's own plausibility checks, each of which expects values within a range."""

from collections.abc import Iterable
from dataclasses import dataclass

import numpy as np
import pandas as pd

from sae_core.arrays import Array
from schemas.plausibility.findings import Finding, Severity
from schemas.plausibility.validation import great_expectations, validate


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
    failing = _out_of_range(name, applicable)
    findings = []
    for (each, values), rows in zip(applicable, failing, strict=True):
        for area, value in values[rows].items():
            limit = each.low if each.low is not None and value < each.low else each.high
            label = area if isinstance(area, str) else None
            findings.append(
                Finding(each.check, each.severity, each.subject, each.message, label, value, limit)
            )
    return findings


def _out_of_range(name: str, checks: list[tuple[Expectation, pd.Series]]) -> list[Array]:
    """Mark, for each check, the values that fail it.

    Each expectation costs as much as thousands of rows, so all checks share two, in a long table.
    """
    lengths = [len(values) for _, values in checks]
    columns = {
        "low": np.repeat([-np.inf if e.low is None else e.low for e, _ in checks], lengths),
        "value": np.concatenate([values for _, values in checks]),
        "high": np.repeat([np.inf if e.high is None else e.high for e, _ in checks], lengths),
    }
    at_least = great_expectations().expectations.ExpectColumnPairValuesAToBeGreaterThanB
    pairs = (("value", "low"), ("high", "value"))
    expectations = [at_least(column_A=a, column_B=b, or_equal=True) for a, b in pairs]
    fails = np.zeros(sum(lengths), bool)
    for each in validate(pd.DataFrame(columns), expectations):
        # A check that could not run also reports failure, but with nothing to show for it.
        if "unexpected_index_list" not in each.result:
            raise RuntimeError(f"the checks of the {name} could not run: {each.exception_info}")
        fails[each.result["unexpected_index_list"]] = True
    return np.split(fails, np.cumsum(lengths)[:-1])
