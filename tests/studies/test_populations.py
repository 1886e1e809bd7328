"""The product on samples of real populations, whose true rates are known."""

import io
import shutil
from dataclasses import replace

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose

from sae_core import fit_fay_herriot, rake_fit, smooth_variances
from sae_core.simulation.from_population import Sample, draw_design
from sae_io.examples.starter import write_empty_workspace
from sae_io.exports.public_table import rows_of
from tests.shared import shared
from tests.workspaces import Space

CANADA = "data/populations/canada-divisions.csv"
FINLAND = "data/populations/finland-monthly.csv"
COUNTIES = "data/populations/us-counties-monthly.csv"


@pytest.fixture
def sample(sae, tmp_path):
    def make(name, month, model="scaled"):
        write_empty_workspace(tmp_path / model, model)
        for path in shared(f"data/populations/samples/{name}/inputs").iterdir():
            shutil.copyfile(path, tmp_path / model / "inputs" / path.name)
        return Space(tmp_path / model, sae, month)

    return make


def coverage(space, indicator="unemployment_rate"):
    rows = space.draft().estimates.merge(space.table("reference")).query("indicator == @indicator")
    return rows.value.between(rows.lower, rows.upper).mean()


@pytest.mark.drill
def test_simulate_shows_what_one_variance_misses_in_the_counties(us):
    command = [
        "simulate",
        "--population",
        shared(COUNTIES),
        "--month",
        "2020-02",
        "--replicates",
        8,
    ]
    result = us(*command, "--out", us.root / "scores.csv")
    assert result.status == 0, result.err
    assert "smallest fifth" in result.out
    scores = pd.read_csv(us.root / "scores.csv").set_index(["indicator", "areas", "estimator"])
    rate = scores.sort_index().loc["unemployment_rate", "all"]
    assert rate.coverage["published"] < 0.9 < 0.93 < rate.coverage["current"]
    assert rate.relative_error["current"] < 0.9 * rate.relative_error["published"]
    assert abs(rate.bias["direct"]) < 3 * rate.bias_se["direct"]
    assert scores.coverage["unemployment_rate", "smallest fifth", "current"] > 0.9
    assert scores.coverage["employment", "all", "current"] > 0.93


@pytest.mark.drill
def test_in_a_panel_of_finland_space_time_beats_one_month_in_level_and_in_change(sample):
    scores = {}
    for model in ("space-time", "scaled"):
        space = sample("finland", "2018-07", model)
        options = ["--month", space.month, "--replicates", 2, "--out", space.root / "scores.csv"]
        result = space("simulate", "--population", shared(FINLAND), "--panel", *options)
        assert "unemployment_rate, 2018-07: monthly change" in result.out, result.err
        table = pd.read_csv(space.root / "scores.csv").query("estimator == 'current'")
        scores[model] = table.query("areas == 'all'").set_index("indicator")
    old = scores["scaled"]
    new = scores["space-time"].loc[old.index]
    assert (new.relative_error < old.relative_error).all()
    assert (new.change_error < 0.8 * old.change_error).all()
    assert (new[["coverage", "change_coverage"]] > 0.9).all(axis=None)


@pytest.mark.parametrize(
    ("change", "message"),
    [
        (
            lambda t: t.assign(unemployment_rate=t.unemployment_rate * 100),
            "line 2, unemployment_rate: 10.5 is outside",
        ),
        (lambda t: t.drop(columns=["unemployment_rate", "employment_rate"]), "true rates"),
        (lambda t: t.drop(columns="ei_beneficiaries"), "ei_beneficiaries: this column is missing"),
        (lambda t: pd.concat([t, t[:1]]), "is a duplicate"),
    ],
)
def test_a_bad_population_is_refused(us, change, message):
    change(pd.read_csv(shared(CANADA))).to_csv(us.root / "census.csv", index=False)
    result = us("simulate", "--population", us.root / "census.csv")
    assert (result.status, message in result.err) == (2, True), result.err


