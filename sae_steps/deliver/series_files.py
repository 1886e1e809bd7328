"""The series' tables and page, joined from those of each month."""

import tempfile
from collections.abc import Iterable
from pathlib import Path

import pandas as pd

from sae_io.exports.breaks import stored_breaks
from sae_io.exports.csv_files import LONG_CSV
from sae_io.exports.folder import (
    MEASURES_FILES,
    MEASURES_PARQUET,
    MEASURES_TEXTS,
    PARQUET,
    read_public_measures,
    read_public_table,
    write_measures_texts,
    write_structure_of,
)
from sae_io.exports.place_names import PlaceNames
from sae_io.exports.public_measures import not_quoting
from sae_io.exports.sdmx_structure import STRUCTURE
from sae_io.exports.workbook import MEASURES_WORKBOOKS, write_measures_workbook
from sae_io.store.release import Release
from sae_io.store.stored_settings import stored_settings
from sae_io.system.durable import replacing, write_whole
from sae_report.public.month import PublicMonth, names_over
from sae_report.public.page import PUBLIC_PAGE, public_page
from sae_steps.deliver.offer import SERIES_TABLES, Offer
from sae_steps.publish.public_folder import RELATIONS, SHAPES

MEASURES_CONTENT = (*MEASURES_FILES, STRUCTURE)
CONTENT = (*SERIES_TABLES, *MEASURES_CONTENT, PUBLIC_PAGE)

# A workbook has the latest months, as far as these go. The other formats have them all.
_MONTHS_IN_WORKBOOK = 13
_ROWS_IN_WORKBOOK = 300_000


def content_of(offer: Offer) -> list[str]:
    """Name the files that this offer's series has."""
    has_measures = any(map(_has_measures, offer.releases.values()))
    return [name for name in CONTENT if has_measures or name not in MEASURES_CONTENT]


def join_releases(folder: Path, offer: Offer) -> None:
    """Write the files of `content_of`, each whole or not at all."""
    releases = list(offer.releases.values())
    for name in LONG_CSV.values():
        _join_texts(folder / name, (each.intact(f"public/{name}") for each in releases))
    _join_parquet(folder / PARQUET, [each.intact(f"public/{PARQUET}") for each in releases])
    months = {}
    for month, release in offer.releases.items():
        measures = read_public_measures(release)
        if measures is not None and (unquoted := offer.unquoted_in_series(month)):
            measures = not_quoting(measures, unquoted)
        settings = stored_settings(release)
        months[month] = PublicMonth(
            read_public_table(release),
            settings,
            measures,
            stored_breaks(release),
            PlaceNames.stored_in(release, settings),
            release.version,
            release.manifest["created_at"],
        )
    if measured := {m: each for m, each in months.items() if each.measures is not None}:
        _join_measures(folder, offer, measured)
    mapped = [each for each in releases if SHAPES in each.manifest["files"]]
    shapes = mapped[-1].json(SHAPES) if mapped else None
    relations = releases[-1].json(RELATIONS)
    notices = [*offer.revisions, *offer.notices]
    page = public_page(months, content_of(offer), shapes, relations, notices, is_series=True)
    write_whole(folder / PUBLIC_PAGE, page)


def _has_measures(release: Release) -> bool:
    return f"public/{MEASURES_PARQUET}" in release.manifest["files"]


def _join_measures(folder: Path, offer: Offer, months: dict[str, PublicMonth]) -> None:
    tables = [each.measures for each in months.values() if each.measures is not None]
    settings = [*months.values()][-1].settings
    names = names_over(months)
    with tempfile.TemporaryDirectory() as scratch:
        parts: dict[str, list[Path]] = {name: [] for name in (*MEASURES_TEXTS, MEASURES_PARQUET)}
        for (month, each), table in zip(months.items(), tables, strict=True):
            release, own = offer.releases[month], Path(scratch, month)
            # A revision's own SDMX file may delete rows, under codes that the series lacks.
            is_as_stored = release.version == 1 and not offer.unquoted_in_series(month)
            if not is_as_stored:
                own.mkdir()
                write_measures_texts(own, table, each.settings, each.names)
                table.to_parquet(own / MEASURES_PARQUET, index=False)
            for name, paths in parts.items():
                paths.append(release.intact(f"public/{name}") if is_as_stored else own / name)
        _join_parquet(folder / MEASURES_PARQUET, parts.pop(MEASURES_PARQUET))
        for name, paths in parts.items():
            _join_texts(folder / name, paths)
        write_structure_of(Path(scratch), tables, settings, names)
        write_whole(folder / STRUCTURE, Path(scratch, STRUCTURE).read_text(encoding="utf-8"))
    count = min(_MONTHS_IN_WORKBOOK, max(1, _ROWS_IN_WORKBOOK // len(tables[-1])))
    latest = pd.concat(tables[-count:], ignore_index=True)
    for code, name in MEASURES_WORKBOOKS.items():
        with replacing(folder / name) as path:
            write_measures_workbook(path, names.in_language(latest, code), settings, code)


def _join_texts(path: Path, parts: Iterable[Path]) -> None:
    with replacing(path) as scratch, scratch.open("wb") as series:
        for part in parts:
            content = part.read_bytes()
            series.write(content.partition(b"\n")[2] if series.tell() else content)


def _join_parquet(path: Path, parts: list[Path]) -> None:
    import pyarrow.parquet as pq

    with replacing(path) as scratch:
        schema = pq.read_schema(parts[-1]).remove_metadata()
        with pq.ParquetWriter(scratch, schema) as writer:
            for part in parts:
                writer.write_table(pq.ParquetFile(part).read(use_threads=False).cast(schema))
