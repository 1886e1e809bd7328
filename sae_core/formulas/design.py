"""Model formulas, through formulaic, with spline terms whose knots come from the sampled areas."""

import re
import warnings
from collections.abc import Callable
from dataclasses import dataclass, field
from math import prod
from typing import Any

import numpy as np
import pandas as pd

from sae_core.arguments import explains_arguments
from sae_core.arrays import Array, align, require
from sae_core.errors import DataError, list_some
from sae_core.formulas.expressions import (
    ARITHMETIC,
    Expression,
    quote_dotted_names,
    require_columns,
    require_short,
)
from sae_core.formulas.slips import refuse_lost_arithmetic, require_sampled_categories

MOST_COEFFICIENTS = 500
MOST_KNOTS = 50
_MOST_EXPANDED_TERMS = 20_000
_SPLINES = {"linear_spline": 1, "quadratic_spline": 2}
_FUNCTIONS = (*_SPLINES, "C", "I", *ARITHMETIC)
_CATEGORY = re.compile(r"\bC\(\s*`?([^`(),]+?)`?\s*\)")


@dataclass(frozen=True)
class Term:
    columns: tuple[int, ...]  # its positions in the matrix
    factors: frozenset[str]


@dataclass(frozen=True)
class Design:
    """Holds the covariates that `build_design` made from a formula.

    Attributes:
        matrix: (m, p), by area, with one column a coefficient. This is what the models take.
        knots: Where each spline's knots lie.
        extrapolated: (m,), true for an unsampled area beyond the sampled range of a spline.
        terms: Each term's columns, by how a formula writes it.

    Examples:
        >>> import sae_core as sae
        >>> data = sae.example_inputs()
        >>> sae.build_design("linear_spline(claims, knots=[0.05])", data.columns).matrix.shape
        (60, 3)

    References:
        docs/settings.md, Formulas.
    """

    matrix: pd.DataFrame
    knots: dict[str, list[float]]
    extrapolated: pd.Series
    terms: dict[str, Term] = field(default_factory=dict)


class ModelFormula:
    """A vetted formula, `response ~ terms` or just `terms`."""

    def __init__(self, text: str) -> None:
        from formulaic import Formula
        from formulaic.errors import FormulaicError

        require_short(text)
        self.text = text
        left, _, right = text.rpartition("~")
        self.response = Expression(left) if left.strip() else None
        if not right.strip():
            raise DataError(f"the formula {text!r} has no terms; write 1 for an intercept alone")
        self._right = right = quote_dotted_names(right)
        try:
            _require_small_expansion(right)
            self._terms: Any = Formula(right)
            factors = [factor for term in self._terms for factor in term.factors]
        except (FormulaicError, SyntaxError, AttributeError, RecursionError) as error:
            reason = str(error).splitlines()[0]
            if isinstance(error, AttributeError) or "__formulaic" in reason:
                reason = "name each term; . and | are not supported"
            raise DataError(f"cannot read the formula {text!r}: {reason}") from None
        self._reads = {factor.expr: _columns_of(factor) for factor in factors}
        self.columns = list(dict.fromkeys(name for names in self._reads.values() for name in names))
        self.terms = [str(term) for term in self._terms]
        self.categories = set(_CATEGORY.findall(right))

    def build(self, data: pd.DataFrame, sampled: Array) -> Design:
        """Compute the terms for every row. Knots come from the rows in the mask `sampled`."""
        from formulaic.errors import FormulaicError

        require_columns(self.columns, data, self.text)
        used = data[self.columns].reset_index(drop=True)
        for name in self.columns:
            values = used[name].to_numpy()
            require(used[name].notna().to_numpy(), data.index, values, f"{name} must be present")
            if not pd.api.types.is_numeric_dtype(used[name]):
                used[name] = pd.Categorical(used[name])
        self._require_few_coefficients(used)
        context = _Splines(sampled).context()
        try:
            with np.errstate(all="ignore"), warnings.catch_warnings(action="ignore"):
                splines = self._splines_in_order(used, sampled)
                built = self._terms.get_model_matrix(used, context=context, na_action="ignore")
        except (FormulaicError, TypeError, ValueError) as error:
            reason = error.__cause__ or error
            raise DataError(f"cannot compute the formula {self.text!r}: {reason}") from None
        matrix = pd.DataFrame(built.to_numpy(dtype=float), data.index, list(built.columns))
        terms = {
            ":".join(map(_as_written, term.factors)): Term(
                tuple(positions), frozenset(factor.expr for factor in term.factors)
            )
            for term, positions in built.model_spec.term_indices.items()
        }
        return Design(matrix, splines.knots, pd.Series(splines.beyond, data.index), terms)

    def is_only_a_plain_term(self, column: str) -> bool:
        """Say whether a column enters the formula once, as it is."""
        uses = [
            [factor.expr for factor in term.factors]
            for term in self._terms
            if any(column in self._reads[factor.expr] for factor in term.factors)
        ]
        return uses == [[column]]

    def refuse_slips(self, data: pd.DataFrame, sampled: Array) -> None:
        """Refuse a formula that can be computed, but cannot be what was meant."""
        require_columns(self.columns, data, self.text)
        self.refuse_own_response()
        if "Intercept" in self.terms and "1" in self.terms:
            raise DataError("the column Intercept would replace the model's intercept; rename it")
        categorical = {
            factor: columns[0]
            for factor, columns in self._reads.items()
            if _CATEGORY.fullmatch(factor)
            or (columns == [factor] and not pd.api.types.is_numeric_dtype(data[factor]))
        }
        refuse_lost_arithmetic(self._right, categorical)
        for name in categorical.values():
            require_sampled_categories(data[name], sampled)

    def refuse_own_response(self) -> None:
        """Refuse a response that is also among the terms."""
        if (
            self.response
            and self.response.columns
            and set(self.response.columns) <= set(self.columns)
        ):
            raise DataError(
                f"the response {self.response.text.strip()} is also among the terms; remove it"
            )

    def _splines_in_order(self, data: pd.DataFrame, sampled: Array) -> "_Splines":
        """Record the splines one by one: formulaic's own order differs from process to process."""
        from formulaic import SimpleFormula
        from formulaic.parser.types import Term as Product

        splines = _Splines(sampled)
        for factor in dict.fromkeys(factor for term in self._terms for factor in term.factors):
            if any(name in factor.expr for name in _SPLINES):
                alone = SimpleFormula([Product([factor])])
                alone.get_model_matrix(data, context=splines.context(), na_action="ignore")
        return splines

    def _require_few_coefficients(self, data: pd.DataFrame) -> None:
        def width(name: str) -> int:
            counted = name in self.categories or data[name].dtype == "category"
            return int(data[name].nunique()) if counted else 1

        count = sum(
            prod(width(name) for factor in term.factors for name in self._reads[factor.expr])
            for term in self._terms
        )
        if count > MOST_COEFFICIENTS:
            wide = [name for name in self.columns if width(name) > 1]
            raise DataError(
                f"the formula {self.text!r} has about {count} coefficients, and the limit is "
                f"{MOST_COEFFICIENTS}; categorical columns: {list_some(wide) or 'none'}"
            )


