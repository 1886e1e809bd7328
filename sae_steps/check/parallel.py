"""Figures side by side: a month under two methods, or before and after a revision."""

import pandas as pd

from sae_core.measures.measuring import LEVEL
from sae_core.measures.panel import PLACE


def side_by_side(old: pd.DataFrame, new: pd.DataFrame) -> pd.DataFrame:
    """Pair the levels of two tables of measures.

    Returns:
        month, indicator, geography, area_id, area_name, old, new, difference, and that difference
        in standard errors of the new figure as `standardised`, for the rows that both have.
    """
    keys = ["month", "indicator", *PLACE]
    old, new = (
        each[each["measure"] == LEVEL] if "measure" in each else each for each in (old, new)
    )
    pairs = new.merge(old[[*keys, "estimate"]].rename(columns={"estimate": "old"}), on=keys)
    difference = pairs["estimate"] - pairs["old"]
    return pairs[[*keys, "area_name", "old"]].assign(
        new=pairs["estimate"], difference=difference, standardised=difference / pairs["mse"] ** 0.5
    )
