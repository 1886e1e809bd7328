"""Running every gate on a draft."""

from collections.abc import Iterator
from dataclasses import dataclass
from itertools import chain

import pandas as pd

from sae_core import DataError
from sae_core.errors import list_some
from sae_core.text import Text
from sae_io.delivery.embargo import Embargo
from sae_io.inputs import read_input
from sae_io.store.release import Release
from sae_io.store.releases import ReleaseStore
from sae_io.workspace import Workspace
from sae_steps.check.draft import Draft, rows_of
from sae_steps.check.gates import survey
from sae_steps.check.gates.auxiliary import expect_auxiliary
from sae_steps.check.gates.history import screen_unpublished_history
from sae_steps.check.gates.model import check_model
from sae_steps.check.gates.results import expect_continuity, expect_raking
from sae_steps.check.gates.withdrawn import expect_no_withdrawn_figures
from sae_steps.check.identity import identify_draft
from sae_steps.ingest.month_inputs import MonthInputs
from schemas.findings import Finding, summarise
from schemas.months import add_months
from schemas.plausibility import Expectation, run_suite

_MONTHS_SHOWN = 12


@dataclass(frozen=True)
class Review:
    draft: Draft
    findings: list[Finding]
    past_months: list[Release]  # up to a year's, oldest first
    last_version: Release | None  # the newest that is on disk
    version: int  # the number that it would be published under
    draft_id: str
    revises: Release | None  # the version that the public has seen

    @property
    def last_month(self) -> Release | None:
        return next(reversed(self.past_months), None)

    @property
    def blocking(self) -> list[str]:
        return summarise(self.findings, "blocking")

    @property
    def warnings(self) -> list[str]:
        return summarise(self.findings, "warning")


def review_draft(workspace: Workspace, draft: Draft) -> Review:
    """Run every gate, and gather the findings with the blocking ones first."""
    inputs = draft.inputs
    store = ReleaseStore(workspace)
    gates = draft.inputs.settings.gates
    past = store.latest_before(inputs.month, _MONTHS_SHOWN)
    earlier = past[-1] if past else None
    findings = [
        *run_suite("inputs", _expect_inputs(workspace, inputs, earlier)),
        *chain.from_iterable(check_model(result, gates) for result in draft.results),
        *run_suite("results", _expect_results(draft, earlier)),
        *screen_unpublished_history(inputs),
        *expect_no_withdrawn_figures(store, draft),
        *(Finding("input", "warning", "inputs", note) for note in inputs.notes),
    ]
    _refuse_impossible_rates(draft, findings)
    if gates.always_hold:
        findings.append(
            Finding("approval", "blocking", "gates", Text("every month needs approval"))
        )
    findings.sort(key=lambda finding: finding.severity)
    last_version = next(reversed(store.versions(inputs.month)), None)
    version = store.last_number(inputs.month) + 1
    draft_id = identify_draft(workspace, draft, version, findings)
    revises = _last_public_version(workspace, store, inputs.month)
    return Review(draft, findings, past, last_version, version, draft_id, revises)


def _last_public_version(workspace: Workspace, store: ReleaseStore, month: str) -> Release | None:
    """A list of changes quotes earlier values, so none may be withdrawn or yet to go out."""
    is_held_back = Embargo(workspace.settings).why_held_back(month)
    public = [
        each
        for each in store.versions(month)
        if each.version not in store.withdrawals(month)
        and (not is_held_back or each.version in store.delivered(month))
    ]
    return next(reversed(public), None)


def _refuse_impossible_rates(draft: Draft, findings: list[Finding]) -> None:
    """No approval can release these. It comes after the gates, which know the likely cause."""
    for result in draft.results:
        rates = rows_of(draft.estimates, result.name)["estimate"]
        if result.spec.scale == "proportion" and not rates.between(0, 1).all():
            areas = list_some(rates.index[~rates.between(0, 1)])
            refusal = f"{result.name}: raking takes the rate outside [0, 1] in areas {areas}"
            raise DataError("\n".join([*summarise(findings, "blocking"), refusal]))


def _expect_inputs(
    workspace: Workspace, inputs: MonthInputs, earlier: Release | None
) -> Iterator[Expectation]:
    yield from expect_auxiliary(inputs, earlier.read("inputs/auxiliary.csv") if earlier else None)
    for name in inputs.settings.indicators:
        before = rows_of(earlier.estimates, name) if earlier else None
        yield from survey.expect_coverage(inputs, name, before)
        yield from survey.expect_large_areas(inputs, name)
        yield from survey.expect_variances(inputs, name)
    direct = _earlier_rows(workspace, inputs, earlier, "direct")
    yield from survey.expect_whole_file(inputs, next(reversed(direct.values()), None))
    for month, rows in direct.items():
        yield from survey.expect_new_rows(inputs, month, rows)
    if "totals" in inputs.tables:
        for month, rows in _earlier_rows(workspace, inputs, earlier, "totals").items():
            yield from survey.expect_new_totals(inputs, month, rows)


def _earlier_rows(
    workspace: Workspace, inputs: MonthInputs, earlier: Release | None, name: str
) -> dict[str, pd.DataFrame]:
    """A table as last published, and as the inputs give it for the month before if unpublished."""
    found = {}
    before = add_months(inputs.month, -1)
    if earlier and f"inputs/{name}.csv" in earlier.manifest["files"]:
        found[earlier.month] = earlier.read(f"inputs/{name}.csv")
    if before not in found:
        try:
            found[before] = read_input(workspace, name, before, inputs.tables["areas"]).rows
        except DataError:
            return found  # that month's problems are its own
    return found


def _expect_results(draft: Draft, earlier: Release | None) -> Iterator[Expectation]:
    gates = draft.inputs.settings.gates
    for result in draft.results:
        yield from expect_raking(result, gates)
        if earlier:
            rows, before = (rows_of(each.estimates, result.name) for each in (draft, earlier))
            yield from expect_continuity(result.name, rows, before, gates)
