"""Step 1: read and validate one month's inputs."""

import hashlib
import json
from dataclasses import dataclass, replace
from functools import cached_property
from importlib.metadata import version

import pandas as pd

from sae_core import counts_to_proportions
from sae_core.errors import list_some
from sae_core.expressions import derive_columns
from sae_io.inputs import layout_of, read_input
from sae_io.workspace import Workspace
from sae_steps.tabulation import tabulate_month
from schemas.across_tables import check_across, main_provinces
from schemas.months import require_month
from schemas.problems import InputError, Problem, refuse
from schemas.settings import Settings
from schemas.table import Table
from schemas.well_formed import check_table, input_schema


def product_version() -> str:
    return version("sae-pipeline")


@dataclass(frozen=True)
class MonthInputs:
    month: str
    settings: Settings
    tables: dict[str, Table]
    notes: tuple[str, ...]

    @cached_property
    def areas(self) -> pd.DataFrame:
        """area_name and the province an area is raked with, indexed and sorted by area_id."""
        rows = self.tables["areas"].rows
        province = main_provinces(rows)
        names = rows.drop_duplicates("area_id").set_index("area_id")["area_name"]
        return pd.DataFrame({"area_name": names.reindex(province.index), "province": province})

    @cached_property
    def covariates(self) -> pd.DataFrame:
        rows = self.tables["auxiliary"].rows.set_index("area_id").reindex(self.areas.index)
        rows = rows.assign(province=self.areas["province"], area_id=self.areas.index)
        return derive_columns(rows, self.settings.derived)

    def direct(self, name: str) -> pd.DataFrame:
        """One indicator's direct, direct_variance and sample_size for every area, as rates."""
        spec, rows = self.settings.indicators[name], self.tables["direct"].rows
        rows = rows[rows["indicator"].isin([name, spec.count])].set_index("area_id")
        rows = rows.reindex(self.areas.index)
        estimate, variance = rows["estimate"], rows["variance"]
        if spec.population:
            divisor = self.covariates[spec.population].where(rows["indicator"] == spec.count, 1)
            estimate, variance = counts_to_proportions(estimate, variance, divisor)
        return pd.DataFrame(
            {
                "sample_size": rows["sample_size"].fillna(0).astype("int64"),
                "direct": estimate,
                "direct_variance": variance.where(estimate.notna()),
                **{name: rows[name] for name in self.settings.design_columns},
            }
        )

    def missing_reasons(self, name: str) -> pd.Series:
        """Why an area's estimate is missing, where its file says so."""
        rows = self.tables["direct"].rows
        rows = rows[rows["indicator"].isin([name, self.settings.indicators[name].count])]
        reasons = rows.set_index("area_id").get("missing_reason", pd.Series(dtype="str"))
        return reasons.reindex(self.areas.index)

    @cached_property
    def stored(self) -> dict[str, str]:
        """Each table as a release keeps it: the same text whatever the file's form and order."""
        return {name: _canonical_text(table.rows) for name, table in self.tables.items()}

    @cached_property
    def content_hash(self) -> str:
        return digest([self.month, self.stored, self.settings.for_results()])

    @property
    def fingerprint(self) -> str:
        return digest([self.content_hash, product_version()])


def digest(value: object) -> str:
    return hashlib.sha256(json.dumps(value, sort_keys=True).encode()).hexdigest()


def _canonical_text(rows: pd.DataFrame) -> str:
    keys = [key for key in ("month", "indicator", "area_id", "province") if key in rows]
    return rows.sort_values(keys).to_csv(index=False, lineterminator="\n")


def needed_tables(settings: Settings) -> list[str]:
    raked = any(spec.needs_totals for spec in settings.indicators.values())
    return ["areas", "direct", "auxiliary", *(["totals"] if raked else [])]


def load_inputs(
    workspace: Workspace, month: str, tabulated: dict[str, Table] | None = None
) -> MonthInputs:
    """Raises InputError with every problem in the month's rows.

    `tabulated` holds the tables made from microdata, if that has been done already.
    """
    require_month(month)
    tabulated = tabulate_month(workspace, month) if tabulated is None else tabulated
    settings = workspace.settings
    tables: dict[str, Table] = {}
    problems: list[Problem] = []
    for name in needed_tables(settings):
        try:
            tables[name] = (
                _as_input(tabulated[name], settings, name)
                if name in tabulated
                else read_input(workspace, name, month, tables.get("areas"))
            )
        except InputError as error:
            problems += error.problems
        else:
            problems += check_table(tables[name], input_schema(name, settings))
    problems += check_across(tables, settings)
    if problems:
        raise InputError(problems)
    tables = {name: _without_unused(name, table, settings) for name, table in tables.items()}
    notes = [f"{table.file}: {note}" for table in tables.values() for note in table.notes]
    return MonthInputs(month, settings, tables, tuple(notes))


def _as_input(table: Table, settings: Settings, name: str) -> Table:
    layout = layout_of(settings, name)
    if absent := [column for column in layout.required if column not in table.rows]:
        raise refuse(table.file, f"{list_some(absent)} need microdata.household in sae.toml")
    rows = table.rows[[column for column in layout.kinds if column in table.rows]]
    return replace(table, rows=rows.astype(dict.fromkeys(rows.select_dtypes("number"), float)))


def _without_unused(name: str, table: Table, settings: Settings) -> Table:
    rows, notes = table.rows, list(table.notes)
    if name == "areas":
        rows = rows.drop(columns="month", errors="ignore")
    if "indicator" in rows:
        used = rows["indicator"].isin(list(settings.modelled_as))
        if not used.all():
            others = list_some(rows.loc[~used, "indicator"].unique())
            notes.append(f"rows for {others} are not used: sae.toml has no such indicator")
        rows = rows[used]
    if name == "direct":
        blank = rows.loc[rows["estimate"].isna() & (rows["sample_size"] != 0), "area_id"].unique()
        if len(blank):
            notes.append(f"areas {list_some(blank)} have no estimate and count as unsampled")
    return Table(table.file, rows, table.reading, notes=tuple(notes))
