"""Deliver: bring the series and every destination up to date."""

from concurrent.futures import ThreadPoolExecutor
from contextvars import copy_context

from prefect import task

from sae_io.delivery.destination import Destination
from sae_io.delivery.ledger_view import ledger_view
from sae_io.store.attempts import Outcome
from sae_io.store.entries import Entry
from sae_io.workspace import Workspace, open_workspace
from sae_steps.deliver import series
from sae_steps.deliver.copying import deliver_to
from sae_steps.deliver.everywhere import Deliveries, gather_deliveries
from sae_steps.deliver.takedown import places_to_visit
from sae_steps.services.withdraw import withdraw, withdraw_revision
from tasks.options import RETRIED, TRIED_ONCE


@task(task_run_name="deliver", **TRIED_ONCE)  # each of its parts is retried
def deliver_release(workspace: Workspace, month: str) -> Deliveries:
    """Update the series and all destinations side by side, and check `month`'s files there."""
    # The settings are read again, since an embargo may have been set while the month was running.
    workspace = open_workspace(workspace.config)
    places = places_to_visit(workspace, ledger_view(workspace))
    with ThreadPoolExecutor(len(places) + 1) as pool:
        updated = pool.submit(copy_context().run, update_series, workspace)
        copied = {
            place: pool.submit(copy_context().run, deliver_to_destination, workspace, place, month)
            for place in places
        }
    return gather_deliveries(workspace, updated, copied)


@task(task_run_name="update the series", **RETRIED)
def update_series(workspace: Workspace) -> None:
    """Rebuild the workspace's series from the versions that are out."""
    series.update_series(workspace)


@task(task_run_name="deliver to {destination.name}", **RETRIED)
def deliver_to_destination(
    workspace: Workspace, destination: Destination, month: str
) -> list[Entry]:
    """Bring one destination up to date, and give the versions that were nowhere before."""
    return deliver_to(workspace, destination, month)


@task(task_run_name="withdraw", **RETRIED)
def withdraw_version(
    workspace: Workspace, month: str, version: int, reason: str, by: str
) -> Outcome:
    """Enter a version's withdrawal in the ledger, and remove its files from every destination."""
    return withdraw(workspace, month, version, reason=reason, by=by)


@task(task_run_name="withdraw the revision", **RETRIED)
def withdraw_whole_revision(
    workspace: Workspace, first: str, last: str, reason: str, by: str
) -> Outcome:
    """Enter the withdrawal of all a revision's versions at once, and remove their files."""
    return withdraw_revision(workspace, first, last, reason=reason, by=by)
