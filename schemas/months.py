"""Months, which are always text of the form 2023-12."""

import re

from sae_core.errors import DataError

_MONTH = re.compile(r"[12][0-9]{3}-(0[1-9]|1[0-2])")


def is_month(text: str) -> bool:
    return _MONTH.fullmatch(text) is not None


def require_month(text: str) -> str:
    if not is_month(text):
        raise DataError(f"a month is written like 2023-12; got {text!r}")
    return text


def month_number(month: str) -> int:
    return int(month[:4]) * 12 + int(month[5:]) - 1


def add_months(month: str, count: int) -> str:
    year, index = divmod(month_number(month) + count, 12)
    return f"{year:04}-{index + 1:02}"


def month_range(first: str, last: str) -> list[str]:
    if require_month(first) > require_month(last):
        raise DataError(f"the first month, {first}, is after the last, {last}")
    return [add_months(first, i) for i in range(month_number(last) - month_number(first) + 1)]
