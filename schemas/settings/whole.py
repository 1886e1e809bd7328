"""sae.toml as a whole. docs/settings.md describes every key."""

from collections.abc import Mapping
from difflib import get_close_matches
from functools import cached_property
from typing import Any, Literal, Self, get_args

from pydantic import (
    BaseModel,
    Field,
    TypeAdapter,
    ValidationError,
    field_validator,
    model_validator,
)

from sae_core.formulas.expressions import Expression
from sae_core.measures.derivation import Derivation
from sae_core.smoothing.count_variances import DESIGN_COLUMNS
from sae_core.smoothing.smoothers import COUNT_SMOOTHERS
from schemas.problems import InputError, Problem
from schemas.settings.delivery import Delivery
from schemas.settings.derivation import derivation_of
from schemas.settings.indicator import AnyIndicator
from schemas.settings.microdata import Microdata
from schemas.settings.operations import Backfill, Monitoring, Notifications, Schedule, Server
from schemas.settings.reading import Reading
from schemas.settings.review import Gates, Publication, Report
from schemas.settings.section import Name, Section
from schemas.settings.table import AUXILIARY, Count, RakedCount, Rate, SurveyRate

AREA_TYPE = "area_type"

TableName = Literal[
    "areas", "direct", "auxiliary", "totals", "regions", "reference", "neighbours", "persons",
    "replicates", "area_changes",
]  # fmt: skip


class Paths(Section):
    inputs: str = "inputs"
    releases: str = "releases"
    series: str = "series"


class Areas(Section):
    types: bool = False  # whether the column area_type is read


class Auxiliary(Section):
    counts: list[str] = Field(default_factory=list)


