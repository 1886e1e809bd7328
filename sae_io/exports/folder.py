"""A release's public folder."""

from pathlib import Path

import pandas as pd

from sae_io.exports.csv_files import write_changes, write_long_csvs, write_sdmx
from sae_io.exports.public_table import mark_revisions, public_table
from sae_io.exports.workbook import write_workbooks
from sae_io.store.release import Release
from schemas.settings import Settings

PARQUET = "table.parquet"
SDMX_CSV = "table-sdmx.csv"


def write_public_tables(
    folder: Path, estimates: pd.DataFrame, settings: Settings, version: int, revises: Release | None
) -> pd.DataFrame:
    """Write the public table in every format, and give it."""
    folder.mkdir()
    table = public_table(estimates, settings).assign(version=version)
    changes = None
    if revises:
        table, changes = mark_revisions(table, read_public_table(revises))
        write_changes(folder / "changes.csv", changes)
    write_long_csvs(folder, table, estimates, settings)
    write_sdmx(folder / SDMX_CSV, table, changes, settings)
    write_workbooks(folder, table, changes, settings, version, revises.version if revises else 0)
    table.to_parquet(folder / PARQUET, index=False)
    return table


def read_public_table(release: Release) -> pd.DataFrame:
    return pd.read_parquet(release.intact(f"public/{PARQUET}"))
