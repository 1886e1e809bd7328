import errno
import sqlite3

import pytest

from flows.tracking import find_runs
from sae_io.inputs import tables as inputs
from sae_io.store.release import hash_files
from sae_io.store.releases import ReleaseStore
from sae_steps.check.identity import differing_columns
from schemas.tables.well_formed import ESTIMATE_COLUMNS
from tests.steps.check.test_office_suites import between, write_suite
from tests.workspaces import wait_for

pytestmark = pytest.mark.flow


@pytest.mark.drill
def test_the_us_data_publishes_with_no_set_up_and_a_complete_history(us):
    result = us.process("run", "2023-12")
    assert result.status == 0, result.err
    assert list(us.release().estimates) == ESTIMATE_COLUMNS
    assert len(us.release().estimates) == 51 * 3
    with sqlite3.connect(us.root / ".sae" / "prefect" / "prefect.db") as history:
        runs = dict(history.execute("select name, state_type from task_run"))
    assert set(runs.values()) == {"COMPLETED"}
    assert {"read and validate inputs", "fit model: employment_rate", "publish or hold"} <= set(
        runs
    )
    assert set(runs) <= set(result.err.splitlines())


@pytest.mark.parametrize("mse", ["analytic", "bootstrap"])
def test_the_flow_and_the_plain_steps_write_the_same_files(published_demo, prefect, mse):
    demo = published_demo
    demo.configure("indicators.employment_rate", mse=mse, bootstrap_replicates=20, select="aic")
    demo.publish("2025-11")
    write_suite(demo, "direct", between("sample_size", max_value=100, severity="warning"))
    assert demo.preview().status == 0
    result = demo("run", demo.month)
    planned, made = demo.previewed.manifest, demo.release().manifest
    assert made["files"].keys() == planned["files"].keys()
    differing = {name for name, sha in made["files"].items() if sha != planned["files"][name]}
    assert differing <= {"report.html", "public/index.html"}  # the verdict, and the date
    for key in made.keys() - {"files", "status", "created_at"}:
        assert made[key] == planned[key], key
    tasks = [line.partition(":")[0] for line in result.err.splitlines()]
    assert [
        name for name in tasks if name not in ("warning", "using the Prefect server at http")
    ] == [
        "read and validate inputs",
        *("smooth variances", "fit model", "check residuals"),
        *("smooth variances", "fit model", "rake to totals"),
        *["bootstrap the MSE"] * (mse == "bootstrap"),
        *("check residuals", "rake to totals", "draw changes, means and regions"),
        *("assemble estimates", "draw figures", "check expectations"),
        *("check quality gates", "publish or hold", "deliver", "update the series"),
    ]


def test_every_indicators_refusal_is_reported_together(demo, prefect):
    for name in ("unemployment_rate", "employment_rate"):
        demo.configure(f"indicators.{name}", formula="population + pop_15_64 + pop_65_plus")
    for result in (demo("run", demo.month), demo.preview()):
        assert (result.status, result.err.count("is collinear")) == (2, 2)


@pytest.mark.long
@pytest.mark.system
def test_runs_at_the_same_time_give_one_version(small, prefect):
    with ReleaseStore(small.workspace).lock(small.month):  # so that they all reach the lock first
        runs = [small.start("run", small.month) for _ in range(3)]
        wanted = [small.workspace.identity, small.month]
        wait_for(lambda: len(find_runs(prefect, wanted, ["RUNNING"])) == 3)
    said = [run.communicate(timeout=400)[0] for run in runs]
    assert [run.returncode for run in runs] == [0] * 3
    assert sorted(text.split()[2] for text in said) == ["published", "unchanged:", "unchanged:"]
    assert [path.name for path in (small.root / "releases" / small.month).iterdir()] == ["v1"]


def test_a_rerun_changes_nothing_and_a_correction_makes_v2(demo, prefect):
    assert demo("run", demo.month).status == 0
    first = demo.released_files()
    manifest = demo.release().manifest
    assert manifest["files"].items() < hash_files(demo.release().path).items()
    assert manifest["models"]["employment_rate"]["model_variance"] > 0

    demo.set_cell("totals", "estimate", 1, month="2025-09")
    assert "unchanged" in demo("run", demo.month).out
    assert demo.released_files() == first

    demo.set_cell("totals", "estimate", lambda total: total + 100, province="Quebec")
    assert demo.preview().status == demo("run", demo.month).status == 0
    assert first.items() < demo.released_files().items()
    assert "estimate" in differing_columns(demo.release(1).estimates, demo.release(2).estimates)
    assert demo.previewed.estimates.equals(demo.release(2).estimates)
    assert demo.status()[demo.month]["version"] == 2
    assert demo.status()["2025-10"]["state"] == "missing"


@pytest.fixture
def reads(monkeypatch):
    """The files read so far. An exception put in `reads.errors` is raised by the next read."""
    real = inputs.read_table

    def read(source, *arguments, **options):
        read.paths.append(source.path.name)
        if read.errors:
            raise read.errors.pop()
        return real(source, *arguments, **options)

    read.paths, read.errors = [], []
    monkeypatch.setattr(inputs, "read_table", read)
    return read


def test_a_transient_error_is_retried(demo, prefect, reads):
    reads.errors.append(OSError(errno.ESTALE, "Stale file handle"))
    assert demo("run", demo.month).status == 0
    assert reads.paths[:2] == ["areas.csv", "areas.csv"]


def test_bad_data_is_not_retried_and_publishes_nothing(demo, prefect, reads):
    demo.set_cell("totals", "variance", -5, province="Quebec")
    result = demo("run", demo.month)
    assert result.status == 2
    assert "variance: -5 is negative (Quebec, employment)" in result.err
    assert reads.paths.count("totals.csv") == 1
    assert not (demo.root / "releases").exists()
    assert demo.status()[demo.month]["state"] == "failed"
