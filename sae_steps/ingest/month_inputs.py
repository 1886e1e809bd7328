"""One month's validated inputs, and their fingerprint."""

import hashlib
import json
from contextlib import suppress
from dataclasses import dataclass, replace
from functools import cached_property
from importlib.metadata import version
from typing import Any

import numpy as np
import pandas as pd

from sae_core import DataError, counts_to_proportions
from sae_core.arrays import among
from sae_core.direct.counts import with_same_design_effect
from sae_core.formulas.expressions import Expression, derive_columns
from sae_core.measures.crosswalk import Crosswalk
from sae_core.models.interface import PLACE_COLUMNS
from sae_io.exports.csv_writing import csv_text
from sae_io.exports.place_names import PlaceNames
from sae_io.store.release import Release, StoreError
from sae_io.store.stored_settings import stored_settings
from sae_steps.ingest.carrying import carried_tables
from sae_steps.ingest.indicator_table import IndicatorTable
from schemas.months import month_number
from schemas.plausibility.office_suites import OfficeSuite
from schemas.settings import AREA_TYPE, Settings
from schemas.settings.table import AUXILIARY
from schemas.tables.across_tables import main_provinces
from schemas.tables.table import Table

UNPUBLISHED = "inputs"  # as the source of an earlier month, in place of its version


def product_version() -> str:
    """Give the installed version of sae-pipeline."""
    return version("sae-pipeline")


