"""Percentages to proportions, and any measure of precision to a variance."""

from collections.abc import Iterator

import numpy as np
import pandas as pd

from sae_core.intervals import normal_quantile
from sae_io.reading.cells.numbers import Numbers
from sae_io.reading.layouts.arranging import PRECISIONS
from sae_io.reading.raw import Source
from schemas.problems import Problem
from schemas.tables.table import Layout, Table

_LARGEST_PLAUSIBLE_CV = 1.5  # as a median


def to_our_units(
    source: Source, rows: pd.DataFrame, numbers: dict[str, Numbers], layout: Layout
) -> tuple[pd.DataFrame, list[Problem]]:
    options, value = source.options, "value" if "value" in rows else "estimate"
    rates = [name for name, is_rate in layout.indicators.items() if is_rate]
    in_doubt = options.percent or (rows[value] > 1).any()  # which rows are rates is slow to find
    is_rate = rows["indicator"].isin(rates) if in_doubt else pd.Series(False, rows.index)
    powers = {value: 1, "variance": 2, "standard_error": 1, "margin_of_error": 1}
    divided = {name: is_rate for name in powers if options.percent} | (
        {"cv": pd.Series(True, rows.index)} if options.cv_percent else {}
    )
    for name in divided.keys() & set(rows):
        chosen = divided[name] & ~numbers[name].in_percent  # a % sign has done it already
        rows = rows.assign(
            **{name: rows[name].mask(chosen, rows[name] / 100 ** powers.get(name, 1))}
        )
    problems = list(_percent_problems(source, rows, is_rate, value))
    others = [name for name in PRECISIONS[1:] if name in rows]
    table = Table(source.file, rows)
    for name in others:
        problems += table.problems_at(rows[name] < 0, name, "{value} is negative")
        variance = (rows[name] * _to_standard_error(source, rows, name)) ** 2
        rows = rows.assign(
            variance=rows["variance"].fillna(variance) if "variance" in rows else variance
        )
    return rows.drop(columns=others), problems


def from_percent(
    source: Source, rows: pd.DataFrame, numbers: dict[str, Numbers], layout: Layout
) -> pd.DataFrame:
    """Turn the layout's `rates` into proportions, where no % sign has done it already."""
    for name, power in layout.rates.items() if source.options.percent else ():
        if name in rows:
            rows[name] = rows[name].where(numbers[name].in_percent, rows[name] / 100**power)
    return rows


def missing_percent_signs(
    source: Source, rows: pd.DataFrame, numbers: dict[str, Numbers], layout: Layout
) -> Iterator[Problem]:
    """Find numbers without a % sign among others with one, unless a setting gives their unit."""
    options = source.options
    for name, column in numbers.items():
        if not column.in_percent.any():
            continue
        scalable = name in layout.rates or (bool(layout.indicators) and name != "sample_size")
        key = "cv_percent" if name == "cv" else "percent"
        if scalable and getattr(options, key):
            continue
        signed = column.in_percent.reset_index(drop=True)
        among = rows["indicator"].to_numpy() if layout.indicators else np.zeros(len(rows))
        bare = signed.groupby(among, dropna=False).transform("any") & ~signed
        cause = "{value} has no % sign, unlike others in its column; add the sign"
        cause += f", or {source.advice(key, 'true')}" if scalable else ""
        table = Table(source.file, rows, private=source.private)
        yield from table.problems_at(bare & (rows[name].abs() > 0).to_numpy(), name, cause)


def _to_standard_error(source: Source, rows: pd.DataFrame, name: str) -> float | pd.Series:
    if name == "cv":
        return rows["estimate"]
    if name == "standard_error":
        return 1
    if source.options.margin_confidence is None:
        advice = source.advice("margin_confidence", "0.95") + ", or 0.90"
        raise source.refuse(f"a margin of error needs its level; {advice}", column=name)
    return 1 / normal_quantile(source.options.margin_confidence)


def _percent_problems(
    source: Source, rows: pd.DataFrame, is_rate: pd.Series, value: str
) -> Iterator[Problem]:
    if "cv" in rows and rows["cv"].median() > _LARGEST_PLAUSIBLE_CV:
        advice = source.advice("cv_percent", "true")
        yield Problem(source.file, f"the CVs look like percentages; {advice}", column="cv")
    above = is_rate & (rows[value] > 1)
    if not source.options.percent and above.any():
        share = above[is_rate].groupby(rows["indicator"][is_rate].to_numpy()).mean()
        if (share > 0.25).any():
            advice = source.advice("percent", "true")
            cause = (
                f"rates are outside [0, 1]; if they and their variances are in percent, {advice}"
            )
            cause += '; if they are not rates, give the indicator scale = "real"'
            raise source.refuse(cause, int(rows.index[above][0]), value)
