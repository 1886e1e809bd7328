"""A table of true rates, and survey samples of it in the form of a month's inputs."""

from collections import defaultdict
from collections.abc import Iterable, Iterator, Mapping
from dataclasses import dataclass, replace

import numpy as np
import pandas as pd

from sae_core import DataError
from sae_core.errors import list_some
from sae_core.formulas.expressions import derive_columns
from sae_core.models.interface import PLACE_COLUMNS
from sae_core.neighbours import nearest_neighbours
from sae_core.simulation.from_population import RotatingPanel, Sample, SampleDesign, draw_design
from sae_io.reading.raw import Source
from sae_io.reading.tables import read_table
from sae_steps.ingest.month_inputs import MonthInputs
from schemas.months import month_range
from schemas.problems import InputError, Problem
from schemas.settings import AREA_TYPE, Settings, parse_settings
from schemas.settings.table import AUXILIARY
from schemas.tables.across_tables import check_across
from schemas.tables.table import Layout, Table

NO_MONTH = "2000-01"  # for a table that has no month column
_LABOUR = {"employment_rate", "unemployment_rate"}

Panels = Mapping[str, RotatingPanel | None]  # by indicator


@dataclass(frozen=True)
class Population:
    settings: Settings  # with only the indicators whose truth is known
    months: dict[str, pd.DataFrame]  # each indexed and sorted by area_id

    def sample(
        self,
        months: Iterable[str],
        rng: np.random.Generator,
        per_area: float,
        *,
        rotating: bool = False,
    ) -> dict[str, MonthInputs]:
        """Draw a design, and from it a sample of each month: anew, or as a rotating panel."""
        unsampled = {month: self._inputs(month, {}) for month in months}
        name = next(iter(self.settings.indicators))
        sizes = {month: each.population_for(name) for month, each in unsampled.items()}
        last = max(unsampled)
        if sizes[last] is None:
            raise DataError("samples need each area's population: set an indicator's `population`")
        design = draw_design(sizes[last], unsampled[last].areas["province"], rng, per_area=per_area)
        panels: defaultdict[str, RotatingPanel | None] = defaultdict(
            lambda: RotatingPanel(design, rng) if rotating else None
        )
        drawn: dict[str, MonthInputs] = {}
        for month in sorted(sizes) if rotating else sizes:
            for panel in filter(None, panels.values()):
                panel.advance(len(month_range(max(drawn), month)) - 1)
            survey = self._survey(month, replace(design, population=sizes[month]), rng, panels)
            drawn[month] = self._inputs(month, survey)
        return drawn

    def _survey(
        self, month: str, design: SampleDesign, rng: np.random.Generator, panels: Panels
    ) -> dict[str, pd.DataFrame]:
        truth = self.months[month]
        adults = design.population.groupby(design.provinces).sum()
        direct = []
        totals = []
        settings = self.settings
        # The labour force survey gives the employment rate, from which participation follows.
        asked = [name for name in settings.survey_rates if not settings.direct_sources(name)]
        for name, (sample, numerator, denominator) in _ratios(
            truth[asked], design, rng, panels
        ).items():
            direct.append(
                sample.by_area(numerator, denominator).reset_index().assign(indicator=name)
            )
            if count := settings.survey_rates[name].count:
                rates = sample.by_province(numerator, denominator)
                columns = {
                    "estimate": rates["estimate"] * adults,
                    "variance": rates["variance"] * adults**2,
                }
                totals.append(
                    pd.DataFrame(columns).reset_index(names="province").assign(indicator=count)
                )
        tables = {"direct": direct, "totals": totals}
        return {
            name: pd.concat(rows, ignore_index=True).assign(month=month)
            for name, rows in tables.items()
            if rows
        }

    def _inputs(self, month: str, survey: dict[str, pd.DataFrame]) -> MonthInputs:
        rows = self.months[month].reset_index().assign(month=month)
        tables = {
            "areas": rows.filter(["area_id", "area_name", "province", AREA_TYPE, *PLACE_COLUMNS]),
            "auxiliary": rows[["month", "area_id", *self.settings.auxiliary_columns]],
            **survey,
        }
        if self.settings.needs_neighbours:
            tables["neighbours"] = nearest_neighbours(self.months[month])
        named = {name: Table(f"the simulated {name}", each) for name, each in tables.items()}
        return MonthInputs(month, self.settings, named, notes=(), source="simulated")


