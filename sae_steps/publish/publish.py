"""Publish a month as its next version, hold it, or leave what stands."""

import shutil
from pathlib import Path

import pandas as pd

from sae_io.delivery.ledger_view import ledger_view
from sae_io.store.attempts import MonthState, Outcome
from sae_io.store.drafts import draft_path
from sae_io.store.entries import Entry, describe_rejection
from sae_io.store.release import Release, figures_hash, is_whole
from sae_io.store.releases import ReleaseStore
from sae_io.store.staging import move_into_place, stage
from sae_io.workspace import Workspace
from sae_report.review.month_report import Figures
from sae_steps.check.gates.withdrawn import WITHDRAWN
from sae_steps.check.identity import differing_columns, repeats_refused
from sae_steps.check.review import Review
from sae_steps.check.sign_off import SignOff, tally
from sae_steps.ingest import month_inputs
from sae_steps.ingest.changed_inputs import note_inputs_of
from sae_steps.ingest.month_inputs import MonthInputs
from sae_steps.publish.release_files import write_release


def find_unchanged(
    workspace: Workspace, inputs: MonthInputs, estimates: pd.DataFrame | None = None
) -> Outcome | None:
    """Give the outcome "unchanged" if the latest version stands.

    After an upgrade, only the figures can tell.
    """
    store = ReleaseStore(workspace)
    latest = store.latest(inputs.month)
    if latest is None:
        return None
    made_by = latest.manifest["packages"]["sae-pipeline"]  # a damaged manifest is an error
    if not inputs.are_those_of(latest) or store.newly_published_under(latest):
        return None
    if made_by != month_inputs.product_version() and (
        estimates is None or differing_columns(latest.estimates, estimates, inputs.settings)
    ):
        return None
    message = f"{inputs.month} is unchanged: v{latest.version} stands"
    return Outcome(
        inputs.month, MonthState.UNCHANGED, message, str(latest.path), inputs.settings.warnings
    )


def keep_unchanged(workspace: Workspace, inputs: MonthInputs) -> Outcome | None:
    """Give the outcome "unchanged" if the latest version stands, and drop any held revision."""
    store = ReleaseStore(workspace)
    if (latest := store.latest(inputs.month)) and latest.rests_on:
        store.wait_for_earlier_months(inputs.month)  # which may be about to revise what it quotes
    if unchanged := find_unchanged(workspace, inputs):
        _record_hold(workspace, inputs.month, "")
    return unchanged


def judge(workspace: Workspace, review: Review) -> tuple[Outcome, SignOff]:
    """Work out what a run comes to, and the decisions behind that. Nothing is written."""
    inputs = review.draft.inputs
    month = inputs.month
    gates = inputs.settings.gates
    if unchanged := find_unchanged(workspace, inputs, review.draft.estimates):
        return unchanged, SignOff([], None, [], gates.approvals)
    decisions = ReleaseStore(workspace).decisions(month)
    figures = _known_as(workspace, review, decisions)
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
    return Outcome(month, state, message, str(path), review.warnings), sign_off


def _known_as(workspace: Workspace, review: Review, decisions: list[Entry]) -> list[str]:
    """List the hashes under which the ledger may know a draft's figures."""
    estimates = review.draft.estimates
    rejections = (each for each in decisions if each.event == "rejected")
    repeated = [each.figures for each in rejections if repeats_refused(workspace, each, estimates)]
    return [figures_hash(estimates), *repeated] if decisions else []


def _held_message(review: Review, sign_off: SignOff) -> str:
    month = review.draft.inputs.month
    so_far = f", with {sign_off.describe_approvals()}" if sign_off.approvers else ""
    return (
        f"{month} is held for review{so_far}: "
        + "\n".join(review.blocking)
        + "\nRead the draft's report.html. Then correct the inputs and run the month again, or: "
        + f"sae approve {month} --draft {review.draft_id} --reason TEXT"
    )


def rejected_outcome(workspace: Workspace, rejection: Entry, draft_id: str = "") -> Outcome:
    """Give the outcome of a month that a rejection has stopped."""
    path = draft_path(workspace, rejection.month, draft_id or rejection.draft)
    message = describe_rejection(rejection)
    return Outcome(rejection.month, MonthState.REJECTED, message, str(path))


def publish_or_hold(workspace: Workspace, review: Review, figures: Figures) -> Outcome:
    """Write the month as its next version, or as a draft. The caller holds its lock."""
    outcome, sign_off = judge(workspace, review)
    target = Path(str(outcome.path))

    def fill(folder: Path) -> None:
        write_release(folder, review, figures, outcome.state, sign_off)

    if outcome.state == MonthState.PUBLISHED:
        view = ledger_view(workspace).get(outcome.month)
        revision = view.awaited_revision if view else ""  # so that it does not go out alone
        ReleaseStore(workspace).publish({(outcome.month, review.version): fill}, revision)
        note_inputs_of(workspace, Release(target), review.draft.inputs)
    elif outcome.state == MonthState.UNCHANGED:
        _record_hold(workspace, outcome.month, "")
    else:
        _record_hold(workspace, outcome.month, review.draft_id)
        if not is_whole(Release(target)):
            shutil.rmtree(target, ignore_errors=True)
            stage(target, fill)
            move_into_place(target)
    return outcome


def _record_hold(workspace: Workspace, month: str, draft_id: str) -> None:
    """Enter which revision is held, or that none is, while that keeps a version from going out."""
    store = ReleaseStore(workspace)
    hold = store.standing_hold(month)
    if draft_id != (hold.draft if hold else ""):
        view = ledger_view(workspace).get(month)
        if view and view.standing != view.seen:
            store.ledger.append(Entry("held" if draft_id else "dropped", month, draft=draft_id))
