"""The `sae` command: its subcommands, and how errors become exit statuses."""

import io
import logging
import os
import sys
from typing import Annotated

import typer

from sae_cli import (
    combine,
    direct,
    evidence,
    fit,
    monthly,
    operations,
    release_day,
    revising,
    setup,
    simulate,
    smooth,
)
from sae_cli.console import say, show
from sae_io.system.garbage import collect_rarely
from schemas.telemetry import switch_off_telemetry

_NEED_LINUX = ("demo", "run", "approve", "deliver", "withdraw", "serve", "backfill", "revise")

app = typer.Typer(
    add_completion=False,
    no_args_is_help=True,
    pretty_exceptions_enable=False,
    rich_markup_mode=None,
    context_settings={"help_option_names": ["-h", "--help"], "max_content_width": 100},
)

for command in (
    setup.init,
    setup.demo,
    monthly.check,
    monthly.preview,
    monthly.run,
    monthly.status,
    monthly.approve,
    combine.combine,
    release_day.deliver,
    release_day.withdraw,
    operations.serve,
    operations.backfill,
    revising.revise,
    revising.compare,
    operations.verify,
    fit.fit,
    smooth.smooth,
    direct.direct,
    evidence.evaluate,
    simulate.simulate,
    evidence.autocorrelation,
):
    app.command()(command)


def _print_version(wanted: bool) -> None:
    if wanted:
        from importlib.metadata import version

        show(version("sae-pipeline"))
        raise typer.Exit


@app.callback()
def _options(
    context: typer.Context,
    version: Annotated[
        bool, typer.Option("--version", callback=_print_version, help="Print the version.")
    ] = False,
) -> None:
    """Small area estimates from a survey and administrative data. Start with `sae demo`.

    Exit status: 0 done or unchanged, 1 failed, 2 bad input, settings or usage, 3 held for review.
    """
    command = context.invoked_subcommand
    if command in _NEED_LINUX and sys.platform != "linux":
        say(f"`sae {command}` needs Linux. Here, `sae preview` gives the same figures and report.")
        raise typer.Exit(2)


def main(arguments: list[str] | None = None) -> None:
    switch_off_telemetry()
    collect_rarely()
    # The matrices are small, and idle BLAS threads would spin on the core that Prefect needs.
    os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")
    if isinstance(sys.stdout, io.TextIOWrapper):  # results are data, whatever the platform
        sys.stdout.reconfigure(encoding="utf-8", errors=sys.stdout.errors, newline="\n")
    progress = logging.getLogger("sae.progress")
    progress.handlers = [logging.StreamHandler()]
    progress.propagate = False
    progress.setLevel(logging.INFO)
    try:
        app(arguments, prog_name="sae")
    except Exception as error:
        sys.exit(_report(error))


def _report(error: Exception) -> int:
    from sae_core import DataError
    from sae_steps.failures import EXPECTED
    from schemas.problems import InputError

    if not isinstance(error, EXPECTED):
        raise error
    for line in error.problems if isinstance(error, InputError) else [error]:
        say(str(line))
    return 2 if isinstance(error, DataError) else 1
