"""How one indicator is modelled: an [indicators.NAME] table of sae.toml."""

from collections.abc import Mapping
from functools import reduce
from operator import or_
from typing import TYPE_CHECKING, Annotated, Any, ClassVar, Literal, Self

from pydantic import (
    Field,
    PlainSerializer,
    PlainValidator,
    PrivateAttr,
    create_model,
    field_validator,
    model_validator,
)

from sae_core.errors import require_choice
from sae_core.formulas.design import ModelFormula
from sae_core.models.interface import Model, ModelSettings, Needs
from sae_core.models.registry import MODELS, choose_model
from sae_core.raking.spreading import RAKINGS
from sae_core.smoothing.smoothers import NEED_PROPORTIONS, SMOOTHERS
from sae_core.text import Text
from schemas.settings.combinations import refuse_combinations
from schemas.settings.section import Fraction, Name, Positive
from schemas.settings.table import OWN_DENOMINATOR, Formula, Ratio
from schemas.settings.unread import unread_keys

_OWN_COLUMNS = ("sample_size", "direct")  # what gvf_formula may use of the survey's figures


class Indicator(ModelSettings):
    """The keys that the steps read, whatever the model. `read_indicator` adds the model's own."""

    model: ClassVar[Model]
    _foreign: dict[str, Any] = PrivateAttr(default_factory=dict)  # given, but for another model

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
    ratio: Ratio | None = None
    denominator: Formula | None = None
    direct_from: Formula | None = None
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
        if len([each for each in (self.ratio, self.denominator, self.population) if each]) > 1:
            raise ValueError(
                "ratio, denominator and population each say whom the rate is a share of, so keep "
                f"one, and derive any count under [counts]: {OWN_DENOMINATOR}"
            )
        if self.direct_from and self.scale != "proportion":
            raise ValueError('direct_from needs scale = "proportion"')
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
    def is_raked(self) -> bool:
        return self.raking != "none"

    @property
    def needs_totals(self) -> bool:
        return self.is_raked and self.raking_totals == "supplied"

    @property
    def rate_column(self) -> str | None:
        """LBB's rate: the one named, or else the formula's first column."""
        if self.lbb_rate or not self.smoother.startswith("lbb"):
            return self.lbb_rate
        return next(iter(ModelFormula(self.formula).columns), None)

    def column_kinds(self) -> dict[str, str]:
        """List the columns that this indicator reads, each as number, category or auto."""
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

    @property
    def unread(self) -> dict[str, list[str]]:
        """The keys that were given but have no effect, under the name of what ignores them."""
        given = self.model_fields_set | self._foreign.keys()
        found = {self.model.describe(self): self.model.unread_keys(self) | self._foreign.keys()}
        found |= unread_keys(self)
        return {reader: sorted(keys & given) for reader, keys in found.items() if keys & given}

    @property
    def warnings(self) -> list[str]:
        return [Text("{} does not read {}", r, ", ".join(keys)) for r, keys in self.unread.items()]

    def in_use(self, **options: Any) -> dict[str, Any]:
        """Give the keys that have an effect, as JSON values. `options` go to `model_dump`."""
        unread = self.model.unread_keys(self).union(*unread_keys(self).values())
        return self.model_dump(mode="json", exclude=unread, **options)

    def as_given(self) -> dict[str, Any]:
        """Give every key that is not at its default, whether or not it has an effect."""
        foreign = {k: v for k, v in self._foreign.items() if v != _DEFAULTS[k]}
        return self.model_dump(mode="json", exclude_defaults=True) | foreign


def _class_for(model: Model) -> type[Indicator]:
    bases = (Indicator,) if model.settings is ModelSettings else (Indicator, model.settings)
    own: Any = create_model(f"{type(model).__name__}Indicator", __base__=bases, __module__=__name__)
    own.model = model
    globals()[own.__name__] = own  # so that a worker process can unpickle one
    return own


_CLASSES = {model: _class_for(model) for model in MODELS}
_DEFAULTS = {
    key: field.get_default(call_default_factory=True)
    for model in reversed(MODELS)  # the first to have a key sets the default that releases assume
    for key, field in model.settings.model_fields.items()
}
_OPTIONS = {model.option for model in MODELS}  # these choose the model, so each is always read


def read_indicator(keys: Mapping[str, Any] | Indicator) -> Indicator:
    """Validate an indicator's keys, as the settings of the model that they choose.

    Another model's keys must be valid too. They are set aside, and named in `warnings`.
    """
    if isinstance(keys, Indicator):
        return keys
    if not isinstance(keys, Mapping):
        raise ValueError("is a table of keys, such as formula")
    keys = _with_benchmark_as_raking(keys)
    own = _CLASSES[choose_model(keys)]
    others = (keys.keys() & _DEFAULTS.keys()) - own.model_fields.keys()
    indicator = own.model_validate({k: v for k, v in keys.items() if k not in others})
    for settings in (model.settings for model in MODELS):
        if known := others & settings.model_fields.keys():
            given = {k: v for k, v in keys.items() if k in settings.model_fields}
            checked = settings.model_validate(given)
            indicator._foreign |= checked.model_dump(mode="json", include=known - _OPTIONS)
    return indicator


def _with_benchmark_as_raking(keys: Mapping[str, Any]) -> Mapping[str, Any]:
    """Rename `benchmark`, which is what `sae fit` calls raking."""
    if "benchmark" not in keys:
        return keys
    if keys.get("raking", "none") not in ("none", keys["benchmark"]):
        raise ValueError("benchmark is another name for raking; keep one")
    return {k: v for k, v in keys.items() if k != "benchmark"} | {"raking": keys["benchmark"]}


if TYPE_CHECKING:
    AnyIndicator = Indicator
else:
    AnyIndicator = Annotated[
        reduce(or_, _CLASSES.values()),
        PlainValidator(read_indicator),
        PlainSerializer(Indicator.as_given),
    ]
