"""What is known of one indicator before it is modelled, in a workspace or for `sae fit`."""

from collections.abc import Mapping
from dataclasses import dataclass, field

import pandas as pd

from schemas.settings.indicator import Indicator

ALL_AREAS = "all areas"


@dataclass(frozen=True)
class IndicatorTable:
    """One indicator's data. Frames are indexed by area, and `totals` by province."""

    name: str
    spec: Indicator
    sample: pd.DataFrame  # direct, direct_variance and, if it is known, sample_size
    covariates: pd.DataFrame
    provinces: pd.Series
    totals: pd.DataFrame | None = None  # estimate, and perhaps variance
    earlier: Mapping[int, "IndicatorTable"] = field(default_factory=dict)  # -1 is the month before
    month: str = ""
    size: pd.Series | None = None  # the population
    places: pd.DataFrame | None = None  # longitude and latitude
    shares: pd.Series | None = None  # of the areas across a border, by area and province
    released: bool = False  # from a release, which later refusals must not lock away
    neighbours: pd.DataFrame | None = None  # area_id and neighbour_id
    area_type: pd.Series | None = None

    @property
    def raking_groups(self) -> tuple[pd.Series, pd.Series | None]:
        """Each area's group for raking, and the shares of those across a border."""
        if self.spec.raking_level == "national":
            return pd.Series(ALL_AREAS, self.provinces.index), None
        return self.provinces, self.shares
