"""Asking for a decision on a held month, with a form on its suspended run."""

import json
import re
import time
from collections.abc import Sequence
from dataclasses import dataclass, field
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
from sae_io.store.attempts import MonthState, Outcome
from sae_io.store.drafts import record_decision, stored_drafts
from sae_io.store.entries import Entry
from sae_io.store.releases import ReleaseStore
from sae_io.workspace import Workspace
from sae_report import markdown

_ANSWER = re.compile(r"suspended-review-([0-9a-f]+)-[0-9]+-response")


class ReviewForm(RunInput):
    decision: Literal["approve", "reject"] = Field(description="Approving publishes this draft.")
    reviewer: str = Field(min_length=1, description="Your name, for the manifest.")
    reason: str = Field(min_length=1, description="Why, for the manifest.")


class Pointer(RunInput):
    """A form with no fields. The UI cannot tell who is at the keyboard."""


class HeldForReview(Pause):
    """Prefect's signal that a run is suspended, with the outcome for a command to report."""

    def __init__(self, outcome: Outcome, pause: Pause) -> None:
        super().__init__(state=pause.state)
        self.outcome = outcome


def ask_for_decision(workspace: Workspace, outcome: Outcome, remarks: Sequence[str]) -> None:
    """Suspend this run, with a form on which a reviewer approves or rejects the held month.

    Suspending ends the run's work. A run with no deployment cannot be resumed, so it just returns.
    `remarks` head the form.
    """
    if current_run().deployment_id is None:
        return
    draft = Path(str(outcome.path))
    lines = [f"**Draft {draft.name} of {outcome.month}**"]
    lines += map(markdown.escape, [*remarks, *outcome.message.splitlines()[:-1]])
    if outcome.state != MonthState.HELD:
        lines.append("Approving it overrules that earlier decision, and publishes these figures.")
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


@dataclass
class Answers:
    """What came of the answers in a month's forms."""

    own: Entry | None = None  # the decision that was given in this run's form
    is_incomplete: bool = False  # an answer had no name or no reason, and must be asked for again
    remarks: list[str] = field(default_factory=list)  # on answers that decided nothing


def take_answers(workspace: Workspace, month: str, held_draft: str) -> Answers:
    """Enter in the ledger what reviewers answered in the month's forms.

    Other runs' answers count too: one may be waiting for a worker while a command runs the month.
    `held_draft` is the draft that the month was last held with, if that is known.
    """
    answers = Answers()
    own = current_run()
    if own.deployment_id is None or not stored_drafts(workspace, month):
        return answers  # with no form to ask about, there is no need to wait for the server
    client = current_client()
    resumed = find_runs(
        client, [workspace.identity, month], ["SCHEDULED", "PENDING", "RUNNING", "CRASHED"]
    )
    for run in (*(each for each in resumed if each.id != own.id and each.run_count), own):
        for given in client.filter_flow_run_input(run.id, "suspended-review-", 100, set()):
            if match := _ANSWER.fullmatch(given.key):
                entry = _decide(workspace, month, match[1], given.value, held_draft, answers)
                answers.own = entry if run is own else None
                client.delete_flow_run_input(run.id, given.key)
    for remark in answers.remarks:
        get_run_logger().warning(remark)
    return answers


def _decide(
    workspace: Workspace, month: str, draft: str, answer: str, held_draft: str, answers: Answers
) -> Entry | None:
    """Record one form's decision, or else add to `answers` why it is none."""
    if workspace.settings.gates.reviewers or not json.loads(answer):
        answers.remarks.append("With gates.reviewers set, only `sae approve` decides.")
        return None
    form = ReviewForm.model_validate_json(answer)
    if held_draft not in ("", draft):
        answers.remarks.append(
            f"The answer about draft {draft} decided nothing: draft {held_draft} has replaced it."
        )
    elif not form.reviewer.strip() or not form.reason.strip():
        answers.is_incomplete = True
        answers.remarks.append("The last answer decided nothing: it needs a name and a reason.")
    else:
        approved = form.decision == "approve"
        return record_decision(
            workspace, month, draft, approved=approved, by=form.reviewer, reason=form.reason
        )
    return None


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
