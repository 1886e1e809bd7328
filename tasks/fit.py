"""Fit: combine the survey with the auxiliary data."""

from prefect import task

from sae_core import Raking
from sae_steps.estimate.bootstrap import bootstrap_indicator
from sae_steps.estimate.fit import Fitted, fit_indicator
from sae_steps.estimate.smooth import Smoothed
from tasks.options import RETRIED


@task(task_run_name="fit model: {smoothed.table.name}", **RETRIED)
def fit_model(smoothed: Smoothed) -> Fitted:
    """Fit the model that the indicator's settings choose, and estimate every area."""
    return fit_indicator(smoothed)


@task(task_run_name="bootstrap the MSE: {fitted.table.name}", **RETRIED)
def bootstrap_mse(fitted: Fitted, raking: Raking | None) -> tuple[Fitted, Raking | None]:
    """Replace the analytic MSE by that of smoothing, fitting and raking simulated samples."""
    return bootstrap_indicator(fitted, raking)
