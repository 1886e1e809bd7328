"""Steps 2 to 5 of a month, one indicator at a time: smooth, fit, rake and check residuals."""

from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import replace

from sae_core import ConvergenceError, DataError, Raking, build_design
from sae_core.area_model import prepare_areas
from sae_core.rao_yu import MonthData
from sae_steps.benchmarking import benchmark
from sae_steps.modelling import (
    Fitted,
    IndicatorResult,
    Smoothed,
    bootstrap,
    check_residuals,
    fit_model,
    smooth,
)
from sae_steps.month_inputs import MonthInputs
from schemas.months import month_number


@contextmanager
def blaming(subject: str) -> Iterator[None]:
    """Say which indicator an error from the core is about."""
    try:
        yield
    except ConvergenceError as error:
        raise ConvergenceError(f"{subject}: {error}") from None
    except DataError as error:
        raise DataError(f"{subject}: {error}") from None


def smooth_indicator(inputs: MonthInputs, name: str) -> Smoothed:
    spec = inputs.settings.indicators[name]
    with blaming(name):
        smoothed = smooth(name, spec, inputs.direct(name), inputs.covariates)
    earlier, notes = {}, []
    for month in inputs.history if spec.method == "rao-yu" else ():
        period = month_number(month.month) - month_number(inputs.month)
        try:
            if period > -spec.window:
                earlier[period] = month_data(smooth_indicator(month, name))
        except DataError as error:
            notes.append(f"{month.month} cannot be modelled, and is a gap: {error}")
    return replace(smoothed, earlier=earlier, notes=tuple(notes))


def month_data(smoothed: Smoothed) -> MonthData:
    direct = smoothed.sample["direct"]
    design = build_design(smoothed.spec.formula, smoothed.covariates, sampled=direct.notna())
    prepare_areas(direct, smoothed.smoothing.variance, design.matrix)  # refuses what a fit would
    return direct, smoothed.smoothing.variance, design.matrix


def fit_indicator(smoothed: Smoothed) -> Fitted:
    with blaming(smoothed.name):
        return fit_model(smoothed)


def rake_indicator(inputs: MonthInputs, fitted: Fitted) -> Raking:
    spec, supplied = fitted.spec, None
    if spec.needs_totals:
        rows = inputs.tables["totals"].rows
        supplied = rows[rows["indicator"] == spec.count].set_index("province")
    with blaming(str(spec.count)):
        return benchmark(fitted, inputs.areas["province"], supplied)


def estimate_indicator(inputs: MonthInputs, name: str) -> IndicatorResult:
    fitted = fit_indicator(smooth_indicator(inputs, name))
    raking = rake_indicator(inputs, fitted) if fitted.spec.raking != "none" else None
    return check_residuals(*bootstrap(fitted, raking))


def estimate_month(inputs: MonthInputs) -> list[IndicatorResult]:
    return [estimate_indicator(inputs, name) for name in inputs.settings.indicators]
