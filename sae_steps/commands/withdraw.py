"""Taking a published version back."""

from contextlib import suppress

from sae_core import DataError
from sae_io.account import current_login
from sae_io.delivery.offer import current_offer
from sae_io.notifications import notify
from sae_io.store.attempts import Outcome, read_attempts, record_attempt
from sae_io.store.entries import Entry
from sae_io.store.release import StoreError, figures_hash
from sae_io.store.releases import ReleaseStore
from sae_io.workspace import Workspace
from sae_steps.deliver.progress import delivery_progress
from schemas.months import require_month


def version_to_withdraw(workspace: Workspace, month: str, reason: str) -> int:
    """Choose the version that stands, unless this repeats a withdrawal that is not delivered."""
    store = ReleaseStore(workspace)
    last = store.standing_withdrawal(require_month(month))
    progress = delivery_progress(workspace).get(month)
    if last and last.reason == reason.strip() and progress and progress.state == "undelivered":
        return last.version
    if number := store.standing_number(month):
        return number
    raise DataError(f"{month} has no version that stands, so there is nothing to withdraw")


def withdraw(
    workspace: Workspace, month: str, version: int, *, reason: str, by: str = ""
) -> Outcome:
    """Enter a version's withdrawal in the ledger, once. A delivery then takes its files back."""
    if not reason.strip():
        raise DataError("a withdrawal needs a reason, for the public notice")
    warnings = []
    with ReleaseStore(workspace).lock(require_month(month)):
        store = ReleaseStore(workspace)
        is_new = version not in store.withdrawals(month)
        if is_new:
            store.withdraw(_withdrawal(workspace, month, version, reason.strip(), by.strip()))
        message = describe_withdrawal(store, store.withdrawals(month)[version])
        attempt = read_attempts(workspace).get(month)
        if is_new and (attempt is None or attempt.state in ("published", "unchanged")):
            record_attempt(workspace, Outcome(month, "withdrawn", message))
    if is_new:
        folder = workspace.releases / month / f"v{version}"
        warnings = notify(workspace, "withdrawn", month, message, folder=folder)
    return Outcome(month, "withdrawn", message, warnings=warnings)


def describe_withdrawal(store: ReleaseStore, entry: Entry) -> str:
    """Say who withdrew a version and why, and what stands in its place."""
    standing = store.standing_number(entry.month)
    left = f"v{standing} stands" if standing else "no version stands"
    return f"{entry.month} v{entry.version} was withdrawn by {entry.by}, and {left}: {entry.reason}"


def _withdrawal(workspace: Workspace, month: str, version: int, reason: str, by: str) -> Entry:
    store = ReleaseStore(workspace)
    if not version or version != store.standing_number(month):
        raise DataError(f"v{version} is not the version of {month} that stands; see `sae status`")
    content = figures = ""
    with suppress(StoreError):  # a version that is lost here may still be at a destination
        if release := store.latest(month):
            content = release.manifest["content_hash"]
            figures = figures_hash(release.estimates)
    was_out = version in store.delivered(month) or (
        current_offer(workspace).versions.get(month) == version
    )
    return Entry(
        "withdrawn",
        month,
        version=version,
        content=content,
        figures=figures,
        by=by or current_login(),
        reason=reason,
        account=current_login(),
        was_out=was_out,
    )
