"""The two ways in which a calculation can refuse to give a number."""

from collections.abc import Iterable

from sae_core.text import Text


class DataError(ValueError):
    """The data or the options break a rule. Trying again cannot help."""


class ConvergenceError(ArithmeticError):
    """An iterative fit did not reach its solution, so it has no result."""


def list_some(values: Iterable[object], most: int = 10) -> str:
    """Join values for a message, saying how many were left off."""
    items = [str(value) for value in values]
    listed = ", ".join(items[:most])
    return Text("{} and {} more", listed, len(items) - most) if len(items) > most else listed


def require_choice(name: str, value: str, choices: Iterable[str]) -> None:
    """Raise, listing the choices, unless `value` is one of them."""
    if value not in choices:
        raise DataError(f"{name} must be one of {', '.join(choices)}; got {value!r}")
