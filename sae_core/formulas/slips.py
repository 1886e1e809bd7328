"""Formulas that read as arithmetic, but whose operators mean crossing, nesting and removal."""

from collections.abc import Collection
from typing import Any

import pandas as pd

from sae_core.arrays import Array
from sae_core.errors import DataError, list_some


def refuse_lost_arithmetic(terms: str, categorical: Collection[str]) -> None:
    """Refuse x**2, x*x, x:x, a/b and a-b between numbers, and show the likely spelling."""
    from formulaic.parser import DefaultFormulaParser

    pending: list[Any] = [DefaultFormulaParser().get_ast(terms)]
    while pending:
        node = pending.pop()
        sides = list(getattr(node, "args", ()))
        pending += sides
        if len(sides) == 2:
            left, right = map(_factors, sides)
            _check(node.operator.symbol, left, right, categorical)


def _factors(node: Any) -> list[str]:
    found = []
    pending = [node]
    while pending:
        each = pending.pop()
        if hasattr(each, "args"):
            pending += reversed(each.args)
        else:
            found.append(each.token)
    return list(dict.fromkeys(found))


def _check(operator: str, left: list[str], right: list[str], categorical: Collection[str]) -> None:
    numbers = [name for name in dict.fromkeys([*left, *right]) if name not in categorical]
    repeated = [name for name in numbers if name in left and name in right]
    if operator in ("**", "^") and len(left) == 1 and left[0] in numbers:
        raise _slip(f"{operator} crosses terms, and loses the power", f"{left[0]}**{right[0]}")
    if operator in ("*", ":") and repeated and 1 in (len(left), len(right)):
        raise _slip(f"{operator} crosses terms, and loses the square", f"{repeated[0]}**2")
    if operator == "/" and not {*left, *right} & set(categorical):
        raise _slip(
            "/ between numeric columns is nesting, not a ratio", f"{_sum(left)} / {_sum(right)}"
        )
    if operator == "-" and not {*right} & {*left, "0", "1"}:
        raise _slip("- removes a term, and does not subtract", f"{left[-1]} - {_sum(right)}")


def _sum(factors: list[str]) -> str:
    return factors[0] if len(factors) == 1 else f"({' + '.join(factors)})"


def _slip(cause: str, meant: str) -> DataError:
    return DataError(f"in a formula, {cause}; write I({meant})")


def require_sampled_categories(values: pd.Series, sampled: Array) -> None:
    """Refuse a category that only unsampled areas have, since nothing can estimate its effect."""
    unseen = values[~values.isin(values[sampled]) & values.notna()]
    if len(unseen) and sampled.any():
        raise DataError(
            f"no sampled area has the {values.name} {list_some(unseen.unique())}, so its effect "
            f"cannot be estimated; put area {list_some(unseen.index)} in another category"
        )
