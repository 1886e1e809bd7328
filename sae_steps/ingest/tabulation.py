"""From person records to the tables `direct` and `totals`. Only these leave this module."""

from collections.abc import Iterator
from contextlib import ExitStack
from dataclasses import dataclass, replace

import numpy as np
import pandas as pd

from sae_core import (
    DataError,
    Quantity,
    design_quantities,
    replicate_estimates,
)
from sae_core.arrays import Array
from sae_core.direct.replicate_check import check_replicates
from sae_core.formulas.expressions import Expression
from sae_core.text import Text
from sae_io.inputs.persons import PersonFile, open_persons
from sae_io.inputs.tables import matched_to, read_input, require_input, require_rows
from sae_io.reading.cells.matching import one_spelling
from sae_io.reading.raw import Source, plain_name
from sae_io.system.durable import sha256_of
from sae_io.workspace import Workspace
from sae_steps.ingest.person_records import in_scope, join_by_id, person_layout
from sae_steps.ingest.sample_design import design_notes, households, linearise
from schemas.problems import InputError
from schemas.settings.microdata import Measure, Microdata, Part
from schemas.tables.across_tables import main_provinces
from schemas.tables.table import Layout, Table

_PERSONS_CHECKED = 2000


@dataclass(frozen=True)
class _Job:
    table: str
    indicator: str
    keys: pd.DataFrame  # the month and place of each domain
    quantity: Quantity


def tabulate_month(workspace: Workspace, month: str) -> dict[str, Table]:
    """Make a month's `direct` and `totals`, if the workspace has [microdata]."""
    spec = workspace.settings.microdata
    if spec is None:
        return {}
    persons = require_input(workspace, "persons", month)
    weights = require_input(workspace, "replicates", month) if spec.id else None
    areas = read_input(workspace, "areas", month)
    spec = spec.making_only(*map(workspace.settings.indicators_in, ("direct", "totals")))
    return tabulate(persons, weights, spec, areas, month, hashed=True)


def tabulate(
    source: Source,
    weights: Source | None,
    spec: Microdata,
    areas: Table | None,
    month: str | None,
    *,
    hashed: bool = False,
) -> dict[str, Table]:
    """Make the tables `direct` and `totals` from a file of persons.

    `totals` is left out if neither the records nor `areas` give provinces.
    """
    months = [month] if month else None
    layout = person_layout(spec, areas)
    with ExitStack() as stack:
        file = stack.enter_context(open_persons(source, layout, months))
        persons = matched_to(areas, require_rows(file.table, month or "any month"))
        for name in [] if areas else ["area_id", "province"]:
            persons = one_spelling(persons, name)
        for name in dict.fromkeys(filter(None, [spec.strata, spec.cluster, spec.household])):
            persons = one_spelling(persons, name, keeps_case=True)
        rows = in_scope(persons, spec, areas)
        # Replicate weights carry the whole design, so only linearisation needs the others.
        others = (
            rows[:0] if spec.replication else _left_out(file, layout, persons, areas, rows.index)
        )
        rows, others = (_with_provinces(each, areas) for each in (rows, others))
        notes = list(persons.notes)
        jobs = _jobs(source, rows, spec)
        reading = dict(persons.reading)
        lines = rows.index
        if weights:
            joining = Layout({spec.id: "id"}, {"month": "month"})
            file = stack.enter_context(open_persons(weights, joining, months))
            lines = join_by_id(persons, rows.index, file.table, spec.id)
        try:
            if spec.replication:
                weight = rows[spec.weight]
                replicates = _replicates(file, spec, lines, weight.to_numpy(), notes)
                quantities = [job.quantity for job in jobs]
                estimates = replicate_estimates(quantities, weight, replicates, spec.replication)
            else:
                estimates = [linearise(job.quantity, job.keys, rows, others, spec) for job in jobs]
                notes += design_notes(rows, others, spec)
        except InputError:
            raise
        except DataError as error:
            raise source.refuse(str(error)) from None
        if hashed:
            reading["sha256"] = reading.get("sha256") or sha256_of(source.path)
            if weights:
                reading["replicates_sha256"] = file.table.reading.get("sha256") or sha256_of(
                    weights.path
                )
    reading |= {"persons": len(rows), "microdata": spec.model_dump(exclude_defaults=True)}
    reading.pop("last_line")
    notes += _notes(persons, rows, spec, estimates)
    return {
        name: Table(
            f"{source.file} (as {name})", table, reading, notes=tuple(notes * (name == "direct"))
        )
        for name, table in _tables(jobs, estimates, rows, spec).items()
    }


