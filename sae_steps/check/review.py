"""Running every gate on a draft."""

from dataclasses import dataclass
from itertools import chain

import pandas as pd

from sae_core import DataError
from sae_core.errors import list_some
from sae_core.text import Text
from sae_io.delivery.ledger_view import ledger_view
from sae_io.exports.breaks import Breaks
from sae_io.exports.coordinates import next_coordinates
from sae_io.exports.public_table import rows_of
from sae_io.store.release import Release
from sae_io.store.releases import ReleaseStore
from sae_io.workspace import Workspace
from sae_steps.check.breaks import expect_same_method, find_breaks, method_changes
from sae_steps.check.draft import Draft
from sae_steps.check.gates.boundaries import expect_declared_boundaries, without_shapeless_islands
from sae_steps.check.gates.history import screen_unpublished_history
from sae_steps.check.gates.model import check_model
from sae_steps.check.gates.revision import expect_no_open_revision
from sae_steps.check.gates.withdrawn import expect_no_withdrawn_figures
from sae_steps.check.identity import identify_draft
from schemas.plausibility.findings import Finding, summarise

_MONTHS_SHOWN = 12


@dataclass(frozen=True)
class SuiteFindings:
    """What Great Expectations found. A review lists causes before effects, so they stay apart."""

    of_inputs: list[Finding]
    of_results: list[Finding]


@dataclass(frozen=True)
class Review:
    draft: Draft
    findings: list[Finding]
    past_months: list[Release]  # up to a year's, oldest first
    last_version: Release | None  # the newest that is on disk
    version: int  # the number that it would be published under
    draft_id: str
    revises: Release | None  # the version that the public has seen
    coordinates: dict[str, int]  # each indicator's number in the public files
    breaks: Breaks
    former_method: Release | None  # one whose method this draft departs from
    keeps_method: bool
    revision: str  # the one that it is part of
    parallel: pd.DataFrame | None = None  # the levels under the former method, beside these

    @property
    def last_month(self) -> Release | None:
        return next(reversed(self.past_months), None)

    @property
    def blocking(self) -> list[str]:
        return summarise(self.findings, "blocking")

    @property
    def warnings(self) -> list[str]:
        return summarise(self.findings, "warning")


def review_draft(workspace: Workspace, draft: Draft, suites: SuiteFindings) -> Review:
    """Run the gates on the models and the history, and add their findings to the suites'."""
    inputs = draft.inputs
    store = ReleaseStore(workspace)
    gates = draft.inputs.settings.gates
    past = store.latest_before(inputs.month, _MONTHS_SHOWN)
    last_month = next(reversed(past), None)
    issued = (store.version(inputs.month, n) for n in sorted(store.issued(inputs.month))[::-1])
    last_version = next(filter(None, issued), None)
    own = store.latest(inputs.month) or last_version
    findings = [
        *expect_no_open_revision(workspace, inputs.month),
        *expect_same_method(inputs, last_month, own),
        *expect_declared_boundaries(inputs, last_month),
        *suites.of_inputs,
        *chain.from_iterable(check_model(result, gates) for result in draft.results),
        *suites.of_results,
        *screen_unpublished_history(draft),
        *expect_no_withdrawn_figures(store, draft),
        *(Finding("input", "warning", "inputs", note) for note in inputs.notes),
        *(
            Finding("settings", "warning", each.name, text)
            for each in draft.results
            for text in each.spec.warnings
        ),
    ]
    findings = list(without_shapeless_islands(inputs, findings))
    _refuse_impossible_rates(draft, findings)
    if gates.always_hold:
        findings.append(
            Finding("approval", "blocking", "gates", Text("every month needs approval"))
        )
    findings.sort(key=lambda finding: finding.severity)
    version = store.last_number(inputs.month) + 1
    draft_id = identify_draft(workspace, draft, version, findings)
    # A list of changes quotes earlier values, so none may be withdrawn or yet to go out.
    view = ledger_view(workspace).get(inputs.month)
    revises = store.version(inputs.month, view.seen) if view else None
    return Review(
        draft,
        findings,
        past,
        last_version,
        version,
        draft_id,
        revises,
        coordinates=next_coordinates(store, inputs.settings),
        breaks=find_breaks(inputs, last_month),
        former_method=next(
            (each for each in (own, last_month) if method_changes(each, inputs)), None
        ),
        keeps_method=workspace.keeps_method,
        revision=workspace.revision,
    )


def _refuse_impossible_rates(draft: Draft, findings: list[Finding]) -> None:
    """Refuse a month in which raking takes a rate outside [0, 1].

    No approval can release these. It comes after the gates, which know the likely cause.
    """
    settings = draft.inputs.settings
    for name in settings.modelled_as:
        rates = rows_of(draft.estimates, name)["estimate"]
        if settings.scale_of(name) == "proportion" and not rates.between(0, 1).all():
            areas = list_some(rates.index[~rates.between(0, 1)])
            refusal = f"{name}: raking takes the rate outside [0, 1] in areas {areas}"
            raise DataError("\n".join([*summarise(findings, "blocking"), refusal]))
