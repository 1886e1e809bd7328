"""Changes, means and regions as the public gets them."""

from collections.abc import Collection

import numpy as np
import pandas as pd

from sae_core.measures.measuring import CHANGES, LOOKS_BACK
from sae_core.text import Text
from sae_io.exports.public_table import looked_up, presentations, public_figures, rounded
from sae_io.language.wording import Label, in_words
from schemas.months import add_months
from schemas.settings import Settings
from schemas.tables.across_tables import TOTAL

MEASURE_KEYS = ["indicator", "measure", "geography", "area_id"]
MEASURE_LABELS = {
    "level": Text("Level"),
    "change_1": Text("Change over 1 month"),
    "change_12": Text("Change over 12 months"),
    "mean_3": Text("3-month mean"),
    "mean_12": Text("12-month mean"),
}
DIRECTIONS = {"up": Text("up"), "down": Text("down"), "unclear": Text("unclear"), "": ""}
NOT_ADJUSTED = Text("not seasonally adjusted")
STAND_IN = Text("the model's figure stands in for a month that was not published")
NOT_QUOTED = Text("withheld: it rests on a month that is revised, withdrawn or not yet public")
NEW_BOUNDARIES = Text("earlier months are put on the present boundaries")
NEW_METHOD = Text("the method changed within these months")

_GEOGRAPHIES = {"area": Text("Area"), "province": Text("Province"), TOTAL: Text("Total")}
_FIGURES = ["value", "lower", "upper", "cv_percent", "earlier"]


def geography_label(name: str) -> str:
    return _GEOGRAPHIES.get(name) or Label(name if name != name.lower() else in_words(name))


def public_note(note: str) -> str:
    """Keep the parts of a note that are for the public, with their translations."""
    joined = ""
    for part in (STAND_IN, NEW_BOUNDARIES, NEW_METHOD, NOT_QUOTED):
        if part in note:
            joined = Text("{}; {}", joined, part) if joined else part
    return joined


def public_measures(measures: pd.DataFrame, settings: Settings) -> pd.DataFrame:
    """Round the rows of measures.csv. A change is the difference of its two rounded ends."""
    value, earlier = (rounded(measures, name, settings) for name in ("estimate", "earlier"))
    place = ["indicator", "geography", "area_id"]
    is_level = measures["measure"] == "level"
    levels = value[is_level].set_axis(pd.MultiIndex.from_frame(measures.loc[is_level, place]))
    for name, shown in presentations(settings).items():
        own = measures["measure"].isin(list(CHANGES)) & (measures["indicator"] == name)
        now = levels.reindex(pd.MultiIndex.from_frame(measures.loc[own, place])).to_numpy()
        value[own] = (now - earlier[own]).round(shown.decimals) + 0.0
    figures = public_figures(measures, value, settings)
    is_shown = figures["value"].notna()
    named = measures[["month", "geography", "area_id", "area_name", "indicator", "measure"]]
    return named.join(figures).assign(
        earlier=earlier.where(is_shown),
        direction=measures["direction"].where(is_shown, ""),
        quality=measures["quality"],
        symbol="",
        note=looked_up(measures["note"], public_note).where(is_shown, ""),
        adjustment=str(NOT_ADJUSTED),
    )


def not_quoting(table: pd.DataFrame, months: Collection[str]) -> pd.DataFrame:
    """Withhold each of a month's measures from which a figure of these `months` would follow."""
    month = table["month"].iloc[0]
    quoting = [
        name
        for name, periods in LOOKS_BACK.items()
        if any(add_months(month, period) in months for period in periods)
    ]
    hidden = table["measure"].isin(quoting)
    table = table.copy()
    table.loc[hidden, _FIGURES] = np.nan
    table.loc[hidden, ["direction", "quality", "symbol", "note"]] = ["", "", "", str(NOT_QUOTED)]
    return table


def mark_revised(table: pd.DataFrame, before: pd.DataFrame) -> tuple[pd.DataFrame, pd.DataFrame]:
    """Mark changed values with `r`. Gives the marked table, and the rows that it no longer has."""
    old, new = (each.set_index(MEASURE_KEYS)["value"] for each in (before, table))
    then = old.reindex(new.index)
    is_revised = new.index.isin(old.index) & (then != new) & (then.notna() | new.notna())
    marked = table.assign(symbol=table["symbol"].mask(is_revised.to_numpy(), "r"))
    return marked, before[~old.index.isin(new.index)]
