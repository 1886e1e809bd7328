import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose

from sae_io.examples.labour import synthetic_tables
from sae_steps.check.identity import differing_columns
from sae_steps.ingest import month_inputs
from schemas.months import month_range


@pytest.mark.long
@pytest.mark.drill
def test_the_us_survey_is_brought_nearer_to_its_reference(us):
    rows = pd.concat(us.draft(month).estimates for month in month_range("2022-01", "2023-12"))
    employment = rows[rows.indicator == "employment"].groupby(["month", "province"]).estimate.sum()
    totals = us.table("totals").set_index(["month", "province"]).estimate
    assert_allclose(employment, totals[employment.index], rtol=1e-12)
    rows = rows.merge(us.table("reference"))
    error = (rows.estimate / rows.value - 1).abs().groupby(rows.indicator).mean()
    print(error)
    assert error["unemployment_rate"] <= 0.195
    assert error["employment"] <= 0.033


def test_row_order_changes_no_byte(demo):
    before = demo.draft()
    for name in ("areas", "direct", "auxiliary", "totals"):
        demo.edit(name, lambda table: table.sample(frac=1, random_state=1))
    after = demo.draft()
    assert after.estimates.equals(before.estimates)
    assert after.inputs.fingerprint == before.inputs.fingerprint


def test_counts_and_standard_errors_give_the_same_figures(demo):
    before = demo.draft().estimates

    def as_counts(table):
        table = table.merge(demo.table("auxiliary"))
        size = (table.pop_15_64 + table.pop_65_plus).where(table.indicator == "employment_rate", 1)
        table = table.assign(
            estimate=table.estimate * size, standard_error=table.variance**0.5 * size
        )
        return table.drop(columns="variance").replace("employment_rate", "employment")

    demo.edit("direct", as_counts)
    assert differing_columns(before, demo.draft().estimates) == []


def test_a_months_own_file_is_used_instead(demo):
    (demo.root / "inputs" / demo.month).mkdir()
    totals = demo.table("totals").assign(estimate=lambda t: t.estimate + 7)
    totals.to_csv(demo.root / "inputs" / demo.month / "totals.csv", index=False)
    rows = demo.draft().estimates.query("indicator == 'employment'")
    assert_allclose(rows.estimate.sum(), totals.query("month == @demo.month").estimate.sum())


def test_thin_provinces_and_samples_are_ordinary(states):
    states.set_cell("areas", "province", "Alone", area_id="15")
    alone = {
        "month": states.month,
        "province": "Alone",
        "indicator": "employment",
        "estimate": 660000,
    }
    states.edit("totals", lambda t: pd.concat([t, pd.DataFrame([alone])]))
    states.set_cell("totals", "estimate", lambda value: value - 660000, province="Pacific")
    for column, value in {"estimate": 1, "variance": None, "sample_size": 1}.items():
        states.set_cell("direct", column, value, area_id="01", indicator="employment_rate")
    for area in ("34", "36", "42"):
        for column, value in {"estimate": None, "variance": None, "sample_size": 0}.items():
            states.set_cell("direct", column, value, area_id=area)
    assert states.preview().status == 0
    rows = states.previewed.estimates.set_index(["indicator", "area_id"]).loc["employment"]
    assert rows.estimate["15"] == pytest.approx(660000)
    assert rows.gamma["36"] == 0 < rows.gamma["01"] < 0.05
    assert (rows.mse > 0).all()
    assert "unsampled" in rows.note["36"]


def test_an_extrapolated_area_is_bounded_and_noted(demo):
    unsampled = demo.draft().estimates.query("sample_size == 0").area_id.iloc[0]
    demo.set_cell("auxiliary", "ei_beneficiaries", lambda count: count * 5000, area_id=unsampled)
    demo.configure("indicators.employment_rate", formula="working_age_share")
    draft = demo.draft()
    row = draft.estimates.query("area_id == @unsampled").iloc[0]
    assert row.estimate in (0, 1)
    assert "bounded" in row.note
    assert any("left [0, 1]" in warning for warning in demo.review().blocking)


def test_an_upgrade_makes_a_version_only_if_a_figure_changes(demo, monkeypatch):
    demo.publish()
    monkeypatch.setattr(month_inputs, "product_version", lambda: "99")
    assert demo.publish().state == "unchanged"
    monkeypatch.setattr("sae_core.intervals.normal_quantile", lambda level: 2.0)
    assert demo.publish().message.endswith("v2")


def test_a_second_preview_replaces_the_first_and_keeps_other_files(demo):
    assert demo.preview().status == 0
    (demo.root / "preview" / "mine.txt").write_text("keep")
    assert demo.preview("2025-11").status == 0
    assert demo.previewed.manifest["month"] == "2025-11"
    assert (demo.root / "preview" / "mine.txt").read_text() == "keep"
    assert not (demo.root / "releases").exists()


def test_a_preview_of_what_is_published_promises_no_new_version(small):
    small.publish(), small.preview()
    assert "the published version stands" in (small.previewed.path / "report.html").read_text()


def test_the_demo_has_the_awkward_cases():
    tables = synthetic_tables()
    areas, direct = tables["areas"], tables["direct"]
    assert (areas.area_id.nunique(), len(areas), areas.province.nunique()) == (659, 660, 10)
    assert direct.month.nunique() == 24
    assert direct.area_id.nunique() < 659
    assert direct.sample_size.min() == 1
    assert direct.sample_size.max() > 2000
    assert (direct.variance == 0).any()
    rows = direct.merge(tables["reference"]).query("indicator == 'employment_rate'")
    error = (rows.estimate - rows.value) * np.sqrt(rows.sample_size)
    assert 0.4 < error.corr(error.groupby(rows.area_id).shift()) < 0.6
    assert synthetic_tables()["direct"].equals(direct)


def test_places_come_from_the_boundaries_and_stay_in_the_release(demo):
    demo.publish()
    stored = demo.release().read("inputs/areas.csv").drop_duplicates("area_id")
    assert stored.loc[0, ["longitude", "latitude"]].tolist() == pytest.approx([0, 0], abs=1e-4)
    assert "spatial_variance" in demo.release().manifest["models"]["unemployment_rate"]
    (demo.root / "inputs/boundaries.geojson").unlink()
    assert demo("verify").status == 0
    demo.edit("areas", lambda t: t.merge(stored[["area_id", "longitude", "latitude"]]))
    assert demo.publish().state == "unchanged"
    demo.set_cell("areas", "latitude", 4_500_000, area_id="003")
    assert "latitude: 4500000 is not in degrees" in demo("check", demo.month).err
