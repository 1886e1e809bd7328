"""Rows and values that can be read, but are not data: totals, codes for missing, other months."""

import re
from collections.abc import Iterator

import numpy as np
import pandas as pd

from sae_io.reading.cells.dates import parse_day, parse_month
from sae_io.reading.raw import Source, as_text, plain_name
from schemas.problems import Problem
from schemas.tables.table import Table

_CENSUS_BUREAU_CODES = [-111_111_111 * digit for digit in (2, 3, 5, 6, 8, 9)]
_NINES = [10**digits - last for digits in range(3, 13) for last in (1, 2, 3)]  # 999, 998, 997, ...
_USUAL_CODES = [*_NINES, -99, *(-code for code in _NINES), -888, -8888, -7777]
_FAR = 10  # times the largest other value

_TOTAL = re.compile(
    r"(grand_|sub_?)?tota(l|ux)s?([_,:(].*)?|.*[_(]total\)?|sum|ensemble|overall"
    r"|all(_(areas|regions|provinces|states|counties|districts|municipalities))"
)
_FEWEST_TO_ADD_UP = 6

_ORDERS = ("dmy", "mdy", "ymd")
_MOST_DATES = 5000
_TIME_NAME = re.compile(r"perio|month|mnth|mois|date|wave|time|y+_?mm?$")
_NOT_SURVEY_TIME = re.compile(r"birth|dob|naiss|start|end|hire|interview|since|last|sample")
_MONTH_NUMBER = re.compile(r"(surv|survey|ref|hr|i)?_?(month|mnth|mois)")


def codes_for_missing(source: Source, table: Table, columns: list[str]) -> Iterator[Problem]:
    """Find the Census Bureau's codes, and runs of nines far from a column's other values."""
    for name in columns:
        values = table.rows[name]
        if values.min() >= 0 and values.max() not in _NINES:
            continue
        certain = values.isin(_CENSUS_BUREAU_CODES)
        usual = values.isin(_USUAL_CODES)
        rest = values[~(certain | usual)]
        far = (values.abs() > _FAR * rest.abs().max()) | ((values < 0) & (rest.min() >= 0))
        advice = source.advice("missing", '["CODE"]' if source.private else '["{value}"]')
        cause = f"{{value}} is likely a code for missing; correct it, or {advice}"
        yield from table.problems_at(certain | (usual & far), name, cause)


def total_rows(source: Source, table: Table, area: str, numbers: list[str]) -> Iterator[Problem]:
    """Find rows called a total, and a first or last row that adds up all the others."""
    rows = table.rows
    where = pd.Series(False, rows.index)
    for name in dict.fromkeys([area, *rows.columns.intersection(["area_name"])]):
        texts = pd.Series(rows[name].unique()).dropna()
        hinted = texts[texts.str.contains("tota|sum|ensemble|all", case=False)]
        if totals := [text for text in hinted if is_called_a_total(text)]:
            where |= rows[name].isin(totals)
    for name in numbers if len(rows) >= _FEWEST_TO_ADD_UP else ():
        values = rows[name].to_numpy()
        for end in (0, -1):
            if np.isclose(2 * values[end], values.sum(), rtol=1e-6, atol=0) and values.min() > 0:
                where.iloc[end] = True
    advice = source.advice(f"exclude.{source.options.columns.get(area, area)}", '"{value}"')
    yield from table.problems_at(where, area, f"{{value}} is a total and not an area; {advice}")


def is_called_a_total(text: str) -> bool:
    return bool(_TOTAL.fullmatch(plain_name(text)))


def may_hold_months(name: str) -> bool:
    """Say whether a plain column name could be that of the survey's month."""
    return bool(_TIME_NAME.search(name)) and not _NOT_SURVEY_TIME.search(name)


def is_a_date(text: str) -> bool:
    return any(parse_day(text, order) for order in _ORDERS)


def other_months(source: Source, cells: pd.DataFrame) -> Iterator[Problem]:
    """Find a column of several months in a file whose rows are all about to be given one."""
    for name, column in cells.items():
        if _holds_survey_months(column) or _is_named_and_holds_months(
            plain_name(str(name)), column
        ):
            remedy = source.advice("columns.month", f'"{name}"')
            otherwise = source.advice("constants.month", f'"{source.implied_month}"')
            cause = f"holds several months; {remedy}. If all rows are of one month, {otherwise}"
            yield Problem(source.file, cause, column=str(name))


def _holds_survey_months(column: pd.Series) -> bool:
    """Judge a column of dates by its values, whatever its name.

    Births and hirings spread over many years. One month's interviews run on from day to day, for
    a few weeks. The dates of several months' surveys do neither.
    """
    first = as_text(column[:1]).dropna()
    if first.empty or not is_a_date(first.iloc[0]):
        return False
    texts = as_text(pd.Series(column.unique()))
    if texts.hasnans or len(texts) > _MOST_DATES:
        return False
    readings = ([parse_day(text, order) for text in texts] for order in _ORDERS)
    for days in (np.unique(np.array(each, "datetime64[D]")) for each in readings if all(each)):
        gaps = np.diff(days).astype(int)
        months = len(np.unique(days.astype("datetime64[M]")))
        is_recent = gaps.sum() <= 400 and (gaps.max(initial=0) >= 14 or gaps.sum() > 45)
        is_regular = months == len(days) <= min(240, len(column) / 2) and gaps.max(initial=0) <= 366
        if months > 1 and (is_recent or is_regular):
            return True
    return False


def _is_named_and_holds_months(name: str, column: pd.Series) -> bool:
    """Judge a column that says it is of time. Its months may be plain numbers."""
    if not may_hold_months(name):
        return False
    texts = as_text(pd.Series(column.dropna().unique())).dropna()
    months = {parse_month(text, "dmy") or parse_month(text, "mdy") for text in texts[:1000]}
    is_numbered = bool(_MONTH_NUMBER.fullmatch(name)) and len(texts) > 1
    return is_numbered or (None not in months and len(months) > 1)
