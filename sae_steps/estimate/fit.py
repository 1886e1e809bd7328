"""Fit one indicator's model."""

from dataclasses import dataclass, replace

import pandas as pd

from sae_core import ModelFit, find_outliers, keep_direct
from sae_steps.estimate.smooth import Smoothed
from sae_steps.failures import blaming
from sae_steps.ingest.indicator_table import IndicatorTable


@dataclass(frozen=True)
class Fitted:
    """`out_of_range` holds the estimates that fell outside [0, 1], before they were bounded."""

    smoothed: Smoothed
    fit: ModelFit
    out_of_range: pd.Series

    @property
    def table(self) -> IndicatorTable:
        return self.smoothed.table


def fit_indicator(smoothed: Smoothed) -> Fitted:
    """Fit the chosen model, set outliers aside if asked to, and keep proportions in [0, 1]."""
    spec = smoothed.table.spec
    inputs = smoothed.model_inputs
    with blaming(smoothed.table.name):
        fit = spec.model.fit(inputs, spec)
        if spec.outliers == "set-aside":
            outlier = find_outliers(fit, alpha=spec.outlier_alpha).areas["outlier"]
            if outlier.any():
                rest = replace(inputs, direct=inputs.direct.mask(outlier))
                fit = keep_direct(fit, spec.model.fit(rest, spec))
    estimate = fit.areas["estimate"]
    bounded = estimate.clip(0, 1) if spec.scale == "proportion" else estimate
    fit = replace(fit, areas=fit.areas.assign(estimate=bounded))
    return Fitted(smoothed, fit, estimate[bounded != estimate])
