"""A month's review report."""

from collections.abc import Sequence
from contextlib import suppress
from functools import partial
from typing import Any

import pandas as pd

from sae_core import DataError, compare_estimates
from sae_core.errors import list_some
from sae_core.text import Text
from sae_io.boundaries import find_boundaries, read_boundaries
from sae_io.exports.folder import read_public_table
from sae_io.exports.public_table import presentations, title_of
from sae_io.language import Month
from sae_io.store.release import Release, StoreError
from sae_io.workspace import Workspace
from sae_report.area_panel import MOST_AREA_MONTHS, Explained, panel_data
from sae_report.month_sections import areas_section, change_section
from sae_report.page import Section, Verdict, render_page
from sae_report.shapes import map_shapes
from sae_report.tables import Listing, Numeral, table_of
from sae_steps.check.draft import Draft, rows_of
from sae_steps.check.review import Review
from sae_steps.ingest.month_inputs import product_version
from sae_steps.report.model_report import indicator_section
from sae_steps.report.verdict import column_label, findings_of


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


def draw_figures(workspace: Workspace, draft: Draft) -> Figures:
    """Describe each model's charts, and simplify the boundaries."""
    settings = draft.inputs.settings
    areas = draft.inputs.areas
    shown = presentations(settings)
    label = partial(column_label, settings)
    models = [indicator_section(r, shown[r.name], areas["area_name"], label) for r in draft.results]
    path = find_boundaries(workspace, draft.inputs.month)
    if path is None:
        return Figures(models)
    try:
        shapes = map_shapes(read_boundaries(path, areas.index, settings.report.boundary_id))
    except DataError as error:
        return Figures(
            models, None, Text("{} was not drawn: {}", workspace.label(path), str(error))
        )
    note = Text("Look for an area unlike its neighbours.")
    if len(shapeless := areas.index.difference(shapes["ids"])):
        note = Text("{} There is no shape for {}.", note, list_some(shapeless))
    return Figures(models, shapes, note)


def month_report(review: Review, figures: Figures, verdict: Verdict) -> str:
    """Render a month's whole report."""
    draft = review.draft
    inputs = draft.inputs
    rows = {name: rows_of(draft.estimates, name) for name in inputs.settings.modelled_as}
    sections = [_overview(review, rows, figures), *figures.models]
    if earlier := review.last_month:
        sections.append(_change(Text("Change since {}", Month(earlier.month)), draft, earlier))
    if earlier := review.last_version:
        sections.append(_change(Text("Change since version {}", earlier.version), draft, earlier))
    if review.findings:
        sections.append(Section(Text("Findings"), listings=[findings_of(review).listing()]))
    sections += [_areas(review, rows), _sources(draft)]
    return render_page(
        Text("{}, {}", title_of(inputs.settings), Month(inputs.month)),
        verdict,
        sections,
        _panel(review, rows, figures),
    )


def _overview(review: Review, rows: dict[str, pd.DataFrame], figures: Figures) -> Section:
    settings = review.draft.inputs.settings
    rules = settings.publication
    lines = []
    for name, shown in presentations(settings).items():
        own = rows[name]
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
                Text("Use with caution"): (own["quality"] == rules.caution_symbol).sum(),
                Text("Unreliable"): (own["quality"] == rules.unreliable_symbol).sum(),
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


def _change(title: str, draft: Draft, earlier: Release) -> Section:
    shown = presentations(draft.inputs.settings)
    changes = [
        (shown[n], compare_estimates(rows_of(draft.estimates, n), rows_of(earlier.estimates, n)))
        for n in draft.inputs.settings.indicators
    ]
    return change_section(title, changes, draft.inputs.areas["area_name"])


def _areas(review: Review, rows: dict[str, pd.DataFrame]) -> Section:
    inputs = review.draft.inputs
    as_its_rate = ["sample_size", "gamma", "residual", "note", "cv"]
    listed = [
        (shown, rows[name].drop(columns=[] if name in inputs.settings.indicators else as_its_rate))
        for name, shown in presentations(inputs.settings).items()
    ]
    return areas_section(listed, inputs.areas, {finding.area for finding in review.findings})


def _sources(draft: Draft) -> Section:
    tables = draft.inputs.tables.values()
    columns = {
        Text("File"): [table.file for table in tables],
        Text("Rows used"): [len(table.rows) for table in tables],
        "SHA-256": [table.reading.get("sha256", "") for table in tables],
    }
    facts: dict[str, object] = {
        Text("Product"): product_version(),
        Text("Fingerprint"): draft.inputs.fingerprint,
    }
    return Section(Text("Sources"), facts=facts, listings=[Listing("", table_of(columns))])


def _panel(review: Review, rows: dict[str, pd.DataFrame], figures: Figures) -> dict[str, Any]:
    inputs = review.draft.inputs
    shown = presentations(inputs.settings)
    explained = []
    for result in review.draft.results:
        name = result.name
        count = result.spec.count
        counted = (shown[count], rows[count]["estimate"]) if count else None
        explained.append(Explained(name, shown[name], result.spec, result.fit, rows[name], counted))
    releases = review.past_months[-max(1, MOST_AREA_MONTHS // len(inputs.areas)) :]
    past = {}
    for release in releases:
        with suppress(StoreError):  # damage is for `sae verify` to report
            past[release.month] = read_public_table(release)
    return panel_data(inputs.areas, explained, inputs.month, past, figures.shapes)
