"""Steps 2 to 5 of a month, one indicator at a time: smooth, fit, rake and check residuals."""

from collections.abc import Iterator
from contextlib import contextmanager

from sae_core import ConvergenceError, DataError, Raking
from sae_steps.benchmarking import benchmark
from sae_steps.ingest import MonthInputs
from sae_steps.modelling import (
    Fitted,
    IndicatorResult,
    Smoothed,
    check_residuals,
    fit_model,
    smooth,
)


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
    with blaming(name):
        return smooth(
            name, inputs.settings.indicators[name], inputs.direct(name), inputs.covariates
        )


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
    return check_residuals(fitted, raking)


def estimate_month(inputs: MonthInputs) -> list[IndicatorResult]:
    return [estimate_indicator(inputs, name) for name in inputs.settings.indicators]
