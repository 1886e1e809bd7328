"""Neighbours and centres, from boundaries in any format, or from a table of pairs."""

import json
import shutil

import numpy as np
import pandas as pd
import pytest
import shapely
from numpy.testing import assert_allclose

from sae_io.inputs.boundaries import read_boundaries
from sae_io.inputs.geometry import centroids, touching_areas
from sae_io.inputs.pairs import usable_pairs
from schemas.tables.table import Table


def geojson(path, shapes, **properties):
    features = [
        {"id": name, "properties": properties, "geometry": shapely.geometry.mapping(shape)}
        for name, shape in shapes.items()
    ]
    path.write_text(json.dumps({"type": "FeatureCollection", "features": features}))
    return path


def read(path, ids):
    return read_boundaries(path, pd.Index(list(ids))).polygons


def pairs_of(polygons):
    return sorted(map("".join, touching_areas(polygons).to_numpy()))


def test_an_area_around_a_city_touches_only_its_outer_districts(tmp_path):
    rings = [shapely.box(-size, -size, size, size) for size in (1, 2, 3)]
    shapes = {"a": rings[0], "b": rings[1] - rings[0], "c": rings[2] - rings[1]}
    assert pairs_of(read(geojson(tmp_path / "b", shapes, id="other"), shapes)) == ["ab", "bc"]


def test_areas_meet_and_have_their_centres_at_longitude_180(tmp_path):
    across = shapely.Polygon([(179.5, 1), (-179.5, 1), (-179.5, 2), (179.5, 2)])
    shapes = {"a": shapely.box(179, 0, 180, 1), "b": shapely.box(-180, 0, -179, 1), "c": across}
    polygons = read(geojson(tmp_path / "b", shapes | {"d": shapely.box(0, 0, 1, 1)}), "abcd")
    assert pairs_of(polygons) == ["ab", "ac", "bc"]
    assert list(centroids(polygons).longitude.sort_index()) == [179.5, -179.5, 180, 0.5]


@pytest.mark.parametrize("suffix", [".gpkg", ".shp", ".zip"])
def test_other_formats_are_read_in_any_projection_with_ids_as_numbers(tmp_path, suffix):
    import pyogrio
    import pyproj

    boxes = [shapely.box(24 + at, 61, 25 + at, 62) for at in range(3)]
    to_metres = pyproj.Transformer.from_crs(4326, 3067, always_xy=True).transform
    shapes = shapely.to_wkb(shapely.transform(boxes, to_metres, interleaved=False))
    (tmp_path / "in").mkdir()
    path = tmp_path / "in" / f"boundaries{suffix.replace('zip', 'shp')}"
    fields = [np.array([1, 2, 3]), np.array([3.0, 2.0, 1.0])]
    pyogrio.raw.write(
        path, shapes, fields, ["OBJECTID", "code"], geometry_type="Polygon", crs="EPSG:3067"
    )
    if suffix == ".zip":
        path = tmp_path / shutil.make_archive(tmp_path / "boundaries", "zip", path.parent)
    found = read_boundaries(path, pd.Index(["01", "02", "03"]))
    assert "3 values of code were matched" in found.notes[0]
    assert_allclose(centroids(found.polygons).sort_index(), [[x, 61.5] for x in (26.5, 25.5, 24.5)])
    assert pairs_of(found.polygons) == ["0102", "0203"]


def test_an_area_with_no_shape_is_not_called_an_island(small):
    shapes = {name: shapely.box(at, 0, at + 1, 1) for at, name in enumerate("abcdef")}
    geojson(small.root / "inputs/boundaries.geojson", shapes | {"g": shapely.box(20, 0, 21, 1)})
    small.configure("indicators.rate", neighbours=True, method="reml")
    said = " ".join(small.review().warnings)
    assert ("areas h have no shape" in said, "areas g have no neighbour" in said) == (True, True)


@pytest.mark.parametrize(
    ("pairs", "weights", "kept", "note"),
    [
        ("ab bc ac", [1, 1, 0], "ab bc", "1 rows have a weight of 0"),
        ("ab ac bc", [1, 3, 1], "ab ac bc", "weight is not used"),
        ("ab ba bc", [1, 1, 1], "ab ba bc", "1 pairs are listed one way"),
        ("aa ab cc", [1, 1, 1], "ab", "2 rows pair an area with itself"),
        ("ab ba bc cb", [1, 0.5, 0.5, 1], "ab ba bc cb", None),
    ],
)
def test_what_a_table_of_pairs_says_is_used_or_named(pairs, weights, kept, note):
    rows = pd.DataFrame(map(list, pairs.split()), columns=["area_id", "neighbour_id"])
    table = usable_pairs(Table("t", rows.assign(weight=weights)))
    assert " ".join(map("".join, table.rows.to_numpy())) == kept
    assert [note in each for each in table.notes] == ([True] if note else [])
