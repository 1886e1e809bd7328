"""Delivering on its own, apart from a month's run."""

from sae_core import DataError
from sae_io.store.attempts import MonthState, Outcome
from sae_io.store.releases import ReleaseStore
from sae_io.workspace import Workspace
from sae_steps.deliver.everywhere import Deliveries, announce_deliveries, deliver_everywhere
from sae_steps.deliver.progress import delivery_progress
from schemas.months import require_month


def require_deliverable(workspace: Workspace, month: str) -> None:
    if month and not ReleaseStore(workspace).last_number(require_month(month)):
        raise DataError(f"{month} has no release to deliver; see `sae status`")


def deliver_due(workspace: Workspace, month: str) -> Outcome:
    """Update the destinations and the series, without Prefect."""
    return conclude_delivery(workspace, month, deliver_everywhere(workspace, month))


def conclude_delivery(workspace: Workspace, month: str, deliveries: Deliveries) -> Outcome:
    """Notify operators of a delivery, and say where one month, or each, now stands."""
    warnings = announce_deliveries(workspace, deliveries)
    if deliveries.failures:
        return Outcome(month, MonthState.UNDELIVERED, deliveries.failure, warnings=warnings)
    lines = [
        f"{each} is {progress}"
        for each, progress in sorted(delivery_progress(workspace).items())
        if each == month or (not month and progress.reason)
    ]
    count = len(workspace.settings.delivery.to)
    where = f"and {count} destination{'s' * (count > 1)} are" if count else "is"
    lines.append(f"The series {where} up to date.")
    return Outcome(month, MonthState.UNCHANGED, "\n".join(lines), warnings=warnings)
