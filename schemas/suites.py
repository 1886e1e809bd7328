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
    """Give, for each check, the positions of the values that fail it.

    Each expectation costs as much as thousands of rows, so all checks share two, in a long table.
    """
    definition = batch_definition()
    import great_expectations as gx

    lengths = [len(each.values) for each in checks]
    columns = {
        "low": np.repeat([-np.inf if each.low is None else each.low for each in checks], lengths),
        "value": np.concatenate([each.values for each in checks]),
        "high": np.repeat([np.inf if each.high is None else each.high for each in checks], lengths),
    }
    expectations = [
        gx.expectations.ExpectColumnPairValuesAToBeGreaterThanB(
            column_A=a, column_B=b, or_equal=True
        )
        for a, b in (("value", "low"), ("high", "value"))
    ]
    batch = definition.get_batch({"dataframe": pd.DataFrame(columns)})
    shape = {"result_format": "COMPLETE", "return_unexpected_index_query": False}
    suite = gx.ExpectationSuite(name, expectations=expectations)
    fails = np.zeros(sum(lengths), bool)
    for each in batch.validate(suite, result_format=shape).results:
        # A check that could not run also reports failure, but with nothing to show for it.
        if "unexpected_index_list" not in each.result:
            raise RuntimeError(f"the checks of the {name} could not run: {each.exception_info}")
        fails[each.result["unexpected_index_list"]] = True
    return [np.flatnonzero(part).tolist() for part in np.split(fails, np.cumsum(lengths)[:-1])]
