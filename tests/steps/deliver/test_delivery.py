import json
import os
import shutil

import pandas as pd
import pytest
from fsspec.implementations.local import LocalFileSystem

from sae_core import DataError
from sae_io.store.release import hash_files
from sae_steps.services.withdraw import withdraw
from tests.workspaces import Space, files_in


def pointer(site):
    return json.loads((site / "latest.json").read_text())


def revise(space, value=0.33, month=None):
    space.set_cell("direct", "estimate", value, area_id="a", month=month or space.month)
    return space.publish(month)


def test_a_destination_gets_the_public_files_the_series_and_a_pointer(small, site):
    small.publish("2024-01"), small.publish()
    (small.release().path / "public" / "private-notes.txt").write_text("added later")
    assert small.status()[small.month]["delivery"] == "undelivered"
    assert small.deliver().exit_status == 0
    (small.release().path / "public" / "private-notes.txt").unlink()
    expected = {f"series/{name}": sha for name, sha in hash_files(small.root / "series").items()}
    for month in ("2024-01", "2024-02"):
        public = hash_files(small.release(1, month).path / "public")
        expected |= {f"{month}/v1/{name}": sha for name, sha in public.items()}
    assert {k: v for k, v in hash_files(site).items() if k != "latest.json"} == expected
    assert pointer(site)["months"] == {"2024-01": 1, "2024-02": 1}
    assert pointer(site)["files"] == hash_files(site / pointer(site)["path"])
    assert small.status()[small.month]["delivery"] == "delivered"


def test_the_pointer_never_leads_to_half_a_release_wherever_a_copy_is_corrupted(
    small, site, monkeypatch
):
    small.publish()
    small.deliver()
    revise(small)
    before = small.released_files()
    put_file = LocalFileSystem.put_file
    left = 0

    def corrupting(self, source, target):
        nonlocal left
        put_file(self, source, target)
        if (left := left - 1) == 0:
            os.truncate(target, 10)

    monkeypatch.setattr(LocalFileSystem, "put_file", corrupting)
    failures = 0
    while True:
        left = failures + 1  # each try fails one file further on
        outcome = small.deliver()
        assert pointer(site)["files"] == hash_files(site / pointer(site)["path"])
        if not outcome.exit_status:
            break
        failures += 1
        assert (pointer(site)["version"], files_in(site / "2024-02/v2")) == (1, set())
        assert set(pd.read_parquet(site / "series/table.parquet").version) == {1}
        assert "another hash" in small.status()[small.month]["delivery_reason"]
    assert failures > 8
    assert pointer(site)["version"] == 2
    assert not [name for name in files_in(site) if ".part" in name]
    assert small.released_files() == before


def test_a_changed_file_is_mended_and_other_files_are_left(small, site):
    small.publish()
    small.deliver(), revise(small), small.deliver()
    (site / "robots.txt").write_text("theirs")
    before = hash_files(site)
    (site / "2024-02/v1/table-en.csv").write_text("defaced")
    (site / "2024-02/v2/table-en.csv").write_text("defaced")
    (small.root / "series/table-fr.csv").write_text("edited by hand")
    small.deliver()
    assert hash_files(site) == before


def test_one_failing_destination_stops_no_other(small, site, tmp_path):
    (tmp_path / "file").touch()
    small.configure("delivery", to=[str(tmp_path / "file" / "folder"), str(site)])
    small.publish()
    assert "could not deliver to" in small.deliver().message
    assert pointer(site)["month"] == small.month
    assert "2024-02 undelivered: could not deliver" in small("status", "--check").out


@pytest.mark.parametrize("place", [".", "..", "releases/out", "series", "file://{root}/drafts"])
def test_a_destination_may_not_overlap_the_workspace(small, place):
    small.configure("delivery", to=[place.format(root=small.root)])
    small.publish()
    assert "it overlaps" in small.deliver().message
    assert not list(small.root.parent.rglob("latest.json"))


def test_no_credential_is_shown_or_stored(small):
    small.configure("delivery", to=["ftp://office:hunter22@127.0.0.1:1/out"])
    refused = small("status")
    assert (refused.status, "hunter22" in refused.err, "${NAME}" in refused.err) == (2, False, True)
    small.config.write_text(small.config.read_text().replace("hunter22", "${FTP_WORD}"))
    small.publish()
    assert "${FTP_WORD}, which is not set" in small.deliver().message
    small.configure("delivery", to=[str(small.root.parent / "small/sae.toml/${FTP_WORD}")])
    os.environ["FTP_WORD"] = "hunter22"
    assert "Not a directory" in small.deliver().message
    stored = [path.read_bytes() for path in small.root.rglob("*") if path.is_file()]
    assert not any(b"hunter22" in content for content in stored)