def _ratios(
    rates: pd.DataFrame, design: SampleDesign, rng: np.random.Generator, panels: Panels
) -> dict[str, tuple[Sample, list[int], list[int]]]:
    """Give each indicator's sample, with the states of its numerator and its denominator.

    The two labour force rates come from the same persons. Any other is a share of all adults.
    """
    found = {}
    if set(rates) >= _LABOUR:
        employed = rates["employment_rate"]
        active = employed / (1 - rates["unemployment_rate"])
        chances = np.column_stack([employed, active - employed, (1 - active).clip(lower=0)])
        sample = Sample(design, chances, rng, panels["employment_rate"])
        found = {
            "employment_rate": (sample, [0], [0, 1, 2]),
            "unemployment_rate": (sample, [1], [0, 1]),
        }
    for name in rates.columns.difference(list(found)):
        found[name] = (
            Sample(design, np.column_stack([rates[name], 1 - rates[name]]), rng, panels[name]),
            [0],
            [0, 1],
        )
    return found


def read_population(source: Source, settings: Settings) -> Population:
    """Read areas with their province, auxiliary columns and the true rate of any indicator."""
    rates = [name for name, rate in settings.survey_rates.items() if rate.scale == "proportion"]
    optional = dict.fromkeys([*rates, *PLACE_COLUMNS], "number") | {
        "month": "month",
        "area_name": "text",
    }
    required = {"area_id": "id", "province": "id"} | settings.auxiliary_columns
    required |= {AREA_TYPE: "category"} if settings.needs_area_type else {}
    required |= dict.fromkeys(PLACE_COLUMNS if settings.needs_neighbours else (), "number")
    optional = {name: kind for name, kind in optional.items() if name not in required}
    table = read_table(source, Layout(required, optional, rates=dict.fromkeys(rates, 1)))
    known = [name for name in rates if name in table.rows]
    modelled = [
        n for n in settings.indicators if set(settings.direct_sources(n) or [n]) <= set(known)
    ]
    if not modelled or table.rows.empty:
        raise source.refuse(
            f"needs rows with the true rates in one of the columns {list_some(rates)}"
        )
    table = replace(table, rows=table.rows.assign(month=table.rows.get("month", NO_MONTH)))
    if problems := list(table.problems or _problems(table, settings, known)):
        raise InputError(problems)
    rows = table.rows.assign(area_name=table.rows.get("area_name", table.rows["area_id"]))
    settings = _with_only(settings, modelled)
    months = {
        str(month): _with_true_table(part.set_index("area_id").sort_index(), settings)
        for month, part in rows.groupby("month")
    }
    return Population(settings, months)


def _with_only(settings: Settings, modelled: list[str]) -> Settings:
    """Keep these indicators. Without all of them, nothing is derived."""
    if len(modelled) == len(settings.indicators):
        return settings
    given = settings.model_dump(exclude_unset=True, exclude={"counts", "rates", "publication"})
    alone = dict.fromkeys(["ratio", "denominator", "direct_from"])
    kept = {name: given["indicators"][name] | alone for name in modelled}
    return parse_settings(given | {"indicators": kept}, "sae.toml")


def _with_true_table(rows: pd.DataFrame, settings: Settings) -> pd.DataFrame:
    """Add the true value of each indicator that follows from the others."""
    formulas = {n: spec.direct_from for n, spec in settings.indicators.items() if spec.direct_from}
    known = derive_columns(derive_columns(rows, settings.derived), formulas)
    derivation = settings.derivation
    names = [*derivation.modelled, *derivation.columns]
    values = derivation.with_counts({n: known[n.removeprefix(AUXILIARY)].to_numpy() for n in names})
    true = derivation.with_ratios(values)
    return rows.assign(**{name: true[name] for name in derivation.names if name not in rows})


def _problems(table: Table, settings: Settings, rates: list[str]) -> Iterator[Problem]:
    rows = table.rows
    needed = [*PLACE_COLUMNS] * settings.needs_neighbours + [AREA_TYPE] * settings.needs_area_type
    for name in ["area_id", "province", "month", *settings.auxiliary_columns, *rates, *needed]:
        yield from table.problems_at(rows[name].isna(), name, "has no value")
    yield from table.problems_at(rows.duplicated(["month", "area_id"]), "area_id", "is a duplicate")
    months = rows.groupby("area_id")["month"].transform("nunique")
    yield from table.problems_at(
        months < rows["month"].nunique(), "area_id", "is not in every month"
    )
    for name in rates:
        yield from table.problems_at(
            (rows[name] < 0) | (rows[name] > 1), name, "{value} is outside [0, 1]"
        )
    if set(rates) >= _LABOUR:
        impossible = (rows["employment_rate"] > 1.02 * (1 - rows["unemployment_rate"])) | (
            rows["employment_rate"] == 0
        )
        cause = "{value} leaves no labour force, or one larger than the population"
        yield from table.problems_at(impossible, "employment_rate", cause)
    yield from check_across({"auxiliary": table}, settings)
