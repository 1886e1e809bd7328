"""Where a month's figures are not comparable with those of the month before."""

from dataclasses import dataclass, field

import pandas as pd

from sae_core.measures.panel import AREA
from sae_io.store.release import Release

BREAK = "B"
BREAKS = "breaks.json"


@dataclass(frozen=True)
class Breaks:
    """A month's breaks, and the areas that others have succeeded in the year up to it."""

    indicators: list[str] = field(default_factory=list)  # whose method has changed
    areas: list[str] = field(default_factory=list)  # whose boundaries have
    successors: list[dict[str, str]] = field(default_factory=list)  # month, old_id, name, new_id

    def marked(self, table: pd.DataFrame) -> pd.DataFrame:
        """Add `B` to the symbols of a public table's levels that follow a break."""
        is_area = table["area_id"].isin(self.areas) & (table.get("geography", AREA) == AREA)
        follows = table["indicator"].isin(self.indicators) | is_area
        follows &= table.get("measure", "level") == "level"
        symbols = (table["symbol"] + " " + BREAK).str.strip()
        return table.assign(symbol=symbols.where(follows, table["symbol"]))


def stored_breaks(release: Release) -> Breaks:
    return Breaks(**release.json(BREAKS) or {})