class Settings(Section):
    paths: Paths = Paths()
    areas: Areas = Areas()
    auxiliary: Auxiliary = Auxiliary()
    derived: dict[Name, str] = Field(default_factory=dict)
    indicators: dict[Name, AnyIndicator] = Field(min_length=1)
    counts: dict[Name, Count] = Field(default_factory=dict)
    rates: dict[Name, Rate] = Field(default_factory=dict)
    tables: dict[TableName, Reading] = Field(default_factory=dict)
    microdata: Microdata | None = None
    gates: Gates = Gates()
    publication: Publication = Publication()
    report: Report = Report()
    schedule: Schedule = Schedule()
    server: Server = Server()
    notifications: Notifications = Notifications()
    backfill: Backfill = Backfill()
    delivery: Delivery = Delivery()
    monitoring: Monitoring = Monitoring()

    @field_validator("derived")
    @classmethod
    def _expressions_are_readable(cls, derived: dict[str, str]) -> dict[str, str]:
        for position, (name, text) in enumerate(derived.items()):
            early = set(Expression(text).columns) & set(list(derived)[position:])
            if early:
                raise ValueError(f"{name} uses {', '.join(sorted(early))} before it is defined")
        return derived

    @model_validator(mode="after")
    def _names_are_distinct(self) -> Self:
        counts = [spec.count for spec in self.indicators.values() if spec.count]
        names = [*self.indicators, *counts, *self.counts, *self.rates]
        if len(set(names)) < len(names):
            raise ValueError("every indicator and count needs a name of its own")
        labels = [
            x for s in self.indicators.values() for x in (s.label, s.count and s.count_label) if x
        ]
        labels += [x.label for part in (self.counts, self.rates) for x in part.values() if x.label]
        if len(set(labels)) < len(labels):
            raise ValueError("every indicator and count needs a label of its own")
        for name in {*self.counts, *self.rates} & {*self.derived, *self.auxiliary.counts}:
            raise ValueError(f"{name} is the name of an indicator and of an auxiliary column")
        return self

    @model_validator(mode="after")
    def _table_is_consistent(self) -> Self:
        names = [name for name in self.derivation.names if name.isidentifier()]
        rules = self.publication
        for name in (each for each in (*rules.order, *rules.widest) if each not in names):
            raise ValueError(f"[publication] names {name}, which is not one of {', '.join(names)}")
        plain = {*self.rates, *(n for n, spec in self.indicators.items() if not spec.direct_from)}
        for name in self.indicators.keys() - plain:
            sources = self.direct_sources(name)
            if not plain >= set(sources or [""]) or self.scale_of(sources[0]) != "proportion":
                raise ValueError(
                    f"indicators.{name}.direct_from can use only {', '.join(sorted(plain))}, and "
                    "starts with the proportion whose sample it shares"
                )
        return self

    @model_validator(mode="after")
    def _release_times_are_possible(self) -> Self:
        self.delivery.refuse_impossible_times(self.schedule.timezone)
        return self

    @cached_property
    def derivation(self) -> Derivation:
        return derivation_of(self.indicators, self.counts, self.rates)

    @cached_property
    def modelled_as(self) -> dict[str, str]:
        """Each published indicator, in order, and the first indicator whose model it comes from."""
        own = [n for name, spec in self.indicators.items() for n in (name, spec.count) if n]
        names = dict.fromkeys([*self.publication.order, *own, *self.derived_indicators])
        return {name: self.derivation.sources(name)[0] for name in names}

    @property
    def derived_indicators(self) -> list[str]:
        return [*self.rates, *self.counts]

    def confidence_of(self, name: str) -> float:
        return self.indicators[self.modelled_as[name]].confidence

    def scale_of(self, name: str) -> str:
        """Say what an indicator can be: a proportion, a count (never negative) or any real."""
        if rate := self.indicators.get(name) or self.rates.get(name):
            return rate.scale
        scales = {self.indicators[each].scale for each in self.derivation.sources(name)}
        return "count" if scales == {"proportion"} else "real"

    def direct_sources(self, name: str) -> list[str]:
        """Name the rates from which an indicator's direct estimate follows, where it has none."""
        formula = self.indicators[name].direct_from if name in self.indicators else None
        return list(dict.fromkeys(Expression(formula).columns)) if formula else []

    @cached_property
    def survey_rates(self) -> dict[str, SurveyRate]:
        """The rates whose rows of `direct` are read."""
        found = {}
        for name in (n for each in self.indicators for n in (each, *self.direct_sources(each))):
            count, population = self.derivation.ratios.get(name, (None, None))
            found[name] = SurveyRate(self.scale_of(name))
            if population and population in self.derivation.columns:
                found[name] = SurveyRate(
                    self.scale_of(name), count, population.removeprefix(AUXILIARY)
                )
        return found

    @cached_property
    def surveyed_as(self) -> dict[str, str]:
        """Each indicator that `direct` may have, and the rate that it gives."""
        rates = self.survey_rates.items()
        return {each: name for name, rate in rates for each in (name, rate.count) if each}

    @cached_property
    def raked_counts(self) -> dict[str, RakedCount]:
        specs = self.indicators.values()
        own = {
            str(spec.count): RakedCount(spec.raking_level) for spec in specs if spec.needs_totals
        }
        return own | {
            name: RakedCount(count.raking_level, count.totals == "required")
            for name, count in self.counts.items()
            if count.raking != "none"
        }

    def indicators_in(self, table: str) -> list[str]:
        """Name the indicators whose rows of an input table are used."""
        if table == "totals" and self.derived_indicators:
            return list(self.raked_counts)
        return list(self.modelled_as if table == "reference" else self.surveyed_as)

    @cached_property
    def auxiliary_columns(self) -> dict[str, str]:
        """The columns read from `auxiliary`, each as number, category or auto (as it comes)."""
        kinds = dict.fromkeys([*self.auxiliary.counts, *self.gates.ranges], "number")
        kinds |= {name.removeprefix(AUXILIARY): "number" for name in self.derivation.columns}
        for text in self.derived.values():
            kinds |= dict.fromkeys(Expression(text).columns, "number")
        for spec in self.indicators.values():
            for name, kind in spec.column_kinds().items():
                kinds[name] = kind if kind == "number" else kinds.get(name, kind)
        provided = {*self.derived, "province", "area_id", *[AREA_TYPE] * self.areas.types}
        return {name: kind for name, kind in sorted(kinds.items()) if name not in provided}

    @property
    def design_columns(self) -> tuple[str, ...]:
        """The further columns of `direct` that the variance models for counts need."""
        needed = any(spec.smoother in COUNT_SMOOTHERS for spec in self.indicators.values())
        return DESIGN_COLUMNS if needed else ()

    @property
    def window(self) -> int:
        """How many months, the published one included, the longest model looks at."""
        return max(spec.needs.months for spec in self.indicators.values())

    @property
    def needs_places(self) -> bool:
        return any(spec.needs.places for spec in self.indicators.values())

    @property
    def needs_neighbours(self) -> bool:
        return any(spec.needs.neighbours for spec in self.indicators.values())

    @property
    def needs_area_type(self) -> bool:
        """Whether a formula uses that column of `areas`, which is otherwise optional."""
        specs = self.indicators.values()
        return self.areas.types and any(AREA_TYPE in spec.column_kinds() for spec in specs)

    def reading(self, table: Any) -> Reading:
        return self.tables.get(table, Reading())

    @property
    def warnings(self) -> list[str]:
        """One line for each group of keys that were given, but that nothing reads."""
        specs = self.indicators.items()
        return [f"{name}: {text}" for name, spec in specs for text in spec.warnings]

    def for_results(self, *, with_unread: bool = False) -> dict[str, Any]:
        """Give what can change a published file. Defaults are left out, so new keys change none.

        Releases in formats 1 to 3 may have been fingerprinted `with_unread` keys too.
        """
        kept = {"derived", "indicators", "counts", "rates", "publication"}
        given = self.model_dump(mode="json", include=kept, exclude_defaults=True)
        return given if with_unread else given | self._indicators_in_use(exclude_defaults=True)

    def as_used(self) -> dict[str, Any]:
        """Give what a release keeps: no path of the workspace, and nothing with a password."""
        kept = {"areas", "auxiliary", "derived", "indicators", "gates", "publication"}
        kept |= {name for name in ("counts", "rates") if getattr(self, name)}
        given = self.model_dump(mode="json", include=kept, exclude_none=True)
        return given | self._indicators_in_use(exclude_none=True)

    def _indicators_in_use(self, **options: bool) -> dict[str, Any]:
        return {"indicators": {n: spec.in_use(**options) for n, spec in self.indicators.items()}}


