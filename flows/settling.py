"""Marking the runs that a later one has made irrelevant, so that red in the UI means work to do."""

from collections.abc import Iterator
from typing import Any

from prefect.states import Cancelled

from flows.endings import HELD, NOT_PUBLISHED, UNDELIVERED
from flows.tracking import DELIVERY, find_runs, without_stopping
from sae_io.store.attempts import Outcome, months_needing_a_run
from sae_io.workspace import Workspace
from sae_steps.deliver.view import current_view
from schemas.months import month_range

_STOPPED = ["FAILED", "CRASHED"]


def settle_earlier_runs(client: Any, workspace: Workspace, outcome: Outcome) -> None:
    """Close the month's open forms. Once it is published, also settle its failed runs."""
    types = ["PAUSED"] if outcome.exit_status else ["PAUSED", *_STOPPED]
    runs = find_runs(client, [workspace.identity, outcome.month], types)
    if not outcome.exit_status:
        runs += _settled_backfills(client, workspace, outcome.month)
    for run in runs:
        _settle(client, run, outcome.message.partition("\n")[0])


def settle_deliveries(client: Any, workspace: Workspace) -> None:
    """Settle the runs that failed only to deliver, and those whose version no longer waits."""
    with without_stopping("settle the deliveries that failed"):
        for run in find_runs(client, [workspace.identity], ["FAILED"]):
            if run.state.name == UNDELIVERED:
                _settle(client, run, "every destination is up to date")
            elif DELIVERY in run.tags and run.state.name == HELD:
                view = current_view(workspace).get(run.parameters["month"])
                if not (view and view.doubts):
                    _settle(client, run, "no version waits for a confirmation")


def _settle(client: Any, run: Any, news: str) -> None:
    before = run.state.message or run.state.name
    message = f"Settled by a later run: {news}\nBefore that: {before}"
    client.set_flow_run_state(run.id, Cancelled(name="Settled", message=message), force=True)


def _settled_backfills(client: Any, workspace: Workspace, month: str) -> Iterator[Any]:
    """Find the backfills that failed for some of their months, all of which now stand."""
    unsettled = months_needing_a_run(workspace)
    for run in find_runs(client, [workspace.identity], ["FAILED"]):
        if (run.state.message or "").startswith(NOT_PUBLISHED):
            months = month_range(run.parameters["first"], run.parameters["last"])
            if month in months and unsettled.isdisjoint(months):
                yield run
