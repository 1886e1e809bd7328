"""What was published of earlier months, as this month's changes and means must take it."""

import numpy as np
import pandas as pd

from sae_core.measures.panel import AREA, PLACE
from sae_io.exports.public_measures import NEW_BOUNDARIES, NEW_METHOD, STAND_IN
from sae_steps.estimate.rows import add_note
from sae_steps.ingest.month_inputs import MonthInputs
from sae_steps.ingest.published import Published, method_hashes


class Past:
    """The published levels on this month's boundaries, and what makes them less comparable."""

    def __init__(self, inputs: MonthInputs, published: Published) -> None:
        self._inputs = inputs
        self._rows = dict(list(published.rows.groupby("month")))
        self._methods = published.rows.groupby(["indicator", "month"])["method"].first().to_dict()
        self._own_methods = method_hashes(inputs.settings)
        self._months = {each.month: each for each in inputs.history}
        self._crosswalks = {
            month: crosswalk
            for month, each in self._months.items()
            if "area_changes" in inputs.tables
            and (crosswalk := inputs.crosswalk_from(month, each.areas.index))
        }

    def figures(self, month: str) -> pd.DataFrame:
        """Give a month's published figures by area and indicator, which may be none."""
        if (rows := self._rows.get(month)) is None:
            return pd.DataFrame()
        rows = rows[rows["geography"] == AREA]
        figures = rows.pivot(index="area_id", columns="indicator", values="estimate")
        if month not in self._crosswalks:
            return figures
        return pd.concat([figures.drop(self._crosswalks[month].old), self._carried(figures, month)])

    def grades(self, name: str, month: str) -> pd.Series:
        """Give the published grades of the places that are still the same, by geography and id."""
        rows = self._rows.get(month, Published().rows)
        rows = rows[rows["indicator"] == name]
        if crosswalk := self._crosswalks.get(month):
            is_changed = (rows["geography"] == AREA) & rows["area_id"].isin(crosswalk.old)
            new_ids = dict(zip(crosswalk.recoded, crosswalk.recoded.index, strict=True))
            rows = rows.assign(
                area_id=rows["area_id"].mask(is_changed, rows["area_id"].map(new_ids))
            )
        return rows.dropna(subset="area_id").set_index(PLACE)["quality"]

    def noted(self, rows: pd.DataFrame, name: str, months: list[str]) -> pd.DataFrame:
        """Note what is unusual about the `months` that a measure uses.

        A change of method moves figures by itself, so no change across one has a direction.
        """
        methods = {self._methods.get((name, month)) for month in months}
        is_new_method = bool(methods - {None, self._own_methods[name]})
        changed = [
            (AREA, a) for m in months if m in self._crosswalks for a in self._crosswalks[m].new
        ]
        notes = rows["note"]
        for text, where in (
            (STAND_IN, np.full(len(rows), None in methods)),
            (NEW_BOUNDARIES, rows.index.isin(changed)),
            (NEW_METHOD, np.full(len(rows), is_new_method)),
        ):
            notes = add_note(notes, where, text)
        is_unclear = is_new_method and "direction" in rows
        return rows.assign(note=notes, **({"direction": "unclear"} if is_unclear else {}))

    def _carried(self, figures: pd.DataFrame, month: str) -> pd.DataFrame:
        """Share out the counts, and take the rates from them where they have a ratio."""
        then, crosswalk = self._months[month], self._crosswalks[month]
        derivation = self._inputs.settings.derivation
        old = then.known_columns.join(figures.reindex(columns=derivation.names))
        values = derivation.with_counts(
            dict(old.items()), lambda name, own: old[name].fillna(pd.Series(own))
        )
        added = {n: crosswalk.summed(values[n]) for n in (*derivation.counts, *derivation.columns)}
        plain = {name: crosswalk.averaged(old[name], then.size) for name in derivation.modelled}
        return pd.DataFrame(derivation.with_ratios(plain | added)).reindex(columns=figures.columns)
