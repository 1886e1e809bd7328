"""Months as people and programs write them."""

import datetime
import re
from collections.abc import Iterable
from zoneinfo import ZoneInfo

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
        rf"{_NAME}_(?P<day>\d\d?),?_{_SHORT_YEAR}",
        rf"{_YEAR}_?{_NAME}",
    )
]
_THREE_NUMBERS = re.compile(rf"(\d\d?)[_/.](\d\d?)[_/.](\d{{4}}|\d\d){_TIME}", re.ASCII)
_TWO_NUMBERS = re.compile(r"(\d\d?)[_/](\d\d)", re.ASCII)
_TIMESTAMP = re.compile(
    r"(\d{4})[-/](\d\d)[-/](\d\d)[T ](\d\d):(\d\d)(?::(\d\d)(?:[.,]\d+)?)?"
    r" ?(?P<zone>Z|UTC|GMT|[+-]00(?::?00)?)?",
    re.IGNORECASE,
)
_FURTHEST_EAST = datetime.timedelta(hours=14)
_SERIAL = re.compile(r"(\d{5})(?:\.\d+)?", re.ASCII)
# Excel's day numbers for 2000 to 2099. A smaller one could as well be SAS's, counted from 1960.
_EXCEL_DAYS = range(36526, 73051)


def needs_order(text: str) -> bool:
    """Say whether the text is a date in some order of day, month and year."""
    return bool(_by_order(plain_name(text)))


def _by_order(text: str) -> dict[str, datetime.date]:
    """Give the date that numbers such as 01/02/24 are in each order that allows one."""
    if match := _THREE_NUMBERS.fullmatch(text):
        first, second, third = match.groups()
        orders = {"dmy": (third, second, first), "mdy": (third, first, second)}
        orders |= {"ymd": (first, second, third)} if len(first) == len(third) == 2 else {}
    elif match := _TWO_NUMBERS.fullmatch(text):
        first, second = match.groups()
        orders = dict.fromkeys(["dmy", "mdy"], (second, first, "1"))
        orders |= {"ymd": (first, second, "1")} if len(first) == 2 else {}
    else:
        return {}
    dates = {
        order: _date(year, int(month), int(day)) for order, (year, month, day) in orders.items()
    }
    return {order: date for order, date in dates.items() if date}


def find_order(texts: Iterable[str]) -> str:
    """Give the order if the dates allow only one, or if only one puts them all on the first."""
    dates = [found for text in texts if (found := _by_order(plain_name(text)))]
    possible = [order for order in ("dmy", "mdy", "ymd") if all(order in each for each in dates)]
    if len(possible) > 1 and len({each[possible[0]] for each in dates}) > 1:
        possible = [order for order in possible if all(each[order].day == 1 for each in dates)]
    return possible[0] if len(possible) == 1 else ""


def parse_month(text: str, order: str = "") -> str | None:
    """Write a month as 2023-12. Gives None if it is not a month, or could be two."""
    if is_month(text):
        return text
    text = plain_name(text[:60])
    if (serial := _SERIAL.fullmatch(text)) and int(serial[1]) in _EXCEL_DAYS:
        return f"{datetime.date(1899, 12, 30) + datetime.timedelta(int(serial[1])):%Y-%m}"
    if dates := _by_order(text):
        months = {_month_of(date) for each, date in dates.items() if order in ("", each)}
        in_doubt = not order and len(dates) == 1  # or the file's other dates would have agreed
        return months.pop() if len(months) == 1 and not (in_doubt and len(text) > 5) else None
    for form in _FORMS:
        if match := form.fullmatch(text):
            parts = match.groupdict()
            month = _named(parts["name"]) if "name" in parts else int(parts["month"])
            return _month_of(_date(parts["year"], month, int(parts.get("day") or 1)))
    return None


def _named(start: str) -> int:
    found = [
        number
        for number, names in enumerate(_NAMES, start=1)
        if any(name.startswith(start) for name in names.split())
    ]
    return found[0] if len(found) == 1 else 0


def _date(year: str, month: int, day: int) -> datetime.date | None:
    century = 0 if len(year) == 4 else 2000 if int(year) < 70 else 1900
    try:
        return datetime.date(century + int(year), month, day)
    except ValueError:
        return None


def _month_of(date: datetime.date | None) -> str | None:
    text = date.isoformat()[:7] if date else ""
    return text if is_month(text) else None


def in_zone(text: str, zone: str) -> str:
    """Give the local date of a time that is written in UTC, and any other text as it is."""
    moment = _as_utc(text)
    return f"{moment.astimezone(ZoneInfo(zone)):%Y-%m-%d}" if moment else text


def may_be_next_month(text: str) -> bool:
    """Say whether a time in UTC is so late in its month that somewhere the next one has begun."""
    moment = _as_utc(text)
    return bool(moment and (moment + _FURTHEST_EAST).month != moment.month)


def _as_utc(text: str) -> datetime.datetime | None:
    """Read a time that says it is in UTC, or that looks like Europe's midnight with no zone."""
    match = _TIMESTAMP.fullmatch(text.strip())
    if not match:
        return None
    year, month, day, hour, minute, second = (int(each or 0) for each in match.groups()[:6])
    if not match["zone"] and (hour < 21 or minute or second):
        return None
    try:
        return datetime.datetime(year, month, day, hour, minute, second, tzinfo=datetime.UTC)
    except ValueError:
        return None


def parse_day(text: str, order: str) -> datetime.date | None:
    """Read a date, or the first day of a month, in a form that no plain number could have."""
    month = parse_month(text, order)
    plain = plain_name(text[:60])
    if month is None or _SERIAL.fullmatch(plain) or _TWO_NUMBERS.fullmatch(plain):
        return None
    if order in (dates := _by_order(plain)):
        return dates[order]
    match = next(filter(None, (form.fullmatch(plain) for form in _FORMS)), None)
    day = match.groupdict().get("day") if match else None
    return _date(month[:4], int(month[5:]), int(day or 1))
