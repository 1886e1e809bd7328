"""Running a Great Expectations suite on a table in memory."""

import threading
from functools import cache
from types import ModuleType
from typing import Any

import pandas as pd

from schemas.telemetry import switch_off_telemetry

_ONE_AT_A_TIME = threading.Lock()  # its context is global to the process
_EVERY_FAILING_ROW = {"result_format": "COMPLETE", "return_unexpected_index_query": False}


def great_expectations() -> ModuleType:
    """Import the library, which takes seconds, with its telemetry off."""
    switch_off_telemetry()
    import great_expectations

    return great_expectations


def validate(rows: pd.DataFrame, expectations: list[Any]) -> list[Any]:
    """Give Great Expectations' result for each expectation, in no fixed order."""
    with _ONE_AT_A_TIME:
        batch = _batch_definition().get_batch({"dataframe": rows})
        suite = great_expectations().ExpectationSuite("month", expectations=expectations)
        return batch.validate(suite, result_format=_EVERY_FAILING_ROW).results


@cache
def _batch_definition() -> Any:
    context = great_expectations().get_context(mode="ephemeral")
    from great_expectations.data_context.types.base import ProgressBarsConfig

    context.variables.progress_bars = ProgressBarsConfig(globally=False)
    asset = context.data_sources.add_pandas("month").add_dataframe_asset("table")
    return asset.add_batch_definition_whole_dataframe("whole")
