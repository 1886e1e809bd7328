"""How one indicator is modelled: an [indicators.NAME] table of sae.toml."""

from typing import Annotated, Literal, Self

import numpy as np
from pydantic import Field, field_validator, model_validator

from sae_core.autocorrelation import sampling_correlation
from sae_core.eblup import EBLUP_METHODS
from sae_core.errors import require_choice
from sae_core.formula import ModelFormula
from sae_core.gibbs import Chains
from sae_core.priors import PRIORS, Prior
from sae_core.rao_yu import FEWEST_MONTHS
from sae_core.smoothers import NEED_PROPORTIONS, SMOOTHERS
from schemas.section import Fraction, Name, Positive, Section

METHODS = (*EBLUP_METHODS, "hb", "rao-yu")

ShapeAndScale = Annotated[list[float], Field(min_length=2, max_length=2)]

_OWN_COLUMNS = ("sample_size", "direct")  # what gvf_formula may use of the survey's figures


class Indicator(Section):
    formula: str
    smoother: str = "asm"
    method: str = "mix"
    estimated_variances: bool = False
    prior: Literal["flat", "flat-sd", "paper"] = "flat"
    model_variance_prior: ShapeAndScale | None = None
    sampling_variance_prior: ShapeAndScale | None = None
    prior_sensitivity: bool = False
    chains: int = Field(default=Chains.count, ge=2, le=1000)
    draws: int = Field(default=Chains.draws, ge=4, le=10_000_000)
    burn_in: int = Field(default=Chains.burn_in, ge=0, le=10_000_000)
    seed: int = Field(default=0, ge=0)
    sampling_autocorrelation: list[float] | None = None
    window: int = Field(default=12, ge=FEWEST_MONTHS, le=60)
    minimum_months: int = Field(default=4, ge=FEWEST_MONTHS, le=60)
    mse: Literal["analytic", "bootstrap"] = "analytic"
    bootstrap_replicates: int = Field(default=1000, ge=20, le=1_000_000)
    scale: Literal["proportion", "real"] = "proportion"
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
    raking: Literal["none", "ratio", "difference"] = "none"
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

    @field_validator("formula", "gvf_formula")
    @classmethod
    def _formula_is_readable(cls, text: str | None) -> str | None:
        if text is not None and ModelFormula(text).response:
            raise ValueError("write only the terms: the indicator itself is the response")
        return text

    @model_validator(mode="after")
    def _choices_agree(self) -> Self:
        require_choice("smoother", self.smoother, SMOOTHERS)
        require_choice("method", self.method, METHODS)
        if self.smoother in NEED_PROPORTIONS and self.scale != "proportion":
            raise ValueError(f'the smoother {self.smoother} needs scale = "proportion"')
        if self.wasm_weights and (len(self.wasm_weights) != 3 or not any(self.wasm_weights)):
            raise ValueError("wasm_weights takes three numbers, for gvf-rb, gvf-hby and deff")
        if self.smoother.startswith("lbb") and not self.rate_column:
            raise ValueError("name the auxiliary rate for LBB in lbb_rate, or with --rate")
        if self.estimated_variances and self.smoother != "none" and self.large_area is False:
            raise ValueError("smoothed variances are taken as known, so none is left to estimate")
        if self.prior_sensitivity and self.method != "hb":
            raise ValueError("prior_sensitivity is for the method hb")
        if (self.count is None) != (self.population is None):
            raise ValueError("count and population go together: count = rate x population")
        if self.raking != "none" and self.count is None:
            raise ValueError("raking needs count and population")
        return self

    @model_validator(mode="after")
    def _method_has_what_it_needs(self) -> Self:
        if self.mse == "bootstrap" and (
            self.method not in EBLUP_METHODS or self.outliers != "keep"
        ):
            raise ValueError("the bootstrap is for a single-month EBLUP that keeps its outliers")
        if self.method != "rao-yu":
            return self
        if self.sampling_autocorrelation is None:
            raise ValueError(
                "rao-yu needs sampling_autocorrelation, a list from lag 1: [0] if sampling errors "
                "are independent between months. `sae autocorrelation` estimates it"
            )
        sampling_correlation(self.sampling_autocorrelation, np.arange(self.window))
        if self.estimated_variances:
            raise ValueError("rao-yu takes the sampling variances as known; smooth them instead")
        return self

    @property
    def cut_off(self) -> int | None:
        return None if self.large_area is False else self.large_area

    @property
    def needs_totals(self) -> bool:
        return self.raking != "none" and self.raking_totals == "supplied"

    @property
    def chosen_prior(self) -> Prior:
        named = PRIORS[self.prior]
        model = self.model_variance_prior or named.model
        sampling = self.sampling_variance_prior or named.sampling
        return Prior((model[0], model[1]), (sampling[0], sampling[1]))

    @property
    def chosen_chains(self) -> Chains:
        return Chains(self.chains, self.draws, self.burn_in, self.seed)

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
        return kinds | dict.fromkeys(filter(None, [self.population, self.rate_column]), "number")
