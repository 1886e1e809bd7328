from dataclasses import replace

import pandas as pd
import pytest

from sae_io.store.attempts import record_attempt


def use_rao_yu(space, **more):
    for name in ("unemployment_rate", "employment_rate"):
        space.configure(f"indicators.{name}", method="rao-yu", sampling_autocorrelation=[0], **more)


@pytest.mark.drill
def test_it_beats_the_single_month_on_the_us_data(published_us):
    us = published_us
    vary = "method=rao-yu;sampling_autocorrelation=[0]"
    options = ["--vary", vary, "--folds", 0, "--out", us.root / "e"]
    assert us("evaluate", "2023-10", "2023-12", *options).status == 0
    table = pd.read_csv(us.root / "e" / "accuracy.csv").query("sample_size == 'all sampled'")
    error = table.set_index(["indicator", "estimator"]).relative_error
    for name in ("unemployment_rate", "employment"):
        assert error[name, "method=rao-yu"] < error[name, "current"] < error[name, "direct"]
    assert not (us.root / "releases").exists()


def test_the_autocorrelation_must_be_stated(states):
    states.configure("indicators.employment_rate", method="rao-yu")
    assert "needs sampling_autocorrelation" in states("check", states.month).err


def test_only_the_window_counts_and_it_is_stored(published_states):
    states = published_states
    use_rao_yu(states, window=4)
    month = "2023-06"
    states.edit("direct", lambda t: t[t.month != "2023-04"])
    states.configure("indicators.employment_rate", minimum_months=3)
    states.publish(month)
    manifest = states.release(1, month).manifest
    assert list(manifest["history"]) == ["2023-03", "2023-05"]
    assert manifest["models"]["employment_rate"]["periods"] == [-3, -1, 0]
    assert manifest["models"]["unemployment_rate"]["method"] == "mix"
    for text in ("too little history", "2023-04 have no inputs", "unpublished rows of 2023-03"):
        assert any(text in warning for warning in manifest["warnings"])
    details = states.release(1, month).read("details.csv").query("indicator == 'employment_rate'")
    assert details.change_standard_error.gt(0).all()

    for outside in ("2023-02", "2023-07"):
        states.set_cell("direct", "estimate", 0.61, month=outside, indicator="employment_rate")
    assert states.publish(month).state == "unchanged"
    states.set_cell("direct", "variance", 0.001, month="2023-03", area_id="06")
    assert states.status()[month]["state"] == "stale"
    assert states("verify").status == 0


def test_a_bad_earlier_month_never_feeds_a_later_one_unnoticed(us):
    use_rao_yu(us, window=5)
    us.set_cell(
        "direct", "estimate", 0.45, month="2023-11", area_id="06", indicator="unemployment_rate"
    )
    assert "in 2023-11, which is unpublished but is used" in us.review().blocking[0]
    record_attempt(us.workspace, held := us.publish("2023-11"))
    assert held.state == "held"
    record_attempt(us.workspace, replace(held, state="failed"))
    review = us.review()
    assert review.blocking == []
    assert "inputs: 2023-11 is held, so the time model leaves it out" in review.warnings
    assert review.draft.results[0].fit.statistics["periods"] == [-4, -3, -2, 0]


def test_an_outlier_still_holds_the_month_or_is_set_aside(states):
    use_rao_yu(states, window=4)
    states.set_cell("direct", "estimate", 0.35, area_id="06", indicator="employment_rate")
    review = states.review()
    assert any("an outlier moves" in line for line in review.blocking)
    assert any("break with their own history" in line for line in review.warnings)
    use_rao_yu(states, outliers="set-aside")
    rows = states.draft().estimates.set_index(["indicator", "area_id"])
    assert rows.unraked["employment_rate", "06"] == 0.35


@pytest.mark.flow
@pytest.mark.drill
def test_a_revision_makes_later_months_stale_and_backfill_renews_them(published_states, prefect):
    states = published_states
    use_rao_yu(states, window=3)
    for month in ("2023-09", "2023-10", "2023-11", "2023-12"):
        states.publish(month)
    states.set_cell(
        "direct", "estimate", 0.06, month="2023-09", area_id="01", indicator="unemployment_rate"
    )
    assert states.status()["2023-10"]["state"] == "published"  # it rests on the release
    states.publish("2023-09")
    states = {month: row["state"] for month, row in states.status().items() if month > "2023-09"}
    assert states == {"2023-10": "stale", "2023-11": "stale", "2023-12": "published"}
    assert states("backfill", "2023-09", "2023-12").status == 0
    final = [(row["state"], row["version"]) for row in states.status().values()][-4:]
    assert final == [("published", 2)] * 3 + [("published", 1)]
    assert states("verify").status == 0
