"""The order of one indicator's steps, in a month or for `sae fit`."""

from sae_core import Raking
from sae_steps.estimate.bootstrap import bootstrap_indicator
from sae_steps.estimate.fit import Fitted, fit_indicator, propose_terms
from sae_steps.estimate.rake import rake_indicator
from sae_steps.estimate.smooth import smooth_indicator
from sae_steps.ingest.indicator_table import IndicatorTable
from sae_steps.runner import Runner, directly


def estimate_indicator(
    table: IndicatorTable, run: Runner = directly
) -> tuple[Fitted, Raking | None]:
    """Smooth, fit and rake one indicator."""
    smoothed = run(f"smooth variances: {table.name}", smooth_indicator, table)
    fitted = run(f"fit model: {table.name}", fit_indicator, smoothed)
    if table.spec.select != "none":
        fitted = run(f"propose terms: {table.name}", propose_terms, fitted)
    raking = None
    if table.spec.raking != "none":
        raking = run(f"rake to totals: {table.spec.count}", rake_indicator, fitted)
    if table.spec.repeats_every_step:
        return run(f"bootstrap the MSE: {table.name}", bootstrap_indicator, fitted, raking)
    return fitted, raking
