"""How places relate, for the public page: which areas they hold, and how alike their errors are."""

from collections.abc import Mapping
from typing import Any

import numpy as np
import pandas as pd

from sae_core.intervals import normal_quantile
from sae_core.measures.panel import PLACE
from sae_io.exports.place_names import place_ids
from sae_io.exports.public_table import presentations
from schemas.settings import Settings

# A pair's sqrt(1 - correlation) is one character: this many steps to 1, from this code on.
_STEPS = 40
_FIRST_CHARACTER = 35


def relations_of(
    places: pd.DataFrame,
    measures: pd.DataFrame,
    correlations: Mapping[str, pd.DataFrame],
    settings: Settings,
) -> dict[str, Any]:
    """Describe a month's places.

    Args:
        places: The areas of each place above them, as rows of the table `regions`.
        measures: The rows of measures.csv.
        correlations: For each rate, those of the errors of the places that are compared closely.
        settings: The release's.

    Returns:
        `members`, with each area's main place in each geography, and `errors`, by indicator.
    """
    main = places.sort_values("share", kind="stable").drop_duplicates(
        ["geography", "area_id"], keep="last"
    )
    main = main.assign(place=place_ids(main["geography"], main["region_id"]))
    members = {
        str(geography): dict(zip(rows["area_id"], rows["place"], strict=True))
        for geography, rows in main.sort_index().groupby("geography", sort=False)
    }
    levels = measures[measures["measure"] == "level"]
    errors = {
        name: _errors(levels[levels["indicator"] == name], matrix, name, settings)
        for name, matrix in correlations.items()
    }
    return {"members": members, "errors": errors}


def _errors(
    levels: pd.DataFrame, matrix: pd.DataFrame, name: str, settings: Settings
) -> dict[str, Any]:
    """Give the shown places' margins of error, and the lower triangle of how far apart they err."""
    rules = settings.publication
    rows = levels.set_index(PLACE).reindex(matrix.index).reset_index()
    is_shown = rows["mse"].notna() & (
        (rows["quality"] != rules.unreliable_symbol) | (not rules.withhold)
    )
    rows = rows[is_shown]
    factor = normal_quantile(settings.confidence_of(name)) * presentations(settings)[name].factor
    pairs = matrix.to_numpy()[np.ix_(is_shown, is_shown)][np.tril_indices(len(rows), -1)]
    steps = np.ceil(np.sqrt(np.maximum(1 - pairs, 0)) * _STEPS - 0.5).clip(1)
    return {
        "places": place_ids(rows["geography"], rows["area_id"]).tolist(),
        "margins": [float(f"{margin:.3g}") for margin in factor * np.sqrt(rows["mse"])],
        "apart": (steps + _FIRST_CHARACTER).astype(np.uint8).tobytes().decode(),
        "steps": _STEPS,
        "first": _FIRST_CHARACTER,
    }
