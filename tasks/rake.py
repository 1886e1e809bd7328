"""Rake: make the areas add up to their totals."""

from prefect import task

from sae_core import Raking
from sae_steps.estimate.fit import Fitted
from sae_steps.estimate.rake import rake_indicator
from tasks.options import RETRIED


@task(task_run_name="rake to totals: {fitted.table.spec.count}", **RETRIED)
def rake_to_totals(fitted: Fitted) -> Raking:
    """Adjust the indicator's counts to each province's total, or to the nation's."""
    return rake_indicator(fitted)