def test_a_large_unsampled_area_is_covered_after_raking():
    """Each province's largest area loses its sample, and the totals come from the other areas."""
    truth = pd.read_csv(shared(CANADA), dtype={"area_id": str}).set_index("area_id")
    adults = truth.pop_15_64 + truth.pop_65_plus
    largest = adults.groupby(truth.province).idxmax().drop(["YT", "NT", "NU"], errors="ignore")
    x = pd.DataFrame(
        {"one": 1.0, "claims": truth.ei_beneficiaries / adults, "age": truth.pop_15_64 / adults}
    )
    chances = np.column_stack([truth.employment_rate, 1 - truth.employment_rate])
    covered = []
    for seed in range(12):
        rng = np.random.default_rng(seed)
        design = draw_design(adults, truth.province, rng)
        drawn = Sample(
            replace(design, clusters=design.clusters * ~adults.index.isin(largest)), chances, rng
        )
        direct, totals = drawn.by_area([0], [0, 1]), drawn.by_province([0], [0, 1])
        smoothing = smooth_variances(
            direct.estimate, direct.variance, direct.sample_size, large_area=400
        )
        fit = fit_fay_herriot(direct.estimate, smoothing.variance, x)
        size = adults.groupby(truth.province).sum()
        raked = rake_fit(
            fit, adults, truth.province, totals.estimate * size, totals.variance * size**2
        ).areas
        covered += list((truth.employment_rate * adults).between(raked.lower, raked.upper)[largest])
    print(np.mean(covered))
    assert np.mean(covered) >= 0.9


@pytest.mark.drill
def test_the_time_model_holds_through_april_2020_and_older_settings_are_stopped(sample):
    space, older = (sample("shock", "2020-04", model) for model in ("scaled", "published"))
    choices = {"method": "rao-yu", "sampling_autocorrelation": [0], "window": 4}
    for name in ("unemployment_rate", "employment_rate"):
        space.configure(f"indicators.{name}", **choices, relative_scale=True)
        older.configure(f"indicators.{name}", **choices)
    assert coverage(space) >= 0.9
    for month in ("2020-04", "2020-05"):
        assert any("relative_scale = true" in line for line in older.review(month).blocking)
    assert not any("relative_scale" in line for line in older.review("2020-02").blocking)


def test_the_published_model_warns_where_one_variance_does_not_fit(sample, us):
    canada = sample("canada", "2016-05", "published")
    assert any("one model variance does not fit" in line for line in canada.review().warnings)
    scaled = sample("canada", "2016-05").review()
    assert scaled.blocking == []
    assert not any("one model variance" in line or "spatial" in line for line in scaled.warnings)
    assert any("the spatial effect is left out" in line for line in us.review().warnings)


def test_sae_fit_gives_a_workspaces_figures(sample, sae):
    space = sample("canada", "2016-05")
    direct = space.table("direct").query("indicator == 'unemployment_rate'")
    table = space.table("areas").merge(space.table("auxiliary")).merge(direct, "left")
    table = table.eval("adults = pop_15_64 + pop_65_plus")
    table.to_csv(space.root / "one.csv", index=False)
    formula = "estimate ~ I(ei_beneficiaries / adults) + I(pop_15_64 / adults)"
    options = (
        "--area area_id --variance variance --n sample_size --smooth predicted --method scaled"
    )
    options += " --size adults --province province --longitude longitude --latitude latitude"
    result = sae(
        "fit",
        space.root / "one.csv",
        "--formula",
        formula,
        *options.split(),
        "--report",
        space.root / "r.html",
    )
    rows = pd.read_csv(io.StringIO(result.out), dtype={"area_id": str}).set_index("area_id")
    expected = rows_of(space.draft().estimates, "unemployment_rate")
    columns = ["estimate", "mse", "lower", "upper"]
    assert_allclose(rows.loc[expected.index, columns], expected[columns], rtol=1e-6)
    assert "Spatial variance" in (space.root / "r.html").read_text()
