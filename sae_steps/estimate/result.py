"""One modelled indicator, once it is fitted, raked and diagnosed."""

from dataclasses import dataclass

from sae_core import Diagnostics, ModelFit, OutlierTest, Raking
from sae_steps.estimate.fit import Fitted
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