@dataclass(frozen=True)
class MonthInputs:
    month: str
    settings: Settings
    tables: dict[str, Table]
    notes: tuple[str, ...]
    history: tuple["MonthInputs", ...] = ()  # the earlier months that a time model uses
    source: str = UNPUBLISHED
    released: bool = False
    suites: tuple[OfficeSuite, ...] = ()
    snapshot_hash: str = ""  # of the state of the files that were read

    @cached_property
    def areas(self) -> pd.DataFrame:
        """area_name and an area's main province, indexed and sorted by area_id."""
        rows = self.tables["areas"].rows
        province = main_provinces(rows)
        names = rows.drop_duplicates("area_id").set_index("area_id")["area_name"]
        return pd.DataFrame({"area_name": names.reindex(province.index), "province": province})

    @cached_property
    def names(self) -> PlaceNames:
        return PlaceNames.given_in(self.tables, self.settings)

    @cached_property
    def covariates(self) -> pd.DataFrame:
        rows = self.tables["auxiliary"].rows.set_index("area_id").reindex(self.areas.index)
        rows = rows.assign(province=self.areas["province"], area_id=self.areas.index)
        if self.area_type is not None:
            rows[AREA_TYPE] = self.area_type
        return derive_columns(rows, self.settings.derived)

    @property
    def known_columns(self) -> pd.DataFrame:
        """The columns that the table's counts and rates use, under the names that they use."""
        names = self.settings.derivation.columns
        return self.covariates[[each.removeprefix(AUXILIARY) for each in names]].set_axis(
            names, axis=1
        )

    @cached_property
    def surveyed(self) -> list[str]:
        """The rates that `direct` has rows for."""
        return [name for name in self.settings.survey_rates if len(self.rows_for(name))]

    def rows_for(self, name: str) -> pd.DataFrame:
        """Pick the rows of `direct` that give a rate, or its count."""
        rows = self.tables["direct"].rows
        return rows[rows["indicator"].isin([name, self.settings.survey_rates[name].count])]

    def given(self, name: str) -> pd.DataFrame:
        """Give a rate's direct, direct_variance and sample_size by area, as `direct` has them."""
        return self._given[name]

    @cached_property
    def _given(self) -> dict[str, pd.DataFrame]:
        return {name: self._by_area(name) for name in self.settings.survey_rates}

    def _by_area(self, name: str) -> pd.DataFrame:
        rate = self.settings.survey_rates[name]
        rows = self.rows_for(name).set_index("area_id").reindex(self.areas.index)
        estimate = rows["estimate"]
        variance = rows["variance"]
        if rate.population:
            divisor = self.covariates[rate.population].where(rows["indicator"] == rate.count, 1)
            estimate, variance = counts_to_proportions(estimate, variance, divisor)
        return pd.DataFrame(
            {
                "sample_size": rows["sample_size"].fillna(0).astype("int64"),
                "direct": estimate,
                "direct_variance": variance.where(estimate.notna()),
                **{name: rows[name] for name in self.settings.design_columns},
            }
        )

    def direct(self, name: str) -> pd.DataFrame:
        """Give the same for a modelled indicator. Where it has no row, `direct_from` gives one."""
        own = self.given(name).copy()
        implied = self.implied(name)
        if implied.empty:
            return own
        sample = self.given(self.settings.direct_sources(name)[0]).loc[implied.index]
        own.loc[implied.index] = with_same_design_effect(sample, implied.clip(0, 1))
        return own

    def implied(self, name: str) -> pd.Series:
        """Give `direct_from` in the areas that have no row of their own. It may leave [0, 1]."""
        formula = self.settings.indicators[name].direct_from
        if not formula:
            return pd.Series(dtype=float)
        rates = {each: self.given(each)["direct"] for each in self.settings.direct_sources(name)}
        found = Expression(formula).evaluate(pd.DataFrame(rates))
        return found[np.isfinite(found) & ~among(found.index, self.rows_for(name)["area_id"])]

    def totals(self, name: str) -> pd.DataFrame | None:
        """Give a count's totals by province, if it is raked to them and they are given."""
        if name not in self.settings.raked_counts or "totals" not in self.tables:
            return None
        rows = self.tables["totals"].rows
        rows = rows[rows["indicator"] == name]
        return rows.set_index("province") if len(rows) else None

    def indicator(self, name: str) -> IndicatorTable:
        """Gather what one indicator's model uses, with the earlier months that it looks at."""
        spec = self.settings.indicators[name]
        earlier = {
            period: each.indicator(name)
            for period, each in self.by_period.items()
            if -spec.needs.months < period < 0
        }
        return IndicatorTable(
            name,
            spec,
            self.direct(name),
            self.covariates,
            self.areas["province"],
            self.totals(str(spec.count)),
            earlier,
            self.month,
            size=self.population_for(name),
            places=self.places,
            shares=self.shares,
            released=self.released,
            neighbours=self.tables["neighbours"].rows if "neighbours" in self.tables else None,
            area_type=self.area_type,
        )

    @cached_property
    def by_period(self) -> dict[int, "MonthInputs"]:
        """This month under 0, and those in use before it under -1 and so on, on its boundaries."""
        now = month_number(self.month)
        return {
            month_number(each.month) - now: self._carried(each) for each in (*self.history, self)
        }

    def crosswalk_from(self, month: str, areas: pd.Index) -> Crosswalk:
        """Follow an earlier month's areas through the changes that are declared since."""
        table = self.tables.get("area_changes")
        rows = table.rows if table else pd.DataFrame(columns=["month", "old_id", "new_id", "share"])
        return Crosswalk.through(rows[rows["month"] > month], areas)

    @cached_property
    def size(self) -> pd.Series:
        """Each area's population or, if the settings name none, 1."""
        found = self.population_for(next(iter(self.settings.indicators)))
        return pd.Series(1.0, self.areas.index) if found is None else found

    def _carried(self, earlier: "MonthInputs") -> "MonthInputs":
        has_changes = "area_changes" in self.tables
        if not has_changes or not (
            crosswalk := self.crosswalk_from(earlier.month, earlier.areas.index)
        ):
            return earlier
        samples = {name: earlier.given(name) for name in earlier.surveyed}
        areas = self.tables["areas"].rows
        tables = carried_tables(
            earlier.tables, samples, earlier.size, crosswalk, areas, self.settings
        )
        return replace(earlier, tables=tables)

    @cached_property
    def area_type(self) -> pd.Series | None:
        rows = self.tables["areas"].rows
        if AREA_TYPE not in rows:
            return None
        return (
            rows.drop_duplicates("area_id")
            .set_index("area_id")[AREA_TYPE]
            .reindex(self.areas.index)
        )

    def population_for(self, name: str) -> pd.Series | None:
        """Give the column that says how large each area is: the indicator's own, or another's."""
        specs, rates = self.settings.indicators, self.settings.survey_rates
        columns = (
            column
            for each in (name, *rates)
            for column in (each in specs and specs[each].needs.size, rates[each].population)
        )
        return next((self.covariates[column] for column in columns if column), None)

    @cached_property
    def places(self) -> pd.DataFrame | None:
        rows = self.tables["areas"].rows.reindex(columns=["area_id", *PLACE_COLUMNS])
        places = rows.groupby("area_id").mean().reindex(self.areas.index)
        return places if places.notna().any(axis=None) else None

    @cached_property
    def shares(self) -> pd.Series | None:
        """The share in each province of the areas that lie across a border."""
        rows = self.tables["areas"].rows
        rows = rows[rows["area_id"].duplicated(keep=False)]
        return None if rows.empty else rows.set_index(["area_id", "province"])["share"].sort_index()

    def missing_reasons(self, name: str) -> pd.Series:
        """Say why an area's estimate is missing, where its file says so."""
        rows = pd.concat(map(self.rows_for, [name, *self.settings.direct_sources(name)[:1]]))
        rows = rows.drop_duplicates("area_id").set_index("area_id")
        reasons = rows.get("missing_reason", pd.Series(dtype="str"))
        return reasons.reindex(self.areas.index)

    @cached_property
    def stored(self) -> dict[str, str]:
        """Each table as a release keeps it: the same text whatever the file's form and order."""
        return {name: _canonical_text(table.rows) for name, table in self.tables.items()}

    @cached_property
    def rows_hash(self) -> str:
        return digest(self.stored)

    @cached_property
    def content_hash(self) -> str:
        """The hash of the rows, and of the settings that affect results."""
        return self._hash_with(self.settings.for_results())

    def are_those_of(self, stored: Release) -> bool:
        """Say whether a release or a draft was made from these rows, under equivalent settings."""
        with suppress(StoreError, DataError):
            if (recorded := stored.manifest["content_hash"]) == self.content_hash:
                return True
            then = stored_settings(stored)
            is_alike = then.for_results() == self.settings.for_results()
            return is_alike and recorded == self._hash_with(then.for_results(with_unread=True))
        return False

    def _hash_with(self, settings: dict[str, Any]) -> str:
        return digest([{each.month: each.rows_hash for each in (*self.history, self)}, settings])

    @property
    def fingerprint(self) -> str:
        return digest([self.content_hash, product_version()])


def digest(value: object) -> str:
    """Hash any value that JSON can hold."""
    return hashlib.sha256(json.dumps(value, sort_keys=True).encode()).hexdigest()


def _canonical_text(rows: pd.DataFrame) -> str:
    keys: tuple[str, ...] = (
        "month",
        "indicator",
        "geography",
        "region_id",
        "area_id",
        "province",
        "neighbour_id",
    )
    keys += ("old_id", "new_id")
    return csv_text(rows.sort_values([key for key in keys if key in rows]))
