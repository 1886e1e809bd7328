"""Measure: changes, means and regions, from the fits' joint draws."""

from prefect import task

from sae_io.store.releases import ReleaseStore
from sae_io.workspace import Workspace
from sae_steps.estimate.counts import Counts
from sae_steps.estimate.measures import MonthMeasures, measure_month
from sae_steps.ingest.published import read_published
from tasks.options import RETRIED


@task(task_run_name="draw changes, means and regions", **RETRIED)
def draw_measures(workspace: Workspace, counts: Counts) -> MonthMeasures:
    """Work out every measure of every place, from this month's figures and the published ones."""
    # From here on the month builds on those before it, so a backfill's months go in order.
    ReleaseStore(workspace).wait_for_earlier_months(counts.inputs.month)
    return measure_month(counts, read_published(workspace, counts.inputs))
