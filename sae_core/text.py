"""English text that a page can show in another language."""

from collections.abc import Iterable
from typing import Any, Self


class Text(str):
    """A string that remembers its template and values, by which sae_io/language/ translates it.

    Joining it to another string gives a plain one, which stays in English: nest Texts instead.
    """

    template: str
    values: tuple[Any, ...]

    def __new__(cls, template: str, /, *values: Any) -> Self:
        text = super().__new__(cls, template.format(*values) if values else template)
        text.template = template
        text.values = values
        return text

    def __getnewargs__(self) -> tuple[Any, ...]:
        return (self.template, *self.values)


def both(parts: Iterable[str]) -> str:
    """Join texts with "and"."""
    joined = ""
    for part in parts:
        joined = Text("{} and {}", joined, part) if joined else part
    return joined
