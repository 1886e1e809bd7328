"""Any version can be withdrawn, and its files go whatever else is wrong."""

import errno
import shutil
from datetime import UTC, datetime

import pandas as pd
import pytest
from fsspec.implementations.local import LocalFileSystem

from sae_core import DataError
from sae_io.store.attempts import MonthState, Outcome, record_attempt
from sae_io.store.ledger import Ledger
from sae_io.store.release import StoreError, hash_files
from sae_steps.services.approve import decide
from sae_steps.services.deliver import forget_destination
from tests.steps.deliver.conftest import AT
from tests.steps.deliver.test_delivery import pointer, revise
from tests.workspaces import Space, files_in, write_small_workspace

pytestmark = pytest.mark.system


@pytest.fixture(scope="module")
def published(tmp_path_factory):
    space = Space(tmp_path_factory.mktemp("takedown") / "small", None, "2024-02")
    write_small_workspace(space.root)
    space.publish("2024-01"), space.publish()
    return space.root


@pytest.fixture
def out(published, small, site):
    """Both months are delivered."""
    settings = small.config.read_text()
    shutil.copytree(published, small.root, dirs_exist_ok=True)
    small.config.write_text(settings)
    small.deliver()
    return small


def has_february(site):
    """Say whether a folder of that month is there, or any series that has its figures."""
    series = [site / "series" / name for name in ("table-en.csv", "table-fr.csv")]
    page = site / "series/index.html"
    assert page.exists() == series[0].exists()
    in_series = any(path.exists() and "2024-02" in path.read_text() for path in series)
    return in_series or bool(files_in(site / "2024-02"))


def failing(number):
    def call(*_, **__):
        raise OSError(number, "it failed")

    return call


def test_with_a_correction_waiting_it_asks_which_and_then_quotes_nothing(out, site, set_clock):
    out.configure("delivery.embargo", **{out.month: AT})
    revise(out)
    with pytest.raises(DataError, match="--version 1 or --version 2"):
        out.withdraw()
    assert out.withdraw(version=1).exit_status == 0
    assert not has_february(site)
    set_clock(AT), out.deliver()
    assert "changes.csv" in files_in(out.release(2).path / "public")
    assert not {"changes.csv", "changes-fr.csv"} & files_in(site / "2024-02/v2")
    assert list(pd.read_excel(site / "2024-02/v2/table.xlsx", None)) == ["Notes", "Rate"]
    assert pointer(site)["files"] == hash_files(site / "2024-02/v2")
    stored, sent = (
        pd.read_parquet(folder / "table.parquet").drop(columns="symbol")
        for folder in (out.release(2).path / "public", site / "2024-02/v2")
    )
    assert sent.equals(stored)


def test_a_superseded_version_goes_and_the_next_is_compared_with_the_one_before(out, site):
    for value in (0.35, 0.38):
        revise(out, value), out.deliver()
    out.withdraw(version=2)
    assert {path.name for path in (site / out.month).iterdir()} == {"v1", "v3"}
    changes = pd.read_csv(site / "2024-02/v3/changes.csv").set_index("area_id")
    assert changes.value_before["a"] == round(100 * out.release(1).estimates.estimate[0], 1)
    assert hash_files(site / "series") == hash_files(out.root / "series")
    status = out.status()[out.month]
    assert (status["state"], status["public"], status["delivery"]) == ("published", 3, "delivered")


def test_the_same_command_twice_takes_nothing_more(out, site):
    revise(out), out.deliver()
    assert [out.withdraw().exit_status for _ in range(2)] == [0, 0]
    assert pointer(site)["path"] == "2024-02/v1"
    revise(out, 0.36), out.deliver()
    with pytest.raises(DataError, match="add --version 3"):
        out.withdraw()
    with pytest.raises(DataError, match="has no v9"):
        out.withdraw(version=9)


def test_a_full_destination_loses_the_files(out, site, monkeypatch):
    monkeypatch.setattr(LocalFileSystem, "put_file", failing(errno.ENOSPC))
    outcome = out.withdraw()
    assert (outcome.exit_status, has_february(site)) == (1, False)
    assert "may still be public" not in outcome.message
    monkeypatch.undo()
    assert (out.deliver().exit_status, pointer(site)["month"]) == (0, "2024-01")


