"""The indicators that follow from the modelled ones: [counts.NAME] and [rates.NAME] of sae.toml."""

import re
from dataclasses import dataclass
from typing import Annotated, Literal

from pydantic import AfterValidator, Field

from sae_core.formulas.expressions import Expression
from schemas.settings.section import Section

OWN_DENOMINATOR = "a count needs its rate's own denominator"
AUXILIARY = "auxiliary:"  # marks a column whose name an indicator may have too

_NAME = r"\s*([^\W\d]\w*)\s*"


def ratio_parts(text: str) -> tuple[str, str]:
    """Split a ratio into the names of its numerator and its denominator."""
    if parts := re.fullmatch(f"{_NAME}/{_NAME}", text):
        return parts[1], parts[2]
    raise ValueError(f'write a count over a count or a column, as in "poor / people"; got {text!r}')


Ratio = Annotated[str, AfterValidator(lambda text: " / ".join(ratio_parts(text)))]
Formula = Annotated[str, AfterValidator(lambda text: Expression(text).text)]


class Count(Section):
    formula: Formula
    raking: Literal["none", "ratio"] = "none"
    raking_level: Literal["province", "national"] = "province"
    totals: Literal["required", "optional"] = "required"
    label: str = ""
    label_fr: str = ""
    unit: Literal["persons", "number"] = "persons"
    decimals: int = Field(default=0, ge=-9, le=12)

    @property
    def added(self) -> list[str]:
        """The names that the formula adds up, if it does no more than that."""
        is_sum = re.fullmatch(rf"{_NAME}(\+{_NAME})+", self.formula)
        return Expression(self.formula).columns if is_sum else []


class Rate(Section):
    ratio: Ratio
    scale: Literal["proportion", "real"] = "proportion"
    label: str = ""
    label_fr: str = ""
    unit: Literal["percent", "persons", "number"] | None = None
    decimals: int | None = Field(default=None, ge=-9, le=12)


@dataclass(frozen=True)
class SurveyRate:
    """A rate that `direct` may give. With a population, it may give the count in its place."""

    scale: str
    count: str | None = None
    population: str | None = None


@dataclass(frozen=True)
class RakedCount:
    """A count that is raked to the rows of `totals`."""

    level: str
    is_required: bool = True
