"""A release's public folder."""

from pathlib import Path

import pandas as pd

from sae_io.exports.csv_files import write_changes, write_long_csv, write_sdmx
from sae_io.exports.public_table import mark_revisions, public_table
from sae_io.exports.workbook import write_workbook
from sae_io.store.release import Release
from schemas.settings import Settings

PARQUET = "table.parquet"
LONG_CSV = {"en": "table-en.csv", "fr": "table-fr.csv"}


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
        before = pd.read_parquet(last_version.intact(f"public/{PARQUET}"))
        table, changes = mark_revisions(table, before)
        write_changes(folder / "changes.csv", changes)
    for language, name in LONG_CSV.items():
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
    table.to_parquet(folder / PARQUET, index=False)
