"""Telling operators what a month's run came to, and settling the runs that it makes needless."""

from dataclasses import replace

from flows.settling import settle_deliveries, settle_earlier_runs
from flows.tracking import current_client, without_stopping
from sae_io.delivery.embargo import Embargo
from sae_io.notifications.outbox import notify
from sae_io.store.attempts import AWAITING_A_DECISION, STANDING, MonthState, Outcome
from sae_io.workspace import Workspace
from sae_steps.deliver.everywhere import Deliveries, announce_deliveries, announce_doubts
from sae_steps.deliver.progress import delivery_progress
from sae_steps.deliver.view import current_view

_EVENTS = {
    MonthState.PUBLISHED: "published",
    MonthState.FAILED: "failed",
    MonthState.REFUSED: "failed",
    MonthState.HELD: "held",
    MonthState.WITHDRAWN: "held",
}


def announce_month(
    workspace: Workspace, outcome: Outcome, deliveries: Deliveries | None
) -> Outcome:
    """Send a run's notifications, and give its outcome with how the delivery went, if any."""
    warnings = [*outcome.warnings, *_notify(workspace, outcome)]
    if outcome.state in (*STANDING, *AWAITING_A_DECISION):
        with without_stopping("settle the month's earlier runs"):
            settle_earlier_runs(current_client(), workspace, outcome)
    if deliveries:
        warnings += announce_deliveries(workspace, deliveries)
        if deliveries.failures:
            failure = f"{outcome.message}, but a delivery failed.\n{deliveries.failure}"
            return replace(
                outcome, state=MonthState.UNDELIVERED, message=failure, warnings=warnings
            )
        settle_deliveries(current_client(), workspace)
    message = outcome.message
    with without_stopping("look for versions that wait"):
        view = current_view(workspace)
        warnings += announce_doubts(workspace, view)
        progress = delivery_progress(workspace, view).get(outcome.month)
        if progress and deliveries:
            message += f", and is {progress}"
        elif progress and view[outcome.month].doubts:
            warnings.append(f"{outcome.month} is {progress}")
    return replace(outcome, message=message, warnings=warnings)


def _notify(workspace: Workspace, outcome: Outcome) -> list[str]:
    is_published = outcome.state == MonthState.PUBLISHED
    held_back = is_published and Embargo.of(workspace.settings).why_held_back(outcome.month)
    return notify(
        workspace,
        _EVENTS.get(outcome.state, ""),
        outcome.month,
        f"{outcome.message}, and is {held_back}" if held_back else outcome.message,
        folder=outcome.path,
        has_figures=not is_published,
    )