def parse_settings(data: Mapping[str, Any], file: str) -> Settings:
    return parse_section(Settings, data, file)


def parse_section(model: Any, data: Mapping[str, Any], file: str) -> Any:
    try:
        return TypeAdapter(model).validate_python(data)
    except ValidationError as error:
        raise InputError(_explain(model, each, file) for each in error.errors()) from None


def _explain(model: Any, error: Any, file: str) -> Problem:
    path = [str(part) for part in error["loc"]]
    cause = error["msg"].removeprefix("Value error, ")
    if error["type"] == "extra_forbidden":
        close = get_close_matches(path[-1], _keys(model), n=1)
        cause = "is not a setting here" + (f"; did you mean {close[0]}?" if close else "")
        cause = "is a setting of another table" if close == path[-1:] else cause
    elif path[-1:] == ["[key]"] and error["type"] == "string_pattern_mismatch":
        path.pop()
        cause = "a name starts with a small letter, and has only small letters, digits and _"
    elif error["type"] == "missing":
        cause = "is required"
    elif error["type"] != "value_error":
        cause += f"; got {error['input']!r}"
    return Problem(file, cause, column=".".join(path) or None)


def _keys(annotation: Any) -> list[str]:
    if isinstance(annotation, type) and issubclass(annotation, BaseModel):
        fields = annotation.model_fields
        return [*fields, *(key for field in fields.values() for key in _keys(field.annotation))]
    return [key for inner in get_args(annotation) for key in _keys(inner)]
