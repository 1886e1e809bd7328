import errno
import sqlite3

import pytest

from sae_io import inputs
from sae_io.store.release import hash_files
from sae_steps.check.identity import differing_columns
from schemas.well_formed import ESTIMATE_COLUMNS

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
