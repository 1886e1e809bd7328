"""Taking a published version back."""

from collections.abc import Iterator
from contextlib import suppress
from dataclasses import replace
from itertools import pairwise, takewhile

from sae_core import DataError
from sae_core.errors import list_some
from sae_io.delivery.offer import current_offer, version_held_back
from sae_io.notifications.outbox import notify
from sae_io.store.attempts import STANDING, MonthState, Outcome, read_attempts, record_attempt
from sae_io.store.entries import Entry
from sae_io.store.release import Release, StoreError, figures_hash
from sae_io.store.releases import ReleaseStore
from sae_io.system.account import current_login
from sae_io.workspace import Workspace
from sae_steps.deliver.progress import delivery_progress
from sae_steps.ingest.read import history_of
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
            store.withdraw(*_withdrawals(workspace, month, version, reason.strip(), by.strip()))
        message = describe_withdrawal(store, store.withdrawals(month)[version])
        attempt = read_attempts(workspace).get(month)
        if is_new and (attempt is None or attempt.state in STANDING):
            record_attempt(workspace, Outcome(month, MonthState.WITHDRAWN, message))
    if is_new:
        folder = workspace.releases / month / f"v{version}"
        warnings = notify(workspace, "withdrawn", month, message, folder=folder)
        warnings += _what_remains(workspace, store.withdrawals(month)[version])
    return Outcome(month, MonthState.WITHDRAWN, message, warnings=warnings)


def describe_withdrawal(store: ReleaseStore, entry: Entry) -> str:
    """Say who withdrew a version and why, and what stands in its place."""
    standing = store.standing_number(entry.month)
    left = f"v{standing} stands" if standing else "no version stands"
    return f"{entry.month} v{entry.version} was withdrawn by {entry.by}, and {left}: {entry.reason}"


def _withdrawals(
    workspace: Workspace, month: str, version: int, reason: str, by: str
) -> list[Entry]:
    """Describe the withdrawal, after those of the versions that it must not bring out."""
    store = ReleaseStore(workspace)
    if not version or version != store.standing_number(month):
        raise DataError(f"v{version} is not the version of {month} that stands; see `sae status`")
    was_out = version in store.delivered(month) or (
        current_offer(workspace).versions.get(month) == version
    )
    login = current_login()
    entry = Entry("withdrawn", month, by=by or login, reason=reason, account=login)
    unseen = _replaced_under_embargo(store, month, version) if was_out else []
    return [
        *(_of_version(store, replace(entry, version=number)) for number in unseen),
        _of_version(store, replace(entry, version=version, was_out=was_out)),
    ]


def _replaced_under_embargo(store: ReleaseStore, month: str, version: int) -> list[int]:
    """List the versions just before this one that were corrected before the public saw them."""
    issued = store.issued(month)
    standing = sorted(issued.keys() - store.withdrawals(month).keys(), reverse=True)
    pairs = pairwise(number for number in standing if number <= version)
    unseen = takewhile(lambda pair: issued[pair[0]].replaces_unseen, pairs)
    return sorted(earlier for _, earlier in unseen)


def _of_version(store: ReleaseStore, entry: Entry) -> Entry:
    release = Release(store.root / entry.month / f"v{entry.version}")
    with suppress(StoreError):  # a version that is lost here may still be at a destination
        content = release.manifest["content_hash"]
        return replace(entry, content=content, figures=figures_hash(release.estimates))
    return entry


def _what_remains(workspace: Workspace, entry: Entry) -> Iterator[str]:
    """Warn of what the public may still see, or will, because of the withdrawn version."""
    store = ReleaseStore(workspace)
    month = entry.month
    if number := version_held_back(workspace, month):
        yield f"v{number} will go out at the month's time, unless it is withdrawn too"
    with suppress(StoreError):
        if (left := store.latest(month)) and figures_hash(left.estimates) == entry.figures:
            yield f"v{left.version} stands, and has the same figures; withdraw it too"
    history = history_of(workspace)
    later = filter(None, (store.latest(each) for each in store.months() if each > month))
    if stale := [each.month for each in later if month in history.changed_since(each)]:
        yield f"these months rest on it, and are not taken back: {list_some(stale)}; backfill them"
