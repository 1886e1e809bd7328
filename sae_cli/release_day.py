"""Commands that change what the public sees: deliver and withdraw."""

from contextlib import ExitStack
from typing import TYPE_CHECKING, Annotated, NoReturn

import typer

from sae_cli.console import DEFAULT_CONFIG, Config, Month, finish, show, warn
from sae_cli.options import option

if TYPE_CHECKING:
    from sae_io.workspace import Workspace


def deliver(
    month: Annotated[
        str, typer.Argument(metavar="[MONTH]", help="Check only this month's delivered files.")
    ] = "",
    config: Config = DEFAULT_CONFIG,
) -> None:
    """Bring the series and every destination up to date, and check the files there.

    A month under embargo stays back. Exits with 1 if a destination fails.
    """
    from sae_io.workspace import open_workspace
    from sae_steps.services.deliver import require_deliverable

    workspace = open_workspace(config)
    require_deliverable(workspace, month)
    if not workspace.settings.delivery.is_in_use:
        warn(["delivery.to lists no destination"])
    _deliver(workspace, month)


def withdraw(
    month: Month,
    reason: Annotated[str, option("TEXT", "Why. The public notice quotes it.")],
    version: Annotated[int, option("N", "Refuse unless this is the version that stands.")] = 0,
    config: Config = DEFAULT_CONFIG,
) -> None:
    """Take back a month's latest version, from the series and every destination.

    They fall back to the version before, or to none. Nothing is deleted from the store.
    """
    from sae_io.workspace import open_workspace
    from sae_steps.services.withdraw import version_to_withdraw, withdraw

    workspace = open_workspace(config)
    version = version or version_to_withdraw(workspace, month, reason)
    outcome = withdraw(workspace, month, version, reason=reason)
    show(outcome.message)
    warn(outcome.warnings)
    _deliver(workspace, month)


def _deliver(workspace: "Workspace", month: str) -> NoReturn:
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
    finish(outcome)
