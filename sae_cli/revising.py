"""Commands that keep a series true: revise and compare."""

from pathlib import Path
from typing import TYPE_CHECKING, Annotated

from sae_cli.console import DEFAULT_CONFIG, Config, finish, format_listing, show, warn
from sae_cli.operations import First, Last
from sae_cli.options import KeepMethod, option

if TYPE_CHECKING:
    from sae_io.store.attempts import Outcome
    from sae_io.store.revisions import Revision
    from sae_io.workspace import Workspace


def revise(
    first: First,
    last: Last,
    reason: Annotated[str, option("TEXT", "Why. The public notice quotes it.")],
    at: Annotated[str, option("TIME", "When it may go out, such as 2026-12-04T08:30.")] = "",
    keep_method: KeepMethod = False,
    config: Config = DEFAULT_CONFIG,
) -> None:
    """Estimate FIRST to LAST again, in order, and publish them together or not at all.

    A month that is refused or held stops the whole revision, with exit status 2 or 3. Running it
    again repeats no month that is finished. `sae approve FIRST LAST` decides about a held one.
    """
    from sae_io.workspace import open_workspace
    from sae_steps.revise.estimating import plan_revision

    workspace = open_workspace(config)
    finish(run_revision(workspace, plan_revision(workspace, first, last, reason, at, keep_method)))


def run_revision(workspace: "Workspace", revision: "Revision") -> "Outcome":
    from deployments.connection import prefect_session

    with prefect_session(workspace):
        from flows.endings import outcome_of
        from flows.revision import revise

        asked = (revision.first, revision.last, revision.reason, revision.release_at)
        state = revise(str(workspace.config), *asked, revision.keep_method, return_state=True)
    outcome = outcome_of(state, revision.name)
    warn(outcome.warnings)
    return outcome


def compare(
    first: First,
    last: Last,
    other: Annotated[
        Path, option("OTHER.toml", "Whole settings, or the keys that differ.", "--with")
    ],
    out: Annotated[Path | None, option("DIR", "Write report.html and comparison.csv here.")] = None,
    config: Config = DEFAULT_CONFIG,
) -> None:
    """Estimate FIRST to LAST under other settings too, and show how far the figures differ.

    Nothing is published. Old is the workspace's own method, and new is that of OTHER.toml.
    """
    from sae_core.text import Text
    from sae_io.delivery.destination import require_private
    from sae_io.exports.csv_writing import csv_text
    from sae_io.system.durable import write_whole
    from sae_io.workspace import open_workspace
    from sae_report.page import render_page
    from sae_report.review.parallel import difference_listing, parallel_section
    from sae_studies.comparison import parallel_run, with_settings_of
    from schemas.months import month_range
    from schemas.settings.method import changed_keys

    workspace = open_workspace(config)
    if out:
        require_private(workspace, out)
    new = with_settings_of(other, workspace)
    pairs = parallel_run(workspace, new, month_range(first, last))
    keys = sorted(
        {key for each in changed_keys(workspace.settings, new.settings).values() for key in each}
    )
    show(f"Keys that differ: {', '.join(keys) or 'none'}\n")
    show(format_listing(difference_listing(pairs, new.settings)))
    if out:
        title = Text("Parallel run: the former method beside the new one")
        page = render_page(
            title, None, [parallel_section(Text("{} to {}", first, last), pairs, new.settings)]
        )
        write_whole(out / "comparison.csv", csv_text(pairs))
        write_whole(out / "report.html", page)
        show(str(out))
