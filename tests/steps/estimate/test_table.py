"""The starter's six indicators, for areas and for the places above them."""

import io
import tomllib

import numpy as np
import pandas as pd
import pytest
import tomlkit
from hypothesis import HealthCheck, given, settings
from hypothesis import strategies as st
from numpy.testing import assert_allclose

from sae_io.examples.labour import write_demo_workspace
from sae_io.examples.starter import labour_settings
from sae_io.exports.public_measures import public_measures
from sae_io.exports.public_table import public_table
from sae_steps.ingest.read import ingest_month
from sae_steps.services.verify import verify_release
from schemas.problems import InputError
from schemas.settings import parse_settings
from tests.shared import shared
from tests.true_measures import KEYS, true_measures
from tests.workspaces import Space

SIX = [
    "unemployment_rate",
    "employment_rate",
    "participation_rate",
    "employment",
    "unemployment",
    "labour_force",
]
REGIONS = """geography,region_id,region_name,area_id,share
zone,W,The West,001,1
zone,W,The West,002,0.25
zone,E,The East,002,0.75
zone,E,The East,040,
pair,1,A pair,001,
pair,1,A pair,040,
"""


@pytest.fixture
def month(tmp_path, sae):
    """One month alone, with an area across a border and two geographies."""
    write_demo_workspace(tmp_path / "month", areas=80, months=1)
    (tmp_path / "month/inputs/regions.csv").write_text(REGIONS)
    return Space(tmp_path / "month", sae, "2025-12")


def wide(rows, value="estimate"):
    keys = [key for key in ("measure", "geography", "area_id") if key in rows]
    return rows.pivot(index=keys, columns="indicator", values=value)


def add_totals(space, values):
    rows = pd.DataFrame({"estimate": values, "variance": (0.2 * values) ** 2})
    rows = (
        rows.rename_axis("province")
        .reset_index()
        .assign(month=space.month, indicator="unemployment")
    )
    space.edit("totals", lambda t: pd.concat([t[t.indicator == "employment"], rows]))


@settings(max_examples=5, suppress_health_check=[HealthCheck.function_scoped_fixture])
@given(seed=st.integers(0, 100), has_totals=st.booleans(), decimals=st.integers(-2, 1))
def test_the_table_adds_up_in_full_and_once_rounded(month, seed, has_totals, decimals):
    rng = np.random.default_rng(seed)
    employed = (
        month.table("totals").query("indicator == 'employment'").set_index("province").estimate
    )
    unemployed = employed * rng.uniform(0.04, 0.1, len(employed))
    add_totals(month, unemployed if has_totals else unemployed[:0])
    for name in SIX[3:]:
        month.configure(f"counts.{name}", decimals=decimals)
    draft = month.draft()
    assert list(draft.estimates.indicator.unique()) == SIX
    table = wide(draft.measures.rows).loc["level"]
    assert_allclose(table.loc["area"], wide(draft.estimates), rtol=0)
    assert_allclose(table.employment + table.unemployment, table.labour_force)
    assert_allclose(table.unemployment / table.labour_force, table.unemployment_rate)
    assert_allclose(
        table.employment / table.employment_rate, table.labour_force / table.participation_rate
    )
    areas = table.loc["area"]
    assert_allclose(areas.employment / draft.inputs.covariates.population, areas.employment_rate)
    assert_allclose(table.employment["province"], employed.sort_index())
    assert np.allclose(table.unemployment["province"], unemployed.sort_index()) == has_totals
    assert_allclose(table.unemployment["zone", "E"], areas.unemployment[["002", "040"]] @ [0.75, 1])
    for public in (
        public_table(draft.estimates, month.workspace.settings),
        public_measures(draft.measures.rows, month.workspace.settings),
    ):
        shown = wide(public, "value").dropna()
        assert_allclose(shown.employment + shown.unemployment, shown.labour_force)
        assert not ((public.lower > public.value) | (public.upper < public.value)).any()


def test_without_their_own_totals_the_unemployed_follow_employment(month):
    rows = month.draft().estimates.query("indicator == 'unemployment_rate'")
    assert list(rows.estimate) == list(rows.unraked)
    add_totals(month, pd.Series({"Alberta": 1000.0}))
    assert "no unemployment total for British Columbia" in month("check", month.month).err


def test_participation_is_the_surveys_own_or_follows_from_the_two_rates(month):
    rates = month.table("direct").set_index(["indicator", "area_id"]).query("sample_size > 30")
    employed, jobless = rates.loc["employment_rate"], rates.loc["unemployment_rate"]
    own, other = jobless.index[:2]
    row = {
        "month": month.month,
        "area_id": own,
        "indicator": "participation_rate",
        "estimate": 0.61,
    }
    month.edit(
        "direct",
        lambda t: pd.concat([t, pd.DataFrame([row | {"variance": 0.002, "sample_size": 77}])]),
    )
    found = ingest_month(month.workspace, month.month).direct("participation_rate")
    assert list(found.loc[own]) == [77, 0.61, 0.002]
    e = employed.loc[other]
    p = e.estimate / (1 - jobless.estimate[other])
    expected = [e.sample_size, p, e.variance / (e.estimate * (1 - e.estimate)) * p * (1 - p)]
    assert_allclose(found.loc[other].astype(float), expected)


