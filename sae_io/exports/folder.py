"""A release's public folder, and the series that joins each month's latest one."""

from pathlib import Path

import pandas as pd

from sae_io.durable import lock_at, replacing
from sae_io.exports.csv_files import write_changes, write_long_csv, write_sdmx
from sae_io.exports.public_table import mark_revisions, public_table
from sae_io.exports.workbook import write_workbook
from sae_io.store.release import Release
from sae_io.store.releases import ReleaseStore
from sae_io.workspace import Workspace
from schemas.settings import Settings

_PARQUET = "table.parquet"
_LONG = {"en": "table-en.csv", "fr": "table-fr.csv"}


def write_public_folder(
    release: Path,
    estimates: pd.DataFrame,
    settings: Settings,
    version: int,
    last_version: Release | None,
) -> None:
    folder = release / "public"
    folder.mkdir()
    table, changes = public_table(estimates, settings).assign(version=version), None
    if last_version:
        before = pd.read_parquet(last_version.intact(f"public/{_PARQUET}"))
        table, changes = mark_revisions(table, before)
        write_changes(folder / "changes.csv", changes)
    for language, name in _LONG.items():
        write_long_csv(folder / name, table, settings, language)
    write_sdmx(folder / "table-sdmx.csv", table, changes, settings)
    write_workbook(
        folder / "table.xlsx",
        table,
        changes,
        settings,
        version,
        last_version.version if last_version else 0,
    )
    table.to_parquet(folder / _PARQUET, index=False)


def update_series(workspace: Workspace) -> None:
    """Rebuilt from the store, so any later run mends a series that a killed run left behind."""
    import pyarrow.parquet as pq

    store, folder = ReleaseStore(workspace), workspace.series
    with lock_at(workspace.state / "locks" / "series.lock"):
        releases = list(filter(None, map(store.latest, store.months())))
        listing = "".join(f"{r.month} v{r.version} {r.manifest['fingerprint']}\n" for r in releases)
        stamp, names = folder / "versions.txt", [*_LONG.values(), _PARQUET]
        present = all((folder / name).exists() for name in [*names, stamp.name])
        if not releases or (present and stamp.read_text(encoding="utf-8") == listing):
            return
        for name in _LONG.values():
            with replacing(folder / name) as scratch, scratch.open("wb") as series:
                for release in releases:
                    content = release.intact(f"public/{name}").read_bytes()
                    series.write(content.partition(b"\n")[2] if series.tell() else content)
        parts = [release.intact(f"public/{_PARQUET}") for release in releases]
        with replacing(folder / _PARQUET) as scratch:
            schema = pq.read_schema(parts[-1]).remove_metadata()
            with pq.ParquetWriter(scratch, schema) as writer:
                for part in parts:
                    writer.write_table(pq.ParquetFile(part).read().cast(schema))
        with replacing(stamp) as scratch:
            scratch.write_text(listing, encoding="utf-8")
