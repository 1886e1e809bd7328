"""Mistakes in a workspace that would otherwise pass in silence."""

import json
import shutil
from dataclasses import replace

import pandas as pd
import pytest

from sae_core import DataError
from sae_io.inputs.boundaries import read_boundaries
from sae_report.review.month_report import Figures
from sae_steps.ingest.read import ingest_month
from sae_steps.month import check_gates, estimate_month
from sae_steps.publish.publish import publish_or_hold


def test_files_with_like_names(published_demo):
    demo = published_demo
    inputs = demo.root / "inputs"
    shutil.copy(demo.path("direct"), inputs / "Copy of direct.csv")
    for stale in inputs.glob("boundaries.*"):
        stale.unlink()
    (inputs / "boundaries.kml").touch()
    (inputs / demo.month).mkdir()
    (inputs / demo.month / "direct.log").touch()
    notes = "\n".join(ingest_month(demo.workspace, demo.month).notes)
    assert "inputs/Copy of direct.csv has a like name" in notes
    assert "inputs/boundaries.kml is not read" in notes

    demo.path("direct").unlink()
    assert "Copy of direct.csv is not read under that name" in demo("check", demo.month).err
    (inputs / demo.month / "totals (2).xlsx").touch()
    assert (
        "totals (2).xlsx: is not read under this name; rename it totals.xlsx"
        in demo("check", demo.month).err
    )


def test_a_wild_covariate_holds_the_month(published_demo):
    demo = published_demo
    count = next(name for name in demo.workspace.settings.auxiliary.counts if name != "population")
    demo.set_cell("auxiliary", count, 7_654_321_000, area_id="005")
    assert "covariate_gap" in {f.check for f in demo.review().findings if f.severity == "blocking"}


def test_a_sample_above_its_population(published_demo):
    demo = published_demo
    line = demo.set_cell("direct", "sample_size", 10**8, area_id="001", indicator="employment_rate")
    assert (
        f"line {line}, sample_size: the sample of 100000000 is above"
        in demo("check", demo.month).err
    )


def test_a_release_that_would_now_be_refused_still_verifies(published_demo):
    demo = published_demo
    formula = demo.workspace.settings.indicators["unemployment_rate"].formula
    demo.configure("indicators.unemployment_rate", formula=formula + " + population**2")
    demo.set_cell("areas", "area_name", "Total", area_id="005")
    assert "is a total" in demo("check", demo.month).err

    lenient = replace(demo.workspace, released=True)
    review = check_gates(lenient, estimate_month(ingest_month(lenient, demo.month)))
    assert publish_or_hold(lenient, review, Figures()).state == "published"
    assert demo("verify").status == 0
    assert demo.status()[demo.month]["version"] == 1


def west_to_east(tmp_path, properties, geometries=None):
    def square(x):
        return {"type": "Polygon", "coordinates": [[[x, 0], [x + 1, 0], [x + 1, 1], [x, 0]]]}

    features = [
        {"properties": own, "geometry": (geometries or {}).get(x, lambda shape: shape)(square(x))}
        for x, own in enumerate(pd.DataFrame(properties).to_dict("records"))
    ]
    (tmp_path / "b").write_text(json.dumps({"features": features}))
    return list(read_boundaries(tmp_path / "b", pd.Index(["1", "2", "3"])).polygons.index)


def test_a_row_counter_never_keys_the_map(tmp_path):
    assert west_to_east(tmp_path, {"FID": [1, 2, 3], "code": ["3", "9", "1"]}) == ["3", "1"]
    with pytest.raises(DataError, match=r"old and new .*report.boundary_id"):
        west_to_east(tmp_path, {"old": [2, 1, 3], "new": [3, 2, 1]})
    with pytest.raises(DataError, match=r"report.boundary_id"):
        west_to_east(tmp_path, {"OBJECTID": [1, 2, 3]})


def test_empty_and_collected_geometries(tmp_path):
    point = {"type": "Point", "coordinates": [0, 0]}
    geometries = {
        0: lambda shape: shape | {"coordinates": []},
        1: lambda shape: {"type": "GeometryCollection", "geometries": [point, shape]},
    }
    assert west_to_east(tmp_path, {"code": [3, 2, 1]}, geometries) == ["2", "1"]
