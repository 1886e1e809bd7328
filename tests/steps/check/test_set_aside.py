import pandas as pd
import pytest
from numpy.testing import assert_allclose

from sae_io.examples.labour import write_demo_workspace
from sae_io.exports.public_table import rows_of
from schemas.months import month_range
from tests.workspaces import Space


@pytest.mark.parametrize("model", ["published", "scaled"])
@pytest.mark.drill
def test_skewed_small_samples_are_not_taken_for_outliers(tmp_path, model):
    write_demo_workspace(tmp_path, areas=300, months=12, model=model)
    space = Space(tmp_path, None, None)
    tests = [
        each.outliers
        for month in month_range("2025-01", "2025-12")
        for each in space.draft(month).results
    ]
    assert sum(len(each.outliers) > 0 for each in tests) <= 1  # 24 tests at 0.01


def test_a_wild_rate_from_six_respondents_is_shrunk_and_not_published(demo):
    where = {
        "area_id": demo.table("direct").query("sample_size > 0").area_id.iloc[-1],
        "indicator": "unemployment_rate",
    }
    for column, value in {"estimate": 1, "variance": 0, "sample_size": 6}.items():
        demo.set_cell("direct", column, value, **where)
    demo.configure("indicators.unemployment_rate", outliers="set-aside")
    row = rows_of(demo.draft().estimates, "unemployment_rate").loc[where["area_id"]]
    assert row.estimate < 0.15
    assert "set aside" not in row.note


def test_an_earlier_months_outlier_stays_out_of_the_time_model(states):
    states.configure(
        "indicators.employment_rate",
        method="rao-yu",
        sampling_autocorrelation=[0],
        window=4,
        outliers="set-aside",
    )
    where = {"month": "2023-11", "area_id": "06", "indicator": "employment_rate"}
    states.set_cell("direct", "estimate", 0.35, **where)
    history = states.draft().results[1].fit.history()
    assert pd.isna(history.direct["06", -1])
    assert history.direct.count() == 4 * 51 - 1


def test_one_of_a_categorys_two_areas_can_be_an_outlier(states):
    states.edit(
        "auxiliary",
        lambda t: t.assign(kind=t.area_id.isin(["06", "48"]).map({True: "giant", False: "other"})),
    )
    states.configure("indicators.employment_rate", formula="C(kind)", outliers="set-aside")
    states.set_cell("direct", "estimate", 0.3, area_id="06", indicator="employment_rate")
    rows = rows_of(states.draft().estimates, "employment_rate").loc[["06", "48"]]
    assert_allclose(rows.unraked, rows.direct)
