"""Predicting areas from a fit that has never seen them."""

from contextlib import suppress
from dataclasses import replace

import numpy as np
import pandas as pd

from sae_core import DataError
from sae_core.intervals import normal_quantile
from sae_core.models.interface import ModelInputs
from sae_steps.estimate.fit import Fitted

_ONE_AT_A_TIME = 60  # areas


def usual_folds(areas: int, *, has_history: bool) -> int:
    """Choose into how many groups the areas are split. Each group costs a whole fit."""
    if has_history:
        return 5
    return areas if areas <= _ONE_AT_A_TIME else 10


def predict_left_out(fitted: Fitted, folds: int) -> pd.DataFrame:
    """Score each direct estimate against a refit without its area, in any month.

    An area that the formula cannot do without has no row.
    """
    spec = fitted.table.spec
    inputs = fitted.smoothed.model_inputs
    sample = fitted.table.sample.dropna(subset="direct")
    by_size = sample["sample_size"].sort_values(kind="stable").index  # so that the groups are alike
    error = pd.Series(np.nan, sample.index)
    spread = error.copy()
    for start in range(min(folds, len(by_size))):
        areas = by_size[start::folds]
        with suppress(DataError):
            fit = spec.model.fit(_without(inputs, areas), spec)
            estimate = fit.areas["estimate"]
            estimate = estimate.clip(0, 1) if spec.scale == "proportion" else estimate
            error.loc[areas] = (sample["direct"] - estimate)[areas]
            spread.loc[areas] = (fit.interval_mse() + fit.data.variance)[areas]
    residual = error / np.sqrt(spread)
    columns = {
        "indicator": fitted.table.name,
        "sample_size": sample["sample_size"],
        "absolute_error": error.abs(),
        "squared_residual": residual**2,
        "coverage": 1.0 * (residual.abs() <= normal_quantile(spec.confidence)),
    }
    return pd.DataFrame(columns).dropna()


def _without(inputs: ModelInputs, areas: pd.Index) -> ModelInputs:
    earlier = {period: _without(month, areas) for period, month in inputs.earlier.items()}
    return replace(
        inputs, direct=inputs.direct.mask(inputs.direct.index.isin(areas)), earlier=earlier
    )