@pytest.mark.parametrize("news", [revise, Space.withdraw])
def test_an_older_backup_does_not_overwrite_a_destination(small, site, tmp_path, news):
    small.publish(), small.deliver()
    backup = Space(shutil.copytree(small.root, tmp_path / "backup"), small.sae, small.month)
    news(small)
    small.deliver()
    before = hash_files(site)
    assert "Restore a newer backup" in backup.deliver().message
    assert hash_files(site) == before


def test_withdrawals_fall_back_to_the_version_before_and_then_to_none(small, site):
    small.publish("2024-01"), small.publish(), small.deliver()
    first = hash_files(site / "series")
    del first["index.html"]  # it will tell of the withdrawal
    revise(small), small.deliver()
    stored = small.released_files()

    small.withdraw(reason="area a was mistyped")
    assert (pointer(site)["path"], (site / "2024-02/v2").exists()) == ("2024-02/v1", False)
    assert first.items() < hash_files(site / "series").items()
    assert hash_files(site / "series") == hash_files(small.root / "series")
    assert "area a was mistyped" in (site / "NOTICE.txt").read_text()
    status = small.status()[small.month]
    assert (status["state"], status["version"]) == ("withdrawn", 1)

    small.withdraw()
    assert (pointer(site)["month"], (site / "2024-02").exists()) == ("2024-01", False)
    assert set(pd.read_parquet(site / "series/table.parquet").month) == {"2024-01"}
    small.withdraw("2024-01")
    assert files_in(site) == {
        "latest.json",
        "NOTICE.txt",
        "series/NOTICE.txt",
        "series/versions.txt",
    }
    assert len(pointer(site)["withdrawn"]) == 3
    with pytest.raises(DataError, match="nothing to withdraw"):
        small.withdraw(reason="another reason")
    assert small.released_files() == stored
    verified = small("verify")
    assert (verified.status, verified.out.count("withdrawn by")) == (0, 3)


def test_repeating_a_withdrawal_that_was_not_delivered_takes_back_no_more(small, site):
    small.publish(), small.deliver(), revise(small), small.deliver()
    kept = site.rename(site.with_name("kept"))
    site.touch()
    assert small.withdraw().exit_status == 1
    site.unlink(), kept.rename(site)
    assert small.withdraw().exit_status == 0
    assert pointer(site)["version"] == 1


def test_withdrawn_figures_stay_out_under_new_labels_and_without_the_ledger(small, site):
    small.publish(), small.withdraw()
    assert small.publish().state == "withdrawn"
    small.configure("publication", title="Another title")
    (small.root / "ledger.jsonl").unlink()
    assert small("verify", "--rebuild-ledger").status == 0
    assert small.publish().state == "withdrawn"
    assert "published as v2" in revise(small).message
    assert "changes.csv" not in files_in(small.release(2).path / "public")


def test_a_time_model_drops_a_withdrawn_month_and_that_alone_corrects_no_later_one(
    published_states,
):
    states = published_states
    chosen = {"method": "rao-yu", "sampling_autocorrelation": [0], "window": 5}
    states.configure("indicators.unemployment_rate", **chosen)
    states.publish("2023-11"), states.publish()
    (warning,) = withdraw(states.workspace, "2023-11", 1, reason="wrong").warnings
    assert "rest on it, and are not taken back: 2023-12" in warning
    assert "2023-12 stale" in states("status", "--check").out

    withdraw(states.workspace, states.month, 1, reason="employment is wrong")
    review = states.review()
    assert "2023-11" not in [each.month for each in review.draft.inputs.history]
    assert "nothing was corrected" in review.blocking[0]


def test_a_withdrawal_warns_if_the_same_figures_stand(small, site):
    small.publish(), small.deliver()
    small.configure("publication", title="Another title")
    small.publish()
    (warning,) = withdraw(small.workspace, small.month, 2, reason="wrong").warnings
    assert "v1 stands, and has the same figures" in warning


def test_a_store_that_is_not_there_does_not_empty_a_destination(small, site):
    small.publish(), small.deliver()
    before = hash_files(site)
    small.configure("paths", releases="mistyped")
    assert "has lost every release" in small.deliver().message
    assert hash_files(site) == before


@pytest.mark.parametrize(("place", "cause"), [("s3:/bucket", "needs ://"), ("{}/series", "within")])
def test_a_mistaken_destination_is_refused(small, site, place, cause):
    small.configure("delivery", to=[str(site), place.format(site)])
    small.publish()
    assert cause in small.deliver().message


def test_a_protocol_that_is_not_tested_warns(small):
    small.configure("delivery", to=["memory://site"])
    small.publish()
    assert "memory is untested" in small("check", small.month).err
    assert "memory is untested" in small.deliver().warnings[0]
