"""Check one indicator's residuals."""

from sae_core import Raking, diagnose
from sae_steps.estimate.fit import Fitted, outliers_of
from sae_steps.estimate.result import IndicatorResult


def check_residuals(fitted: Fitted, raking: Raking | None = None) -> IndicatorResult:
    """Test for outliers, and compute the diagnostics."""
    sample = fitted.table.sample
    outliers = outliers_of(fitted.fit, fitted.table.spec)
    diagnostics = diagnose(
        fitted.fit,
        sample.get("sample_size"),
        sample["direct_variance"],
        raked_mse=raking.areas["mse"] / raking.areas["population"] ** 2 if raking else None,
        area_type=fitted.table.area_type,
    )
    return IndicatorResult(fitted, raking, outliers, diagnostics)
