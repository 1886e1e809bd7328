"""Saying which argument was wrong, when a public function fails on one of the wrong type."""

import inspect
from collections.abc import Callable, Iterator, Mapping
from functools import wraps
from numbers import Integral, Real
from types import UnionType
from typing import Any, ParamSpec, TypeVar, Union, get_args, get_origin

from sae_core.errors import DataError

Arguments = ParamSpec("Arguments")
Result = TypeVar("Result")

_AS_GOOD: dict[Any, Any] = {int: Integral, float: Real}
_IN_WORDS = {
    "int": "a whole number",
    "float": "a number",
    "str": "a string",
    "bool": "True or False",
    "NoneType": "None",
}


class ArgumentError(DataError, TypeError):
    """An argument is missing, unknown or of the wrong type."""


def explains_arguments(function: Callable[Arguments, Result]) -> Callable[Arguments, Result]:
    """Make a function's failure name any argument that does not match its annotation.

    The arguments are looked at only after a failure, so whatever works is never refused.
    """

    @wraps(function)
    def explaining(*args: Arguments.args, **kwargs: Arguments.kwargs) -> Result:
        try:
            return function(*args, **kwargs)
        except DataError:
            raise
        except (TypeError, AttributeError, LookupError, ValueError) as error:
            if slip := next(_slips(function, args, kwargs), None):
                raise ArgumentError(f"{function.__name__}: {slip}") from error
            raise

    return explaining


def _slips(function: Callable, args: tuple, kwargs: dict[str, Any]) -> Iterator[str]:
    signature = inspect.signature(function)
    try:
        given = signature.bind(*args, **kwargs).arguments
    except TypeError as error:
        known = (name for name in signature.parameters if name != "self")
        yield f"{error}; it takes {', '.join(known) or 'no arguments'}"
        return
    for name, value in given.items():
        if name != "self":
            yield from _mismatches(name, value, signature.parameters[name].annotation)


def _mismatches(name: str, value: Any, wanted: Any) -> Iterator[str]:
    choices = get_args(wanted) if get_origin(wanted) in (Union, UnionType) else (wanted,)
    for choice in choices:
        kind = get_origin(choice) or choice
        if kind is Any or isinstance(value, _AS_GOOD.get(kind, kind)):
            if kind is Mapping:
                for key, each in value.items():
                    yield from _mismatches(f"a key of {name}", key, get_args(choice)[0])
                    yield from _mismatches(f"{name}[{key!r}]", each, get_args(choice)[1])
            return
    kinds = ((get_origin(each) or each).__name__ for each in choices)
    in_words = " or ".join(_IN_WORDS.get(each, f"a {each}") for each in kinds)
    yield f"{name} must be {in_words}; got {type(value).__name__}"
