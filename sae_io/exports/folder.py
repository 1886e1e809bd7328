"""A release's public folder."""

from collections.abc import Collection, Mapping
from pathlib import Path

import pandas as pd

from sae_core.measures.panel import AREA
from sae_io.exports.breaks import Breaks
from sae_io.exports.csv_files import (
    MEASURES_CSV,
    write_changes,
    write_long_csvs,
    write_measures_csv,
)
from sae_io.exports.place_names import PlaceNames
from sae_io.exports.public_measures import mark_revised, not_quoting, public_measures
from sae_io.exports.public_table import mark_revisions, presentations, public_table
from sae_io.exports.sdmx import MEASURES_SDMX_CSV, SDMX_CSV, write_sdmx
from sae_io.exports.sdmx_structure import STRUCTURE, write_structure
from sae_io.exports.workbook import MEASURES_WORKBOOKS, write_measures_workbook, write_workbooks
from sae_io.language.wording import LANGUAGES
from sae_io.store.release import Release
from schemas.settings import Settings

PARQUET = "table.parquet"
MEASURES_PARQUET = "measures.parquet"
MEASURES_TEXTS = (*MEASURES_CSV.values(), MEASURES_SDMX_CSV)
MEASURES_FILES = (*MEASURES_TEXTS, *MEASURES_WORKBOOKS.values(), MEASURES_PARQUET)
PLACE_COLUMNS = ["geography", "area_id", "area_name"]


def write_public_tables(
    folder: Path,
    estimates: pd.DataFrame,
    settings: Settings,
    version: int,
    revises: Release | None,
    coordinates: Mapping[str, int],
    breaks: Breaks,
    names: PlaceNames,
) -> pd.DataFrame:
    """Write the public table in every format, and give it."""
    folder.mkdir()
    table = public_table(estimates, settings).assign(version=version)
    changes = removed = None
    if revises:
        table, changes = mark_revisions(table, read_public_table(revises))
        removed = changes[changes["change"] == "removed"]
        write_changes(folder, changes, settings, names)
    table = breaks.marked(table)
    write_long_csvs(folder, table, estimates, settings, coordinates, names)
    write_sdmx(folder / SDMX_CSV, table, removed, settings)
    since = revises.version if revises else 0
    write_workbooks(folder, table, changes, settings, version, since, names)
    table.to_parquet(folder / PARQUET, index=False)
    return table


def write_public_measures(
    folder: Path,
    measures: pd.DataFrame,
    settings: Settings,
    version: int,
    revises: Release | None,
    breaks: Breaks,
    names: PlaceNames,
    unquoted: Collection[str] = (),
) -> pd.DataFrame:
    """Write the public measures in every format, less any that quote the `unquoted` months."""
    table = public_measures(measures, settings).assign(version=version)
    removed = None
    if revises and (before := read_public_measures(revises)) is not None:
        table, removed = mark_revised(table, before)
    table = breaks.marked(not_quoting(table, unquoted) if unquoted else table)
    write_measures_texts(folder, table, settings, names, removed)
    for code, name in MEASURES_WORKBOOKS.items():
        write_measures_workbook(folder / name, names.in_language(table, code), settings, code)
    table.to_parquet(folder / MEASURES_PARQUET, index=False)
    return table


def write_measures_texts(
    folder: Path,
    table: pd.DataFrame,
    settings: Settings,
    names: PlaceNames,
    removed: pd.DataFrame | None = None,
) -> None:
    """Write the files of MEASURES_TEXTS, which a series joins end to end."""
    for code in LANGUAGES:
        write_measures_csv(
            folder / MEASURES_CSV[code], names.in_language(table, code), settings, code
        )
    write_sdmx(folder / MEASURES_SDMX_CSV, table, removed, settings)


def write_structure_of(
    folder: Path, tables: list[pd.DataFrame], settings: Settings, names: PlaceNames
) -> None:
    """Describe the SDMX files, with a code for all that these public tables have, oldest first."""
    columns = [*PLACE_COLUMNS, "indicator"]
    rows = pd.concat(
        (each if "geography" in each else each.assign(geography=AREA))[columns] for each in tables
    )
    labels = {name: name for name in rows["indicator"].unique()}
    labels |= {name: shown.label for name, shown in presentations(settings).items()}
    places = rows.drop_duplicates(PLACE_COLUMNS[:2], keep="last")
    places = places.assign(area_name_fr=names.in_language(places, "fr")["area_name"])
    write_structure(folder / STRUCTURE, places, labels, settings, tables[-1]["month"].iloc[-1])


def read_public_table(release: Release) -> pd.DataFrame:
    return _read_parquet(release.intact(f"public/{PARQUET}"))


def read_public_measures(release: Release) -> pd.DataFrame | None:
    """Read a release's public measures, if it has any."""
    name = f"public/{MEASURES_PARQUET}"
    return _read_parquet(release.intact(name)) if name in release.manifest["files"] else None


def _read_parquet(path: Path) -> pd.DataFrame:
    """Read a small file, without the threads and the search for parts that pandas would start."""
    from pyarrow.parquet import ParquetFile

    with ParquetFile(path) as file:
        return file.read(use_threads=False).to_pandas(use_threads=False)