def test_a_full_workspace_still_loses_the_files_and_says_what_is_missing(out, site, monkeypatch):
    monkeypatch.setattr(Ledger, "append", failing(errno.ENOSPC))
    with pytest.raises(StoreError, match="could not be recorded"):
        out.withdraw()
    assert not has_february(site)


@pytest.mark.parametrize("name", ["public/table-fr.csv", "public/table.xlsx", "manifest.json"])
def test_damage_to_another_month_keeps_nothing_up(out, site, name):
    (out.release(1, "2024-01").path / name).unlink()
    out.withdraw()
    assert not has_february(site)
    assert not has_february(out.root)
    assert [each["month"] for each in pointer(site)["withdrawn"]] == ["2024-02"]
    assert "2024-01" in out.deliver().message


@pytest.mark.parametrize(
    ("method", "broken"),
    [
        ("ls", failing(errno.EACCES)),
        ("rm_file", failing(errno.EROFS)),
        ("rm_file", lambda *_: None),
    ],
)
def test_a_removal_that_cannot_be_seen_to_work_is_an_error(out, monkeypatch, method, broken):
    monkeypatch.setattr(LocalFileSystem, method, broken)
    outcome = out.withdraw()
    assert outcome.exit_status == 1
    assert "2024-02/v1 is withdrawn, but may still be public" in outcome.message
    assert "2024-02 undelivered" in out("status", "--check").out


def test_an_unmounted_share_is_an_error_and_an_emptied_one_can_be_filled(out, site):
    share = site.rename(site.with_name("share"))
    site.mkdir()
    outcome = out.withdraw()
    assert (outcome.exit_status, "now has no latest.json" in outcome.message) == (1, True)
    assert not files_in(site)
    site.rmdir(), share.rename(site)
    assert (out.deliver().exit_status, has_february(site)) == (0, False)

    shutil.rmtree(site)
    forget_destination(out.workspace, str(site))
    assert (out.deliver().exit_status, pointer(site)["month"]) == (0, "2024-01")


@pytest.mark.parametrize("others", [0, 1])
def test_a_destination_that_left_the_settings_gets_withdrawals_and_no_news(out, site, others):
    out.configure("delivery", to=[str(site.with_name("new"))] * others)
    revise(out, month="2024-01"), out.deliver()
    assert out.withdraw().exit_status == 0
    assert (has_february(site), pointer(site)["months"]) == (False, {"2024-01": 1})
    assert (site / "NOTICE.txt").exists()


def test_a_copy_of_the_workspace_names_the_originals_destination_and_leaves_it(out, site, tmp_path):
    copy = Space(shutil.copytree(out.root, tmp_path / "copy"), out.sae, out.month)
    copy.configure("delivery", to=[str(tmp_path / "trial")])
    outcome = copy.withdraw()
    assert (outcome.exit_status, str(site) in outcome.message, has_february(site)) == (
        1,
        True,
        True,
    )
    forget_destination(copy.workspace, str(site))
    assert copy.deliver().exit_status == 0


def test_a_destination_that_is_only_spelled_anew_is_not_a_former_one(out, site):
    out.configure("delivery", to=[f"{site}/"])
    revise(out, month="2024-01"), out.deliver()
    assert (out.withdraw().exit_status, pointer(site)["months"]) == (0, {"2024-01": 2})


def resend_with_fewer_digits(space):
    space.edit("direct", lambda t: t.assign(variance=[float(f"{v:.6g}") for v in t.variance]))


def test_withdrawn_figures_stay_out_when_only_unseen_digits_change(states):
    states.publish(), states.deliver(), states.withdraw()
    resend_with_fewer_digits(states)
    assert states.publish().state == "withdrawn"
    states.set_cell("totals", "estimate", lambda total: total + 1000, province="Pacific")
    assert states.publish().state == "published"


def test_so_do_rejected_figures(states):
    states.configure("gates", always_hold=True)
    record_attempt(states.workspace, states.publish())
    decide(states.workspace, states.month, None, approved=False, by=None, reason="wrong")
    states.configure("gates", always_hold=False)
    resend_with_fewer_digits(states)
    assert states.publish().state == "rejected"


