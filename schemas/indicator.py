"""How one indicator is modelled: an [indicators.NAME] table of sae.toml."""

from typing import Literal, Self

from pydantic import Field, field_validator, model_validator

from sae_core.eblup import EBLUP_METHODS
from sae_core.errors import require_choice
from sae_core.formula import ModelFormula
from sae_core.smoothing import NEED_PROPORTIONS, SMOOTHERS
from schemas.section import Fraction, Name, Section

METHODS = EBLUP_METHODS


class Indicator(Section):
    formula: str
    smoother: str = "asm"
    method: str = "mix"
    scale: Literal["proportion", "real"] = "proportion"
    large_area: int | Literal[False] = Field(default=400, ge=0)
    interval: Literal["adjusted", "plain"] = "adjusted"
    confidence: Fraction = 0.95
    outlier_alpha: Fraction = 0.01
    outliers: Literal["keep", "set-aside"] = "keep"
    count: Name | None = None
    population: str | None = None
    raking: Literal["none", "ratio", "difference"] = "none"
    label: str = ""
    label_fr: str = ""
    unit: Literal["percent", "persons", "number"] | None = None
    decimals: int | None = Field(default=None, ge=-9, le=12)
    count_label: str = ""
    count_label_fr: str = ""
    count_unit: Literal["persons", "number"] = "persons"
    count_decimals: int = Field(default=0, ge=-9, le=12)

    @field_validator("formula")
    @classmethod
    def _formula_is_readable(cls, text: str) -> str:
        if ModelFormula(text).response:
            raise ValueError("write only the terms: the indicator itself is the response")
        return text

    @model_validator(mode="after")
    def _choices_agree(self) -> Self:
        require_choice("smoother", self.smoother, SMOOTHERS)
        require_choice("method", self.method, METHODS)
        if self.smoother in NEED_PROPORTIONS and self.scale != "proportion":
            raise ValueError(f'the smoother {self.smoother} needs scale = "proportion"')
        if (self.count is None) != (self.population is None):
            raise ValueError("count and population go together: count = rate x population")
        if self.raking != "none" and self.count is None:
            raise ValueError("raking needs count and population")
        return self

    @property
    def cut_off(self) -> int | None:
        return None if self.large_area is False else self.large_area

    def formulas(self) -> list[ModelFormula]:
        return [ModelFormula(self.formula)]

    def columns(self) -> list[str]:
        """The auxiliary or derived columns that this indicator reads as numbers by name."""
        return [self.population] if self.population else []
