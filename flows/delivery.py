"""Delivering what is due, and taking a version back."""

from dataclasses import replace

from prefect import get_run_logger
from prefect.states import State

from flows.endings import bad_parameter, bad_settings, failed_with, final_state
from flows.settling import settle_deliveries
from flows.tracking import current_client, current_run, tracked_flow
from sae_core import DataError
from sae_io.store.attempts import MonthState
from sae_io.workspace import Workspace, open_workspace
from sae_steps.failures import EXPECTED
from sae_steps.services.deliver import conclude_delivery, require_deliverable
from sae_steps.services.withdraw import version_to_withdraw
from tasks.deliver import deliver_release, withdraw_version, withdraw_whole_revision


@tracked_flow("sae-deliver")
def deliver(config: str, month: str = "") -> State:
    """Bring the series and the destinations up to date. An embargoed month stays back.

    Args:
        config: The full path of the workspace's sae.toml.
        month: The month whose delivered files are checked again. Leave it empty to check all.
    """
    month = month.strip()
    try:
        workspace = open_workspace(config)
    except DataError as error:
        return bad_settings(error)
    try:
        require_deliverable(workspace, month)
    except DataError as error:
        return bad_parameter(error)
    current_client().update_flow_run(current_run().id, name=f"deliver {month or 'all'}")
    return _deliver_and_report(workspace, month)


@tracked_flow("sae-withdraw", flow_run_name="withdraw {month}")
def withdraw_month(
    config: str, month: str, reason: str, by: str = "", version: int = 0, last: str = ""
) -> State:
    """Take back a version of a month, from the series and every destination.

    Args:
        config: The full path of the workspace's sae.toml.
        month: The month, such as 2023-12.
        reason: Why. The public notice quotes it.
        by: Your name, for the ledger.
        version: The version to take back. 0 takes the one that the public sees.
        last: To take back a whole revision, its last month. `month` is then its first.
    """
    month = month.strip()
    try:
        workspace = open_workspace(config)
    except DataError as error:
        return bad_settings(error)
    try:
        by = by or "the Prefect UI"
        if last.strip():
            outcome = withdraw_whole_revision(workspace, month, last.strip(), reason, by)
        else:
            version = version or version_to_withdraw(workspace, month, reason)
            run = current_run()  # with the version stored, Retry cannot take back another
            current_client().update_flow_run(
                run.id, parameters=run.parameters | {"version": version}
            )
            outcome = withdraw_version(workspace, month, version, reason, by)
    except DataError as error:
        return bad_parameter(error)
    except EXPECTED as error:
        return failed_with(error)
    for warning in outcome.warnings:
        get_run_logger().warning(warning)
    return _deliver_and_report(workspace, month, withdrawal=f"{outcome.message}\n")


def _deliver_and_report(workspace: Workspace, month: str, withdrawal: str = "") -> State:
    try:
        outcome = conclude_delivery(workspace, month, deliver_release(workspace, month))
    except EXPECTED as error:
        return failed_with(error)
    for warning in outcome.warnings:
        get_run_logger().warning(warning)
    if outcome.state != MonthState.UNDELIVERED:
        settle_deliveries(current_client(), workspace)
    if withdrawal and outcome.state == MonthState.HELD:  # what waits now is another matter
        outcome = replace(outcome, state=MonthState.UNCHANGED)
    return final_state([outcome], withdrawal + outcome.message)
