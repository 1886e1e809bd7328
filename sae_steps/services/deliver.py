"""Delivering apart from a month's run, and letting a version go that waits."""

from dataclasses import replace

from sae_core import DataError
from sae_io.delivery.destination import destinations, former_destinations
from sae_io.delivery.public_view import printable
from sae_io.store.attempts import MonthState, Outcome
from sae_io.store.entries import Entry
from sae_io.store.receipts import Receipt, write_receipt
from sae_io.store.releases import ReleaseStore
from sae_io.system.account import current_login
from sae_io.workspace import Workspace
from sae_steps.deliver.everywhere import (
    Deliveries,
    announce_deliveries,
    announce_doubts,
    deliver_everywhere,
)
from sae_steps.deliver.progress import delivery_progress
from sae_steps.deliver.takedown import delivery_lock
from sae_steps.deliver.view import current_view
from sae_steps.services.approve import require_reviewer
from schemas.months import require_month


def require_deliverable(workspace: Workspace, month: str) -> None:
    """Refuse a month that was never published. An empty one stands for all."""
    if month and not ReleaseStore(workspace).issued(require_month(month)):
        raise DataError(f"{month} has no release to deliver; see `sae status`")


def deliver_due(workspace: Workspace, month: str) -> Outcome:
    """Update the destinations and the series, without Prefect."""
    return conclude_delivery(workspace, month, deliver_everywhere(workspace, month))


def conclude_delivery(workspace: Workspace, month: str, deliveries: Deliveries) -> Outcome:
    """Notify operators of a delivery, and say where one month, or each, now stands.

    The outcome is "held" if the month that was asked for waits for a confirmation.
    """
    view = current_view(workspace)
    warnings = announce_deliveries(workspace, deliveries) + announce_doubts(workspace, view)
    if deliveries.failures:
        return Outcome(month, MonthState.UNDELIVERED, deliveries.failure, warnings=warnings)
    lines = [
        f"{each} is {progress}"
        for each, progress in sorted(delivery_progress(workspace, view).items())
        if each == month or (not month and progress.reason)
    ]
    count = len(workspace.settings.delivery.to)
    where = f"and {count} destination{'s' * (count > 1)} are" if count else "is"
    lines.append(f"The series {where} up to date.")
    state = MonthState.HELD if month in view and view[month].doubts else MonthState.UNCHANGED
    return Outcome(month, state, "\n".join(lines), warnings=warnings)


def confirm_version(workspace: Workspace, month: str, *, reason: str, by: str | None) -> Outcome:
    """Record that a reviewer lets a waiting version go, in spite of all that is now known.

    It takes as many reviewers as an approval, and among them any who rejected a revision. Until
    then the outcome is "held". An embargo still holds.
    """
    gates = workspace.settings.gates
    account = current_login()
    require_reviewer(gates, account, by)
    if not printable(reason):
        raise DataError("a confirmation needs a reason, for the ledger")
    with ReleaseStore(workspace).lock(require_month(month)):
        store = ReleaseStore(workspace)
        view = current_view(workspace).get(month)
        if view is None or not view.doubts:
            raise DataError(f"no version of {month} waits for a confirmation; see `sae status`")
        keys = {doubt.key for doubt in view.doubts}
        entry = Entry(
            "confirmed",
            month,
            version=view.standing,
            by=printable(by or account),
            reason=printable(reason),
            account=account,
            doubts=" ".join(sorted(keys)),
        )
        logins = {
            each.account
            for each in (*store.confirmations(month, view.standing), entry)
            if keys <= set(each.doubts.split())
            and (not gates.reviewers or each.account in gates.reviewers)
        }
        objectors = {doubt.raised_by for doubt in view.doubts} & set(gates.reviewers) - logins
        is_enough = len(logins) >= gates.approvals and not objectors
        store.ledger.append(entry, *[replace(entry, event="cleared")] * is_enough)
    named = f"{month} v{view.standing}"
    despite = " and ".join(doubt.text for doubt in view.doubts)
    if is_enough:
        return Outcome(month, MonthState.UNCHANGED, f"{named} is confirmed, although {despite}")
    wanted = f"{min(objectors)}, who rejected its revision," if objectors else "Another reviewer"
    message = (
        f"{named} has {len(logins)} of {gates.approvals} confirmations, and waits since {despite}\n"
        f"{wanted} must run: sae deliver {month} --confirm --reason TEXT"
    )
    return Outcome(month, MonthState.HELD, message)


def forget_destination(workspace: Workspace, name: str) -> None:
    """Forget what a destination holds. A listed one is then filled anew, and a former one left."""
    known = [*destinations(workspace), *former_destinations(workspace)]
    chosen = [each for each in known if name in (each.name, each.place, each.key)]
    if not chosen:
        names = ", ".join(each.name for each in known) or "none"
        raise DataError(f"{name} is not a destination of this workspace, which has {names}")
    for destination in chosen:
        with delivery_lock(workspace, destination):
            write_receipt(workspace, destination.key, Receipt())
