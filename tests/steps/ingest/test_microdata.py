import io
import shutil

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose

from sae_core.smoothing.smoothers import WITHOUT_CHAINS
from sae_steps.services.verify import verify_release
from tests.shared import shared

PERSONS = "data/us-cps/persons-2023q4.parquet"


def test_the_us_person_records_give_the_us_tables(us, sae, tmp_path):
    assert (
        sae("direct", shared(PERSONS), "--areas", us.path("areas"), "--out", tmp_path).status == 0
    )
    tables = {}
    for name, keys in (("direct", ["area_id"]), ("totals", ["province"])):
        keys = ["month", "indicator", *keys]
        ours = pd.read_csv(tmp_path / f"{name}.csv", dtype={"area_id": str}).set_index(keys)
        theirs = us.table(name).query("month >= '2023-10'").set_index(keys)
        assert_allclose(ours.loc[theirs.index], theirs, rtol=1e-6)
        tables[name] = ours.estimate.unstack("indicator")
    rates = tables["direct"]
    assert_allclose(rates.participation_rate, rates.employment_rate / (1 - rates.unemployment_rate))
    jobless = pd.read_parquet(shared(PERSONS)).query("status == 'unemployed'").weight.sum()
    assert_allclose(tables["totals"].unemployment.sum(), jobless, rtol=1e-6)


def start_from_persons(us, **settings):
    us.path("direct").unlink()
    us.path("totals").unlink()
    shutil.copyfile(shared(PERSONS), us.root / "inputs" / "persons.parquet")
    us.configure("microdata", **settings)


@pytest.mark.flow
def test_a_release_from_microdata_equals_one_from_tables(us, prefect):
    expected = us.draft().estimates
    start_from_persons(us)
    result = us("run", us.month)
    assert result.status == 0, result.err
    numbers = expected.select_dtypes("number").columns
    assert_allclose(us.release().estimates[numbers], expected[numbers], rtol=1e-5, atol=1e-6)
    assert len(us.release().read("inputs/direct.csv")) == 102
    assert not any("persons" in name for name in us.released_files())
    assert verify_release(us.release()) == []


