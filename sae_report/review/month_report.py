"""A month's review report."""

from collections.abc import Sequence
from contextlib import suppress
from functools import partial
from typing import Any

import numpy as np
import pandas as pd

from sae_core import DataError
from sae_core.errors import list_some
from sae_core.text import Text
from sae_io.exports.folder import read_public_table
from sae_io.exports.place_names import PlaceNames
from sae_io.exports.public_table import KEYS, presentations, title_of
from sae_io.inputs.boundaries import find_boundaries, read_boundaries
from sae_io.language.wording import Month
from sae_io.store.release import Release, StoreError
from sae_io.workspace import Workspace
from sae_report.page import Section, Verdict, render_page
from sae_report.places import told_apart
from sae_report.review.area_panel import MOST_AREA_MONTHS, Explained, panel_data
from sae_report.review.model_report import indicator_section
from sae_report.review.month_sections import areas_section
from sae_report.review.outcome import change_since_month, change_since_version
from sae_report.review.parallel import parallel_section
from sae_report.review.subjects import ReportedModel, ReportedMonth
from sae_report.review.table_sections import clear_changes_section, raking_sections
from sae_report.review.verdict import column_label, findings_of
from sae_report.shapes import map_shapes
from sae_report.tables import Listing, Numeral, plain_key, table_of


class Figures:
    """The part of the report that needs no other month.

    Not a dataclass, since Prefect would visit each of its coordinates whenever a task takes it.
    """

    def __init__(
        self,
        models: Sequence[Section] = (),
        shapes: dict[str, Any] | None = None,
        map_note: str = "",
    ) -> None:
        self.models = list(models)
        self.shapes = shapes
        self.map_note = map_note


def draw_figures(
    workspace: Workspace,
    month: str,
    areas: pd.DataFrame,
    names: PlaceNames,
    fitted: Sequence[ReportedModel],
) -> Figures:
    """Describe each model's charts, and simplify the boundaries."""
    settings = workspace.settings
    shown = presentations(settings)
    label = partial(column_label, settings)
    named = told_apart(areas, names)["area_name"]
    models = [indicator_section(m, shown[m.name], named, names, label) for m in fitted]
    return Figures(models, *boundary_shapes(workspace, month, areas))


def boundary_shapes(
    workspace: Workspace, month: str, areas: pd.DataFrame
) -> tuple[dict[str, Any] | None, str]:
    """Give a month's boundaries as `map_shapes` does, if it has any, and a note for the map."""
    path = find_boundaries(workspace, month)
    if path is None:
        return None, ""
    try:
        boundaries = read_boundaries(path, areas.index, workspace.settings.report.boundary_id)
        shapes = map_shapes(boundaries.polygons, areas["province"])
    except DataError as error:
        return None, Text("{} was not drawn: {}", workspace.label(path), str(error))
    note = Text("Look for an area unlike its neighbours.")
    for each in boundaries.notes:
        note = Text("{} {}.", note, each)
    if len(shapeless := areas.index.difference(shapes["ids"])):
        note = Text("{} There is no shape for {}.", note, list_some(shapeless))
    return shapes, note


def month_report(month: ReportedMonth, figures: Figures, verdict: Verdict) -> str:
    """Render a month's whole report."""
    sections = [_overview(month, figures)]
    if month.parallel is not None:
        title = Text("Parallel run: the former method beside the new one")
        sections.append(parallel_section(title, month.parallel, month.settings, month))
    sections += clear_changes_section(month)
    sections += [*figures.models, *raking_sections(month)]
    sections += [change_since_month(month, earlier) for earlier in month.past_months[-1:]]
    if month.last_version:
        sections.append(change_since_version(month, month.last_version))
    if month.findings:
        sections.append(Section(Text("Findings"), listings=[findings_of(month).listing()]))
    sections += [_areas(month), _sources(month)]
    return render_page(
        Text("{}, {}", title_of(month.settings), Month(month.month)),
        verdict,
        sections,
        _panel(month, figures),
        meanings=plain_key(month.settings),
    )


def _overview(month: ReportedMonth, figures: Figures) -> Section:
    settings = month.settings
    lines = []
    for name, shown in presentations(settings).items():
        own = month.rows[name]
        estimates = own["estimate"] * shown.factor
        figure = partial(Numeral, f"{{:,.{max(shown.decimals, 0)}f}}")
        lines.append(
            {
                Text("Indicator"): shown.with_unit(shown.label),
                Text("Areas"): len(own),
                Text("Sampled"): own["direct"].count(),
                Text("Lowest"): figure(estimates.min()),
                Text("Median"): figure(estimates.median()),
                Text("Highest"): figure(estimates.max()),
                Text("Median CV (%)"): round(100 * own["cv"].median(), 1),
            }
        )
    table = table_of({header: [line[header] for line in lines] for header in lines[0]})
    note = Text("For internal review: this report shows direct estimates and withheld values.")
    section = Section(Text("Overview"), note, listings=[Listing("", table)])
    if figures.shapes:
        section.map_note = figures.map_note
    elif figures.map_note:
        section.note = Text("{} {}", note, figures.map_note)
    return section


def _areas(month: ReportedMonth) -> Section:
    as_its_rate = ["sample_size", "gamma", "residual", "note", "cv"]
    settings = month.settings
    listed = {}
    for name, shown in presentations(settings).items():
        rows = month.rows[name].drop(columns=[] if name in settings.indicators else as_its_rate)
        listed[name] = (shown, rows)
    derived = [listed.pop(name) for name in list(listed) if name in settings.derived_indicators]
    return areas_section(listed, month.areas, {each.area for each in month.findings}, derived)


def _sources(month: ReportedMonth) -> Section:
    columns = {
        Text("File"): [table.file for table in month.tables],
        Text("Rows used"): [len(table.rows) for table in month.tables],
        "SHA-256": [table.reading.get("sha256", "") for table in month.tables],
    }
    facts: dict[str, object] = {
        Text("Product"): month.product_version,
        Text("Fingerprint"): month.fingerprint,
    }
    return Section(Text("Sources"), facts=facts, listings=[Listing("", table_of(columns))])


def _panel(month: ReportedMonth, figures: Figures) -> dict[str, Any]:
    shown = presentations(month.settings)
    rows = month.rows
    explained = []
    for model in month.models:
        name = model.name
        count = month.settings.derivation.ratios.get(name, [""])[0]
        counted = (shown[count], rows[count]["estimate"]) if count in shown else None
        explained.append(Explained(name, shown[name], model.spec, model.fit, rows[name], counted))
    past = {}
    for release in month.past_months[-max(1, MOST_AREA_MONTHS // len(month.areas)) :]:
        with suppress(StoreError):  # damage is for `sae verify` to report
            past[release.month] = _with_withheld(release)
    findings = findings_of(month).by_area()
    return panel_data(month.areas, explained, month.month, past, figures.shapes, findings)


def _with_withheld(release: Release) -> pd.DataFrame:
    """Give a release's public table with its withheld figures put back, for reviewers."""
    table = read_public_table(release)
    if table["value"].notna().all():
        return table
    own = release.read("estimates.csv", [*KEYS, "estimate", "lower", "upper"])
    own = table[KEYS].merge(own, "left", KEYS).drop(columns=KEYS)
    own = own.mul(np.where(table["unit"] == "percent", 100, 1), axis=0)
    return table.fillna(own.rename(columns={"estimate": "value"}))
