"""Commands that change what the public sees: deliver and withdraw."""

from contextlib import ExitStack
from dataclasses import replace
from typing import TYPE_CHECKING, Annotated

import typer

from sae_cli.console import DEFAULT_CONFIG, Config, Month, finish, show, warn
from sae_cli.options import LastOfRevision, flag, option

if TYPE_CHECKING:
    from sae_io.store.attempts import Outcome
    from sae_io.workspace import Workspace


def deliver(
    month: Annotated[
        str, typer.Argument(metavar="[MONTH]", help="Check only this month's delivered files.")
    ] = "",
    confirm: Annotated[
        bool, flag("--confirm", "Let the month's waiting version go out. Needs --reason.")
    ] = False,
    reason: Annotated[str, option("TEXT", "Why it may go, for the ledger.")] = "",
    by: Annotated[str | None, option("NAME", "Who confirms; by default, your login.")] = None,
    forget: Annotated[
        str, option("DESTINATION", "One that was emptied on purpose, or is no longer used.")
    ] = "",
    config: Config = DEFAULT_CONFIG,
) -> None:
    """Bring the series and every destination up to date, and check the files there.

    A month under embargo stays back, and so does a version that something speaks against. Exits
    with 1 if a destination fails, and with 3 if MONTH waits for a confirmation.
    """
    from sae_io.workspace import open_workspace
    from sae_steps.services.deliver import confirm_version, forget_destination, require_deliverable

    if (confirm and not (month and reason)) or ((reason or by) and not confirm):
        raise typer.BadParameter("MONTH, --confirm and --reason go together")
    workspace = open_workspace(config)
    require_deliverable(workspace, month)
    if confirm:
        confirmation = confirm_version(workspace, month, reason=reason, by=by)
        if confirmation.exit_status:
            finish(confirmation)
        show(confirmation.message)
    if forget:
        forget_destination(workspace, forget)
    if not workspace.settings.delivery.is_in_use:
        warn(["delivery.to lists no destination"])
    finish(_deliver(workspace, month))


def withdraw(
    month: Month,
    reason: Annotated[str, option("TEXT", "Why. The public notice quotes it.")],
    last: LastOfRevision = "",
    version: Annotated[int, option("N", "By default, the version that the public sees.")] = 0,
    config: Config = DEFAULT_CONFIG,
) -> None:
    """Take back a version of a month, or a whole revision, from the series and every destination.

    They fall back to the last version that was out, or to none. Nothing is deleted from the store.
    Exits with 1 if the files may still be public anywhere.
    """
    from sae_core import DataError
    from sae_io.store.attempts import MonthState
    from sae_io.workspace import open_workspace
    from sae_steps.services.withdraw import version_to_withdraw, withdraw, withdraw_revision

    try:
        workspace = open_workspace(config)
    except DataError as error:
        raise DataError(f"{error}\nNothing was withdrawn. Mend that, and try again.") from None
    if last and version:
        raise typer.BadParameter("--version is for one month, not for a revision")
    if last:
        outcome = withdraw_revision(workspace, month, last, reason=reason)
    else:
        version = version or version_to_withdraw(workspace, month, reason)
        outcome = withdraw(workspace, month, version, reason=reason)
    show(outcome.message)
    warn(outcome.warnings)
    delivery = _deliver(workspace, "" if last else month)
    if delivery.state == MonthState.HELD:  # an earlier version that waits is another matter
        delivery = replace(delivery, state=MonthState.UNCHANGED)
    finish(delivery)


def _deliver(workspace: "Workspace", month: str) -> "Outcome":
    from deployments.connection import prefect_session
    from deployments.server.process import ServerError
    from sae_steps.services.deliver import deliver_due

    with ExitStack() as stack:
        try:
            stack.enter_context(prefect_session(workspace))
        except ServerError as error:  # a release or a withdrawal cannot wait for it
            warn([f"delivering without Prefect: {error}"])
            outcome = deliver_due(workspace, month)
        else:
            from flows.launching import launch_delivery

            outcome = launch_delivery(workspace, month)
    warn(outcome.warnings)
    return outcome
