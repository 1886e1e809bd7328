"""Published figures by month and area, as both pages' scripts take them."""

from collections.abc import Sequence
from typing import Any

import numpy as np
import pandas as pd

from sae_io.exports.public_table import Presentation
from sae_io.language.wording import LANGUAGES, language
from sae_report.document import in_each_language, whole_numbers
from schemas.months import add_months, month_number


def month_data(months: Sequence[str]) -> list[dict[str, Any]]:
    return [
        {
            "id": month,
            "number": month_number(month),
            "name": {code: language(code).month(month) for code in LANGUAGES},
            "short": {code: language(code).month(month, "MMM y") for code in LANGUAGES},
            "alone": {code: language(code).month(month, "MMMM") for code in LANGUAGES},
            "before": {
                code: language(code).month(add_months(month, -1), "MMMM") for code in LANGUAGES
            },
        }
        for month in months
    ]


def presentation_data(name: str, shown: Presentation, decimals: int) -> dict[str, Any]:
    """Describe an indicator whose figures are whole numbers of the last of `decimals` places."""
    return {
        "id": name,
        "label": in_each_language(shown.label),
        "axis": in_each_language(shown.with_unit(shown.label)),
        "isPercent": shown.unit == "percent",
        "decimals": max(decimals, 0),
    }


def published_figures(
    table: pd.DataFrame, name: str, shown: Presentation, ids: pd.Index, decimals: int
) -> dict[str, Any]:
    """Give one month of one indicator, from its public table. Another unit counts as no figure."""
    own = np.flatnonzero((table["indicator"].array == name) & (table["unit"].array == shown.unit))
    found = pd.Index(table["area_id"].array[own]).get_indexer(ids)
    rows = np.append(own, len(table))[found]  # an absent area takes a blank row after the last
    figures = {
        key: whole_numbers(np.append(table[key], np.nan)[rows], decimals)
        for key in ("value", "lower", "upper")
    }
    marks = np.append(table["quality"].array[own] + " " + table["symbol"].array[own], " ")
    codes, symbols = pd.factorize(marks[found])
    return figures | {"symbolOf": codes.tolist(), "symbols": [each.strip() for each in symbols]}
