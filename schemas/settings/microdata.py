"""How person records become direct estimates: the [microdata] table of sae.toml."""

from collections.abc import Collection
from typing import Any, Literal, Self

from pydantic import Field, model_validator

from sae_core import Replication
from sae_core.formulas.expressions import Expression
from schemas.settings.section import Code, Name, Section

Part = list[Code] | str  # status codes, or an expression of numeric columns


class Measure(Section):
    """A total, or a ratio if it has a denominator."""

    numerator: Part
    denominator: Part | None = None

    @property
    def parts(self) -> list[Part]:
        return [part for part in (self.numerator, self.denominator) if part is not None]


_STATUSES = ["employed", "unemployed", "inactive"]


class Microdata(Section):
    """How person records become direct estimates.

    docs/microdata.md describes each key. Column names are those of the table `persons`.
    """

    weight: str = "weight"
    status: str = "status"
    statuses: list[Code] = Field(default_factory=lambda: list(_STATUSES))
    out_of_scope: list[Code] = Field(default_factory=list)
    direct: dict[Name, Measure] = Field(
        default_factory=lambda: {
            "employment_rate": Measure(numerator=["employed"], denominator=_STATUSES),
            "unemployment_rate": Measure(numerator=["unemployed"], denominator=_STATUSES[:2]),
            "participation_rate": Measure(numerator=_STATUSES[:2], denominator=_STATUSES),
        },
        min_length=1,
    )
    totals: dict[Name, Measure] = Field(
        default_factory=lambda: {
            "employment": Measure(numerator=["employed"]),
            "unemployment": Measure(numerator=["unemployed"]),
        }
    )
    household: str = ""
    strata: str = ""
    cluster: str = ""
    single_cluster: Literal["error", "certainty", "centre"] = "error"
    calibrated: bool | None = None
    replicates: str = ""
    id: str = ""
    method: Literal["bootstrap", "sdr", "brr", "jackknife"] | None = None
    fay: float = Field(default=0, ge=0, lt=1)
    coefficients: list[float] = Field(default_factory=list)
    centre: Literal["estimate", "mean"] = "estimate"
    negative_replicates: bool = False
    replicate_factors: bool = False
    clusters_within_areas: bool | None = None

    @model_validator(mode="before")
    @classmethod
    def _own_indicators_bring_no_totals(cls, given: Any) -> Any:
        return {"totals": {}} | given if isinstance(given, dict) and "direct" in given else given

    @model_validator(mode="after")
    def _choices_agree(self) -> Self:
        if bool(self.replicates) != bool(self.method):
            raise ValueError(
                "replicates and method go together: their variances differ severalfold"
            )
        if self.replicates and (self.strata or self.cluster):
            raise ValueError("give replicate weights, or strata and clusters, but not both")
        known = {code.casefold() for code in self.statuses}
        unknown = [code for code in self.codes if code.casefold() not in known]
        if unknown:
            raise ValueError(f"{unknown[0]} is not among statuses: {', '.join(self.statuses)}")
        self.variables  # noqa: B018 (vets the expressions)
        return self

    def making_only(self, direct: Collection[str], totals: Collection[str]) -> Self:
        """Leave out those of the default indicators that are not named."""
        wanted = {"direct": direct, "totals": totals}
        kept = {
            key: {name: each for name, each in getattr(self, key).items() if name in names}
            for key, names in wanted.items()
            if key not in self.model_fields_set
        }
        return self.model_copy(update={key: each for key, each in kept.items() if each})

    @property
    def _parts(self) -> list[Part]:
        return [
            p for measure in (*self.direct.values(), *self.totals.values()) for p in measure.parts
        ]

    @property
    def codes(self) -> list[str]:
        return [code for part in self._parts if isinstance(part, list) for code in part]

    @property
    def variables(self) -> list[str]:
        texts = (part for part in self._parts if isinstance(part, str))
        return sorted({name for text in texts for name in Expression(text).columns})

    @property
    def replication(self) -> Replication | None:
        if self.method is None:
            return None
        return Replication(self.method, self.fay, self.coefficients, self.centre)