@pytest.mark.parametrize("model", ["space-time", "scaled", "published"])
def test_a_count_needs_its_rates_own_denominator(month, model):
    month.config.write_text(labour_settings(model))
    month.configure("indicators.unemployment_rate", count="jobless", population="population")
    done = month("check", month.month)
    assert (done.status, "own denominator" in done.err) == (2, True)


def test_so_it_does_in_settings_from_before_there_were_counts(month):
    given = tomllib.loads(labour_settings("published"))
    del given["publication"], given["indicators"]["unemployment_rate"]["denominator"]
    month.config.write_text(tomlkit.dumps(given))
    month.configure("indicators.unemployment_rate", count="unemployment", population="population")
    done = month("check", month.month)
    assert (done.status, "own denominator" in done.err) == (2, True)


@pytest.mark.parametrize(
    ("path", "value", "message"),
    [
        ("counts.unemployment.formula", "unemployment_rate * population", "own denominator"),
        ("counts.employment.formula", "labour_force - unemployment", "the counts above it"),
        ("counts.labour_force.raking", "ratio", "rake its parts"),
        ("rates.employment_rate.ratio", "employment * 2", "a count over"),
        ("indicators.participation_rate.direct_from", "employment / 2", "can use only"),
        ("publication.widest", {"rate": 5}, "not one of"),
    ],
)
def test_settings_that_make_no_consistent_table_are_refused(path, value, message):
    given = part = tomllib.loads(labour_settings())
    *tables, key = path.split(".")
    for name in tables:
        part = part[name]
    part[key] = value
    with pytest.raises(InputError, match=message):
        parse_settings(given, "sae.toml")


@pytest.mark.parametrize(
    ("row", "message"),
    [
        ("zone,W,The West,999,1", "line 8, area_id: not in inputs/areas.csv: 999"),
        (
            "zone,E,The East,001,0.5",
            "line 8, share: the area's shares in this geography add up to more",
        ),
        ("zone,W,West,003,1", "line 8, region_name: the region has another name"),
        ("Province,P,Mine,003,1", "line 8, geography: Province is a geography that is always"),
        ("zone,W,The West,003,50", "line 8, share: 50 is outside (0, 1]"),
    ],
)
def test_bad_regions_are_refused_by_line(month, row, message):
    month.path("regions").write_text(REGIONS + row + "\n")
    done = month("check", month.month)
    assert (done.status, f"inputs/regions.csv, {message}" in done.err) == (2, True), done.err


@pytest.mark.parametrize("model", ["scaled", "published"])
def test_a_model_without_time_gives_levels_for_every_geography(month, model):
    month.config.write_text(labour_settings(model))
    rows = month.draft().measures.rows
    assert set(rows.measure) == {"level"}
    assert (rows.groupby("geography").indicator.nunique() == 3).all()
    assert set(rows.geography) == {"area", "province", "total", "zone", "pair"}


@pytest.mark.system
def test_combine_gives_a_regions_rows_from_the_release_alone(demo_series):
    space = demo_series
    space.path("regions").write_text(REGIONS)
    space.publish("2025-11"), space.publish()
    assert verify_release(space.release()) == []
    space.path("direct").unlink()
    done = space("combine", space.month, "--areas", "040, 001")
    found = pd.read_csv(io.StringIO(done.out))
    stored = space.release().read("measures.csv").query("geography == 'pair'")
    assert set(found.measure) == {"level", "change_1", "mean_3"}
    for column in ("estimate", "lower", "upper", "mse", "earlier"):
        assert_allclose(found[column], stored[column], rtol=1e-6)
    for areas, message in (("1,040", "has no area '1'"), ("001,001", "would count twice")):
        done = space("combine", space.month, "--areas", areas)
        assert (done.status, message in done.err) == (2, True)


def test_finlands_measures_cover_the_truth(tmp_path, sae):
    """One sample, with no month published. Regions share errors, so their limit is the looser."""
    (tmp_path / "sae.toml").write_text(labour_settings())
    (tmp_path / "inputs").symlink_to(shared("data/populations/samples/finland/inputs"))
    space = Space(tmp_path, sae, "2019-12")
    truth = pd.read_csv(shared("data/populations/finland-monthly.csv"), dtype={"area_id": str})
    months = {month: rows.set_index("area_id") for month, rows in truth.groupby("month")}
    rows = space.draft().measures.rows
    rows = rows.join(true_measures(months, space.month, space.table("regions")), on=KEYS)
    assert len(rows) == rows.true.count() == 6 * 5 * (300 + 19 + 1 + 68)
    coverage = rows.true.between(rows.lower, rows.upper).groupby(rows.geography == "area").mean()
    assert coverage[True] >= 0.9
    assert coverage[False] >= 0.85
    wrong = rows.direction == np.where(rows.true > 0, "down", "up")
    assert wrong[rows.direction != ""].mean() <= 0.01
    assert (rows.note.str.contains("stands in") == (rows.measure != "level")).all()
