"""Taking a published version back."""

from collections.abc import Iterator
from contextlib import ExitStack, suppress
from dataclasses import replace

from sae_core import DataError
from sae_core.errors import list_some
from sae_io.delivery.embargo import Embargo
from sae_io.delivery.ledger_view import ledger_view
from sae_io.delivery.public_view import MonthView, printable, public_view
from sae_io.notifications.outbox import notify
from sae_io.store.attempts import MonthState, Outcome
from sae_io.store.entries import Entry
from sae_io.store.refused import keep_refused_figures
from sae_io.store.release import StoreError, figures_hash, version_folder
from sae_io.store.releases import ReleaseStore
from sae_io.system.account import current_login
from sae_io.workspace import Workspace
from sae_steps.check.identity import repeats_refused
from sae_steps.deliver.takedown import take_down_everywhere
from sae_steps.deliver.view import current_view
from sae_steps.failures import EXPECTED
from sae_steps.ingest.read import history_of
from schemas.months import require_month


def version_to_withdraw(workspace: Workspace, month: str, reason: str) -> int:
    """Choose the version that the public sees, or refuse if another could be meant.

    A reason that was given before repeats that withdrawal, so a command given twice takes no more.
    """
    view = ledger_view(workspace).get(require_month(month))
    withdrawals = view.withdrawn.values() if view else ()
    repeated = [each for each in withdrawals if printable(each.reason) == printable(reason)]
    if view and repeated:
        if view.standing > repeated[-1].version:
            raise DataError(
                f"{month} v{repeated[-1].version} was already withdrawn for this reason. To take "
                f"back v{view.standing}, which came later, add --version {view.standing}"
            )
        return repeated[-1].version
    if view is None or not view.standing:
        raise DataError(f"{month} has no version that stands, so there is nothing to withdraw")
    if view.seen not in (0, view.standing):
        raise DataError(
            f"the public sees v{view.seen} of {month}, and v{view.standing} has yet to go out. "
            f"Say which to withdraw: --version {view.seen} or --version {view.standing}"
        )
    return view.standing


def withdraw(
    workspace: Workspace, month: str, version: int, *, reason: str, by: str = ""
) -> Outcome:
    """Enter a version's withdrawal in the ledger, once, and remove its files everywhere.

    A delivery must follow. It writes the notices and the series, and reports what is still public.
    """
    if not printable(reason):
        raise DataError("a withdrawal needs a reason, for the public notice")
    store = ReleaseStore(workspace)
    if version not in store.issued(require_month(month)):
        known = ", ".join(f"v{number}" for number in store.issued(month)) or "none"
        raise DataError(f"{month} has no v{version}; its versions are {known}")
    with store.lock(month):
        view = ledger_view(workspace)[month]
        is_new = version not in view.withdrawn
        if is_new:
            _record(workspace, _withdrawal(workspace, view, version, reason, by))
    everything = ledger_view(workspace)
    take_down_everywhere(workspace, everything)

    view = everything[month]
    keep_refused_figures(workspace, view.withdrawn[version])
    message = describe_withdrawal(view, view.withdrawn[version])
    warnings = []
    if is_new:
        folder = workspace.releases / version_folder(month, version)
        warnings += notify(workspace, "withdrawn", month, message, folder=folder)
    elif view.standing:
        warnings.append(
            f"v{version} was already withdrawn, so nothing more was taken. "
            f"--version {view.standing} would take v{view.standing} too"
        )
    with suppress(*EXPECTED):  # damage elsewhere is for the delivery to report
        warnings += _what_remains(workspace, view.withdrawn[version])
    return Outcome(month, MonthState.WITHDRAWN, message, warnings=warnings)


