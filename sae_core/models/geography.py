"""Areas' sizes, provinces and places, checked and put in the form that the engine's terms take."""

import numpy as np
import pandas as pd

from sae_core.arrays import Array, Groups, align, aligned_numbers, require
from sae_core.errors import DataError, list_some
from sae_core.formulas.expressions import require_columns
from sae_core.mixed.field import points_at
from sae_core.models.interface import PLACE_COLUMNS
from sae_core.text import Text

_MOST_PROVINCE_CELLS = 20_000_000


def checked_points(
    places: pd.DataFrame | None, index: pd.Index
) -> tuple[Array | None, tuple[str, ...]]:
    """Give the areas' points for a spatial field, or None if there can be none, and any warning."""
    if places is None:
        return None, ()
    require_columns(PLACE_COLUMNS, places, "places")
    degrees = aligned_numbers(places[list(PLACE_COLUMNS)], index, "places")
    for (name, limit), values in zip(PLACE_COLUMNS.items(), degrees.T, strict=True):
        rule = f"a {name} must be within {limit} degrees of 0"
        require(~(np.abs(values) > limit), index, values, rule)
    points = points_at(degrees)
    if points is None:
        return None, (Text("the spatial effect is left out: it needs three distinct places"),)
    unplaced = index[np.isnan(degrees).any(axis=1)]
    note = Text("areas {} have no place, and so no neighbours", list_some(unplaced))
    return points, (note,) if len(unplaced) else ()


def province_membership(provinces: pd.Series | None, index: pd.Index) -> Array | None:
    """Give (m, K) zeros and ones, or None: one province, or one for each area, has no effect."""
    if provinces is None:
        return None
    labels = align(provinces, index, "provinces")
    require(labels.notna().to_numpy(), index, labels.to_numpy(), "every area must have a province")
    groups = Groups(labels)
    count = len(groups.names)
    if count in (1, len(index)):
        return None
    if count * len(index) > _MOST_PROVINCE_CELLS:
        raise DataError(
            f"{count} provinces are too many for {len(index)} areas; set province_effect = false"
        )
    return 1.0 * (groups.codes[:, None] == np.arange(count))


def checked_size(size: pd.Series | None, index: pd.Index) -> Array | None:
    """Give each area's size, or None if sizes do not differ."""
    if size is None:
        return None
    values = aligned_numbers(size, index, "size")
    require((values > 0) & np.isfinite(values), index, values, "a size must be positive")
    return values if np.ptp(values) else None
