"""The series, which joins the public version of every month."""

import json
from pathlib import Path

from sae_io.delivery.offer import Offer, current_offer
from sae_io.exports.csv_files import LONG_CSV
from sae_io.exports.folder import PARQUET, read_public_table
from sae_io.store.release import Release
from sae_io.system.durable import lock_at, replacing, write_whole
from sae_io.workspace import Workspace, open_workspace
from sae_report.public_page import PUBLIC_PAGE, PublicMonth, public_page
from sae_steps.publish.release_files import SHAPES
from schemas.settings import Settings

NOTICE = "NOTICE.txt"
_LISTING = "versions.txt"
_TABLES = (*LONG_CSV.values(), PARQUET)
_CONTENT = (*_TABLES, PUBLIC_PAGE)
SERIES_FILES = (*_CONTENT, NOTICE, _LISTING)


def update_series(workspace: Workspace) -> None:
    """Rebuild the workspace's series from the store, which also mends what a killed run left."""
    with lock_at(workspace.state / "locks" / "series.lock"):
        offer = current_offer(workspace)
        if not _is_current(workspace, offer):
            write_series(workspace.series, offer)


def months_unlike_series(workspace: Workspace, offer: Offer) -> set[str]:
    """Give the months for which the workspace's series has another version than it should."""
    path = workspace.series / _LISTING
    listed = path.read_text(encoding="utf-8") if path.exists() else ""
    lines = set(listed.splitlines()) ^ set(_listing(offer).splitlines())
    return {line.partition(" ")[0] for line in lines}


def _is_current(workspace: Workspace, offer: Offer) -> bool:
    folder = workspace.series
    if not offer.releases and not offer.barred:
        return True  # nothing is published, or the series is the last copy of what was
    if not offer.releases and not offer.notices:
        return not any((folder / name).exists() for name in SERIES_FILES)
    if offer.releases and not all((folder / name).exists() for name in _CONTENT):
        return False
    listing = folder / _LISTING
    notice = folder / NOTICE
    written = notice.read_text(encoding="utf-8") if notice.exists() else ""
    return (
        listing.exists()
        and listing.read_text(encoding="utf-8") == _listing(offer)
        and written == _notice(offer)
    )


def write_series(folder: Path, offer: Offer) -> None:
    """Write the series' files. The listing goes first and comes last, as proof of the others."""
    releases = list(offer.releases.values())
    for name in (_LISTING, NOTICE, *(() if releases else _CONTENT)):
        (folder / name).unlink(missing_ok=True)
    for scratch in folder.glob(".*.tmp"):  # left by a killed run
        scratch.unlink()
    if releases:
        _join_tables(folder, releases)
        write_whole(folder / PUBLIC_PAGE, _page(offer))
    if offer.notices:
        write_whole(folder / NOTICE, _notice(offer))
    if releases or offer.notices:
        write_whole(folder / _LISTING, _listing(offer))


def _page(offer: Offer) -> str:
    months = {
        month: PublicMonth(read_public_table(release), _stored_settings(release))
        for month, release in offer.releases.items()
    }
    mapped = [each for each in offer.releases.values() if SHAPES in each.manifest["files"]]
    shapes = json.loads(mapped[-1].intact(SHAPES).read_bytes()) if mapped else None
    return public_page(months, list(_TABLES), shapes, offer.notices)


def _stored_settings(release: Release) -> Settings:
    return open_workspace(release.intact("sae.toml")).settings


def _listing(offer: Offer) -> str:
    releases = offer.releases.values()
    return "".join(f"{r.month} v{r.version} {r.manifest['fingerprint']}\n" for r in releases)


def _notice(offer: Offer) -> str:
    return "\n".join(
        f"Version {each.version} of {each.month} was withdrawn on {each.at[:10]}.\n"
        f"La version {each.version} de {each.month} a été retirée le {each.at[:10]}.\n"
        f"{' '.join(each.reason.split())}\n"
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
