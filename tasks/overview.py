"""One keyed artifact that lists every month, because Prefect's dashboard hides older failures."""

import warnings

from prefect.artifacts import create_markdown_artifact
from prefect.logging import get_logger

from sae_io.store.attempts import MonthState
from sae_io.workspace import Workspace
from sae_report import markdown
from sae_steps.services.status import workspace_status

_SETTLED = (MonthState.PUBLISHED, MonthState.MISSING, MonthState.RUNNING)


def update_overview(workspace: Workspace) -> None:
    """Rewrite the artifact that lists every month. A failure to do so only warns."""
    try:
        _write_overview(workspace)
    except Exception as error:
        get_logger().warning("could not update the list of months: %s", error)


def _write_overview(workspace: Workspace) -> None:
    months = workspace_status(workspace)[::-1]
    attention = [
        each.month
        for each in months
        if each.state not in _SETTLED or each.unsent or each.delivery in ("waiting", "undelivered")
    ]
    headline = (
        f"Need attention: {', '.join(attention)}" if attention else "No month needs attention"
    )
    rows = [(m.month, m.state, m.version and f"v{m.version}", m.why[:400]) for m in months]
    text = f"## {headline}\n\n{markdown.table(['Month', 'State', 'Published', 'Why'], rows)}\n"
    with warnings.catch_warnings(action="ignore", category=FutureWarning):  # made outside a run
        create_markdown_artifact(
            text, key=f"months-{workspace.identity}", description="All months and their state"
        )
