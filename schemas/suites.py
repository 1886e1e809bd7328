"""Running range checks as a Great Expectations suite."""

from dataclasses import dataclass
from functools import cache
from typing import Any

import numpy as np
import pandas as pd

from schemas.telemetry import switch_off_telemetry


@dataclass(frozen=True)
class RangeCheck:
    values: Any  # an array with no NaN
    low: float | None
    high: float | None
    is_critical: bool
    description: str


@cache
def batch_definition() -> Any:
    switch_off_telemetry()
    import great_expectations as gx
    from great_expectations.data_context.types.base import ProgressBarsConfig

    context = gx.get_context(mode="ephemeral")
    context.variables.progress_bars = ProgressBarsConfig(globally=False)
    asset = context.data_sources.add_pandas("month").add_dataframe_asset("measures")
    return asset.add_batch_definition_whole_dataframe("whole")


def rows_out_of_range(name: str, checks: list[RangeCheck]) -> list[list[int]]:
    """Give, for each check, the positions of the values that fail it."""
    definition = batch_definition()
    import great_expectations as gx
    from great_expectations.expectations.metadata_types import FailureSeverity

    largest = np.finfo(float).max
    columns = {
        str(i): pd.Series(each.values.clip(-largest, largest)) for i, each in enumerate(checks)
    }
    expectations = [
        gx.expectations.ExpectColumnValuesToBeBetween(
            column=column,
            min_value=each.low,
            max_value=each.high,
            severity=FailureSeverity("critical" if each.is_critical else "warning"),
            description=each.description,
        )
        for column, each in zip(columns, checks, strict=True)
    ]
    batch = definition.get_batch({"dataframe": pd.DataFrame(columns)})
    shape = {"result_format": "COMPLETE", "return_unexpected_index_query": False}
    checked = batch.validate(
        gx.ExpectationSuite(name, expectations=expectations), result_format=shape
    )
    results = {each.expectation_config.kwargs["column"]: each for each in checked.results}
    for column, each in zip(columns, checks, strict=True):
        # A check that could not run also reports failure, but with nothing to show for it.
        if "unexpected_index_list" not in results[column].result:
            cause = results[column].exception_info
            raise RuntimeError(f"the check '{each.description}' could not run: {cause}")
    return [results[column].result["unexpected_index_list"] for column in columns]
