"""Months as people and programs write them."""

import datetime
import re
from collections.abc import Iterable

from sae_io.reading.raw import plain_name
from schemas.months import is_month

_NAMES = [
    "january janvier", "february fevrier", "march mars", "april avril", "may mai", "june juin",
    "july juillet", "august aout", "september septembre", "october octobre", "november novembre",
    "december decembre",
]  # fmt: skip
_TIME = r"(?:[t_:]\d\d?:\d\d.*)?"
_YEAR, _SHORT_YEAR, _NAME = r"(?P<year>\d{4})", r"(?P<year>\d{4}|\d\d)", r"(?P<name>[a-z]{3,9})\.?"
_FORMS = [
    re.compile(form, re.ASCII)
    for form in (
        rf"{_YEAR}[_/m](?P<month>\d\d?)",
        rf"{_YEAR}[_/.](?P<month>\d\d?)[_/.](?P<day>\d\d?){_TIME}",
        rf"{_YEAR}(?P<month>\d\d)(?P<day>\d\d)?(?:\.0+)?",
        rf"(?P<month>\d\d?)[_/]{_YEAR}",
        rf"{_NAME},?[_/]?{_SHORT_YEAR}",
        rf"(?P<day>\d\d?)(?:er)?[_/]?{_NAME}[_/]?{_SHORT_YEAR}{_TIME}",
        rf"{_NAME}_(?P<day>\d\d?),?_{_YEAR}",
        rf"{_YEAR}_?{_NAME}",
    )
]
_TWO_ORDERS = re.compile(rf"(\d\d?)[_/.](\d\d?)[_/.](\d{{4}}){_TIME}", re.ASCII)
_SERIAL = re.compile(r"(\d{5})(?:\.\d+)?", re.ASCII)
# Excel's day numbers for 2000 to 2099. A smaller one could as well be SAS's, counted from 1960.
_EXCEL_DAYS = range(36526, 73051)


def needs_order(text: str) -> bool:
    return _TWO_ORDERS.fullmatch(plain_name(text)) is not None


def find_order(texts: Iterable[str]) -> str:
    """dmy or mdy if the dates allow only one, or if only one puts them all on the first."""
    pairs = [(int(m[1]), int(m[2])) for t in texts if (m := _TWO_ORDERS.fullmatch(plain_name(t)))]
    first, second = ({pair[side] for pair in pairs} for side in (0, 1))
    for order, days, months in (("dmy", first, second), ("mdy", second, first)):
        if max(days, default=0) > 12 >= max(months, default=0) or (days == {1} and len(months) > 1):
            return order
    return ""


def parse_month(text: str, order: str = "") -> str | None:
    """The month as 2023-12, or None if it is not one or could be two."""
    if is_month(text):
        return text
    text = plain_name(text[:60])
    if (serial := _SERIAL.fullmatch(text)) and int(serial[1]) in _EXCEL_DAYS:
        return f"{datetime.date(1899, 12, 30) + datetime.timedelta(int(serial[1])):%Y-%m}"
    if match := _TWO_ORDERS.fullmatch(text):
        day, month = (int(match[i]) for i in ((2, 1) if order == "mdy" else (1, 2)))
        return _checked(int(match[3]), month, day) if order or day == month else None
    for form in _FORMS:
        if match := form.fullmatch(text):
            parts = match.groupdict()
            year = int(parts["year"])
            year += 0 if len(parts["year"]) == 4 else 2000 if year < 70 else 1900
            month = _named(parts["name"]) if "name" in parts else int(parts["month"])
            return _checked(year, month, int(parts.get("day") or 1))
    return None


def _named(start: str) -> int:
    found = [
        number
        for number, names in enumerate(_NAMES, start=1)
        if any(name.startswith(start) for name in names.split())
    ]
    return found[0] if len(found) == 1 else 0


def _checked(year: int, month: int, day: int) -> str | None:
    try:
        text = datetime.date(year, month, day).isoformat()[:7]
    except ValueError:
        return None
    return text if is_month(text) else None