@explains_arguments
def build_design(formula: str, data: pd.DataFrame, *, sampled: pd.Series | None = None) -> Design:
    """Build the covariates of a formula such as `linear_spline(rate, knots=2) + C(region)`.

    Args:
        formula: The terms. A spline's `knots` is a list of positions, or a count of knots at equal
            quantiles of the sampled areas.
        data: (m, k), by area, with the columns that the formula names.
        sampled: (m,), true for the sampled areas. By default all are.

    Returns:
        The design, whose `matrix` has an intercept unless the formula removes it.

    Examples:
        >>> import sae_core as sae
        >>> data = sae.example_inputs()
        >>> list(sae.build_design("claims", data.columns).matrix)
        ['Intercept', 'claims']

    References:
        Verret, Walker, Bocci and Beaumont (2024); docs/settings.md, Formulas.
    """
    mask = np.ones(len(data), bool) if sampled is None else align(sampled, data.index, "sampled")
    mask = np.asarray(mask, dtype=bool)
    parsed = ModelFormula(formula)
    parsed.refuse_slips(data, mask)
    return parsed.build(data, mask)


def _as_written(factor: Any) -> str:
    is_odd_name = factor.eval_method.value == "lookup" and not factor.expr.isidentifier()
    return f"`{factor.expr}`" if is_odd_name else factor.expr


def _columns_of(factor: Any) -> list[str]:
    if factor.eval_method.value == "python":
        return Expression(factor.expr, _FUNCTIONS).columns
    return [factor.expr] if factor.eval_method.value == "lookup" else []


def _require_small_expansion(terms: str) -> None:
    """Crossing multiplies terms, so bound the work before formulaic does it."""
    from formulaic.parser.algos.tokenize import tokenize

    tokens = [token.token for token in tokenize(terms)]
    size = 1.0
    groups = []
    finished = 0.0
    for token, following in zip(tokens, [*tokens[1:], ""], strict=True):
        if token == "(":
            groups.append((size, finished))
            size, finished = 1.0, 0.0
        elif token == ")" and groups:
            inner = size + finished
            size, finished = groups.pop()
            size *= inner
        elif token in ("+", "-"):
            size, finished = 1.0, finished + size
        elif token in ("*", "/"):
            size *= 2
        elif token in ("**", "^"):
            size = max(size, 2) ** min(float(following) if following.isdecimal() else 20, 20)
        if size + finished > _MOST_EXPANDED_TERMS:
            raise DataError(f"the formula crosses too many terms; the limit is {MOST_COEFFICIENTS}")


class _Splines:
    """Truncated power bases, which also record their knots and where they extrapolate."""

    def __init__(self, sampled: Array) -> None:
        self._sampled = sampled
        self.knots: dict[str, list[float]] = {}
        self.beyond = np.zeros(len(sampled), bool)

    def context(self) -> dict[str, Callable[..., Any]]:
        """Give the functions that a formula may call."""
        return ARITHMETIC | {name: self._of_degree(degree) for name, degree in _SPLINES.items()}

    def _of_degree(self, degree: int) -> Callable[..., dict[str, Array]]:
        def spline(values: pd.Series, knots: int | list[float] = 1) -> dict[str, Array]:
            x = values.to_numpy(dtype=float)
            seen = x[self._sampled]
            if not len(seen):
                raise DataError("too few areas: none is sampled")
            positions = _place_knots(seen, knots)
            name = values.name if values.name and values.name not in self.knots else None
            self.knots[str(name or f"spline {len(self.knots) + 1}")] = positions
            self.beyond |= (x < seen.min()) | (x > seen.max())
            columns = {"linear": x, "square": x**2} if degree == 2 else {"linear": x}
            for number, knot in enumerate(positions, start=1):
                columns[f"knot {number}"] = np.maximum(x - knot, 0) ** degree
            return columns

        return spline


def _place_knots(seen: Array, knots: int | list[float]) -> list[float]:
    if isinstance(knots, list) and len(knots) <= MOST_KNOTS:
        return sorted(float(knot) for knot in knots)
    if not isinstance(knots, int) or not 0 <= knots <= MOST_KNOTS:
        raise DataError(f"knots must be a count up to {MOST_KNOTS} or a list; got {knots!r}")
    return [float(knot) for knot in np.quantile(seen, np.arange(1, knots + 1) / (knots + 1))]
