import json

import numpy as np
import pandas as pd
import pytest
from shapely import Polygon

from sae_io.inputs.boundaries import read_boundaries
from sae_report.charts import Chart
from sae_report.shapes import map_shapes
from tests.shared import shared


def test_the_trend_over_a_dummy_joins_its_two_means():
    chart = Chart("", "")
    chart.trend(
        pd.Series([0.0] * 90 + [1.0] * 10), pd.Series([-1.0] * 45 + [1.0] * 45 + [0.5] * 10)
    )
    assert (list(chart.layers[0].x), list(chart.layers[0].y)) == ([0, 1], [0, 0.5])


@pytest.mark.parametrize(("offset", "scale"), [(0, 1), (1e6, 1e-2), (0, 1e-9)])
def test_thinned_points_keep_their_areas_their_spread_and_the_extremes(offset, scale):
    rng = np.random.default_rng(0)
    ids = pd.Index([f"area {number}" for number in range(50_000)])
    x, y = (pd.Series(offset + scale * rng.normal(size=len(ids)), ids[::-1]) for _ in "xy")
    chart = Chart("", "")
    chart.points(x, y)
    (layer,) = chart.as_data(ids)["layers"]
    assert len(layer["x"]) < 2500
    assert {x.idxmax(), x.idxmin(), y.idxmax(), y.idxmin()} <= set(ids[layer["areas"]])
    np.testing.assert_allclose(layer["y"], y[ids[layer["areas"]]], rtol=0, atol=scale / 100)


def test_detailed_boundaries_are_simplified_and_keep_their_shape():
    angles = np.linspace(0, 2 * np.pi, 5000)
    circle = (
        np.column_stack([np.cos(angles), np.sin(angles)])
        * (1 + np.sin(900 * angles) / 300)[:, None]
    )
    shapes = map_shapes(
        pd.Series(
            {
                str(i): Polygon(1000 * (circle + np.array([3 * (i % 8), 3 * (i // 8)])))
                for i in range(64)
            }
        )
    )
    assert len(json.dumps(shapes)) < 300_000
    for (steps,), x, y in zip(shapes["outlines"], shapes["x"], shapes["y"], strict=True):
        radii = np.hypot(*(np.reshape(steps, (-1, 2)).cumsum(axis=0) - [x, y]).T)
        np.testing.assert_allclose(radii, shapes["size"][0] / 23, rtol=0.01)


def test_a_real_map_has_west_on_the_left_and_north_at_the_top():
    path = shared("data/statcan/ca_cma_ca_2016.geojson")
    shapes = map_shapes(
        read_boundaries(path, pd.Index(["933", "835", "535", "205"]), "CMAUID").polygons
    )
    places = pd.DataFrame({"x": shapes["x"], "y": shapes["y"]}, shapes["ids"])
    assert list(places.x.sort_values().index) == ["933", "835", "535", "205"]  # Vancouver first
    assert (places.y.idxmin(), places.y.idxmax()) == ("835", "535")  # Edmonton and Toronto
