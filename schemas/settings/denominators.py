"""Counts that would come from a rate and a population that is not its denominator."""

import re
from collections.abc import Iterator

from sae_core.formulas.expressions import Expression
from schemas.problems import Problem
from schemas.settings.table import OWN_DENOMINATOR
from schemas.settings.whole import Settings

# The one kind of rate that the product knows to be a share of fewer than all adults.
_OF_THE_LABOUR_FORCE = re.compile(r"unemp|jobless|chomage")
_OF_ALL_ADULTS = re.compile(r"(^|_)(employment|participation)_")
_ALL_ADULTS = re.compile(r"pop($|_|ulation)|adults?$")


def wrong_denominators(settings: Settings, file: str = "sae.toml") -> Iterator[Problem]:
    """Find them by name, or by how [microdata] defines the rates.

    This is no rule of the settings themselves, since a release that has one must still open.
    """
    rates = settings.survey_rates
    defined = settings.microdata.direct if settings.microdata else {}
    for name, spec in settings.indicators.items():
        if not spec.population:
            continue
        sharing = [n for n, each in rates.items() if each.population == spec.population]
        columns = Expression(settings.derived.get(spec.population, f"`{spec.population}`")).columns
        is_of_adults = any(map(_OF_ALL_ADULTS.search, sharing)) or (
            set(columns) <= set(settings.auxiliary.counts) and all(map(_ALL_ADULTS.match, columns))
        )
        own, *others = (
            defined[each].denominator if each in defined else None for each in (name, *sharing)
        )
        is_of_fewer = any(
            isinstance(own, list) and isinstance(each, list) and set(own) < set(each)
            for each in others
        )
        if is_of_fewer or (_OF_THE_LABOUR_FORCE.search(name) and is_of_adults):
            cause = (
                f"{name} is not a share of all of {spec.population}, so {spec.count} would be too "
                f"large: {OWN_DENOMINATOR}. Derive it under [counts], as `sae init` does"
            )
            yield Problem(file, cause, column=f"indicators.{name}.population")
