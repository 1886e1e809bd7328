"""Delivering what is due, and taking a version back."""

from dataclasses import replace

from prefect import get_run_logger
from prefect.states import Completed, Failed, State

from flows.endings import BAD_SETTINGS, UNDELIVERED, NotPublishedError, failed_with
from flows.settling import settle_deliveries
from flows.tracking import current_client, current_run, tracked_flow, without_stopping
from sae_core import DataError
from sae_io.store.attempts import Outcome
from sae_io.workspace import Workspace, open_workspace
from sae_steps.commands.deliver import deliver_due, require_deliverable
from sae_steps.commands.withdraw import version_to_withdraw, withdraw
from sae_steps.deliver.everywhere import deliver_everywhere
from sae_steps.deliver.progress import delivery_progress
from tasks.overview import update_overview
from tasks.step import as_task

DELIVERY = "delivery"  # the tag of these flows' runs


@tracked_flow("sae-deliver")
def deliver(config: str, month: str = "") -> State:
    """Bring the series and the destinations up to date. An embargoed month stays back.

    Args:
        config: The full path of the workspace's sae.toml.
        month: The month whose delivered files are checked again. Leave it empty to check all.
    """
    try:
        workspace = open_workspace(config)
        require_deliverable(workspace, month.strip())
    except DataError as error:
        return failed_with(error, BAD_SETTINGS)
    current_client().update_flow_run(current_run().id, name=f"deliver {month.strip() or 'all'}")
    return _deliver_and_report(workspace, month.strip())


@tracked_flow("sae-withdraw", flow_run_name="withdraw {month}")
def withdraw_month(config: str, month: str, reason: str, by: str = "", version: int = 0) -> State:
    """Take back a month's latest version, from the series and every destination.

    Args:
        config: The full path of the workspace's sae.toml.
        month: The month, such as 2023-12.
        reason: Why. The public notice quotes it.
        by: Your name, for the ledger.
        version: Refuse unless this is the version that stands. 0 takes whichever does.
    """
    month = month.strip()
    try:
        workspace = open_workspace(config)
        version = version or version_to_withdraw(workspace, month, reason)
        run = current_run()  # with the version stored, a retry cannot take back the one before it
        current_client().update_flow_run(run.id, parameters=run.parameters | {"version": version})
        name = by or "the Prefect UI"
        outcome = as_task("withdraw", withdraw, workspace, month, version, reason=reason, by=name)
    except DataError as error:
        return failed_with(error, BAD_SETTINGS)
    for warning in outcome.warnings:
        get_run_logger().warning(warning)
    return _deliver_and_report(workspace, month, f"{outcome.message}\n")


def _deliver_and_report(workspace: Workspace, month: str, preface: str = "") -> State:
    outcome = deliver_due(workspace, month, as_task)
    for warning in outcome.warnings:
        get_run_logger().warning(warning)
    with without_stopping("update the list of months"):
        update_overview(workspace)
    message = preface + outcome.message
    if outcome.exit_status:
        return Failed(name=UNDELIVERED, message=message, data=NotPublishedError(message, [outcome]))
    _settle(workspace)
    return Completed(message=message, data=(outcome,))


def deliver_month(workspace: Workspace, outcome: Outcome) -> Outcome:
    """Deliver at the end of a month's run, and add to its outcome how that went."""
    try:
        workspace = open_workspace(workspace.config)  # an embargo may have been set meanwhile
    except DataError as error:
        failure = f"{outcome.message}, but not delivered.\n{error}"
        is_needed = workspace.settings.delivery.is_in_use
        return replace(outcome, state="undelivered", message=failure) if is_needed else outcome
    if not workspace.settings.delivery.is_in_use:
        return outcome
    deliveries = deliver_everywhere(workspace, outcome.month, as_task)
    outcome = replace(outcome, warnings=[*outcome.warnings, *deliveries.warnings])
    if deliveries.failures:
        failure = f"{outcome.message}, but a delivery failed.\n{deliveries.failure}"
        return replace(outcome, state="undelivered", message=failure)
    _settle(workspace)
    progress = delivery_progress(workspace)[outcome.month]
    return replace(outcome, message=f"{outcome.message}, and is {progress}")


def _settle(workspace: Workspace) -> None:
    with without_stopping("settle the deliveries that failed"):
        settle_deliveries(current_client(), workspace)
