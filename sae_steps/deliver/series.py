"""The series, which joins the public version of every month."""

import json
from pathlib import Path

from filelock import FileLock

from sae_io.delivery.ledger_view import ledger_view
from sae_io.delivery.public_view import PublicView
from sae_io.exports.csv_files import LONG_CSV
from sae_io.exports.folder import PARQUET, read_public_table
from sae_io.store.ledger import Ledger
from sae_io.store.receipts import LISTING, listed_versions
from sae_io.store.release import Release, StoreError, version_folder
from sae_io.system.durable import lock_at, replacing, write_whole
from sae_io.workspace import Workspace, open_workspace
from sae_report.public_page import PUBLIC_PAGE, PublicMonth, public_page
from sae_steps.deliver.offer import SERIES_TABLES, Offer, offer_for, record_deliveries
from sae_steps.deliver.view import current_view
from sae_steps.publish.release_files import SHAPES
from schemas.settings import Settings

NOTICE = "NOTICE.txt"
CONTENT = (*SERIES_TABLES, PUBLIC_PAGE)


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
    if offer.releases and not all((folder / name).exists() for name in CONTENT):
        return False
    return text_of(LISTING) == _listing(offer) and (text_of(NOTICE) or "") == _notice(offer)


def write_series(folder: Path, offer: Offer) -> None:
    """Write the series' files. The listing goes first and comes last, as proof of the others."""
    releases = list(offer.releases.values())
    for name in (LISTING, NOTICE, *(() if releases else CONTENT)):
        (folder / name).unlink(missing_ok=True)
    for scratch in folder.glob(".*.tmp"):  # left by a killed run
        scratch.unlink()
    if releases:
        _join_tables(folder, releases)
        write_whole(folder / PUBLIC_PAGE, _page(offer))
    if offer.notices:
        write_whole(folder / NOTICE, _notice(offer))
    if releases or offer.notices:
        write_whole(folder / LISTING, _listing(offer))


def _page(offer: Offer) -> str:
    months = {
        month: PublicMonth(read_public_table(release), _stored_settings(release))
        for month, release in offer.releases.items()
    }
    mapped = [each for each in offer.releases.values() if SHAPES in each.manifest["files"]]
    shapes = json.loads(mapped[-1].intact(SHAPES).read_bytes()) if mapped else None
    return public_page(months, list(SERIES_TABLES), shapes, offer.notices)


def _stored_settings(release: Release) -> Settings:
    return open_workspace(release.intact("sae.toml")).settings


def _listing(offer: Offer) -> str:
    lines = []
    for month, release in offer.releases.items():
        against = offer.reissued.get(version_folder(month, release.version))
        note = "" if against is None else f" compared with {f'v{against}' if against else 'none'}"
        lines.append(f"{month} v{release.version} {release.manifest['fingerprint']}{note}\n")
    return "".join(lines)


def _notice(offer: Offer) -> str:
    return "\n".join(
        f"Version {each.version} of {each.month} was withdrawn on {each.at[:10]}.\n"
        f"La version {each.version} de {each.month} a été retirée le {each.at[:10]}.\n"
        f"{each.reason}\n"
        for each in offer.notices
    )


def _join_tables(folder: Path, releases: list[Release]) -> None:
    import pyarrow.parquet as pq

    for name in LONG_CSV.values():
        with replacing(folder / name) as scratch, scratch.open("wb") as series:
            for release in releases:
                content = release.intact(f"public/{name}").read_bytes()
                series.write(content.partition(b"\n")[2] if series.tell() else content)
    parts = [release.intact(f"public/{PARQUET}") for release in releases]
    with replacing(folder / PARQUET) as scratch:
        schema = pq.read_schema(parts[-1]).remove_metadata()
        with pq.ParquetWriter(scratch, schema) as writer:
            for part in parts:
                writer.write_table(pq.ParquetFile(part).read().cast(schema))
