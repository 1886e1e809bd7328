"""Publish a month as its next version, hold it, or leave what stands."""

import shutil
from pathlib import Path

import numpy as np
import pandas as pd

from sae_io.attempts import Outcome
from sae_io.drafts import Decision, draft_path, read_decisions
from sae_io.store import Release, ReleaseStore, StoreError, changed_files
from sae_io.workspace import Workspace
from sae_report.page import Section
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


def differing_columns(stored: pd.DataFrame, fresh: pd.DataFrame) -> list[str]:
    """Name the figures that differ by more than another machine's rounding would explain."""
    keys = ["indicator", "area_id"]
    stored = stored.set_index(keys).sort_index()
    fresh = fresh.set_index(keys).sort_index()
    if not stored.index.equals(fresh.index):
        return keys
    differing = [] if list(stored["quality"]) == list(fresh["quality"]) else ["quality"]
    for name in stored.select_dtypes("number"):
        old = stored[name]
        new = fresh[name].astype(float)
        typical = old.abs().groupby(level="indicator").transform("median").fillna(0)
        close = np.isclose(new, old, rtol=1e-8, atol=1e-9 * typical.to_numpy(), equal_nan=True)
        differing += [] if close.all() else [name]
    return differing


def judge(workspace: Workspace, review: Review) -> tuple[Outcome, list[Decision]]:
    """Work out what a run comes to, and the decisions behind that. Nothing is written."""
    inputs = review.draft.inputs
    month = inputs.month
    if unchanged := find_unchanged(workspace, inputs, review.draft.estimates):
        return unchanged, []
    decisions = read_decisions(workspace, month, review.draft_id) if review.blocking else []
    path = draft_path(workspace, month, review.draft_id)
    if not review.blocking or (decisions and decisions[-1].approved):
        state = "published"
        message = f"{month} is published as v{review.version}"
        path = workspace.releases / month / f"v{review.version}"
    elif decisions:
        state = "rejected"
        last = decisions[-1]
        message = (
            f"{month} was rejected by {last.by}: {last.reason}\nCorrect the inputs, then retry."
        )
    else:
        state = "held"
        message = f"{month} is held for review: " + "\n".join(review.blocking)
        message += (
            "\nRead the draft's report.html. Then correct the inputs and retry, or run: "
            f"sae approve {month} --draft {review.draft_id} --reason TEXT"
        )
    return Outcome(month, state, message, str(path), review.warnings), decisions


def publish_or_hold(workspace: Workspace, review: Review, sections: list[Section]) -> Outcome:
    """Write the month as its next version, or as a draft. The caller holds its lock."""
    outcome, decisions = judge(workspace, review)
    target = Path(str(outcome.path))
    if outcome.state == "held" and target.exists() and not _is_whole(target):
        shutil.rmtree(target)
    if outcome.state == "published" or not target.exists():
        with ReleaseStore(workspace).staging(outcome.month, target) as folder:
            write_release(folder, review, sections, outcome.state, decisions)
    return outcome


def _is_whole(draft: Path) -> bool:
    try:
        return not changed_files(Release(draft))
    except StoreError:
        return False
