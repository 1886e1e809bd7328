import numpy as np
import pandas as pd
import pytest

from schemas.months import add_months
from schemas.plausibility.findings import summarise
from schemas.plausibility.ranges import Expectation, run_suite


def large_area(space, rank=0):
    rows = space.table("direct").query("month == @space.month and indicator == 'unemployment_rate'")
    return rows.nlargest(rank + 1, "sample_size").area_id.iloc[-1]


def off_by(factor, indicator="unemployment_rate", rank=0, variance_too=False):
    def spoil(space):
        where = {"area_id": large_area(space, rank), "indicator": indicator}
        space.set_cell("direct", "estimate", lambda value: value * factor, **where)
        if variance_too:
            space.set_cell("direct", "variance", lambda value: value * factor**2, **where)

    return spoil


def resend(space):
    table = space.table("direct")
    again = table[table.month == add_months(space.month, -1)].assign(month=space.month)
    space.edit("direct", lambda t: pd.concat([t[t.month != space.month], again]))


def shift(column, step=1):
    return lambda space: space.set_cell("auxiliary", column, lambda values: np.roll(values, step))


def lose_province(space):
    areas = space.table("areas").drop_duplicates("area_id")
    lost = areas.area_id[areas.province == areas.province.iloc[-1]]
    space.edit("direct", lambda t: t[~(t.area_id.isin(lost) & (t.month == space.month))])


def in_month(table, column, change, **where):
    return lambda space: space.set_cell(table, column, change, **where)


FAULTS = {
    "ten times": (off_by(10), "what the other areas predict"),
    "ten times, variance too": (off_by(10, rank=2, variance_too=True), "other areas predict"),
    "a tenth": (off_by(0.1), "what the other areas predict"),
    "a tenth of employment": (off_by(0.1, "employment_rate", 1), "an outlier moves"),
    "sent again": (resend, "they look sent again"),
    "claims shifted": (shift("ei_beneficiaries"), "shifted by a row (ei_beneficiaries"),
    "seniors shifted": (shift("pop_65_plus", -1), "shifted by a row (pop_65_plus"),
    "adults shifted": (shift("pop_15_64"), "shifted by a row (pop_15_64"),
    "province lost": (lose_province, "a whole province is missing"),
    "thousands": (in_month("totals", "estimate", lambda v: v / 1000), "in thousands"),
    "standard errors": (in_month("direct", "variance", np.sqrt), "may hold standard errors"),
    "totals' standard errors": (in_month("totals", "variance", np.sqrt), "hold standard errors"),
}


@pytest.mark.parametrize(
    ("data", "with_release"),
    [
        ("demo", False),
        ("us", True),
        pytest.param("demo_series", False, marks=pytest.mark.drill),
        pytest.param("us_series", True, marks=pytest.mark.drill),
        pytest.param("demo", True, marks=pytest.mark.drill),
        pytest.param("us", False, marks=pytest.mark.drill),
    ],
)
def test_each_kind_of_mistake_is_stopped_and_named(data, with_release, request):
    space = request.getfixturevalue(data)
    if with_release:
        assert space.publish(add_months(space.month, -1)).state == "published"
    assert space.review().blocking == []
    clean = {path: path.read_bytes() for path in (space.root / "inputs").iterdir()}
    missed = {}
    for name, (spoil, cause) in FAULTS.items():
        spoil(space)
        said = space("check", space.month).err.splitlines()
        if not any(cause in line and not line.startswith("warning") for line in said):
            missed[name] = said
        for path, content in clean.items():
            path.write_bytes(content)
    assert missed == {}


def test_a_real_shock_is_not_refused(us):
    us.publish("2023-11")
    us.set_cell("auxiliary", "ei_beneficiaries", lambda claims: claims * 12)
    us.set_cell("direct", "estimate", lambda p: p + 0.11, indicator="unemployment_rate")
    us.set_cell("direct", "variance", lambda v: v * 3.5, indicator="unemployment_rate")
    us.set_cell("direct", "estimate", lambda p: p * 0.85, indicator="employment_rate")
    us.set_cell("totals", "estimate", lambda total: total * 0.85)
    assert us.preview().status == 3
    findings = us.previewed.manifest["findings"]
    assert {f["check"] for f in findings if f["severity"] == "blocking"} == {"level_change"}


@pytest.mark.parametrize(
    ("model", "severity"), [("published_demo", "warning"), ("demo", "blocking")]
)
def test_a_wild_estimate_from_a_tiny_sample_holds_only_where_it_is_believed(
    request, model, severity
):
    demo = request.getfixturevalue(model)
    rows = demo.table("direct").query("month == @demo.month and indicator == 'unemployment_rate'")
    area = rows.query("sample_size >= 10").nsmallest(1, "sample_size").area_id.iloc[0]
    demo.set_cell("direct", "estimate", 0.9, area_id=area, indicator="unemployment_rate")
    (finding,) = [f for f in demo.review().findings if (f.check, f.area) == ("outlier", area)]
    assert finding.severity == severity
    assert finding.value > finding.limit > 3


