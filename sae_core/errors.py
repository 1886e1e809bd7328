"""The two ways in which a calculation can refuse to give a number."""

from collections.abc import Iterable

from sae_core.text import Text


class DataError(ValueError):
    """The data, an option or an argument breaks a rule. Trying again cannot help.

    It takes the message as its one argument.

    Examples:
        >>> import sae_core as sae
        >>> data = sae.example_inputs()
        >>> sae.normal_interval(data.direct, data.variance, level="95%")
        Traceback (most recent call last):
        sae_core.arguments.ArgumentError: normal_interval: level must be a number; got str

    References:
        docs/inputs.md.
    """


class ConvergenceError(ArithmeticError):
    """An iterative fit did not reach its solution, so it has no result.

    It takes the message as its one argument.

    Examples:
        >>> import sae_core as sae
        >>> issubclass(sae.ConvergenceError, ArithmeticError)
        True

    References:
        docs/methods.md.
    """


def list_some(values: Iterable[object], most: int = 10) -> str:
    """Join values for a message, saying how many were left off."""
    items = [str(value) for value in values]
    listed = ", ".join(items[:most])
    return Text("{} and {} more", listed, len(items) - most) if len(items) > most else listed


def require_choice(name: str, value: str, choices: Iterable[str]) -> None:
    """Raise, listing the choices, unless `value` is one of them."""
    if value not in choices:
        raise DataError(f"{name} must be one of {', '.join(choices)}; got {value!r}")
