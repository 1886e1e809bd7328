"""The series, which joins the public version of every month."""

from pathlib import Path

from filelock import FileLock

from sae_io.delivery.ledger_view import ledger_view
from sae_io.delivery.public_view import PublicView
from sae_io.store.ledger import Ledger
from sae_io.store.receipts import LISTING, listed_versions
from sae_io.store.release import StoreError, version_folder
from sae_io.system.durable import lock_at, write_whole
from sae_io.workspace import Workspace
from sae_steps.deliver.joining_once import join_once
from sae_steps.deliver.offer import Offer, offer_for, record_deliveries
from sae_steps.deliver.series_files import CONTENT, MEASURES_CONTENT, content_of
from sae_steps.deliver.view import current_view

NOTICE = "NOTICE.txt"


def update_series(workspace: Workspace) -> None:
    """Rebuild the workspace's series from the store, which also mends what a killed run left.

    With no destination, the series is what the public sees, so its versions count as delivered.
    """
    Ledger(workspace).migrate()  # which reads the series as an earlier format left it
    with series_lock(workspace):
        take_down_series(workspace, ledger_view(workspace))
        offer = offer_for(workspace, current_view(workspace))
        is_the_last_copy = (offer.lost or offer.damage) and not offer.releases
        if not is_the_last_copy and not _is_current(workspace.series, offer):
            write_series(workspace.series, offer)
        if not workspace.settings.delivery.to:
            record_deliveries(workspace, offer.versions)
    if offer.damage:
        raise StoreError("\n".join(f"{each}. Its month is left out." for each in offer.damage))


def series_lock(workspace: Workspace) -> FileLock:
    return lock_at(workspace.state / "locks" / "series.lock")


def take_down_series(workspace: Workspace, view: PublicView) -> None:
    """Empty the workspace's series if it may hold withdrawn figures. Hold the series' lock."""
    listing = workspace.series / LISTING
    if may_hold_withdrawn(listing.read_bytes() if listing.exists() else None, view):
        for name in (*CONTENT, LISTING):
            (workspace.series / name).unlink(missing_ok=True)
        for scratch in workspace.series.glob(".*.tmp"):
            scratch.unlink()


def may_hold_withdrawn(listing: bytes | None, view: PublicView) -> bool:
    """Judge a series by its listing. One that has none was being written, and may hold anything."""
    if listing is None:
        return any(each.withdrawn for each in view.values())
    listed = listed_versions(listing.decode(errors="replace"))
    return any(listed.get(month) in each.withdrawn for month, each in view.items())


def _is_current(folder: Path, offer: Offer) -> bool:
    def text_of(name: str) -> str | None:
        return (folder / name).read_text(encoding="utf-8") if (folder / name).exists() else None

    if not offer.releases and not offer.notices:
        return not any((folder / name).exists() for name in (*CONTENT, NOTICE, LISTING))
    if offer.releases and not all((folder / name).exists() for name in content_of(offer)):
        return False
    return text_of(LISTING) == _listing(offer) and (text_of(NOTICE) or "") == _notice(offer)


def write_series(folder: Path, offer: Offer) -> None:
    """Write the series' files. The listing goes first and comes last, as proof of the others."""
    releases = list(offer.releases.values())
    for name in (LISTING, NOTICE, *(MEASURES_CONTENT if releases else CONTENT)):
        (folder / name).unlink(missing_ok=True)
    for scratch in folder.glob(".*.tmp"):  # left by a killed run
        scratch.unlink()
    if releases:
        join_once(folder, offer)
    if offer.notices or offer.revisions:
        write_whole(folder / NOTICE, _notice(offer))
    if releases or offer.notices:
        write_whole(folder / LISTING, _listing(offer))


def _listing(offer: Offer) -> str:
    lines = []
    for month, release in offer.releases.items():
        against = offer.reissued.get(version_folder(month, release.version))
        note = "" if against is None else f" compared with {f'v{against}' if against else 'none'}"
        if unquoted := offer.unquoted_in_series(month):
            note += f" not quoting {','.join(unquoted)}"
        lines.append(f"{month} v{release.version} {release.manifest['fingerprint']}{note}\n")
    return "".join(lines)


def _notice(offer: Offer) -> str:
    revised = [
        f"The figures of {first} to {last} were revised on {each.notice_date}.\n"
        f"Les chiffres de {first} à {last} ont été révisés le {each.notice_date}.\n"
        f"{each.reason}\n"
        for each in offer.revisions
        for first, last in [each.months]
    ]
    withdrawn = [
        f"Version {each.version} of {each.month} was withdrawn on {each.notice_date}.\n"
        f"La version {each.version} de {each.month} a été retirée le {each.notice_date}.\n"
        f"{each.reason}\n"
        for each in offer.notices
    ]
    return "\n".join([*revised, *withdrawn])
