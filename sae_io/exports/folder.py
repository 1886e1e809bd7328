"""A release's public folder."""

from pathlib import Path

import pandas as pd

from sae_io.exports.csv_files import write_changes, write_long_csv, write_sdmx, write_statistics_csv
from sae_io.exports.public_table import mark_revisions, public_table
from sae_io.exports.workbook import write_workbooks
from sae_io.language import LANGUAGES
from sae_io.store.release import Release
from schemas.settings import Settings

PARQUET = "table.parquet"
LONG_CSV = {"en": "table-en.csv", "fr": "table-fr.csv"}
STATISTICS_CSV = {"en": "statistics-en.csv", "fr": "statistics-fr.csv"}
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
    for code in LANGUAGES:
        write_long_csv(folder / LONG_CSV[code], table, settings, code)
        write_statistics_csv(folder / STATISTICS_CSV[code], table, estimates, settings, code)
    write_sdmx(folder / SDMX_CSV, table, changes, settings)
    write_workbooks(folder, table, changes, settings, version, revises.version if revises else 0)
    table.to_parquet(folder / PARQUET, index=False)
    return table


def read_public_table(release: Release) -> pd.DataFrame:
    return pd.read_parquet(release.intact(f"public/{PARQUET}"))
