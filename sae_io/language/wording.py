"""Text, numbers and dates in English or French. fr.po is the one catalogue."""

from collections.abc import Mapping
from datetime import date
from functools import cache
from importlib.resources import files
from numbers import Integral, Real
from string import Formatter
from typing import Any, Self

from sae_core.text import Text

LANGUAGES = ("en", "fr")


class Label(str):
    """A name that the settings give in each language. As a string it is the English one."""

    by_language: Mapping[str, str]

    def __new__(cls, english: str, french: str = "") -> Self:
        label = super().__new__(cls, english)
        label.by_language = {"en": english, "fr": french or english}
        return label


class Month(str):
    """A month such as 2023-12, which a page spells out."""


class Day(str):
    """A time in ISO form, of which a page spells out the date."""


def in_words(name: str) -> str:
    """Turn a column's name into a label: beneficiary_rate into Beneficiary rate."""
    words = name.replace("_", " ")
    return words[:1].upper() + words[1:]


def show_number(value: object, decimals: int | None = None) -> str:
    """Write a number in English: to `decimals` places, or else to four figures."""
    if value is None or value != value:
        return ""
    if isinstance(value, bool) or not isinstance(value, Real):
        return str(value)
    if decimals is not None:
        return f"{round(float(value), decimals):z,.{max(decimals, 0)}f}"
    if isinstance(value, Integral) or 1000 <= abs(float(value)) < 1e12:
        return f"{value:,.0f}"
    return f"{value:.4g}"


class Language(Formatter):
    def __init__(self, code: str) -> None:
        from babel.numbers import get_decimal_symbol, get_group_symbol

        self.code = code
        self.locale = f"{code}_CA"
        self.decimal = get_decimal_symbol(self.locale)
        self.group = get_group_symbol(self.locale)
        self._marks = str.maketrans({".": self.decimal, ",": self.group})
        self._catalogue = {} if code == "en" else catalogue(code)

    def __call__(self, value: object) -> str:
        """Show anything. A plain string is a user's text, and stays as it is."""
        if isinstance(value, Text):
            template = self._catalogue.get(value.template, value.template)
            return self.format(template, *value.values) if value.values else template
        if isinstance(value, Label):
            return value.by_language[self.code]
        if isinstance(value, Month):
            return self.month(value)
        if isinstance(value, Day):
            return self._date(date.fromisoformat(value[:10]), "long")
        return value if isinstance(value, str) else self.number(value)

    def number(self, value: object, decimals: int | None = None) -> str:
        text = show_number(value, decimals)
        return text.translate(self._marks) if isinstance(value, Real) else text

    def numbers(self, values: list[float], decimals: int | None) -> list[str]:
        """Write many numbers that are rounded already, in less time than one by one."""
        if decimals is None or not values:
            return list(map(self.number, values))
        texts = map(f"{{:z,.{max(decimals, 0)}f}}".format, values)
        return "|".join(texts).translate(self._marks).split("|")

    def month(self, month: str, pattern: str = "MMMM y") -> str:
        return self._date(date.fromisoformat(f"{month}-01"), pattern)

    def format_field(self, value: Any, format_spec: str) -> str:
        return format(value, format_spec).translate(self._marks) if format_spec else self(value)

    def _date(self, day: date, pattern: str) -> str:
        from babel.dates import format_date

        return format_date(day, pattern, self.locale)


@cache
def language(code: str) -> Language:
    return Language(code)


def catalogue(code: str) -> dict[str, str]:
    """Read a language's translations, by their English template."""
    from babel.messages.pofile import read_po

    with files(__package__).joinpath(f"{code}.po").open("rb") as file:
        return {str(each.id): str(each.string) for each in read_po(file) if each.id and each.string}