def test_control_characters_stay_out_of_notices(out, site):
    out.withdraw(reason="a\x1b[2J\u202etotal\x00 était\r\nwrong\udcff")
    assert pointer(site)["withdrawn"][0]["reason"] == "a [2J total était wrong"
    assert "a [2J total était wrong" in (site / "NOTICE.txt").read_text(encoding="utf-8")
    with pytest.raises(DataError, match="needs a reason"):
        out.withdraw("2024-01", reason="\x07")


def test_status_follows_the_withdrawals(out):
    revise(out), out.deliver()
    record_attempt(out.workspace, Outcome(out.month, MonthState.REFUSED, "a bad file"))
    out.withdraw()
    status = out.status()[out.month]
    assert status["state"] == "failed"
    assert "v2 was withdrawn" in status["reason"]
    assert "v1 stands" in status["reason"]
    out.withdraw(reason="so was the first")
    assert "v1 stands" not in out("status").out


@pytest.mark.parametrize(
    ("time", "cause"),
    [
        (datetime(2023, 3, 8, 8, 30), "before that month has begun"),
        (datetime(2024, 2, 1, 4, tzinfo=UTC), "before that month has begun"),  # still January there
        (datetime(9999, 12, 31, 23), "beyond the calendar"),
        (datetime(1, 1, 1, tzinfo=UTC), "beyond the calendar"),
    ],
)
def test_an_impossible_release_time_is_refused(small, time, cause):
    small.configure("schedule", timezone="America/Toronto")
    small.configure("delivery.embargo", **{small.month: time})
    refused = small("status")
    assert (refused.status, "2024-02" in refused.err, cause in refused.err) == (2, True, True)


@pytest.mark.parametrize("command", [["preview", "2024-02"], ["evaluate", "2024-02", "2024-02"]])
def test_nothing_unpublished_is_written_where_the_public_reads(small, site, tmp_path, command):
    site.mkdir()
    (tmp_path / "link").symlink_to(site)
    for folder in (site, site / "a/b", tmp_path / "link/look", small.root / "series/look"):
        assert small(*command, "--out", folder).status == 2
    assert not files_in(site)


def test_a_former_destination_loses_a_copy_that_never_finished(small, site, monkeypatch):
    small.publish()
    put = LocalFileSystem.put_file

    def fill_up(files, source, target, **options):
        if "/series/" in str(target):
            monkeypatch.setattr(LocalFileSystem, "rm_file", failing(errno.EIO))
            raise OSError(errno.ENOSPC, "it is full")
        put(files, source, target, **options)

    monkeypatch.setattr(LocalFileSystem, "put_file", fill_up)
    assert (small.deliver().exit_status, bool(files_in(site / "2024-02"))) == (1, True)
    monkeypatch.undo()
    small.configure("delivery", to=[str(site.with_name("new"))])
    assert (small.withdraw().exit_status, has_february(site)) == (0, False)


def test_a_former_destination_loses_a_month_that_its_pointer_dropped_as_damaged(out, site):
    table = out.release().path / "public/table-en.csv"
    table.chmod(0o644), table.write_text("damaged")
    assert (out.deliver().exit_status, list(pointer(site)["months"])) == (1, ["2024-01"])
    out.configure("delivery", to=[])
    assert (out.withdraw().exit_status, has_february(site)) == (0, False)


def test_a_reason_given_for_an_older_version_does_not_pass_for_the_public_one(out):
    revise(out), out.deliver(), out.withdraw(version=1)
    with pytest.raises(DataError, match="add --version 2"):
        out.withdraw()


@pytest.mark.parametrize("refusal", ["withdrawn", "rejected"])
def test_refused_figures_stay_out_once_their_folder_is_deleted(small, refusal):
    small.configure("gates", always_hold=refusal == "rejected")
    record_attempt(small.workspace, outcome := small.publish())
    if refusal == "rejected":
        decide(small.workspace, small.month, None, approved=False, by=None, reason="no")
    else:
        small.withdraw()
    shutil.rmtree(outcome.path)
    small.configure("gates", always_hold=False)
    small.edit("direct", lambda t: t.assign(variance=t.variance.astype(float) * 1.00001))
    assert small.publish().state == refusal
    assert revise(small).state == "published"