def _left_out(
    file: PersonFile, layout: Layout, persons: Table, areas: Table | None, kept: pd.Index
) -> pd.DataFrame:
    """Give the sampled persons who are out of scope, or not selected."""
    options = file.source.options
    if options.select or options.exclude:
        persons = matched_to(areas, replace(persons, rows=file.whole_sample(layout)))
    return persons.rows.drop(kept)


def _with_provinces(rows: pd.DataFrame, areas: Table | None) -> pd.DataFrame:
    if areas is None or "province" in rows:
        return rows
    return rows.assign(province=rows["area_id"].map(main_provinces(areas.rows)).astype("str"))


def _replicates(
    file: PersonFile, spec: Microdata, lines: pd.Index, weight: Array, notes: list[str]
) -> Iterator[Array]:
    """Yield each replicate weight. Then check them all on some persons, and add to `notes`."""
    names = file.replicate_names(spec.replicates, spec.weight)
    checked = np.flatnonzero(weight > 0)
    checked = checked[:: len(checked) // _PERSONS_CHECKED + 1]
    seen = []
    for values in file.replicates(names, lines, spec.negative_replicates):
        replicate = values * weight if spec.replicate_factors else values
        seen.append(replicate[checked])
        yield replicate
    if spec.replication and len(checked):
        notes += check_replicates(weight[checked], np.array(seen), spec.replication)


def _jobs(source: Source, rows: pd.DataFrame, spec: Microdata) -> list[_Job]:
    def values(part: Part, among: Part | None = None) -> pd.Series:
        if isinstance(part, list):
            return rows[spec.status].isin([plain_name(code) for code in part])
        found = Expression(part).evaluate(rows)
        if isinstance(among, list):  # a mean over those statuses
            found = found.where(values(among), 0)
        if not np.isfinite(found).all():
            line = int((~np.isfinite(found)).idxmax())
            empty = [name for name in Expression(part).columns if np.isnan(rows[name][line])]
            cause = (
                f"has no value, so {part} has none"
                if empty and empty != [part]
                else "has no finite value"
            )
            raise source.refuse(cause, line, (empty or [part])[0])
        return found

    def quantity(domain: pd.Series, measure: Measure) -> Quantity:
        return Quantity(domain, *(values(part, measure.denominator) for part in measure.parts))

    jobs = []
    for table, place, measures in (
        ("direct", "area_id", spec.direct),
        ("totals", "province", spec.totals),
    ):
        if place in rows:
            grouped = rows.groupby(["month", place])
            keys = grouped.size().index.to_frame(index=False)
            domain = grouped.ngroup()
            jobs += [_Job(table, name, keys, quantity(domain, m)) for name, m in measures.items()]
    return jobs


def _tables(
    jobs: list[_Job], estimates: list[pd.DataFrame], rows: pd.DataFrame, spec: Microdata
) -> dict[str, pd.DataFrame]:
    parts: dict[str, list[pd.DataFrame]] = {}
    for job, found in zip(jobs, estimates, strict=True):
        part = job.keys.assign(indicator=job.indicator).join(found[["estimate", "variance"]])
        if job.table == "direct":
            part["sample_size"] = found["sample_size"]
        if job.table == "direct" and spec.household:
            quantity = job.quantity
            counted = rows[spec.weight] > 0
            counted &= True if quantity.denominator is None else quantity.denominator != 0
            chosen = rows[counted]
            part = part.join(
                design_quantities(quantity.domain, chosen[spec.weight], households(chosen, spec))
            )
        parts.setdefault(job.table, []).append(part)
    tables = {
        name: pd.concat(each).sort_values("month", kind="stable") for name, each in parts.items()
    }
    return {name: table.set_axis(np.arange(len(table)) + 2) for name, table in tables.items()}


def _notes(
    persons: Table, rows: pd.DataFrame, spec: Microdata, estimates: list[pd.DataFrame]
) -> list[str]:
    lost = [
        each["lost_replicates"][each["sample_size"] > 0] for each in estimates if spec.replicates
    ]
    inside = (each["variance"][~each["estimate"].isin([0, 1])] for each in estimates)
    counts = {
        Text(
            "variances of estimates other than 0 or 1 are zero, as in an area of one cluster"
        ): sum((each == 0).sum() for each in inside),
        Text("persons are out of scope"): len(persons.rows) - len(rows),
        Text("persons have a weight of 0, and are not in the sample sizes"): (
            rows[spec.weight] == 0
        ).sum(),
        Text("variances left out replicates that had an empty denominator"): sum(
            (each > 0).sum() for each in lost
        ),
    }
    return [Text("{} {}", count, text) for text, count in counts.items() if count]
