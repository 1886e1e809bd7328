"""Publish a month as its next version, hold it, or leave what stands."""

import shutil
from pathlib import Path

import pandas as pd

from sae_io.store.attempts import Outcome
from sae_io.store.drafts import draft_path
from sae_io.store.entries import Entry, describe_rejection
from sae_io.store.release import Release, StoreError, changed_files, figures_hash
from sae_io.store.releases import ReleaseStore
from sae_io.store.staging import move_into_place, stage
from sae_io.workspace import Workspace
from sae_report.page import Section
from sae_steps.check.identity import differing_columns
from sae_steps.check.review import Review
from sae_steps.ingest.month_inputs import MonthInputs
from sae_steps.publish.release_files import write_release


def find_unchanged(
    workspace: Workspace, inputs: MonthInputs, estimates: pd.DataFrame | None = None
) -> Outcome | None:
    """Give the outcome "unchanged" if the latest version stands.

    After an upgrade, only the figures can tell.
    """
    latest = ReleaseStore(workspace).latest(inputs.month)
    if latest is None or latest.manifest["content_hash"] != inputs.content_hash:
        return None
    if latest.manifest["fingerprint"] != inputs.fingerprint and (
        estimates is None or differing_columns(latest.estimates, estimates)
    ):
        return None
    message = f"{inputs.month} is unchanged: v{latest.version} stands"
    return Outcome(inputs.month, "unchanged", message, str(latest.path))


def judge(workspace: Workspace, review: Review) -> tuple[Outcome, list[Entry]]:
    """Work out what a run comes to, and the decisions behind that. Nothing is written."""
    inputs = review.draft.inputs
    month = inputs.month
    if unchanged := find_unchanged(workspace, inputs, review.draft.estimates):
        return unchanged, []
    decisions = _decisions_that_count(workspace, review)
    path = draft_path(workspace, month, review.draft_id)
    if decisions and decisions[-1].event == "rejected":
        state = "rejected"
        message = describe_rejection(decisions[-1])
    elif decisions or not review.blocking:
        state = "published"
        message = f"{month} is published as v{review.version}"
        path = workspace.releases / month / f"v{review.version}"
    else:
        state = "held"
        message = f"{month} is held for review: " + "\n".join(review.blocking)
        message += (
            "\nRead the draft's report.html. Then correct the inputs and retry, or run: "
            f"sae approve {month} --draft {review.draft_id} --reason TEXT"
        )
    return Outcome(month, state, message, str(path), review.warnings), decisions


def _decisions_that_count(workspace: Workspace, review: Review) -> list[Entry]:
    """Give the decisions about this draft. The last one stands.

    An approval covers one draft. A rejection covers its figures, under any gates or labels.
    """
    draft = review.draft
    decisions = ReleaseStore(workspace).decisions(draft.inputs.month)
    figures = figures_hash(draft.estimates) if decisions else None
    alike = [
        each
        for each in decisions
        if each.draft == review.draft_id
        or each.content == draft.inputs.content_hash
        or each.figures == figures
    ]
    if alike and alike[-1].event == "rejected":
        return alike
    own = [each for each in alike if each.draft == review.draft_id]
    return own if own and own[-1].event == "approved" else []


def rejected_outcome(workspace: Workspace, rejection: Entry) -> Outcome:
    """Give the outcome of a month that a rejection has stopped."""
    path = draft_path(workspace, rejection.month, rejection.draft)
    return Outcome(rejection.month, "rejected", describe_rejection(rejection), str(path))


def publish_or_hold(workspace: Workspace, review: Review, sections: list[Section]) -> Outcome:
    """Write the month as its next version, or as a draft. The caller holds its lock."""
    outcome, decisions = judge(workspace, review)
    target = Path(str(outcome.path))

    def fill(folder: Path) -> None:
        write_release(folder, review, sections, outcome.state, decisions)

    if outcome.state == "published":
        ReleaseStore(workspace).publish(outcome.month, review.version, fill)
    elif outcome.state != "unchanged" and not _is_whole(target):
        shutil.rmtree(target, ignore_errors=True)
        stage(target, fill)
        move_into_place(target)
    return outcome


def _is_whole(draft: Path) -> bool:
    try:
        return not changed_files(Release(draft))
    except StoreError:
        return False
