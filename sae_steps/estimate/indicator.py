"""The order of one indicator's steps, in a month or for `sae fit`."""

from sae_core import Raking
from sae_steps.estimate.bootstrap import bootstrap_indicator
from sae_steps.estimate.fit import Fitted, fit_indicator
from sae_steps.estimate.rake import rake_indicator
from sae_steps.estimate.smooth import smooth_indicator
from sae_steps.ingest.indicator_table import IndicatorTable


def estimate_indicator(table: IndicatorTable) -> tuple[Fitted, Raking | None]:
    """Smooth, fit and rake one indicator."""
    fitted = fit_indicator(smooth_indicator(table))
    raking = rake_indicator(fitted) if table.spec.is_raked else None
    return (
        bootstrap_indicator(fitted, raking) if table.spec.repeats_every_step else (fitted, raking)
    )
