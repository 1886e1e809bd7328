"""Asking for a decision on a held month, with a form on its suspended run."""

import re
import time
from pathlib import Path
from typing import Any, Literal

from prefect.client.schemas.filters import FlowRunFilter
from prefect.context import FlowRunContext
from prefect.flow_runs import suspend_flow_run
from prefect.input import RunInput
from prefect.states import Cancelled
from pydantic import Field

from sae_io.attempts import Outcome
from sae_io.drafts import record_decision
from sae_io.workspace import Workspace
from sae_report import markdown

_ANSWER = re.compile(r"suspended-review-([0-9a-f]+)-[0-9]+-response")


class ReviewForm(RunInput):
    decision: Literal["approve", "reject"] = Field(description="Approving publishes this draft.")
    reviewer: str = Field(pattern=r"\S", description="Your name, for the manifest.")
    reason: str = Field(pattern=r"\S", description="Why, for the manifest.")


def ask_for_decision(outcome: Outcome) -> None:
    """Suspend this run, with a form on which a reviewer approves or rejects the month.

    Suspending ends the process. A run with no deployment cannot be resumed, so it just returns.
    """
    context: Any = FlowRunContext.get()
    if context.flow_run.deployment_id is None:
        return
    lines = [*outcome.message.splitlines()[:-1], f"Read {outcome.path}/report.html first."]
    form = ReviewForm.with_initial_data(description="\n\n".join(map(markdown.escape, lines)))
    key = f"review-{Path(str(outcome.path)).name}-{time.time_ns()}"  # Prefect takes a key once
    suspend_flow_run(wait_for_input=form, key=key)


def take_answers(workspace: Workspace, month: str) -> None:
    """Record what a reviewer answered in this run's form.

    A resumed run starts from the top. Its answer counts only for the draft it was about.
    """
    context: Any = FlowRunContext.get()
    run = context.flow_run
    client = context.client
    if run.deployment_id is None:
        return
    for answer in client.filter_flow_run_input(run.id, "suspended-review-", 100, set()):
        if match := _ANSWER.fullmatch(answer.key):
            form = ReviewForm.model_validate_json(answer.value)
            record_decision(
                workspace,
                month,
                match[1],
                approved=form.decision == "approve",
                by=form.reviewer,
                reason=form.reason,
            )
            client.delete_flow_run_input(run.id, answer.key)


def close_earlier_requests(workspace: Workspace, outcome: Outcome) -> None:
    """Cancel the month's suspended runs, whose forms this outcome has made useless."""
    context: Any = FlowRunContext.get()
    wanted = {
        "tags": {"all_": [workspace.identity, outcome.month]},
        "state": {"type": {"any_": ["PAUSED"]}},
    }
    for run in context.client.read_flow_runs(flow_run_filter=FlowRunFilter.model_validate(wanted)):
        state: Any = Cancelled(message=f"Settled by a later run: {outcome.message}")
        context.client.set_flow_run_state(run.id, state, force=True)
