import os
import shutil
import subprocess
import sys
from datetime import UTC, datetime

import pytest

from sae_io.examples.labour import write_demo_workspace
from sae_io.examples.starter import labour_settings
from sae_io.store.attempts import Outcome, record_attempt
from sae_io.store.release import seal
from sae_io.store.releases import ReleaseStore
from sae_report.review.month_report import Figures
from sae_steps.month import check_gates
from sae_steps.publish.publish import publish_or_hold
from sae_steps.services.verify import verify_release
from schemas.settings.operations import Schedule
from tests.workspaces import Space

KILLS = int(os.environ.get("SAE_KILLS", 6))


@pytest.mark.system
@pytest.mark.long
def test_sigkill_anywhere_in_publication_leaves_a_whole_store(tmp_path):
    write_demo_workspace(tmp_path / "demo", areas=40, months=1)
    demo = Space(tmp_path / "demo", None, "2025-12")
    demo.config.write_text(labour_settings("published"))
    demo.publish()
    first = demo.released_files()
    demo.set_cell("totals", "estimate", lambda total: total + 100, province="Quebec")
    command = [
        sys.executable,
        "-m",
        "tests.steps.publish.kill_publication",
        demo.root,
        demo.month,
        str(KILLS),
    ]
    subprocess.run(command, check=True)
    draft, survived = demo.draft(), []
    for folder in demo.root.parent.glob("killed-*"):
        space = Space(folder, None, demo.month)
        survived.append(space.release(2).path.exists())
        if survived[-1]:
            assert verify_release(space.release(2)) == []
            assert first.items() < space.released_files().items()
        else:
            assert space.released_files() == first
        with ReleaseStore(space.workspace).lock(demo.month).acquire(blocking=False):
            review = check_gates(space.workspace, draft)
            assert publish_or_hold(space.workspace, review, Figures()).path == str(
                space.release(2).path
            )
    assert len(survived) == KILLS
    assert set(survived) == {True, False}


def test_verify_catches_one_changed_byte_in_any_file(demo):
    demo.publish()
    assert demo("verify").out == f"{demo.month} v1: ok\n"
    for name in demo.released_files():
        path = demo.root / "releases" / name
        content = path.read_bytes()
        path.chmod(0o644)
        middle = len(content) // 2
        path.write_bytes(content[:middle] + bytes([content[middle] ^ 1]) + content[middle + 1 :])
        assert demo("verify", demo.month).status == 1, name
        path.write_bytes(content)
    assert demo("verify").status == 0


def test_verify_recomputes_even_where_the_hashes_were_made_to_fit(demo):
    demo.publish()
    release = demo.release()
    rows, manifest = release.estimates, release.manifest
    for name in ("estimates.csv", "manifest.json", "SHA256SUMS"):
        (release.path / name).unlink()
    rows.assign(mse=rows.mse * 1.001).to_csv(release.path / "estimates.csv", index=False)
    seal(release.path, manifest)
    assert "recomputing gives another mse" in demo("verify").out


def test_verify_needs_no_current_inputs_and_sees_a_lost_version(demo):
    demo.publish()
    demo.configure("indicators.unemployment_rate", method="ml")
    demo.publish()
    shutil.rmtree(demo.root / "inputs")
    assert demo("verify").status == 0
    shutil.rmtree(demo.release(1).path)
    assert "v1: FAILED: it is missing" in demo("verify").out


def test_a_run_that_died_shows_as_failed(demo):
    with ReleaseStore(demo.workspace).lock(demo.month):
        record_attempt(demo.workspace, Outcome(demo.month, "running"))
        assert demo.status()[demo.month]["state"] == "running"
    assert "interrupted" in demo.status()[demo.month]["reason"]


def test_a_release_keeps_no_password(demo):
    demo.configure("notifications", urls=["mailto://someone:hunter2@127.0.0.1"])
    demo.publish()
    files = (demo.root / "releases" / name for name in demo.released_files())
    assert not any(b"hunter2" in path.read_bytes() for path in files)


@pytest.mark.parametrize(
    ("zone", "moment", "month"),
    [
        ("America/Vancouver", datetime(2024, 1, 1, 3, tzinfo=UTC), "2023-11"),
        ("Pacific/Auckland", datetime(2023, 12, 31, 20, tzinfo=UTC), "2023-12"),
    ],
)
def test_the_month_follows_the_local_calendar(zone, moment, month):
    assert Schedule(timezone=zone).month_for(moment) == month
