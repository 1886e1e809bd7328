"""Area boundaries, from GeoJSON, a shapefile or a GeoPackage."""

import hashlib
import json
import re
import warnings
from collections.abc import Iterator
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from sae_core import DataError
from sae_core.arrays import among
from sae_core.errors import list_some
from sae_core.text import Text
from sae_io.inputs.geometry import polygons_of
from sae_io.inputs.near_misses import is_kept_aside, near_misses
from sae_io.reading.cells.matching import matched, matching_note
from sae_io.system.durable import sha256_of
from sae_io.workspace import Workspace

_FORMATS = (".geojson", ".gpkg", ".shp", ".zip", ".shp.zip")  # the first that is there is read
_SIGNATURES = {".gpkg": b"SQLite format 3", ".shp": b"\x00\x00\x27\x0a", ".zip": b"PK"}
_MOST_BYTES = 500_000_000
_ROW_COUNTER = re.compile(
    r"(object_?id|[fog]id|ogc_fid|cartodb_id|row_?(id|num\w*)?|index)_?\d*", re.I
)
_BESIDE_A_SHAPEFILE = (".dbf", ".shx", ".prj", ".cpg", ".sbn", ".sbx", ".qix", ".qmd", ".xml")
_NOT_GEOJSON = (ValueError, KeyError, TypeError, IndexError, AttributeError, RecursionError)
_NAME_IT = "name the property in report.boundary_id"
_OWN_ID = "the features' own id"  # as opposed to a property called id

Layer = tuple[pd.DataFrame, list[Any]]  # each feature's properties, and its geometry


@dataclass(frozen=True)
class Boundaries:
    polygons: pd.Series  # of shapely, by area; an area may have several
    notes: tuple[str, ...] = ()


def read_boundaries(path: Path, areas: pd.Index, id_property: str = "") -> Boundaries:
    """Read the areas' outlines. A shapefile's or a GeoPackage's are put in degrees.

    Args:
        path: The file. Of a GeoPackage's layers, the one that matches most areas is read.
        areas: The ids of the areas to keep.
        id_property: The property that holds those ids; by default the one that matches most.
    """
    import shapely

    if path.stat().st_size > _MOST_BYTES:
        raise DataError(f"it is over {_MOST_BYTES // 10**6} MB; simplify the boundaries")
    layers = list(_gdal_layers(path)) if path.suffix in _SIGNATURES else [_geojson(path)]
    keyed = [(_ids(properties, areas, id_property), shapes) for properties, shapes in layers]
    counts = [ids[0][among(ids[0], areas)].nunique() for ids, _ in keyed]
    if not any(counts):
        raise DataError(f"no polygon has an area's id; {_NAME_IT}")
    if counts.count(max(counts)) > 1:
        raise DataError("several of its layers match the areas equally; keep one")
    (ids, notes), shapes = keyed[counts.index(max(counts))]
    polygons = polygons_of(pd.Series(shapes, pd.Index(ids), dtype=object)[among(ids, areas)])
    if polygons.empty or not np.isfinite(shapely.get_coordinates(polygons)).all():
        raise DataError(f"no polygon has an area's id; {_NAME_IT}")
    return Boundaries(polygons, notes)


def _geojson(path: Path) -> Layer:
    """Read GeoJSON without GDAL, which keeps only one of a feature's id and its property id."""
    import shapely

    try:
        features = [each for each in json.loads(path.read_bytes())["features"] if each["geometry"]]
        labels = [{_OWN_ID: each.get("id"), **(each.get("properties") or {})} for each in features]
        shapes = [shapely.geometry.shape(each["geometry"]) for each in features]
    except (*_NOT_GEOJSON, shapely.errors.ShapelyError) as error:
        raise DataError(f"it is not a GeoJSON collection of polygons with ids: {error!r}") from None
    return pd.DataFrame(labels, dtype=object).astype("str"), shapes


def _gdal_layers(path: Path) -> Iterator[Layer]:
    import pyogrio
    import pyproj
    import shapely

    # GDAL goes by content, and some of its formats can name other files or addresses.
    with path.open("rb") as file:
        if not file.read(16).startswith(_SIGNATURES[path.suffix]):
            raise DataError(f"it is not a {path.suffix} file")
    source = _shapefile_in(path) if path.suffix == ".zip" else str(path)
    try:
        with warnings.catch_warnings(action="ignore"):
            names = [name for name, kind in pyogrio.list_layers(source) if kind]
            layers = [pyogrio.raw.read(source, layer=name, force_2d=True) for name in names]
        for about, _, geometries, fields in layers:
            shapes = shapely.from_wkb(geometries)
            system = pyproj.CRS(about["crs"]) if about["crs"] else None
            if system and (system.is_projected or system.is_geographic):
                to_degrees = pyproj.Transformer.from_crs(system, "EPSG:4326", always_xy=True)
                shapes = shapely.transform(shapes, to_degrees.transform, interleaved=False)
            properties = pd.DataFrame(
                dict(zip(about["fields"], fields, strict=True)), range(len(shapes))
            )
            yield properties.astype("str"), list(shapes)
    except (RuntimeError, UnicodeError, shapely.errors.ShapelyError) as error:
        raise DataError(f"it is damaged, or lacks a file beside it: {error!s:.200}") from None


