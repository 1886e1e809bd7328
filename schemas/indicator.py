"""How one indicator is modelled: an [indicators.NAME] table of sae.toml."""

from typing import TYPE_CHECKING, Annotated, Any, Literal, Self

from pydantic import Field, create_model, field_validator, model_validator

from sae_core.errors import require_choice
from sae_core.formulas.design import ModelFormula
from sae_core.models.interface import Model, ModelSettings, Needs
from sae_core.models.registry import MODELS, choose_model
from sae_core.raking.spreading import RAKINGS
from sae_core.smoothing.smoothers import NEED_PROPORTIONS, SMOOTHERS
from schemas.combinations import refuse_combinations
from schemas.section import Fraction, Name, Positive

_OWN_COLUMNS = ("sample_size", "direct")  # what gvf_formula may use of the survey's figures


if TYPE_CHECKING:
    _EveryModelsSettings = ModelSettings
else:
    # Settings that extend others must come before them.
    _OWN = sorted(
        {model.settings for model in MODELS}, key=lambda each: (-len(each.mro()), each.__name__)
    )
    _EveryModelsSettings = create_model("EveryModelsSettings", __base__=tuple(_OWN))


class Indicator(_EveryModelsSettings):
    """The keys that the steps read, beside those that each registered model states."""

    formula: str
    smoother: str = "asm"
    select: Literal["none", "aic", "bic", "kic"] = "none"
    select_direction: Literal["backward", "both"] = "backward"
    large_area: int | Literal[False] = Field(default=400, ge=0)
    gvf_formula: str | None = None
    lbb_rate: str | None = None
    wasm_weights: list[Annotated[float, Field(ge=0)]] = Field(default_factory=list)
    large_domain: int | None = Field(default=None, ge=1)
    household_factor: Positive | None = None
    interval: Literal["adjusted", "plain"] = "adjusted"
    confidence: Fraction = 0.95
    outlier_alpha: Fraction = 0.01
    outliers: Literal["keep", "set-aside"] = "keep"
    count: Name | None = None
    population: str | None = None
    raking: str = "none"
    raking_level: Literal["province", "national"] = "province"
    raking_totals: Literal["supplied", "direct"] = "supplied"
    label: str = ""
    label_fr: str = ""
    unit: Literal["percent", "persons", "number"] | None = None
    decimals: int | None = Field(default=None, ge=-9, le=12)
    count_label: str = ""
    count_label_fr: str = ""
    count_unit: Literal["persons", "number"] = "persons"
    count_decimals: int = Field(default=0, ge=-9, le=12)

    @model_validator(mode="before")
    @classmethod
    def _benchmark_is_raking(cls, keys: Any) -> Any:
        """`sae fit --benchmark` has this name for it."""
        if not isinstance(keys, dict) or "benchmark" not in keys:
            return keys
        if keys.get("raking", "none") not in ("none", keys["benchmark"]):
            raise ValueError("benchmark is another name for raking; keep one")
        return {k: v for k, v in keys.items() if k != "benchmark"} | {"raking": keys["benchmark"]}

    @field_validator("formula", "gvf_formula")
    @classmethod
    def _formula_is_readable(cls, text: str | None) -> str | None:
        if text is not None and ModelFormula(text).response:
            raise ValueError("write only the terms: the indicator itself is the response")
        return text

    @model_validator(mode="after")
    def _choices_agree(self) -> Self:
        require_choice("smoother", self.smoother, SMOOTHERS)
        require_choice("raking", self.raking, ("none", *RAKINGS))
        if self.smoother in NEED_PROPORTIONS and self.scale != "proportion":
            raise ValueError(f'the smoother {self.smoother} needs scale = "proportion"')
        if self.wasm_weights and (len(self.wasm_weights) != 3 or not any(self.wasm_weights)):
            raise ValueError("wasm_weights takes three numbers, for gvf-rb, gvf-hby and deff")
        if self.smoother.startswith("lbb") and not self.rate_column:
            raise ValueError("name the auxiliary rate for LBB in lbb_rate, or with --rate")
        if self.estimated_variances and self.smoother != "none" and self.large_area is False:
            raise ValueError("smoothed variances are taken as known, so none is left to estimate")
        if (self.count is None) != (self.population is None):
            raise ValueError("count and population go together: count = rate x population")
        if self.raking != "none" and self.count is None:
            raise ValueError("raking needs count and population")
        return self

    @model_validator(mode="after")
    def _method_has_what_it_needs(self) -> Self:
        self.model.check(self)
        refuse_combinations(self)
        return self

    @property
    def model(self) -> Model:
        return choose_model(self)

    @property
    def needs(self) -> Needs:
        return self.model.needs(self)

    @property
    def repeats_every_step(self) -> bool:
        """Whether the MSE is from the bootstrap of smoothing, fitting and raking together."""
        return self.mse == "bootstrap" and self.model.has_bootstrap

    @property
    def cut_off(self) -> int | None:
        return None if self.large_area is False else self.large_area

    @property
    def needs_totals(self) -> bool:
        return self.raking != "none" and self.raking_totals == "supplied"

    @property
    def rate_column(self) -> str | None:
        """LBB's rate: the one named, or else the formula's first column."""
        if self.lbb_rate or not self.smoother.startswith("lbb"):
            return self.lbb_rate
        return next(iter(ModelFormula(self.formula).columns), None)

    def column_kinds(self) -> dict[str, str]:
        """The columns that this indicator reads, each as number, category or auto (as it comes)."""
        kinds = {}
        for formula in map(ModelFormula, filter(None, [self.gvf_formula, self.formula])):
            for name in formula.columns:
                kinds[name] = "category" if name in formula.categories else "auto"
        if self.gvf_formula:
            kinds = {name: kind for name, kind in kinds.items() if name not in _OWN_COLUMNS}
        return kinds | dict.fromkeys(
            filter(
                None, [self.population, self.rate_column, self.needs.size, *self.needs.variances]
            ),
            "number",
        )
