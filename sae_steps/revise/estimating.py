"""Estimating a revision's months, each on the revised ones before it."""

import shutil
from dataclasses import replace
from datetime import UTC, datetime
from pathlib import Path
from zoneinfo import ZoneInfo

from sae_core import DataError
from sae_io.delivery.public_view import printable
from sae_io.store.attempts import MonthState
from sae_io.store.release import Release, is_whole, version_folder
from sae_io.store.releases import ReleaseStore
from sae_io.store.revisions import Revision, revision_folder, store_revision, stored_revisions
from sae_io.store.staging import move_into_place, stage
from sae_io.store.stored_settings import keeping_method
from sae_io.workspace import Workspace
from sae_steps.ingest.month_inputs import MonthInputs, digest
from sae_steps.ingest.published import read_published
from sae_steps.ingest.read import ingest_month
from sae_steps.month import check_gates, estimate_month
from sae_steps.publish.publish import find_unchanged, judge
from sae_steps.publish.release_files import write_release
from sae_steps.publish.reporting import draw_figures
from schemas.months import month_range


def plan_revision(
    workspace: Workspace,
    first: str,
    last: str,
    reason: str,
    at: str = "",
    keep_method: bool = False,
) -> Revision:
    """Check what is asked for, and take over the finished months of an earlier attempt."""
    month_range(first, last)
    if not printable(reason):
        raise DataError("a revision needs a reason, for the public notice")
    revision = Revision(first, last, printable(reason), _release_time(workspace, at), keep_method)
    earlier = stored_revisions(workspace).get(revision.name)
    if earlier and (earlier.is_open or earlier.done):
        # a rerun that forgets the time must not go out early
        return replace(
            revision, done=earlier.done, release_at=revision.release_at or earlier.release_at
        )
    return revision


def revise_month(workspace: Workspace, revision: Revision, month: str) -> Revision:
    """Estimate the next month, unless it is unchanged or already done, and note that it is."""
    workspace, inputs = _read(workspace, revision, month)
    key, target = _key(workspace, inputs), _path(workspace, revision, month)
    if revision.done.get(month) == key and is_whole(Release(target)):
        return revision
    shutil.rmtree(target.parent, ignore_errors=True)
    done = {each: value for each, value in revision.done.items() if each != month}
    revision = store_revision(workspace, replace(revision, done=done))
    if find_unchanged(workspace, inputs):
        return revision
    draft = estimate_month(inputs, read_published(workspace, inputs))
    review = check_gates(workspace, draft)
    outcome, sign_off = judge(workspace, review)
    if outcome.state == MonthState.UNCHANGED:
        return revision
    if outcome.state == MonthState.REJECTED:
        raise DataError(outcome.message)
    figures = draw_figures(workspace, draft)
    stage(
        target,
        lambda folder: write_release(folder, review, figures, MonthState.PUBLISHED, sign_off),
    )
    move_into_place(target)
    return store_revision(workspace, replace(revision, done=done | {month: key}))


def revised_months(workspace: Workspace, revision: Revision) -> dict[str, Release]:
    """Give the new version of each month that the revision changes, oldest first."""
    return {month: Release(_path(workspace, revision, month)) for month in sorted(revision.done)}


def outdated_months(workspace: Workspace, revision: Revision) -> list[str]:
    """List the months that would no longer come out as the revision has them."""
    outdated = []
    for month in revision.months:
        own, inputs = _read(workspace, revision, month)
        if month in revision.done:
            is_whole_still = is_whole(Release(_path(workspace, revision, month)))
            outdated += (
                [] if is_whole_still and revision.done[month] == _key(own, inputs) else [month]
            )
    return outdated


def _read(workspace: Workspace, revision: Revision, month: str) -> tuple[Workspace, MonthInputs]:
    """Read a month in a workspace where the revised months before it seem to stand already."""
    before = {m: each.path for m, each in revised_months(workspace, revision).items() if m < month}
    if revision.keep_method:
        workspace = keeping_method(workspace, month)
    workspace = replace(workspace, revision=str(revision), revised=before)
    return workspace, ingest_month(workspace, month)


def _key(workspace: Workspace, inputs: MonthInputs) -> str:
    """Hash all that a month's figures and findings come from."""
    store = ReleaseStore(workspace)
    beneath = [each.manifest["files"] for each in store.latest_before(inputs.month, 12)]
    own = [store.last_number(inputs.month), list(store.withdrawals(inputs.month))]
    suites = [suite.text for suite in inputs.suites]
    return digest([inputs.fingerprint, inputs.settings.as_used(), suites, own, beneath])


def _path(workspace: Workspace, revision: Revision, month: str) -> Path:
    number = ReleaseStore(workspace).last_number(month) + 1
    return revision_folder(workspace, revision) / "months" / version_folder(month, number)


def _release_time(workspace: Workspace, text: str) -> str:
    """Read a time, by default in the schedule's zone. A repeated one takes its later meaning."""
    if not text.strip():
        return ""
    try:
        time = datetime.fromisoformat(text.strip())
        if len(text.strip()) <= len("2026-12-04"):
            raise ValueError
        zone = time.tzinfo or ZoneInfo(workspace.settings.schedule.timezone)
        return max(time.replace(tzinfo=zone, fold=n).astimezone(UTC) for n in (0, 1)).isoformat()
    except (ValueError, OverflowError):
        raise DataError(
            f"--at takes a date and a time, as in 2026-12-04T08:30; got {text}"
        ) from None
