import pandas as pd
import pytest

RATE = {"area_id": "06", "indicator": "unemployment_rate"}


def refused(space):
    result = space.preview()
    assert result.status == 2
    assert not (space.root / "preview").exists()
    assert space("check", space.month).status == 2
    return result.err


@pytest.mark.parametrize(
    ("column", "value", "cause"),
    [
        ("variance", -0.003, "-0.003 is negative"),
        ("estimate", 1.4, "1.4 is outside [0, 1]"),
        ("estimate", "abc", "abc is not a number"),
        ("variance", "inf", "inf is not finite"),
        ("sample_size", 2.5, "2.5 is not whole"),
        ("sample_size", 0, "is empty or 0 beside an estimate"),
        ("indicator", "unemploymnt_rate", "unemploymnt_rate is not one of"),
        ("month", "2023-13", "2023-13 is not a month"),
    ],
)
def test_a_bad_cell_is_named_by_file_line_and_column(states, column, value, cause):
    line = states.set_cell("direct", column, value, **RATE)
    assert f"inputs/direct.csv, line {line}, {column}: {cause}" in refused(states)


@pytest.mark.parametrize(
    ("table", "change", "message"),
    [
        ("direct", lambda t: t.drop(columns="sample_size"), "sample_size: this column is missing"),
        ("auxiliary", lambda t: t[t.month < "2023-12"], "auxiliary.csv: has no rows for 2023-12"),
        ("direct", lambda t: pd.concat([t, t.tail(1)]), "line 2450: is a duplicate of line 2449"),
        ("areas", lambda t: t[2:], "not in inputs/areas.csv: 01, 02"),
        ("auxiliary", lambda t: t[t.area_id != "48"], "areas of inputs/areas.csv: 48"),
        ("totals", lambda t: t[t.province != "Pacific"], "no employment total for Pacific"),
        ("totals", lambda t: t.replace("Pacific", "Canada"), "Canada. To leave out a national"),
        ("totals", lambda t: t.assign(estimate=t.estimate * 1000), "raking takes the rate outside"),
        ("direct", lambda t: t[t.area_id < "09"], "too few areas"),
        ("direct", lambda t: t[t.indicator != "employment_rate"], "no row for employment_rate"),
        ("auxiliary", lambda t: t.assign(pop_15_64=0, pop_65_plus=0), "0 is not positive"),
        ("areas", lambda t: pd.concat([t, t[:1].assign(province="Pacific")]), "needs its share"),
    ],
)
def test_tables_that_do_not_fit_together(states, table, change, message):
    states.edit(table, change)
    assert message in refused(states)


def test_all_problems_are_reported_at_once(states):
    states.set_cell("direct", "variance", -1, **RATE)
    states.set_cell("auxiliary", "pop_15_64", None, area_id="01")
    states.path("totals").unlink()
    lines = refused(states).splitlines()
    assert len(lines) == 3
    assert lines[0].endswith("pop_15_64: has no value (area 01)")
    assert lines[1].endswith("variance: -1 is negative (area 06, unemployment_rate)")
    assert lines[2] == "inputs/totals.csv: this file is missing"


def test_a_bad_indicator_name_is_explained(states):
    states.configure("indicators.Jobless", formula="1")
    assert "indicators.Jobless: a name starts with a small letter" in refused(states)


def test_collinear_terms_are_named(states):
    states.configure("indicators.unemployment_rate", formula="population + pop_15_64 + pop_65_plus")
    assert "pop_65_plus is collinear with population, pop_15_64" in refused(states)


@pytest.mark.parametrize(
    ("values", "message"),
    [
        ({"smother": "asm"}, "smother: is not a setting here; did you mean smoother?"),
        ({"method": "best"}, "method must be one of mix"),
        ({"confidence": 95}, "confidence: Input should be less than 1; got 95"),
        ({"formula": "I(__import__('os'))"}, "not allowed"),
    ],
)
def test_bad_settings(demo, values, message):
    demo.configure("indicators.unemployment_rate", **values)
    assert message in refused(demo)


def test_a_bad_row_in_another_month_does_not_block_this_one(demo):
    demo.set_cell("direct", "variance", "oops", month="2025-10")
    assert demo("check", "2025-12").status == 0


def test_usage_mistakes(sae, demo, tmp_path):
    assert demo("check", "December").status == 2
    assert "sae init" in sae("status", "--config", tmp_path / "none.toml").err
    assert sae("init", demo.root).status == sae("demo", demo.root).status == 2
    assert demo("preview", demo.month, "--out", demo.root).status == 2
    assert demo("preview", demo.month, "--out", demo.root / "releases" / "x").status == 2
