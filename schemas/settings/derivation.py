"""Checking that the modelled indicators, the counts and the rates make one consistent table."""

from collections.abc import Mapping

from sae_core.formulas.expressions import Expression
from sae_core.measures.derivation import Derivation
from schemas.settings.indicator import Indicator
from schemas.settings.table import AUXILIARY, OWN_DENOMINATOR, Count, Rate, ratio_parts


def derivation_of(
    modelled: Mapping[str, "Indicator"], counts: Mapping[str, Count], rates: Mapping[str, Rate]
) -> Derivation:
    """Put the settings in the core's terms. Raises ValueError if they make no consistent table."""
    formulas = {}
    ratios = {name: ratio_parts(spec.ratio) for name, spec in modelled.items() if spec.ratio}
    ratios |= {name: ratio_parts(rate.ratio) for name, rate in rates.items()}
    for name, spec in modelled.items():
        if spec.count:
            formulas[spec.count] = Expression(f"`{name}` * `{AUXILIARY}{spec.population}`")
            ratios[name] = (spec.count, f"{AUXILIARY}{spec.population}")
    for name, count in counts.items():
        formula = Expression(count.formula)
        if early := set(formula.columns) & {*counts, *rates} - formulas.keys():
            raise ValueError(
                f"counts.{name} uses {min(early)}; it can use modelled indicators, the counts "
                "above it and auxiliary columns"
            )
        if loose := set(formula.columns) & modelled.keys() - ratios.keys():
            raise ValueError(
                f"counts.{name} uses {min(loose)}, so indicators.{min(loose)} needs `ratio`, "
                f"to say what it is the ratio of: {OWN_DENOMINATOR}"
            )
        if not set(formula.columns) & {*modelled, *formulas}:
            raise ValueError(f"counts.{name} uses no indicator; put known columns under [derived]")
        if count.raking != "none" and set(count.added or [""]) <= formulas.keys():
            raise ValueError(f"counts.{name} is a sum, so rake its parts instead")
        formulas[name] = formula
    for name, spec in modelled.items():
        # Without the indicators that it names, the rate is only left with no larger places.
        if spec.denominator and {*modelled, *formulas} >= {*Expression(spec.denominator).columns}:
            top, bottom = ratios[name] = f"numerator:{name}", f"denominator:{name}"
            formulas[bottom] = Expression(spec.denominator)
            formulas[top] = Expression(f"`{name}` * `{bottom}`")
    for name, (top, bottom) in ratios.items():
        if top not in formulas or bottom in {*modelled, *rates}:
            raise ValueError(f"the ratio of {name} must be a count over a count or a column")
    derivation = Derivation(tuple(modelled), formulas, ratios)
    for name in derivation.contradicted():
        raise ValueError(
            f"by the counts' formulas, {' / '.join(ratios[name])} is not {name}: {OWN_DENOMINATOR}"
        )
    return derivation
