"""Carrying figures from earlier boundaries to later ones."""

from dataclasses import dataclass
from typing import Self

import numpy as np
import pandas as pd

# A part of an area is not the whole: its logit differs by about this, and does so in every month.
_LASTING_DIFFERENCE = 0.2
_MONTHS = 12


@dataclass(frozen=True)
class Crosswalk:
    """The share of each old area that is in each new one, for the areas that a change touches.

    `links` has old_id, new_id and share. Methods take values by old area, and give them for each
    new area in `links`.
    """

    links: pd.DataFrame

    @classmethod
    def through(cls, changes: pd.DataFrame, areas: pd.Index) -> Self:
        """Follow `areas` through `changes`, which has month, old_id, new_id and share."""
        named = areas.intersection(pd.concat([changes["old_id"], changes["new_id"]]))
        links = pd.DataFrame({"old_id": named, "new_id": named, "share": 1.0})
        for _, step in changes.groupby("month"):
            onward = pd.DataFrame(
                {
                    "new_id": step["old_id"],
                    "next_id": step["new_id"],
                    "part": step["share"] / step.groupby("old_id")["share"].transform("sum"),
                }
            )
            links = links.merge(onward, "left", "new_id")
            links = links.assign(
                new_id=links["next_id"].fillna(links["new_id"]),
                share=links["share"] * links["part"].fillna(1),
            )
            links = links.groupby(["old_id", "new_id"], as_index=False)["share"].sum()
        is_alone = ~links.duplicated("old_id", keep=False) & ~links.duplicated("new_id", keep=False)
        return cls(links[~is_alone | (links["old_id"] != links["new_id"])])

    def __bool__(self) -> bool:
        return not self.links.empty

    @property
    def old(self) -> pd.Index:
        return pd.Index(self.links["old_id"].unique())

    @property
    def new(self) -> pd.Index:
        return pd.Index(self.links["new_id"].unique())

    @property
    def recoded(self) -> pd.Series:
        """The old id of each area that has only changed its code, by new id."""
        links = self.links
        is_alone = ~links.duplicated("old_id", keep=False) & ~links.duplicated("new_id", keep=False)
        return links[is_alone].set_index("new_id")["old_id"]

    def summed(self, counts: pd.Series) -> pd.Series:
        """Share out counts. A new area gets NaN if any of its sources has that."""
        return self._add(self._parts(counts))

    def averaged(self, values: pd.Series, size: pd.Series) -> pd.Series:
        """Take the mean of each new area's sources, by the `size` that each gives it."""
        return self.summed(values * size) / self.summed(size)

    def of_largest_source(self, values: pd.Series, size: pd.Series) -> pd.Series:
        """Take the value of the source that gives each new area the most."""
        main = self.links.loc[self._parts(size).groupby(self.links["new_id"]).idxmax()]
        return main.set_index("new_id")["old_id"].map(values)

    def sampled(
        self, sample: pd.DataFrame, size: pd.Series, *, is_proportion: bool
    ) -> pd.DataFrame:
        """Combine direct, direct_variance and sample_size, as if a part had its share of a sample.

        A part's estimate is really that of its whole area, so it counts as less precise, by
        enough that a year of them cannot make it look known. An area stays unsampled unless
        sampled sources give it half its size.
        """
        own = sample.reindex(self.links["old_id"]).set_axis(self.links.index)
        share, new = self.links["share"], self.links["new_id"]
        given = self._parts(size)
        weight = given.where(own["direct"].notna(), 0)
        is_sampled = self._add(weight) >= self._add(given) / 2
        weight = weight / weight.groupby(new).transform("sum")

        def mean(values: pd.Series, power: int = 1) -> pd.Series:
            return self._add((weight**power * values).where(weight > 0, 0))

        direct = mean(own["direct"])
        per_respondent = mean(1 / (share * own["sample_size"]), 2)
        apart = _MONTHS * _LASTING_DIFFERENCE**2 * mean(1 - share) * direct * (1 - direct)
        widened = per_respondent + apart * is_proportion
        columns = {
            "direct": direct,
            "direct_variance": mean(own["direct_variance"] / share, 2) * widened / per_respondent,
            "sample_size": np.maximum(np.round(1 / widened), 1),
        }
        return pd.DataFrame(columns)[is_sampled]

    def _parts(self, values: pd.Series) -> pd.Series:
        return self.links["share"] * self.links["old_id"].map(values).astype(float)

    def _add(self, parts: pd.Series) -> pd.Series:
        return parts.groupby(self.links["new_id"]).sum(skipna=False)
