"""The starter's own model, through the whole of a month."""

import pytest

from sae_steps.check.identity import differing_columns
from sae_steps.services.verify import verify_release


@pytest.fixture
def space(demo_series):
    return demo_series


def largest(space):
    rows = space.table("direct")
    return rows.area_id[rows.sample_size.astype(int).idxmax()]


def test_a_month_is_published_adds_up_and_verifies(space):
    assert space.publish().state == "published"
    release = space.release()
    assert verify_release(release) == []
    counts = release.estimates.query("indicator == 'employment'").estimate
    totals = space.table("totals").query("month == '2025-12'").estimate.astype(float)
    assert counts.sum() == pytest.approx(totals.sum())
    assert space.preview().status == 0


def test_verify_allows_a_two_thousandth_of_a_standard_error_and_no_more(space):
    rows = space.draft().estimates
    settings = space.workspace.settings
    for share, differing in ((4e-4, []), (6e-4, ["estimate"])):
        moved = rows.assign(estimate=rows.estimate + share * rows.mse**0.5)
        assert differing_columns(rows, moved, settings) == differing
    assert differing_columns(rows, rows.assign(direct=rows.direct * 1.00001), settings) == [
        "direct"
    ]


@pytest.mark.parametrize(
    ("month", "factor"),
    [
        ("2025-12", 0.1),
        ("2025-09", 10),
        pytest.param("2025-12", 10, marks=pytest.mark.drill),
        pytest.param("2025-09", 0.1, marks=pytest.mark.drill),
    ],
)
def test_a_slipped_digit_holds_the_month_also_from_an_unpublished_one(space, month, factor):
    where = {"month": month, "area_id": largest(space), "indicator": "unemployment_rate"}
    space.set_cell("direct", "estimate", lambda rate: rate * factor, **where)
    said = space("check", space.month).err.splitlines()
    assert any(f"{where['area_id']}: " in line and not line.startswith("warning") for line in said)


def test_an_area_that_breaks_with_its_history_is_a_finding(space):
    where = {"area_id": largest(space), "indicator": "unemployment_rate"}
    for month in ("2025-11", "2025-12"):
        space.set_cell("direct", "estimate", lambda rate: rate * 2, month=month, **where)
    breaks = [each.area for each in space.review().findings if each.check == "break"]
    assert breaks == [where["area_id"]]


def test_an_outlier_can_be_set_aside(space):
    where = {"month": "2025-12", "area_id": largest(space), "indicator": "unemployment_rate"}
    space.set_cell("direct", "estimate", 0.4, **where)
    space.configure("indicators.unemployment_rate", outliers="set-aside")
    rows = space.draft().estimates.set_index(["indicator", "area_id"]).sort_index()
    assert rows.estimate["unemployment_rate", where["area_id"]] == 0.4