@pytest.mark.drill
def test_every_smoother_works_in_a_month_and_on_the_command_line(published_us, sae, tmp_path):
    us = published_us
    start_from_persons(us, household="home")
    persons = pd.read_parquet(shared(PERSONS)).query("month == @us.month")
    persons.assign(home=np.arange(len(persons)) // 2).to_parquet(us.root / "inputs/persons.parquet")
    sae("direct", us.root / "inputs/persons.parquet", "--household", "home", "--out", tmp_path)
    table = pd.read_csv(tmp_path / "direct.csv", dtype={"area_id": str})
    table["rate"] = table.area_id.map(us.draft().inputs.covariates.beneficiary_rate)
    table.to_csv(tmp_path / "direct.csv", index=False)
    options = ["--read", "select.indicator=employment_rate", "--rate", "rate", "--weights", "1,2,3"]
    result = sae("smooth", tmp_path / "direct.csv", *options, "--report", tmp_path / "r.html")
    side_by_side = pd.read_csv(io.StringIO(result.out))
    assert "smallest CV had the largest error" in result.err
    assert "press_r_squared" in result.err
    assert (tmp_path / "r.html").read_text().count('data-chart="') == 4
    for name in WITHOUT_CHAINS:
        chosen = {"smoother": name, "large_area": False, "wasm_weights": [1, 2, 3]}
        us.configure("indicators.employment_rate", **chosen)
        assert_allclose(
            us.draft().results[1].fitted.smoothed.smoothing.variance, side_by_side[name]
        )


def test_model_iv_works_with_the_bootstrap(published_us):
    us = published_us
    start_from_persons(us, household="home")
    persons = pd.read_parquet(shared(PERSONS)).query("month == @us.month")
    persons.assign(home=np.arange(len(persons)) // 2).to_parquet(us.root / "inputs/persons.parquet")
    us.configure("indicators.employment_rate", smoother="hl-4", large_area=False, raking="none")
    analytic = us.draft().estimates.query("indicator == 'employment_rate'").mse
    us.configure("indicators.employment_rate", mse="bootstrap")
    drawn = us.draft().estimates.query("indicator == 'employment_rate'").mse
    assert 0.5 < (drawn / analytic).median() < 2
    assert not drawn.equals(analytic)


def test_a_gvf_formula_is_a_setting(published_us):
    us = published_us
    before = us.draft().results[0].fitted.smoothed.smoothing.variance
    us.configure("indicators.unemployment_rate", gvf_formula="log(sample_size)")
    assert_allclose(us.draft().results[0].fitted.smoothed.smoothing.variance, before)
    us.configure("indicators.unemployment_rate", gvf_formula="log(sample_size) + log(population)")
    assert (
        "log(population)"
        in us.draft().results[0].fitted.smoothed.smoothing.statistics["coefficients"]
    )


def test_smooth_leaves_out_what_needs_proportions(sae):
    options = ["--estimate", "yi", "--area", "SmallArea", "--se", "SD", "--n", "ni"]
    result = sae("smooth", shared("data/textbook/milk.csv"), *options)
    assert result.out.partition("\n")[0].endswith("gvf-naive,gvf-rb,gvf-hby")
    assert "needs proportions" in result.err


@pytest.fixture
def records():
    rng = np.random.default_rng(0)
    persons = pd.DataFrame(
        {
            "person": [f"secret{i}" for i in range(200)],
            "month": "2024-01",
            "area_id": rng.choice(["01", "02"], 200),
            "weight": rng.uniform(50, 90, 200),
            "status": rng.choice(["employed", "unemployed", "inactive"], 200),
        }
    )
    weights = pd.DataFrame({f"bsw{i}": persons.weight * rng.poisson(1, 200) for i in range(1, 13)})
    return persons, weights.assign(person=persons.person)


BOOTSTRAP = ["--replicates", "bsw", "--method", "bootstrap"]


@pytest.mark.parametrize("form", ["csv", "parquet"])
def test_replicates_in_the_same_file_or_joined_from_another(sae, tmp_path, records, form):
    persons, weights = records
    tables = {"one": persons.merge(weights), "persons": persons, "weights": weights[::-1]}
    for name, table in tables.items():
        getattr(table, f"to_{form}")(tmp_path / name, index=False)
    sae("direct", tmp_path / "one", *BOOTSTRAP, "--out", tmp_path / "a")
    join = ["--replicate-file", tmp_path / "weights", "--id", "person"]
    sae("direct", tmp_path / "persons", *BOOTSTRAP, *join, "--out", tmp_path / "b")
    one, two = (pd.read_csv(tmp_path / name / "direct.csv") for name in "ab")
    assert one.equals(two)
    first = persons.area_id == "01"
    employed, every = first & (persons.status == "employed"), weights.filter(like="bsw")
    assert one.variance[0] == pytest.approx(
        ((every[employed].sum() / every[first].sum() - one.estimate[0]) ** 2).mean()
    )


@pytest.mark.parametrize(
    ("which", "column", "value", "message"),
    [
        (0, "weight", -77.5, "persons, line 6, weight: is negative"),
        (0, "weight", None, "line 6, weight: has no value"),
        (0, "weight", "77.5x", "line 6, weight: the value is not a number"),
        (0, "status", "retired", "line 6, status: not among statuses or out_of_scope: retired"),
        (0, "person", "secret-other", "persons, line 6, person: is not in"),
        (1, "person", "secret0", "weights, line 6, person: is a duplicate"),
        (1, "bsw7", None, "weights, line 6, bsw7: has no finite value"),
        (1, "bsw7", -77.5, "weights, line 6, bsw7: is negative"),
    ],
)
def test_bad_records_are_located_but_not_quoted(
    sae, tmp_path, records, which, column, value, message
):
    records[which][column] = (
        records[which][column].astype(object).mask(records[0].index == 4, value)
    )
    for name, table in zip(("persons", "weights"), records, strict=True):
        table.to_csv(tmp_path / name, index=False)
    join = ["--replicate-file", tmp_path / "weights", "--id", "person"]
    result = sae("direct", tmp_path / "persons", *BOOTSTRAP, *join, "--out", tmp_path / "out")
    assert (result.status, message in result.err) == (2, True), result.err
    assert "secret" not in result.err
    assert "77.5" not in result.err
    assert not (tmp_path / "out").exists()


@pytest.mark.parametrize("kind", [int, float])
def test_statuses_may_be_numbers(sae, tmp_path, kind):
    persons = pd.DataFrame({"status": [1, 1, 2, 3, 9], "weight": [1.0, 2, 4, 8, 16]})
    persons.astype(kind).assign(month="2023-12", area_id="a").to_parquet(tmp_path / "p.parquet")
    keys = ["statuses=[1,2,3]", "out_of_scope=[9]", "direct.rate={numerator=[2],denominator=[1,2]}"]
    result = sae("direct", tmp_path / "p.parquet", "--out", tmp_path, *(f"--set={k}" for k in keys))
    assert result.status == 0, result.err
    assert pd.read_csv(tmp_path / "direct.csv").estimate[0] == pytest.approx(4 / 7)


def test_a_table_with_other_months_is_not_replaced(us, sae):
    before = us.path("direct").read_bytes()
    assert "would be lost" in sae("direct", shared(PERSONS), "--out", us.root / "inputs").err
    assert us.path("direct").read_bytes() == before


def test_a_mean_among_some_statuses_in_areas_of_one_cluster(sae, tmp_path, records):
    persons = records[0].assign(pay=lambda p: p.weight.where(p.status == "employed"))
    persons.to_csv(tmp_path / "p.csv", index=False)
    mean = "direct.pay={numerator='pay',denominator=['employed']}"
    result = sae(
        "direct", tmp_path / "p.csv", "--set", mean, "--cluster", "area_id", "--out", tmp_path
    )
    found, paid = pd.read_csv(tmp_path / "direct.csv"), persons.dropna().query("area_id == '01'")
    assert found.estimate[0] == pytest.approx(np.average(paid.pay, weights=paid.weight))
    assert list(found.variance) == [0, 0]
    assert "one cluster" in result.err
