"""Asking for a decision on a held month, with a form on its suspended run."""

import json
import re
import time
from datetime import datetime
from itertools import pairwise
from pathlib import Path
from typing import Any, Literal

from prefect import get_run_logger
from prefect.exceptions import Pause
from prefect.flow_runs import suspend_flow_run
from prefect.input import RunInput
from pydantic import Field

from flows.tracking import POSTPONED, current_client, current_run, find_runs
from sae_io.notifications.report_links import report_link
from sae_io.store.attempts import Outcome
from sae_io.store.drafts import record_decision, stored_drafts
from sae_io.store.entries import Entry
from sae_io.store.releases import ReleaseStore
from sae_io.workspace import Workspace
from sae_report import markdown

_ANSWER = re.compile(r"suspended-review-([0-9a-f]+)-[0-9]+-response")


class ReviewForm(RunInput):
    decision: Literal["approve", "reject"] = Field(description="Approving publishes this draft.")
    reviewer: str = Field(pattern=r"\S", description="Your name, for the manifest.")
    reason: str = Field(pattern=r"\S", description="Why, for the manifest.")


class Pointer(RunInput):
    """A form with no fields. The UI cannot tell who is at the keyboard."""


class HeldForReview(Pause):
    """Prefect's signal that a run is suspended, with the outcome for a command to report."""

    def __init__(self, outcome: Outcome, pause: Pause) -> None:
        super().__init__(state=pause.state)
        self.outcome = outcome


def ask_for_decision(workspace: Workspace, outcome: Outcome) -> None:
    """Suspend this run, with a form on which a reviewer approves or rejects the held month.

    Suspending ends the run's work. A run with no deployment cannot be resumed, so it just returns.
    """
    if current_run().deployment_id is None:
        return
    draft = Path(str(outcome.path))
    lines = list(map(markdown.escape, outcome.message.splitlines()[:-1]))
    lines.append(markdown.link("Read the report", report_link(workspace, draft)))
    if workspace.settings.gates.reviewers:
        lines += [
            "This form decides nothing. A listed reviewer decides under their own login:",
            f"`sae approve {outcome.month} --draft {draft.name} --reason TEXT`",
            "Add `--reject` to stop the month.",
        ]
    kind: Any = Pointer if workspace.settings.gates.reviewers else ReviewForm
    form = kind.with_initial_data(description="\n\n".join(lines))
    key = f"review-{draft.name}-{time.time_ns()}"  # Prefect takes a key once
    try:
        suspend_flow_run(wait_for_input=form, key=key)
    except Pause as pause:
        raise HeldForReview(outcome, pause) from None


def take_answers(workspace: Workspace, month: str) -> Entry | None:
    """Enter in the ledger what reviewers answered in the month's forms. Gives this run's answer.

    Other runs' answers count too: one may be waiting for a worker while a command runs the month.
    """
    client = current_client()
    own = current_run()
    if own.deployment_id is None or not stored_drafts(workspace, month):
        return None  # with no form to ask about, the month need not wait for a server that is down
    resumed = find_runs(
        client, [workspace.identity, month], ["SCHEDULED", "PENDING", "RUNNING", "CRASHED"]
    )
    for run in resumed:
        if run.id != own.id and run.run_count:
            _take_answer(workspace, month, run)
    return _take_answer(workspace, month, own)


def _take_answer(workspace: Workspace, month: str, run: Any) -> Entry | None:
    client = current_client()
    entry = None
    for answer in client.filter_flow_run_input(run.id, "suspended-review-", 100, set()):
        if not (match := _ANSWER.fullmatch(answer.key)):
            continue
        if workspace.settings.gates.reviewers or not json.loads(answer.value):
            get_run_logger().warning("with gates.reviewers set, only `sae approve` decides")
        else:
            form = ReviewForm.model_validate_json(answer.value)
            approved = form.decision == "approve"
            entry = record_decision(
                workspace, month, match[1], approved=approved, by=form.reviewer, reason=form.reason
            )
        client.delete_flow_run_input(run.id, answer.key)
    return entry


def rejection_that_stops_this_run(
    workspace: Workspace, month: str, answer: Entry | None
) -> Entry | None:
    """Give the month's standing rejection, unless a person started or retried this run after it."""
    rejection = ReleaseStore(workspace).standing_rejection(month)
    if rejection is None or answer:
        return rejection
    asked_at = _when_a_person_asked()
    return None if asked_at and asked_at >= datetime.fromisoformat(rejection.at) else rejection


def _when_a_person_asked() -> datetime | None:
    run = current_run()
    states = sorted(current_client().read_flow_run_states(run.id), key=lambda s: s.timestamp)
    retries = [
        state.timestamp
        for before, state in pairwise(states)
        if before.is_final() and state.is_scheduled() and state.name != POSTPONED
    ]
    return max(retries, default=None if run.auto_scheduled else run.created)
