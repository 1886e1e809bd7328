"""The verdict on a month, for the head of its report and for the Prefect UI."""

from dataclasses import replace
from functools import cache, partial

import pandas as pd

from sae_core.text import Text
from sae_io.exports.public_table import presentations
from sae_io.language.wording import Day, Label, in_words, show_number
from sae_io.store.attempts import MonthState
from sae_report import markdown
from sae_report.page import Section, Verdict
from sae_report.picture import picture_uri
from sae_report.review.findings import Findings
from sae_report.review.outcome import outcome_listing
from sae_report.review.subjects import Decisions, ReportedMonth
from schemas.settings import Settings

_MOST_FINDINGS_IN_UI = 50
_MOST_PICTURES = 2


def column_label(settings: Settings, name: str) -> str:
    """Give the label of an indicator or a column."""
    if shown := presentations(settings).get(name):
        return shown.label
    report = settings.report
    return Label(report.labels.get(name) or in_words(name), report.labels_fr.get(name, ""))


def findings_of(month: ReportedMonth) -> Findings:
    """Give the month's findings, with the names and labels to show them under."""
    label = cache(partial(column_label, month.settings))
    return Findings(
        month.findings, month.areas["area_name"], month.names, label, month.settings.modelled_as
    )


def verdict_of(
    month: ReportedMonth, state: MonthState, decisions: Decisions, previewed: bool
) -> Verdict:
    """Word the verdict that heads the report, with what the public gets from it."""
    return replace(_decision(month, state, decisions, previewed), outcome=outcome_listing(month))


def _decision(
    month: ReportedMonth, state: MonthState, decisions: Decisions, previewed: bool
) -> Verdict:
    points = findings_of(month).points()
    if month.revision:
        headline = Text("Version {}, in the revision {}", month.version, month.revision)
        return Verdict("caution" if points else "good", headline, points)
    if state == MonthState.UNCHANGED:
        return Verdict("good", Text("Unchanged: the published version stands"), points)
    if rejection := decisions.rejection:
        note = Text("Rejected by {} on {}: {}", rejection.by, Day(rejection.at), rejection.reason)
        return Verdict("stop", Text("Rejected"), points, [note])
    if any(f.severity == "blocking" for f in month.findings) and not decisions.is_approved:
        return Verdict(
            "stop",
            Text("Would be held") if previewed else Text("Held for review"),
            points,
            [Text("Nothing is published. If an input is wrong, correct it and run again.")],
            decision_commands(f"sae approve {month.month} --draft {month.draft_id} --reason TEXT"),
        )
    headline = Text("Published as version {}", month.version)
    if previewed:
        headline = Text("Would be published as version {}", month.version)
    notes = [
        Text("Approved by {} on {}: {}", a.by, Day(a.at), a.reason) for a in decisions.approvals
    ]
    if not points:
        return Verdict("good", headline, notes=[*notes, Text("Every check passed.")])
    return Verdict("caution", headline, points, notes)


def decision_commands(approval: str) -> dict[str, str]:
    """Give the command that approves, and the one that rejects, by what each is for."""
    return {
        Text("To accept the findings and publish:"): approval,
        Text("To reject these figures:"): f"{approval} --reject",
    }


def review_markdown(
    month: ReportedMonth, models: list[Section], message: str, link: str
) -> dict[str, str]:
    """Give the verdict with its findings, and a picture or two, for the Prefect UI."""
    headline, *rest = map(markdown.escape, message.splitlines())
    verdict = [f"## {headline}", markdown.link("Read the report", link), *rest]
    verdict.append(_markdown_table(outcome_listing(month).rows))
    if month.findings:
        listing = findings_of(month).listing().rows.head(_MOST_FINDINGS_IN_UI)
        verdict.append(_markdown_table(listing))
        verdict.append(f"{len(listing)} of {len(month.findings)} findings; the report has more.")
    plots = []
    key_charts = [(section, chart) for section in models for chart in section.charts if chart.key]
    for section, chart in key_charts[:_MOST_PICTURES]:
        plots.append(f"### {markdown.escape(section.title)}: {markdown.escape(chart.title)}")
        plots += [f"![plot]({picture_uri(chart)})", markdown.escape(chart.reading)]
    return {"Verdict and findings": "\n\n".join(verdict), "Key plots": "\n\n".join(plots)}


def _markdown_table(rows: pd.DataFrame) -> str:
    cells = (list(map(show_number, row)) for row in rows.itertuples(index=False))
    return markdown.table(list(rows), cells)
