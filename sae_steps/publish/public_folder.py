"""A version's public files, from a draft or again from what is stored."""

from collections.abc import Collection, Mapping
from dataclasses import dataclass
from pathlib import Path
from typing import Any, Self

import pandas as pd

from sae_io.exports.breaks import BREAKS, Breaks, stored_breaks
from sae_io.exports.coordinates import coordinates_of
from sae_io.exports.folder import (
    read_public_measures,
    read_public_table,
    write_public_measures,
    write_public_tables,
    write_structure_of,
)
from sae_io.exports.place_names import NAMES, PlaceNames
from sae_io.store.release import Release
from sae_io.store.stored_settings import stored_settings
from sae_report.public.month import PublicMonth
from sae_report.public.page import PUBLIC_PAGE, public_page
from schemas.settings import Settings

# What a page needs beside the tables. A release keeps them for the page of the series.
SHAPES = "map.json"  # the simplified boundaries
RELATIONS = "relations.json"  # the places' members, and the correlations of their errors
BESIDE_TABLES = (SHAPES, RELATIONS, BREAKS, NAMES)


@dataclass(frozen=True)
class PublicContent:
    """All that a version's public files are made from."""

    estimates: pd.DataFrame
    measures: pd.DataFrame | None  # if they are published
    settings: Settings
    version: int
    coordinates: Mapping[str, int]
    shapes: dict[str, Any] | None
    relations: dict[str, Any] | None
    breaks: Breaks
    names: PlaceNames
    made_at: str

    @classmethod
    def of(cls, release: Release) -> Self:
        settings = stored_settings(release)
        return cls(
            release.estimates,
            release.read("measures.csv") if settings.publication.measures else None,
            settings,
            release.version,
            coordinates_of(release),
            release.json(SHAPES),
            release.json(RELATIONS),
            stored_breaks(release),
            PlaceNames.stored_in(release, settings),
            release.manifest["created_at"],
        )


def write_public_folder(
    folder: Path, content: PublicContent, revises: Release | None, unquoted: Collection[str] = ()
) -> None:
    """Write a version's public files.

    Args:
        folder: Where to put them. It must not exist.
        content: The version.
        revises: The version that its list of changes compares it with, if any.
        unquoted: The earlier months that its changes and means may not quote.
    """
    settings, version = content.settings, content.version
    breaks, names = content.breaks, content.names
    table = write_public_tables(
        folder, content.estimates, settings, version, revises, content.coordinates, breaks, names
    )
    measures = None
    if content.measures is not None:
        measures = write_public_measures(
            folder, content.measures, settings, version, revises, breaks, names, unquoted
        )
    # A deletion needs its code too.
    before = [read_public_table(revises), read_public_measures(revises)] if revises else []
    write_structure_of(
        folder, [t for t in (*before, table, measures) if t is not None], settings, names
    )
    files = [path.name for path in folder.iterdir()]
    month = PublicMonth(table, settings, measures, breaks, names, version, content.made_at)
    page = public_page({table["month"].iloc[0]: month}, files, content.shapes, content.relations)
    (folder / PUBLIC_PAGE).write_text(page, encoding="utf-8", newline="")
