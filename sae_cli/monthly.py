"""Commands for one month of a workspace."""

from dataclasses import asdict, replace
from datetime import UTC, datetime
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, NoReturn

import typer

from sae_cli.console import DEFAULT_CONFIG, Config, Month, finish, format_table, say, show, warn
from sae_cli.options import KeepMethod, LastOfRevision
from sae_cli.revising import run_revision

if TYPE_CHECKING:
    from sae_io.store.attempts import Outcome
    from sae_io.workspace import Workspace


def check(month: Month, config: Config = DEFAULT_CONFIG) -> None:
    """List every problem in a month's inputs. Nothing is written.

    Exits with 2 if a run would refuse them. Findings that would hold the month are listed too.
    """
    from sae_io.reading.tables import describe_reading
    from sae_io.workspace import open_workspace
    from sae_steps.services.check import check_month

    workspace = open_workspace(config)
    review, notes = check_month(workspace, month)
    notes += _check_serving(workspace)
    warn([*review.warnings, *notes])
    for table in review.draft.inputs.tables.values():
        show(describe_reading(table))
    for line in review.blocking:
        say(f"would be held: {line}")
    show(
        f"{month}: well formed, "
        + ("but a run would be held" if review.blocking else "and plausible")
    )


def _check_serving(workspace: "Workspace") -> list[str]:
    """Refuse a schedule that `sae serve` would. An address may need a secret, so it only warns."""
    from deployments.schedule.cron import cron_schedule
    from sae_core import DataError
    from sae_io.delivery.destination import destinations
    from sae_io.notifications.outbox import check_addresses
    from schemas.settings.operations import Schedule

    if workspace.settings.schedule.cron != Schedule().cron:  # spares most checks importing Prefect
        cron_schedule(workspace.settings.schedule)
    try:
        check_addresses(workspace)
        for destination in destinations(workspace):
            destination.check()
    except DataError as error:
        return [str(error)]
    return [text for destination in destinations(workspace) for text in destination.warnings()]


def preview(
    month: Month,
    out: Annotated[Path, typer.Option(metavar="DIR", help="The folder to write to.")],
    keep_method: KeepMethod = False,
    config: Config = DEFAULT_CONFIG,
) -> None:
    """Write what a run would to a folder, and exit as it would. No Prefect, no publishing."""
    from sae_io.store.stored_settings import keeping_method
    from sae_io.workspace import open_workspace
    from sae_steps.services.preview import preview_month

    workspace = open_workspace(config)
    outcome = preview_month(
        keeping_method(workspace, month) if keep_method else workspace, month, out
    )
    warn(outcome.warnings)
    finish(outcome)


def run(month: Month, keep_method: KeepMethod = False, config: Config = DEFAULT_CONFIG) -> None:
    """Estimate, check and publish a month, as a Prefect flow.

    It uses the server of `sae serve`, or the one that is configured, or else an embedded one whose
    history stays in the workspace. Running an unchanged month again changes nothing.
    """
    finish(run_flow(config, month, keep_method))


def approve(
    month: Month,
    reason: Annotated[str, typer.Option(metavar="TEXT", help="Why, for the manifest.")],
    last: LastOfRevision = "",
    reject: Annotated[bool, typer.Option("--reject", help="Reject the draft instead.")] = False,
    by: Annotated[str | None, typer.Option(metavar="NAME", help="By default, your login.")] = None,
    draft: Annotated[
        str | None, typer.Option(metavar="ID", help="Refuse unless this is the held draft.")
    ] = None,
    config: Config = DEFAULT_CONFIG,
) -> None:
    """Publish the draft that a month or a revision is held with, or reject it.

    The decision covers that draft alone: it is refused if an input or a setting has changed.
    Where `gates.approvals` asks for more, the month stays held until the last one.
    """
    from sae_io.store.attempts import MonthState
    from sae_io.store.revisions import Revision
    from sae_io.workspace import open_workspace
    from sae_steps.deliver.everywhere import announce_doubts
    from sae_steps.deliver.view import current_view
    from sae_steps.services.approve import decide, held_under_its_own_method
    from sae_steps.services.revise import decide_revision

    workspace = open_workspace(config)
    if last:
        decided = decide_revision(
            workspace, month, last, draft, approved=not reject, by=by, reason=reason
        )
        if isinstance(decided, Revision):
            finish(run_revision(workspace, decided))
        finish(replace(decided, state=MonthState.UNCHANGED, path=None) if reject else decided)
    keep_method = held_under_its_own_method(workspace, month)
    outcome = decide(workspace, month, draft, approved=not reject, by=by, reason=reason)
    if outcome is None:
        finish(run_flow(config, month, keep_method))
    if not reject:
        finish(outcome)
    show(outcome.message)
    warn(announce_doubts(workspace, current_view(workspace)))
    _close_forms(workspace, outcome)


def _close_forms(workspace: "Workspace", outcome: "Outcome") -> None:
    from deployments.connection import prefect_session

    with prefect_session(workspace):
        from prefect.client.orchestration import get_client

        from flows.settling import settle_earlier_runs

        with get_client(sync_client=True) as client:
            settle_earlier_runs(client, workspace, outcome)


def run_flow(config: Path, month: str, keep_method: bool = False) -> "Outcome":
    from deployments.connection import prefect_session
    from sae_io.workspace import open_workspace
    from schemas.months import require_month

    workspace = open_workspace(config)
    require_month(month)
    with prefect_session(workspace):
        from flows.launching import launch_month

        outcome = launch_month(workspace, month, keep_method=keep_method)
    warn(outcome.warnings)
    return outcome


def status(
    as_json: Annotated[bool, typer.Option("--json", help="Print JSON instead of a table.")] = False,
    alarms: Annotated[
        bool, typer.Option("--check", help="For a monitor: list what is wrong, and exit with 1.")
    ] = False,
    config: Config = DEFAULT_CONFIG,
) -> None:
    """Show each month: its published version, or why it is held, failed or missing."""
    from sae_io.notifications.outbox import unsent_messages
    from sae_io.system.durable import to_json
    from sae_io.workspace import open_workspace
    from sae_steps.services.status import workspace_status

    workspace = open_workspace(config)
    if alarms:
        _raise_alarms(workspace, as_json)
    months = workspace_status(workspace)
    if as_json:
        print(to_json([asdict(each) for each in months]), end="")
    elif months:
        columns: dict[str, list[object]] = {
            "month": [each.month for each in months],
            "state": [each.state for each in months],
            "published": [each.version and f"v{each.version}" for each in months],
            "public": [each.public and f"v{each.public}" for each in months],
            "delivery": [each.delivery for each in months],
            "why": [each.why.partition("\n")[0] for each in months],
        }
        if not workspace.settings.delivery.is_in_use:
            del columns["public"], columns["delivery"]
        show(format_table(list(columns), zip(*columns.values(), strict=True)))
    else:
        say("This workspace has no inputs and no releases yet.")
    for message in unsent_messages(workspace).values():
        (say if as_json else show)(
            f"unsent notification: {message.subject} {message.event}, since {message.at}"
        )


def _raise_alarms(workspace: "Workspace", as_json: bool) -> NoReturn:
    from deployments.schedule.cron import passed_deadlines
    from sae_io.system.durable import to_json
    from sae_steps.services.monitoring import find_alarms, first_month_run

    deadlines = passed_deadlines(
        workspace.settings.schedule, first_month_run(workspace), datetime.now(UTC)
    )
    alarms = find_alarms(workspace, deadlines)
    show(to_json(alarms).strip() if as_json else "\n".join(alarms) or "ok")
    raise typer.Exit(1 if alarms else 0)
