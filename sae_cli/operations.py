"""Commands for operators: serve, backfill and verify."""

from typing import Annotated, Any

import typer

from sae_cli.console import DEFAULT_CONFIG, Config, format_table, say, show, warn
from sae_cli.options import flag
from sae_cli.progress_bar import progress_bar

First = Annotated[str, typer.Argument(metavar="FIRST", help="The first month, such as 2022-01.")]
Last = Annotated[str, typer.Argument(metavar="LAST", help="The last month.")]


def serve(
    host: Annotated[str | None, typer.Option(help="The address to listen on.")] = None,
    port: Annotated[int | None, typer.Option(min=0, max=65535, help="0 takes a free one.")] = None,
    api_url: Annotated[
        str | None, typer.Option(metavar="URL", help="Join this Prefect server instead.")
    ] = None,
    config: Config = DEFAULT_CONFIG,
) -> None:
    """Run Prefect's server and UI, the schedule and a worker, until Ctrl-C or SIGTERM.

    The options override the [server] table of sae.toml. While this runs, other sae commands in
    the workspace use its server.
    """
    from deployments.serving import serve
    from sae_io.workspace import open_workspace

    workspace = open_workspace(config)
    given: dict[str, Any] = {"host": host, "port": port, "api_url": api_url}
    settings = workspace.settings.server.model_copy(
        update={key: value for key, value in given.items() if value is not None}
    )
    serve(workspace, settings, lambda line: print(line, flush=True))


def backfill(
    first: First,
    last: Last,
    failed: Annotated[bool, typer.Option("--failed", help="Take only failed months.")] = False,
    config: Config = DEFAULT_CONFIG,
) -> None:
    """Run every month from FIRST to LAST. Unchanged months are skipped.

    A bad month does not stop the others. Exits with 1 if any failed, or else 3 if any is held.
    The [backfill] table of sae.toml runs months in parallel, or on a Dask cluster.
    """
    from deployments.connection import prefect_session
    from sae_io.workspace import open_workspace
    from sae_steps.services.backfill import backfill_warnings
    from schemas.months import month_range

    workspace = open_workspace(config)
    months = month_range(first, last)
    warn([] if failed else backfill_warnings(workspace, months))
    with prefect_session(workspace), progress_bar("months"):
        from flows.backfill import backfill
        from flows.endings import outcomes_of

        state = backfill(str(workspace.config), first, last, failed, return_state=True)
    outcomes = outcomes_of(state)
    if not outcomes and not state.is_completed():
        say(state.message or "the backfill failed")
        raise typer.Exit(1)
    rows = [(each.month, each.state, each.message.partition("\n")[0]) for each in outcomes]
    show(format_table(["month", "outcome", "detail"], rows) if rows else "No month has failed.")
    statuses = {each.exit_status for each in outcomes}
    raise typer.Exit(1 if statuses & {1, 2} else max(statuses, default=0))


def verify(
    month: Annotated[
        str | None, typer.Argument(metavar="[MONTH]", help="By default, every month.")
    ] = None,
    rebuild_ledger: Annotated[
        bool, flag("--rebuild-ledger", "First replace a damaged ledger that has no backup.")
    ] = False,
    config: Config = DEFAULT_CONFIG,
) -> None:
    """Check each release against the ledger and its hashes, and recompute its figures."""
    from sae_io.store.ledger import Ledger
    from sae_io.system.account import current_login
    from sae_io.workspace import open_workspace
    from sae_steps.services.verify import verify_store

    workspace = open_workspace(config)
    if rebuild_ledger:
        Ledger(workspace).rebuild(current_login())
    faults = []
    for audit in verify_store(workspace, month):
        verdict = "FAILED: " + "; ".join(audit.faults) if audit.faults else "ok"
        show("; ".join([f"{audit.month} v{audit.version}: {verdict}", *audit.remarks]))
        faults.append(audit.faults)
    if not faults:
        say("There is no release to verify.")
    raise typer.Exit(1 if any(faults) else 0)
