"""The settings that decide an indicator's figures, as opposed to how they are checked or shown."""

from collections.abc import Iterator
from typing import Any

from sae_core.formulas.expressions import Expression
from schemas.settings.table import AUXILIARY
from schemas.settings.whole import Settings

Method = dict[str, Any]  # values by their full keys, such as indicators.rate.formula

_OF_METHOD = ("areas", "auxiliary", "derived", "indicators", "counts", "rates", "publication")
_SHOWN = {"label", "label_fr", "unit", "decimals"}
_NO_EFFECT = {
    *_SHOWN, *(f"count_{key}" for key in _SHOWN),
    "select", "select_direction", "prior_sensitivity", "count", "ratio", "denominator",
}  # fmt: skip


def methods_of(settings: Settings) -> dict[str, Method]:
    """Give each published indicator's method."""
    return {
        name: {key: value for each in _used(settings, name) for key, value in _keys(settings, each)}
        for name in settings.modelled_as
    }


def changed_keys(old: Settings, new: Settings) -> dict[str, list[str]]:
    """Name the keys that differ, for each indicator that both publish and estimate differently."""
    before, now = methods_of(old), methods_of(new)
    found = {
        name: sorted(k for k in now[name] | before[name] if now[name].get(k) != before[name].get(k))
        for name in now
        if name in before
    }
    return {name: keys for name, keys in found.items() if keys}


def with_method_of(other: Settings, settings: Settings) -> Settings:
    """Give `settings`, but with the indicators, the columns and the publication of `other`."""
    gates = settings.gates.model_copy(update={"ranges": other.gates.ranges})
    own = {key: getattr(settings, key) for key in Settings.model_fields}
    own |= {key: getattr(other, key) for key in _OF_METHOD}
    return Settings.model_validate(own | {"gates": gates})


def _used(settings: Settings, name: str) -> list[str]:
    """List the indicators and columns that an indicator comes from, itself included."""
    derivation = settings.derivation
    found = [name]
    for each in found:
        names = [each.removeprefix(AUXILIARY)]
        if spec := settings.indicators.get(each):
            names += [c for c in spec.column_kinds() if c != spec.population or spec.is_raked]
            names += derivation.ratios[each] if spec.ratio else ()
        elif each in derivation.counts:
            names += derivation.counts[each].columns
        elif each in derivation.ratios:
            names += derivation.ratios[each]
        elif each in settings.derived:
            names += Expression(settings.derived[each]).columns
        found += [other for other in dict.fromkeys(names) if other not in found]
    return found


def _keys(settings: Settings, name: str) -> Iterator[tuple[str, Any]]:
    if name in settings.derived:
        yield f"derived.{name}", _spaced_alike(settings.derived[name])
    tables: dict[str, dict[str, Any]] = {}
    if spec := settings.indicators.get(name):
        idle = _NO_EFFECT | ({"outlier_alpha"} if spec.outliers == "keep" else set())
        idle |= set() if spec.is_raked else {"population"}
        tables["indicators"] = {k: v for k, v in spec.in_use().items() if k not in idle}
    for table, own in (("counts", settings.counts.get(name)), ("rates", settings.rates.get(name))):
        tables[table] = own.model_dump(exclude=_SHOWN) if own else {}
    for table, keys in tables.items():
        yield from ((f"{table}.{name}.{k}", _spaced_alike(v)) for k, v in keys.items())


def _spaced_alike(value: Any) -> Any:
    return "".join(value.split()) if isinstance(value, str) else value