def test_an_outlier_can_be_set_aside(us):
    where = {"area_id": "06", "indicator": "employment_rate"}
    us.set_cell("direct", "estimate", 0.35, **where)
    assert "an outlier moves" in us.review().blocking[0]
    us.configure("indicators.employment_rate", outliers="set-aside", smoother="none")
    review = us.review()
    rows = review.draft.estimates.query("indicator == 'employment_rate'").set_index("area_id")
    assert not any("outlier" in line for line in review.blocking)
    assert (rows.unraked["06"], rows.gamma["06"]) == (0.35, 1)
    assert "set aside" in rows.note["06"]
    fit = review.draft.results[1].fit
    assert fit.areas.mse["06"] == rows.direct_variance["06"]
    us.configure("indicators.employment_rate", formula="beneficiary_rate")
    aside = us.draft().results[1].fit
    us.set_cell("direct", "estimate", None, **where)
    assert aside.coefficients.equals(us.draft().results[1].fit.coefficients)


def test_thresholds_are_settings(us):
    us.configure("gates", raking_warning=0.001)
    assert any("raking factor is not near 1" in line for line in us.review().warnings)
    us.configure("gates.ranges", working_age_share=[0.9, 1])
    assert us.preview().status == 3


def test_unsampled_areas_at_the_end_are_not_taken_for_a_cut(us):
    us.edit("direct", lambda t: t[(t.month < us.month) | (t.area_id < "55")])
    us.configure("gates", unsampled_size=1)
    assert us.review().blocking == []


def test_an_area_with_a_coefficient_of_its_own_is_not_held(us):
    us.configure("indicators.unemployment_rate", formula="I(area_id == '06') + beneficiary_rate")
    assert us.review().blocking == []


def test_a_large_unsampled_area_holds_a_first_month_unless_a_row_states_it(us):
    whole = us.table("direct")
    us.edit("direct", lambda t: t[~t.area_id.isin(["06", "48", "50"]) | (t.month != us.month)])
    held = {
        f.area
        for f in us.review().findings
        if (f.check, f.severity) == ("unsampled_size", "blocking")
    }
    assert held == {"06", "48"}
    stated = whole[whole.area_id.isin(["06", "48"]) & (whole.month == us.month)]
    stated = stated.assign(estimate=None, variance=None)
    us.edit("direct", lambda t: pd.concat([t, stated]))
    assert us.review().blocking
    us.edit("direct", lambda t: t.assign(sample_size=t.sample_size.where(t.estimate.notna(), 0)))
    assert us.review().blocking == []


def test_a_range_check_names_each_value_and_the_limit_that_it_passed():
    values = pd.Series([0.5, np.inf, np.nan, -1], list("abcd"))
    found = run_suite("suite", [Expectation("check", "blocking", "subject", "why", values, 0, 1)])
    assert [(each.area, each.limit) for each in found] == [("b", 1), ("d", 0)]


def test_zeros_that_no_such_sample_gives_hold_a_first_month(us):
    rows = us.table("direct").query("month == @us.month and indicator == 'unemployment_rate'")
    us.edit(
        "direct", lambda t: t.assign(estimate=t.estimate.mask(t.index.isin(rows.index[:35]), 0))
    )
    assert any("samples of this size cannot give" in line for line in us.review().blocking)


def test_one_variance_is_named_and_does_not_set_the_others(us):
    clean = us.draft().estimates.query("indicator == 'unemployment_rate'")
    line = us.set_cell(
        "direct", "variance", lambda v: 20 * v, area_id="06", indicator="unemployment_rate"
    )
    review = us.review()
    assert any(f"direct.csv, line {line}: the variance" in each for each in review.warnings)
    rows = review.draft.estimates.query("indicator == 'unemployment_rate'")
    assert rows.smoothed_variance.mean() == pytest.approx(clean.smoothed_variance.mean(), rel=0.1)


def test_auxiliary_rows_that_usually_move_must_have_moved(us):
    last = us.table("auxiliary").query("month == '2023-11'").assign(month=us.month)
    us.edit("auxiliary", lambda t: pd.concat([t[t.month != us.month], last]))
    assert "ei_beneficiaries: it usually moves, yet repeats 2023-11" in us.review().blocking[0]
    by_year = (
        us.table("auxiliary").assign(year=lambda t: t.month.str[:4]).groupby(["area_id", "year"])
    )
    us.edit("auxiliary", lambda t: t.assign(**by_year[list(t.columns[2:])].transform("first")))
    assert us.review().blocking == us.review("2023-02").blocking == []


def test_a_warning_gives_the_limit_that_was_passed():
    expected = Expectation("f", "warning", "s", "m", pd.Series({"a": 0.9, "b": 1.184}), 0.95, 1.05)
    findings = run_suite("t", [expected])
    assert summarise(findings, "warning") == ["s: m (a: 0.9, b: 1.184; limit 0.95 or 1.05)"]


def test_a_file_about_households_is_no_old_copy(small):
    (small.root / "inputs/direct_household.csv").write_text("x")
    assert "direct_household.csv has a like name" in small("check", small.month).err
    (small.root / "inputs" / small.month).mkdir()
    (small.root / "inputs" / small.month / "direct_household.csv").write_text("x")
    assert small("check", small.month).status == 2
