import io
import json

import pandas as pd
import pytest
from numpy.testing import assert_allclose

from tests.shared import shared
from tests.studies.test_fit_command import MILK
from tests.workspaces import Space


@pytest.fixture
def census(sae, tmp_path):
    assert sae("init", tmp_path / "census", "--example", "undercoverage").status == 0
    return Space(tmp_path / "census", sae, "2001-05")


@pytest.mark.flow
@pytest.mark.drill
def test_undercoverage_is_published_by_settings_alone(census, prefect):
    assert census("run", census.month).status == census("verify").status == 0
    release = census.release()
    missed = release.estimates.query("indicator == 'missed_persons'")
    assert len(missed) == 104
    assert (missed.direct < 0).any()
    assert missed.estimate.sum() == pytest.approx(missed.direct.sum(), rel=1e-12)
    rows = release.estimates.merge(census.table("reference"))
    assert (rows.estimate - rows.value).abs().mean() < 0.6 * (rows.direct - rows.value).abs().mean()
    assert release.read("details.csv").r_hat.max() < 1.01
    report = (release.path / "report.html").read_text()
    for part in (
        "Fixed effects",
        "Direct, EBLUP and HB",
        "predictive p",
        "Sensitivity to the prior",
    ):
        assert part in report


def test_chains_that_have_not_mixed_hold_the_month(census):
    census.configure("indicators.undercoverage_ratio", draws=4, burn_in=0, prior_sensitivity=False)
    assert any("not mixed" in line for line in census.review().blocking)


def test_a_supplied_national_total_and_difference_benchmarking(census):
    chosen = {"raking": "difference", "raking_totals": "supplied", "method": "fh"}
    census.configure("indicators.undercoverage_ratio", **chosen, prior_sensitivity=False)
    census.path("totals").write_text(
        "month,province,indicator,estimate\n2001-05,All,missed_persons,1e6\n"
    )
    rows = census.draft().estimates.set_index("indicator")
    assert rows.estimate["missed_persons"].sum() == pytest.approx(1e6)
    assert (rows.estimate - rows.unraked)["undercoverage_ratio"].std() < 1e-15


@pytest.mark.flow
def test_the_us_data_runs_with_hb_and_is_raked(us, prefect):
    for name in ("unemployment_rate", "employment_rate"):
        us.configure(f"indicators.{name}", method="hb")
    assert us("run", us.month).status == 0
    rows = us.release().estimates.query("indicator == 'employment'")
    totals = us.table("totals").query("month == @us.month").set_index("province").estimate
    assert_allclose(rows.groupby("province").estimate.sum(), totals.sort_index(), rtol=1e-12)


def test_fit_samples_benchmarks_and_reports(sae, tmp_path):
    command = ["fit", shared("data/textbook/milk.csv"), *MILK, "--n", "ni", "--method", "hb"]
    command += ["--estimated-variances", "--set", "draws=200"]
    first, again, other = (sae(*command, "--seed", seed).out for seed in (1, 1, 2))
    assert first == again != other
    assert sae(*command, "--set", "draws=4").status == 3

    command += ["--benchmark", "ratio", "--population", "ni", "--group", "MajorArea"]
    command += [
        "--prior-sensitivity",
        "--summary",
        tmp_path / "s.json",
        "--report",
        tmp_path / "r.html",
    ]
    rows = pd.read_csv(io.StringIO(sae(*command).out))
    assert rows.estimate[:7] @ rows.sample_size[:7] == pytest.approx(
        rows.direct[:7] @ rows.sample_size[:7]
    )
    assert "posterior_sampling_variance" in rows
    shifts = json.loads((tmp_path / "s.json").read_text())["prior_sensitivity"]
    assert shifts["flat"]["largest_shift"] == 0 < shifts["paper"]["largest_shift"] < 0.5
    assert "Brown" in (tmp_path / "r.html").read_text()
