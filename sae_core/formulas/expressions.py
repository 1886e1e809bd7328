"""The arithmetic that a formula or a derived column may contain.

Settings files travel between people, so an expression can compute with columns and nothing else.
"""

import ast
import re
from collections.abc import Callable, Collection, Mapping
from typing import Any

import numpy as np
import pandas as pd

from sae_core.errors import DataError, list_some

MOST_CHARACTERS = 4000

ARITHMETIC: dict[str, Callable[..., Any]] = {
    "log": np.log,
    "log10": np.log10,
    "log1p": np.log1p,
    "exp": np.exp,
    "sqrt": np.sqrt,
    "abs": np.abs,
    "minimum": np.minimum,
    "maximum": np.maximum,
}

_QUOTED = re.compile(r"`([^`]*)`")
_TEXT_OR_DOTTED = re.compile(
    r"""(`[^`]*`|"[^"]*"|'[^']*')|(?<![\w.])([^\W\d]\w*(?:\.[^\W_]\w*)+)(?![\w.]|\s*\()"""
)
_OPERATORS = (ast.Add, ast.Sub, ast.Mult, ast.Div, ast.Pow)


def require_short(text: str) -> None:
    """Refuse a formula that is too long to be meant."""
    if len(text) > MOST_CHARACTERS:
        raise DataError(f"a formula has at most {MOST_CHARACTERS} characters; got {len(text)}")


def quote_dotted_names(text: str) -> str:
    """Put names such as dir.est, which R writes, in backticks."""
    return _TEXT_OR_DOTTED.sub(lambda match: match[1] or f"`{match[2]}`", text)


class Expression:
    """A parsed and vetted expression. `columns` are the names it reads, in order."""

    def __init__(self, text: str, functions: Collection[str] = tuple(ARITHMETIC)) -> None:
        require_short(text)
        self.text = text
        self.columns: list[str] = []
        self._functions = functions
        text = quote_dotted_names(text)
        self._quoted = {f"_quoted_{i}": name for i, name in enumerate(_QUOTED.findall(text))}
        aliases = iter(self._quoted)
        try:
            self._tree = ast.parse(_QUOTED.sub(lambda _: next(aliases), text).strip(), mode="eval")
            self._vet(self._tree.body)
        except (SyntaxError, RecursionError, MemoryError) as error:
            raise DataError(f"cannot read the expression {self.text!r}: {error}") from None

    def _vet(self, node: ast.expr) -> None:
        match node:
            case ast.Name(id=name):
                self.columns.append(self._quoted.get(name, name))
            case ast.Constant(value=int() | float()):
                pass
            case ast.UnaryOp(op=ast.USub() | ast.UAdd()):
                self._vet(node.operand)
            case ast.BinOp() if isinstance(node.op, _OPERATORS):
                if (
                    not isinstance(node.op, ast.Mult)
                    and _is_truth(node.left)
                    and _is_truth(node.right)
                ):
                    raise DataError(f"in {self.text!r}, count a comparison as in 1 * (x > 0)")
                before = len(self.columns)
                self._vet(node.left)
                self._vet(node.right)
                if isinstance(node.op, ast.Pow) and len(self.columns) == before:
                    raise DataError(f"in {self.text!r}, write {ast.unparse(node)} as a number")
            case ast.Compare():
                for side in [node.left, *node.comparators]:
                    if not isinstance(side, ast.Constant):
                        self._vet(side)
            case ast.Call(func=ast.Name(id=name)) if name in self._functions:
                self._vet_arguments(name, node)
                for argument in [*node.args, *(keyword.value for keyword in node.keywords)]:
                    for item in argument.elts if isinstance(argument, ast.List) else [argument]:
                        self._vet(item)
            case _:
                raise DataError(
                    f"{ast.unparse(node)!r} is not allowed in {self.text!r}: use columns, numbers, "
                    f"+ - * / **, comparisons and {', '.join(self._functions)}"
                )

    def _vet_arguments(self, name: str, call: ast.Call) -> None:
        """NumPy would take one argument too many as the place to write its result."""
        count = 2 if name in ("minimum", "maximum") else 1
        if not name.endswith("_spline") and (len(call.args) != count or call.keywords):
            raise DataError(f"in {self.text!r}, {name} takes {count} argument{'s' * (count > 1)}")

    def evaluate(self, data: pd.DataFrame) -> pd.Series:
        """Compute the expression for every row. A comparison with a missing value is missing."""
        require_columns(self.columns, data, self.text)
        value = self.compute(data)
        given = data[self.columns].notna().all(axis=1)
        try:
            return pd.Series(value, index=data.index, dtype=float).where(given)
        except (TypeError, ValueError, ArithmeticError) as error:
            raise DataError(f"cannot compute {self.text!r}: {error}") from None

    def compute(self, data: Mapping[str, Any]) -> Any:
        """Compute the expression on arrays of any shapes that broadcast."""
        names = {name: data[name] for name in self.columns}
        names |= {alias: data[name] for alias, name in self._quoted.items()}
        try:
            with np.errstate(all="ignore"):
                code = compile(self._tree, "<expression>", "eval")
                return eval(code, {"__builtins__": {}, **ARITHMETIC}, names)
        except (TypeError, ValueError, ArithmeticError, NotImplementedError) as error:
            raise DataError(f"cannot compute {self.text!r}: {error}") from None


def _is_truth(node: ast.expr) -> bool:
    """Truth values add up as `or`, not as numbers."""
    if isinstance(node, ast.BinOp):
        return _is_truth(node.left) and _is_truth(node.right)
    return isinstance(node, ast.Compare)


def require_columns(names: Collection[str], data: pd.DataFrame, text: str) -> None:
    """Refuse the formula `text` if `data` lacks a column that it names."""
    absent = [name for name in dict.fromkeys(names) if name not in data.columns]
    if absent:
        raise DataError(
            f"{text!r} uses {list_some(absent)}, but the columns are {list_some(data.columns, 30)}"
        )


def derive_columns(data: pd.DataFrame, expressions: dict[str, str]) -> pd.DataFrame:
    """Add one column for each expression. A later one may use an earlier one."""
    for name, text in expressions.items():
        data = data.assign(**{name: Expression(text).evaluate(data)})
    return data
