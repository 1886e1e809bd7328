"""A month's review report."""

import pandas as pd

from sae_core import DataError, compare_estimates
from sae_core.errors import list_some
from sae_io.boundaries import find_boundaries, read_boundaries
from sae_io.exports.public_table import presentations
from sae_io.store.entries import describe_rejection
from sae_io.store.release import Release
from sae_io.workspace import Workspace
from sae_report import markdown
from sae_report.area_series import area_series
from sae_report.charts import Chart, draw_map
from sae_report.month_sections import areas_section, change_section, findings_listing
from sae_report.page import Listing, Section, Verdict, render_page, show_number
from sae_steps.check.draft import Draft, rows_of
from sae_steps.check.review import Review
from sae_steps.check.sign_off import SignOff
from sae_steps.ingest.month_inputs import product_version
from sae_steps.report.model_report import indicator_section

_MOST_FINDINGS_IN_UI = 50


def draw_sections(workspace: Workspace, draft: Draft) -> list[Section]:
    """Draw each indicator's section, with its map.

    The slow part of the report, which needs no other month and so can be drawn in parallel.
    """
    shown = presentations(draft.inputs.settings)
    sections = [indicator_section(each, shown[each.name].labels["en"]) for each in draft.results]
    for section, result in zip(sections, draft.results, strict=True):
        if (history := result.fit.history()) is not None:
            section.series = area_series(
                history, draft.inputs.month, draft.inputs.areas["area_name"], result.spec
            )
    path = find_boundaries(workspace, draft.inputs.month)
    if path is None:
        return sections
    try:
        areas = draft.inputs.areas.index
        rings = read_boundaries(path, areas, workspace.settings.report.boundary_id)
    except DataError as error:
        return [*sections, Section("Map", f"{workspace.label(path)} was not drawn: {error}")]
    shapeless = areas.difference([area for area, _ in rings])
    reading = "Look for an area unlike its neighbours. "
    reading += f"{len(areas) - len(shapeless):,} of {len(areas):,} are drawn."
    reading += f" There is no shape for {list_some(shapeless)}." if len(shapeless) else ""
    for section, result in zip(sections, draft.results, strict=True):
        values = rows_of(draft.estimates, result.name)["estimate"]
        section.wide_charts.append(draw_map(Chart("Map of the estimates", reading), rings, values))
    return sections


def verdict_of(review: Review, status: str, sign_off: SignOff) -> Verdict:
    """Word the verdict that heads the report."""
    blocking = review.blocking
    warnings = review.warnings
    month = review.draft.inputs.month
    approved = sign_off.is_approved
    previewed = status == "preview"
    tone = "caution" if warnings or blocking else "good"
    note = ""
    if sign_off.rejection:
        tone = "stop"
        headline = "Rejected"
        note = describe_rejection(sign_off.rejection)
    elif blocking and not approved:
        tone = "stop"
        headline = "Would be held" if previewed else "Held for review"
        note = (
            "Nothing is published. Correct the inputs and run again, or accept the findings: "
            f"sae approve {month} --draft {review.draft_id} --reason TEXT"
        )
    else:
        verb = "Would be published" if previewed else "Published"
        headline = f"{verb} as version {review.version}"
        if approved:
            approvals = sign_off.decisions[-len(sign_off.approvers) :]
            note = " ".join(f"Approved by {a.by} at {a.at}: {a.reason}" for a in approvals)
        elif not warnings:
            note = "Every check passed."
    return Verdict(tone, headline, tuple(blocking), tuple(warnings), note)


def month_report(review: Review, models: list[Section], status: str, sign_off: SignOff) -> str:
    """Render a month's whole report, around the sections of its `models`."""
    draft = review.draft
    inputs = review.draft.inputs
    names = inputs.areas["area_name"]
    sections = [_overview(review), *models]
    if earlier := review.last_month:
        sections.append(_change(f"Change since {earlier.month}", draft, earlier))
    if earlier := review.last_version:
        sections.append(_change(f"Change since version {earlier.version}", draft, earlier))
    if review.findings:
        sections.append(Section("Findings", listings=[findings_listing(review.findings, names)]))
    sections.append(areas_section(draft.estimates, {finding.area for finding in review.findings}))
    sources = pd.DataFrame(
        [(t.file, len(t.rows), t.reading.get("sha256")) for t in inputs.tables.values()],
        columns=["File", "Rows used", "SHA-256"],
    )
    facts: dict[str, object] = {"Product": product_version(), "Fingerprint": inputs.fingerprint}
    sections.append(Section("Sources", facts=facts, listings=[Listing("", sources)]))
    title = f"{inputs.settings.publication.title}, {inputs.month}"
    return render_page(title, verdict_of(review, status, sign_off), sections)


def _overview(review: Review) -> Section:
    rules = review.draft.inputs.settings.publication
    rows = review.draft.estimates
    table = rows.groupby("indicator", sort=False).agg(
        **{
            "Areas": ("estimate", "size"),
            "Sampled": ("direct", "count"),
            "Lowest": ("estimate", "min"),
            "Median": ("estimate", "median"),
            "Highest": ("estimate", "max"),
            "Median CV": ("cv", "median"),
            "Use with caution": ("quality", lambda q: int((q == rules.caution_symbol).sum())),
            "Unreliable": ("quality", lambda q: int((q == rules.unreliable_symbol).sum())),
        }
    )
    note = "For internal review: this report shows direct estimates and withheld values."
    return Section("Overview", note, listings=[Listing("", table.reset_index(names="Indicator"))])


def _change(title: str, draft: Draft, earlier: Release) -> Section:
    changes = {
        name: compare_estimates(rows_of(draft.estimates, name), rows_of(earlier.estimates, name))
        for name in draft.inputs.settings.indicators
    }
    return change_section(title, changes, draft.inputs.areas["area_name"])


def review_markdown(
    review: Review, models: list[Section], message: str, link: str
) -> dict[str, str]:
    """Give the verdict with its findings, and the key plots, for the Prefect UI."""
    names = review.draft.inputs.areas["area_name"]
    headline, *rest = map(markdown.escape, message.splitlines())
    verdict = [f"## {headline}", markdown.link("Read the report", link), *rest]
    if review.findings:
        listing = findings_listing(review.findings, names).rows.head(_MOST_FINDINGS_IN_UI)
        cells = [map(show_number, row) for row in listing.itertuples(index=False)]
        verdict.append(markdown.table(list(listing), map(list, cells)))
        verdict.append(f"{len(listing)} of {len(review.findings)} findings; the report has more.")
    plots = []
    for section in models:
        for chart in (each for each in section.charts if each.key):
            plots.append(f"### {markdown.escape(section.title)}: {markdown.escape(chart.title)}")
            plots += [f"![plot]({chart.uri})", markdown.escape(chart.reading)]
    return {"Verdict and findings": "\n\n".join(verdict), "Key plots": "\n\n".join(plots)}
