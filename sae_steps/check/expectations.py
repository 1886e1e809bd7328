"""All that Great Expectations checks: the office's own suites, the inputs and the results."""

from collections.abc import Iterator
from functools import partial

import pandas as pd

from sae_core import DataError
from sae_io.exports.public_table import count_grades, rows_of
from sae_io.inputs.tables import read_input
from sae_io.store.release import Release
from sae_io.store.releases import ReleaseStore
from sae_io.store.stored_settings import stored_settings
from sae_io.workspace import Workspace
from sae_steps.check.draft import Draft
from sae_steps.check.gates import survey
from sae_steps.check.gates.auxiliary import expect_auxiliary, expect_fresh_auxiliary
from sae_steps.check.gates.results import expect_as_few_withheld, expect_continuity, expect_raking
from sae_steps.check.review import SuiteFindings
from sae_steps.ingest.month_inputs import MonthInputs
from schemas.months import add_months
from schemas.plausibility.office_suites import run_office_suite
from schemas.plausibility.ranges import Expectation, run_suite


def check_expectations(workspace: Workspace, draft: Draft) -> SuiteFindings:
    """Run every suite on a draft and its inputs, beside the last month that is published."""
    inputs = draft.inputs
    earlier = next(iter(ReleaseStore(workspace).latest_before(inputs.month, 1)), None)
    own = [finding for suite in inputs.suites for finding in run_office_suite(suite)]
    return SuiteFindings(
        of_inputs=own + run_suite("inputs", _expect_inputs(workspace, inputs, earlier)),
        of_results=run_suite("results", _expect_results(draft, earlier)),
    )


def _expect_inputs(
    workspace: Workspace, inputs: MonthInputs, earlier: Release | None
) -> Iterator[Expectation]:
    auxiliary = earlier and _comparable(inputs, earlier.month, earlier.read("inputs/auxiliary.csv"))
    yield from expect_auxiliary(inputs, auxiliary)
    estimates = earlier and _comparable(inputs, earlier.month, earlier.estimates)
    yield from survey.expect_one_sample_for_each_population(inputs)
    for name in inputs.settings.indicators:
        yield from survey.expect_implied(inputs, name)
    yield from expect_fresh_auxiliary(inputs, partial(_rows_in, workspace, inputs, "auxiliary"))
    direct = _earlier_rows(workspace, inputs, earlier, "direct")
    others = [*direct.values()] or [
        _rows_in(workspace, inputs, "direct", add_months(inputs.month, 1))
    ]
    for name in inputs.surveyed:
        before = None if estimates is None else rows_of(estimates, name)
        yield from survey.expect_coverage(inputs, name, before)
        yield from survey.expect_large_areas(
            inputs, name, [each for each in others if each is not None]
        )
        yield from survey.expect_variances(inputs, name)
        yield from survey.expect_each_variance(inputs, name)
        yield from survey.expect_possible_zeros(inputs, name)
    direct = {month: _comparable(inputs, month, rows) for month, rows in direct.items()}
    yield from survey.expect_whole_file(inputs, next(reversed(direct.values()), None))
    for month, rows in direct.items():
        yield from survey.expect_new_rows(inputs, month, rows)
    if "totals" in inputs.tables:
        for month, rows in _earlier_rows(workspace, inputs, earlier, "totals").items():
            yield from survey.expect_new_totals(inputs, month, rows)


def _comparable(inputs: MonthInputs, month: str, rows: pd.DataFrame) -> pd.DataFrame:
    """Leave out an earlier month's rows for areas whose boundaries or codes have changed since."""
    if "area_changes" not in inputs.tables:
        return rows
    changed = inputs.crosswalk_from(month, pd.Index(rows["area_id"].unique())).old
    return rows[~rows["area_id"].isin(changed)]


def _earlier_rows(
    workspace: Workspace, inputs: MonthInputs, earlier: Release | None, name: str
) -> dict[str, pd.DataFrame]:
    """Give a table as last published, and the month before's rows if that is unpublished."""
    found = {}
    before = add_months(inputs.month, -1)
    if earlier and f"inputs/{name}.csv" in earlier.manifest["files"]:
        found[earlier.month] = earlier.read(f"inputs/{name}.csv")
    if before not in found and (rows := _rows_in(workspace, inputs, name, before)) is not None:
        found[before] = rows
    return found


def _rows_in(
    workspace: Workspace, inputs: MonthInputs, name: str, month: str
) -> pd.DataFrame | None:
    """Give another month's rows: as the time model has them, as published, or from the inputs."""
    for each in inputs.history:
        if each.month == month and name in each.tables:
            return each.tables[name].rows
    release = ReleaseStore(workspace).latest(month)
    if release and f"inputs/{name}.csv" in release.manifest["files"]:
        return release.read(f"inputs/{name}.csv")
    try:
        return read_input(workspace, name, month, inputs.tables["areas"]).rows
    except DataError:
        return None  # that month's problems are its own


def _expect_results(draft: Draft, earlier: Release | None) -> Iterator[Expectation]:
    gates = draft.inputs.settings.gates
    for name, groups in draft.counts.rakings.items():
        is_rough = draft.inputs.settings.counts[name].totals == "optional"
        yield from expect_raking(name, groups, "ratio", gates, is_rough=is_rough)
    for result in draft.results:
        if raking := result.raking:
            yield from expect_raking(str(result.spec.count), raking.groups, raking.method, gates)
        if earlier:
            comparable = _comparable(draft.inputs, earlier.month, earlier.estimates)
            rows, before = (rows_of(each, result.name) for each in (draft.estimates, comparable))
            yield from expect_continuity(result.name, rows, before, gates)
    if earlier:
        settings = draft.inputs.settings
        now = count_grades(draft.estimates, settings).drop(
            list(settings.derivation.counts), errors="ignore"
        )
        before = count_grades(earlier.estimates, stored_settings(earlier))
        yield from expect_as_few_withheld(now, before, gates)
