"""Delivering on its own, apart from a month's run."""

from sae_core import DataError
from sae_io.store.attempts import Outcome
from sae_io.store.releases import ReleaseStore
from sae_io.workspace import Workspace
from sae_steps.deliver.everywhere import deliver_everywhere
from sae_steps.deliver.progress import delivery_progress
from sae_steps.deliver.series import update_series
from sae_steps.failures import EXPECTED
from sae_steps.runner import Runner, directly
from schemas.months import require_month


def require_deliverable(workspace: Workspace, month: str) -> None:
    if month and not ReleaseStore(workspace).last_number(require_month(month)):
        raise DataError(f"{month} has no release to deliver; see `sae status`")


def deliver_due(workspace: Workspace, month: str, run: Runner = directly) -> Outcome:
    """Update the destinations and the series, and say where one month, or each, now stands."""
    deliveries = deliver_everywhere(workspace, month, run)
    try:
        run("update the series", update_series, workspace)
    except EXPECTED as error:
        deliveries.failures.append(f"could not update the series: {error}")
    if deliveries.failures:
        return Outcome(month, "undelivered", deliveries.failure, warnings=deliveries.warnings)
    lines = [
        f"{each} is {progress}"
        for each, progress in sorted(delivery_progress(workspace).items())
        if each == month or (not month and progress.reason)
    ]
    count = len(workspace.settings.delivery.to)
    where = f"and {count} destination{'s' * (count > 1)} are" if count else "is"
    lines.append(f"The series {where} up to date.")
    return Outcome(month, "unchanged", "\n".join(lines), warnings=deliveries.warnings)