def withdraw_revision(
    workspace: Workspace, first: str, last: str, *, reason: str, by: str = ""
) -> Outcome:
    """Withdraw every version of the range's latest revision at once. A delivery must follow.

    A reason that was given before repeats that withdrawal, and takes no earlier revision.
    """
    if not printable(reason):
        raise DataError("a withdrawal needs a reason, for the public notice")
    entries = ReleaseStore(workspace).entries()
    own = [each for each in entries if each.event == "revised" and each.months == [first, last]]
    if not own:
        raise DataError(f"there is no revision of {first} to {last}; see ledger.jsonl")
    versions = [e for e in entries if e.event == "published" and e.revision == own[-1].revision]
    with ExitStack() as locks:
        for month in sorted({each.month for each in versions}):
            locks.enter_context(ReleaseStore(workspace).lock(month))
        view = ledger_view(workspace)
        new = [
            _withdrawal(workspace, view[each.month], each.version, reason, by)
            for each in versions
            if each.version not in view[each.month].withdrawn
        ]
        if new:
            _record(workspace, *new)
    view = ledger_view(workspace)
    take_down_everywhere(workspace, view)
    withdrawals = [view[each.month].withdrawn[each.version] for each in versions]
    for each in withdrawals:
        keep_refused_figures(workspace, each)
    message = "\n".join(describe_withdrawal(view[each.month], each) for each in withdrawals)
    warnings = notify(workspace, "withdrawn", "revision", message) if new else []
    for each in versions:
        if view[each.month].standing > each.version:
            warnings.append(f"{each.month} v{view[each.month].standing} came later, and stands")
    return Outcome(last, MonthState.WITHDRAWN, message, warnings=warnings)


def describe_withdrawal(view: MonthView, entry: Entry) -> str:
    """Say who withdrew a version and why, and what stands now."""
    left = f"v{view.standing} stands" if view.standing else "no version stands"
    return f"{entry.month} v{entry.version} was withdrawn by {entry.by}, and {left}: {entry.reason}"


def _withdrawal(workspace: Workspace, view: MonthView, version: int, reason: str, by: str) -> Entry:
    login = current_login()
    entry = Entry(
        "withdrawn",
        view.month,
        version=version,
        by=printable(by) or login,
        reason=printable(reason),
        account=login,
        was_out=version in view.out,
    )
    with suppress(StoreError, OSError):  # a version that is lost here may be at a destination
        if release := ReleaseStore(workspace).version(view.month, version):
            content = release.manifest["content_hash"]
            return replace(entry, content=content, figures=figures_hash(release.estimates))
    return entry


def _record(workspace: Workspace, *new: Entry) -> None:
    """Enter withdrawals. If the workspace's own disk is full, remove the files first."""
    try:
        ReleaseStore(workspace).withdraw(*new)
    except OSError:
        entries = ReleaseStore(workspace).entries()
        take_down_everywhere(
            workspace, public_view([*entries, *new], Embargo.of(workspace.settings), {})
        )
        try:
            if new[0] not in entries:
                ReleaseStore(workspace).withdraw(*new)
        except OSError as error:
            raise StoreError(
                f"the withdrawal could not be recorded: {error}. Its files were removed wherever "
                "that was possible, but the next delivery would put them back. Mend the "
                "workspace's disk, then withdraw it again"
            ) from None


def _what_remains(workspace: Workspace, entry: Entry) -> Iterator[str]:
    """Warn of what the public may still see, or will, because of the withdrawn version."""
    store = ReleaseStore(workspace)
    month = entry.month
    view = current_view(workspace)[month]
    if revision := view.revisions.get(entry.version):
        months = " ".join(revision.months)
        yield f"the rest of its revision stands; `sae withdraw {months}` takes back all of it"
    if view.held_back and not view.doubts:
        yield f"v{view.standing} will go out at the month's time, unless it is withdrawn too"
    for number in view.shown:
        left = store.version(month, number)
        if left and repeats_refused(workspace, entry, left.estimates):
            yield f"v{number} stands, and has the same figures; withdraw it with --version {number}"
    history = history_of(workspace)
    later = filter(None, (store.latest(each) for each in store.months() if each > month))
    if stale := [each.month for each in later if month in history.changed_since(each)]:
        command = f"sae revise {stale[0]} {stale[-1]} --reason TEXT"
        yield f"these months rest on it, and are not taken back: {list_some(stale)}; {command}"
