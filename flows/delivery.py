"""Delivering what is due, and taking a version back."""

from prefect import get_run_logger
from prefect.states import Completed, Failed, State

from flows.endings import BAD_SETTINGS, UNDELIVERED, NotPublishedError, failed_with
from flows.settling import settle_deliveries
from flows.tracking import current_client, current_run, tracked_flow
from sae_core import DataError
from sae_io.workspace import Workspace, open_workspace
from sae_steps.services.deliver import conclude_delivery, require_deliverable
from sae_steps.services.withdraw import version_to_withdraw
from tasks.deliver import deliver_release, withdraw_version
from tasks.overview import update_overview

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
        outcome = withdraw_version(workspace, month, version, reason, name)
    except DataError as error:
        return failed_with(error, BAD_SETTINGS)
    for warning in outcome.warnings:
        get_run_logger().warning(warning)
    return _deliver_and_report(workspace, month, f"{outcome.message}\n")


def _deliver_and_report(workspace: Workspace, month: str, preface: str = "") -> State:
    outcome = conclude_delivery(workspace, month, deliver_release(workspace, month))
    for warning in outcome.warnings:
        get_run_logger().warning(warning)
    update_overview(workspace)
    message = preface + outcome.message
    if outcome.exit_status:
        return Failed(name=UNDELIVERED, message=message, data=NotPublishedError(message, [outcome]))
    settle_deliveries(current_client(), workspace)
    return Completed(message=message, data=(outcome,))
