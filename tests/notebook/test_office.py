"""A workspace from Python."""

import json
import subprocess
import sys
import tarfile
from datetime import UTC, datetime, timedelta

import numpy as np
import pandas as pd
import pytest

import sae_pipeline
from sae_io.examples.labour import write_demo_workspace
from sae_io.store.release import Release, hash_files
from sae_pipeline import DataError
from tests.shared import shared
from tests.workspaces import Space


def assert_same_rows(found, stored):
    found = found.astype({"sample_size": float}) if "sample_size" in found else found
    pd.testing.assert_frame_equal(found, stored, check_dtype=False, check_exact=True)


@pytest.fixture(scope="module")
def published(tmp_path_factory):
    """The default model, with two months published, and December's result from before it was."""
    folder = tmp_path_factory.mktemp("notebook") / "office"
    write_demo_workspace(folder, areas=80, months=6)
    space = Space(folder, None, "2025-12")
    space.publish("2025-11")
    before = hash_files(folder)
    result = sae_pipeline.open(folder).estimate(space.month)
    assert hash_files(folder) == before
    space.publish()
    return space, result


def test_a_result_is_what_the_run_then_publishes(published):
    space, result = published
    release = space.release()
    assert (result.outcome, result.fits["unemployment_rate"].method) == ("published", "space-time")
    assert_same_rows(result.estimates, release.estimates)
    assert_same_rows(result.measures, release.read("measures.csv"))
    assert list(result.findings["message"]) == [f["message"] for f in release.manifest["findings"]]
    assert len(repr(result)) < 120


def test_settings_apply_to_every_indicator_or_to_one_and_are_compared(published):
    space, result = published
    before = hash_files(space.root)
    other = sae_pipeline.open(space.config).estimate(
        space.month, method="scaled", window=None, participation_rate={"method": "reml"}
    )
    assert hash_files(space.root) == before
    assert [fit.method for fit in other.fits.values()] == ["scaled", "reml"]
    assert other.outcome == "held"
    assert not other.findings["message"].str.contains("does not read.*window").any()
    both = sae_pipeline.compare(result, other).query("geography == 'area'")
    both = both.set_index(["indicator", "area_id"]).sort_index()
    for side, each in (("old", result), ("new", other)):
        rows = each.estimates.set_index(["indicator", "area_id"]).sort_index()
        np.testing.assert_allclose(both[[side, f"{side}_cv"]], rows[["estimate", "cv"]])
    np.testing.assert_allclose(both["difference"], both["new"] - both["old"])


def test_the_charts_show_the_results_and_can_be_drawn(published, tmp_path):
    space, result = published

    def rows_in(kind, name="unemployment_rate", **options):
        spec = result.plot(name, kind, **options).to_dict()
        return pd.DataFrame(max(spec["datasets"].values(), key=len))

    rates = result.estimates.query("indicator == 'unemployment_rate'")
    np.testing.assert_allclose(rows_in("map")["estimate"], rates["estimate"])
    np.testing.assert_allclose(rows_in("residuals")["residual"], rates["residual"].dropna())
    np.testing.assert_allclose(rows_in("shrinkage")["direct"], rates["direct"].dropna())
    months = [space.release(month=month).estimates for month in ("2025-11", "2025-12")]
    stored = pd.concat(months).query("indicator == 'employment' and area_id == '007'")
    drawn = rows_in("series", "employment", areas=["007"])
    np.testing.assert_allclose(drawn[["lower", "upper"]], stored[["lower", "upper"]])
    assert len(result.plot("employment").concat) == 2
    result.plot("unemployment_rate").save(tmp_path / "all.svg")
    assert (tmp_path / "all.svg").read_text().count('aria-roledescription="geoshape"') == 80


def test_a_line_does_not_cross_a_change_of_method(small):
    small.publish("2024-01")
    office = sae_pipeline.open(small.root)
    for settings, stretches in (({}, 1), ({"method": "fh"}, 2)):
        spec = office.estimate(small.month, **settings).plot("rate", "series").to_dict()
        (rows,) = spec["datasets"].values()
        assert len({row["stretch"] for row in rows}) == stretches


def test_the_series_has_neither_withdrawn_nor_embargoed_figures(small, tmp_path):
    def versions(**options):
        return dict(office.series(**options)[["month", "version"]].to_numpy())

    office = sae_pipeline.open(small.root)
    assert versions() == {}
    small.configure("delivery", to=[str(tmp_path / "site")])
    small.configure("delivery.embargo", **{small.month: datetime.now(UTC) + timedelta(days=1)})
    small.publish("2024-01"), small.publish(), small.deliver()
    small.set_cell("direct", "estimate", 0.33, area_id="a", month="2024-01")
    small.publish("2024-01"), small.deliver()
    assert versions() == versions(measures=True) == {"2024-01": 2}
    small.withdraw("2024-01")
    assert versions(embargoed=True) == {"2024-01": 1, "2024-02": 1}
    assert_same_rows(office.series().drop(columns="version"), small.release(1, "2024-01").estimates)


@pytest.mark.parametrize("format_version", [1, 3])
def test_an_older_workspace_is_read_without_being_migrated(format_version, tmp_path):
    with tarfile.open(shared(f"released/format-{format_version}.tar.xz")) as archive:
        archive.extractall(tmp_path, filter="tar")
    before = hash_files(tmp_path)
    office = sae_pipeline.open(tmp_path / "office")
    series = office.series()
    month, version = series[["month", "version"]].iloc[-1]
    stored = Release(tmp_path / "office" / "releases" / month / f"v{version}").estimates
    np.testing.assert_allclose(office.estimate(month).estimates["estimate"], stored["estimate"])
    assert hash_files(tmp_path) == before


def test_prefect_is_never_imported(small):
    code = (
        "import json, sys, sae_pipeline; office = sae_pipeline.open(); office.series();"
        "office.estimate('2024-02').plot('rate'); print(json.dumps(list(sys.modules)))"
    )
    done = subprocess.run([sys.executable, "-c", code], cwd=small.root, capture_output=True)
    assert "prefect" not in json.loads(done.stdout)


def test_a_wrong_argument_gets_a_message(small):
    office = sae_pipeline.open(small.root)
    result = office.estimate(small.month, confidence=np.float64(0.9))
    mistakes = {
        "there is no such file": lambda: sae_pipeline.open(small.root / "none"),
        "path must be a string": lambda: sae_pipeline.open(3),
        "month must be a string; got int": lambda: office.estimate(202402),
        "a month is written like": lambda: office.estimate("2024-2"),
        "did you mean method": lambda: office.estimate(small.month, metod="ml"),
        "rate takes a dict": lambda: office.estimate(small.month, rate="ml"),
        "it takes measures, embargoed": lambda: office.series(month=small.month),
        "indicator must be one of rate": lambda: result.plot("rates"),
        "kind must be one of": lambda: result.plot("rate", "pie"),
        "a map needs boundaries": lambda: result.plot("rate", "map"),
        "areas takes ids, such as 'a'; got 1": lambda: result.plot("rate", areas=[1]),
        "other must be a Result": lambda: sae_pipeline.compare(result, result.estimates),
        "two results for one month": lambda: sae_pipeline.compare(
            result, office.estimate("2024-01")
        ),
    }
    for message, mistake in mistakes.items():
        with pytest.raises(DataError, match=message):
            mistake()