def _shapefile_in(path: Path) -> str:
    from zipfile import BadZipFile, ZipFile

    try:
        with ZipFile(path) as archive:
            names = [
                n for n in archive.namelist() if n.lower().endswith(".shp") and "__MACOSX" not in n
            ]
            if len(names) == 1 and archive.open(names[0]).read(4) == _SIGNATURES[".shp"]:
                return f"/vsizip/{path}/{names[0]}"
    except BadZipFile as error:
        raise DataError(f"it is a damaged archive: {error}") from None
    raise DataError(f"it must hold one shapefile, and has {list_some(names) or 'none'}")


def _ids(
    properties: pd.DataFrame, areas: pd.Index, named: str
) -> tuple[pd.Series, tuple[str, ...]]:
    """Give each feature's area, matched as the ids of a table are, and a note if it took that."""
    wanted = [
        name
        for name in properties
        if not named or name == named or (name, named) == (_OWN_ID, "id")
    ]
    exact = [
        n for n in wanted if not _ROW_COUNTER.fullmatch(n) and among(areas, properties[n]).all()
    ]
    found = {n: {} if exact else matched(properties[n], areas.to_series()) for n in wanted}
    ids = pd.DataFrame(
        {name: properties[name].replace(found[name]) for name in wanted}, properties.index
    )
    name = _id_property(ids, areas, is_named=bool(named))
    if name is None:
        return pd.Series(np.nan, properties.index, dtype="str"), ()
    return ids[name], (matching_note(found[name], name),) if found[name] else ()


def _id_property(ids: pd.DataFrame, areas: pd.Index, *, is_named: bool) -> str | None:
    """Choose the property that matches most areas, but no row counter: those match by chance."""
    names = [name for name in ids if is_named or not _ROW_COUNTER.fullmatch(name)]
    matches = pd.Series({n: ids[n][among(ids[n], areas)].nunique() for n in names}, dtype=float)
    numbering = {tuple(range(start, start + len(ids))) for start in (0, 1)}
    for name in matches.index.intersection(["id", _OWN_ID]):
        is_counter = tuple(pd.to_numeric(ids[name], errors="coerce")) in numbering
        if is_counter and matches.drop(name).max() > matches[name] / 2:
            matches = matches.drop(name)
    if not matches.max() > 0:
        return None
    first, *equals = matches.index[matches == matches.max()]
    for other in equals:
        if (
            not ids[other]
            .where(among(ids[other], areas))
            .equals(ids[first].where(among(ids[first], areas)))
        ):
            raise DataError(
                f"{first} and {other} match the areas equally, and disagree; {_NAME_IT}"
            )
    return str(first)


def content_hash(path: Path) -> str:
    """Hash a file of boundaries, or all the files of a shapefile."""
    if path.suffix != ".shp":
        return sha256_of(path)
    parts = (path.with_suffix(each) for each in (".shp", ".dbf", ".prj"))
    return hashlib.sha256("".join(sha256_of(p) for p in parts if p.exists()).encode()).hexdigest()


def find_boundaries(workspace: Workspace, month: str) -> Path | None:
    """Find the month's own boundaries, or else those for all months."""
    folders = (workspace.inputs / month, workspace.inputs)
    paths = (folder / f"boundaries{suffix}" for folder in folders for suffix in _FORMATS)
    return next((path for path in paths if path.exists()), None)


def unread_boundaries(workspace: Workspace, month: str) -> list[str]:
    """Warn of boundaries in another format or under a like name, unless a file as near is read."""
    found = find_boundaries(workspace, month)
    notes: list[str] = []
    for folder in (workspace.inputs / month, workspace.inputs):
        if found and found.parent == folder:
            break
        notes += [
            Text(
                "{} is not read; a map needs boundaries.geojson, .gpkg, .shp or .zip",
                workspace.label(path),
            )
            for path in near_misses(workspace, folder, "boundaries", month)
            if path.suffix.lower() not in _BESIDE_A_SHAPEFILE and not is_kept_aside(path)
        ]
    return notes
