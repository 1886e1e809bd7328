"""Check one indicator's residuals."""

from dataclasses import dataclass

from sae_core import Diagnostics, ModelFit, OutlierTest, Raking, diagnose
from sae_steps.estimate.fit import Fitted, outliers_of
from sae_steps.ingest.indicator_table import IndicatorTable
from schemas.settings.indicator import Indicator


@dataclass(frozen=True)
class IndicatorResult:
    """Everything that the gates and the report know of one indicator."""

    fitted: Fitted
    raking: Raking | None
    outliers: OutlierTest
    diagnostics: Diagnostics

    @property
    def table(self) -> IndicatorTable:
        return self.fitted.table

    @property
    def name(self) -> str:
        return self.table.name

    @property
    def spec(self) -> Indicator:
        return self.table.spec

    @property
    def fit(self) -> ModelFit:
        return self.fitted.fit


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
