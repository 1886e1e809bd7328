"""Publish a month as its next version, hold it, or leave what stands."""

import shutil
from pathlib import Path

import pandas as pd

from sae_io.delivery.offer import version_held_back
from sae_io.store.attempts import MonthState, Outcome
from sae_io.store.drafts import draft_path
from sae_io.store.entries import Entry, describe_rejection
from sae_io.store.release import Release, StoreError, changed_files, figures_hash
from sae_io.store.releases import ReleaseStore
from sae_io.store.staging import move_into_place, stage
from sae_io.workspace import Workspace
from sae_report.review.month_report import Figures
from sae_steps.check.gates.withdrawn import WITHDRAWN
from sae_steps.check.identity import differing_columns
from sae_steps.check.review import Review
from sae_steps.check.sign_off import SignOff, tally
from sae_steps.ingest import month_inputs
from sae_steps.ingest.month_inputs import MonthInputs
from sae_steps.publish.release_files import write_release


def find_unchanged(
    workspace: Workspace, inputs: MonthInputs, estimates: pd.DataFrame | None = None
) -> Outcome | None:
    """Give the outcome "unchanged" if the latest version stands.

    After an upgrade, only the figures can tell.
    """
    latest = ReleaseStore(workspace).latest(inputs.month)
    if latest is None:
        return None
    made_by = latest.manifest["packages"]["sae-pipeline"]  # a damaged manifest is an error
    if not inputs.are_those_of(latest):
        return None
    if made_by != month_inputs.product_version() and (
        estimates is None or differing_columns(latest.estimates, estimates)
    ):
        return None
    message = f"{inputs.month} is unchanged: v{latest.version} stands"
    return Outcome(
        inputs.month, MonthState.UNCHANGED, message, str(latest.path), inputs.settings.warnings
    )


def judge(workspace: Workspace, review: Review) -> tuple[Outcome, SignOff]:
    """Work out what a run comes to, and the decisions behind that. Nothing is written."""
    inputs = review.draft.inputs
    month = inputs.month
    gates = inputs.settings.gates
    if unchanged := find_unchanged(workspace, inputs, review.draft.estimates):
        return unchanged, SignOff([], None, [], gates.approvals)
    decisions = ReleaseStore(workspace).decisions(month)
    figures = figures_hash(review.draft.estimates) if decisions else ""
    sign_off = tally(
        decisions, gates, draft=review.draft_id, content=inputs.content_hash, figures=figures
    )
    path = draft_path(workspace, month, review.draft_id)
    if sign_off.rejection:
        state = MonthState.REJECTED
        message = describe_rejection(sign_off.rejection)
    elif sign_off.is_approved or not review.blocking:
        state = MonthState.PUBLISHED
        message = f"{month} is published as v{review.version}"
        path = workspace.releases / month / f"v{review.version}"
    else:
        repeats = any(finding.check == WITHDRAWN for finding in review.findings)
        state = MonthState.WITHDRAWN if repeats else MonthState.HELD
        message = _held_message(review, sign_off)
    if state != MonthState.PUBLISHED:
        message += _what_still_goes_out(workspace, month)
    return Outcome(month, state, message, str(path), review.warnings), sign_off


def _what_still_goes_out(workspace: Workspace, month: str) -> str:
    number = version_held_back(workspace, month)
    warning = (
        f"\nv{number} stands, and still goes out at its time. `sae withdraw {month}` stops it."
    )
    return warning if number else ""


def _held_message(review: Review, sign_off: SignOff) -> str:
    month = review.draft.inputs.month
    so_far = f", with {sign_off.describe_approvals()}" if sign_off.approvers else ""
    return (
        f"{month} is held for review{so_far}: "
        + "\n".join(review.blocking)
        + "\nRead the draft's report.html. Then correct the inputs and retry, or run: "
        + f"sae approve {month} --draft {review.draft_id} --reason TEXT"
    )


def rejected_outcome(workspace: Workspace, rejection: Entry, draft_id: str = "") -> Outcome:
    """Give the outcome of a month that a rejection has stopped."""
    path = draft_path(workspace, rejection.month, draft_id or rejection.draft)
    message = describe_rejection(rejection) + _what_still_goes_out(workspace, rejection.month)
    return Outcome(rejection.month, MonthState.REJECTED, message, str(path))


def publish_or_hold(workspace: Workspace, review: Review, figures: Figures) -> Outcome:
    """Write the month as its next version, or as a draft. The caller holds its lock."""
    outcome, sign_off = judge(workspace, review)
    target = Path(str(outcome.path))

    def fill(folder: Path) -> None:
        write_release(folder, review, figures, outcome.state, sign_off)

    if outcome.state == MonthState.PUBLISHED:
        unseen = bool(version_held_back(workspace, outcome.month))
        ReleaseStore(workspace).publish(outcome.month, review.version, fill, replaces_unseen=unseen)
    elif outcome.state != MonthState.UNCHANGED and not _is_whole(target):
        shutil.rmtree(target, ignore_errors=True)
        stage(target, fill)
        move_into_place(target)
    return outcome


def _is_whole(draft: Path) -> bool:
    try:
        return not changed_files(Release(draft))
    except StoreError:
        return False
