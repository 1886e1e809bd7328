"""Rake: make the areas add up to their totals."""

from prefect import task

from sae_core import Raking
from sae_steps.estimate.counts import Counts, derive_counts
from sae_steps.estimate.fit import Fitted
from sae_steps.estimate.rake import rake_indicator
from sae_steps.estimate.result import IndicatorResult
from sae_steps.ingest.month_inputs import MonthInputs
from tasks.options import RETRIED


@task(task_run_name="rake to totals: {fitted.table.spec.count}", **RETRIED)
def rake_to_totals(fitted: Fitted) -> Raking:
    """Adjust the indicator's counts to each province's total, or to the nation's."""
    return rake_indicator(fitted)


@task(task_run_name="rake to totals: the table's counts", **RETRIED)
def rake_counts(inputs: MonthInputs, results: list[IndicatorResult]) -> Counts:
    """Derive the counts from the modelled rates, rake them, and take every rate from them."""
    return derive_counts(inputs, results)
