"""Smooth: steady the survey's sampling variances."""

from prefect import task

from sae_steps.estimate.smooth import Smoothed, smooth_indicator
from sae_steps.ingest.month_inputs import MonthInputs
from tasks.options import RETRIED


@task(task_run_name="smooth variances: {name}", **RETRIED)
def smooth_variances(inputs: MonthInputs, name: str) -> Smoothed:
    """Smooth the sampling variances of the indicator `name`, and build its covariates."""
    return smooth_indicator(inputs.indicator(name))
