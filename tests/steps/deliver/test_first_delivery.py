"""A version goes out for the first time only if nothing known speaks against it."""

import shutil
from datetime import timedelta

import pytest

from sae_io.store.attempts import record_attempt
from sae_io.store.release import hash_files
from sae_steps.services import approve, deliver
from tests.receiver import receiver
from tests.steps.deliver.conftest import AT
from tests.steps.deliver.test_delivery import pointer, revise
from tests.workspaces import files_in

pytestmark = pytest.mark.system


@pytest.fixture
def embargoed(small, site, set_clock):
    """Version 1 is published, and its time is a second away."""
    small.configure("delivery.embargo", **{small.month: AT})
    small.configure("schedule", enabled=False)
    small.configure("monitoring", worker=False)
    small.publish(), small.deliver()
    return small


def correct(space, value=0.33):
    space.set_cell("direct", "estimate", value, area_id="a")


def hold_a_revision(space):
    space.configure("gates", always_hold=True)
    space.configure("publication", title="Revised")
    record_attempt(space.workspace, space.publish())


def reject_a_revision(space):
    hold_a_revision(space)
    approve.decide(space.workspace, space.month, None, approved=False, by=None, reason="no")


def withdraw_its_replacement(space):
    before = space.path("direct").read_bytes()
    revise(space), space.withdraw()
    space.path("direct").write_bytes(before)


def confirm(space):
    return deliver.confirm_version(space.workspace, space.month, reason="it is right", by=None)


@pytest.mark.parametrize(
    ("event", "cause"),
    [
        (correct, "its inputs have been corrected since (inputs/direct.csv)"),
        (lambda space: correct(space, 7), "its inputs have changed, and are not valid"),
        (hold_a_revision, "is held"),
        (reject_a_revision, "was rejected"),
        (withdraw_its_replacement, "v2 replaced it before it was ever delivered"),
    ],
)
def test_it_waits_and_says_why_until_it_is_confirmed(embargoed, site, set_clock, event, cause):
    space = embargoed
    with receiver(space) as messages:
        event(space)
        assert cause in space("status").out  # already before its time
        set_clock(AT)
        assert [space.deliver(space.month).exit_status for _ in range(2)] == [3, 3]
    assert not files_in(site) | files_in(space.root / "series")
    checked = space("status", "--check")
    assert (checked.status, cause in checked.out) == (1, True)
    last = messages[-1]["message"]
    assert (cause in last, sum(each["message"] == last for each in messages)) == (True, 1)

    assert confirm(space).exit_status == 0
    assert space.deliver(space.month).exit_status == 0
    assert pointer(site)["path"] == "2024-02/v1"


def test_a_confirmation_lifts_no_embargo_and_covers_no_later_doubt(embargoed, site, set_clock):
    correct(embargoed), confirm(embargoed), embargoed.deliver()
    assert embargoed.status()[embargoed.month]["delivery"] == "embargoed"
    correct(embargoed, 0.34)
    set_clock(AT), embargoed.deliver()
    assert not files_in(site)


def test_a_hold_ends_when_a_run_finds_the_month_unchanged(embargoed, site, set_clock):
    settings = embargoed.config.read_text()
    hold_a_revision(embargoed)
    embargoed.config.write_text(settings)
    assert embargoed.publish().state == "unchanged"
    set_clock(AT), embargoed.deliver()
    assert pointer(site)["version"] == 1


def test_a_confirmation_takes_the_same_reviewers_as_an_approval(embargoed, monkeypatch):
    def log_in(login):
        for module in (approve, deliver):
            monkeypatch.setattr(module, "current_login", lambda: login)

    embargoed.configure("gates", reviewers=["first", "second", "third"], approvals=2)
    log_in("third"), reject_a_revision(embargoed)
    log_in("outsider")
    assert embargoed("deliver", embargoed.month, "--confirm", "--reason", "x").status == 2
    said = []
    for login in ("first", "first", "second", "third"):
        log_in(login)
        said.append(confirm(embargoed))
    assert [each.exit_status for each in said] == [3, 3, 3, 0]
    assert "third, who rejected its revision, must run" in said[2].message


@pytest.mark.parametrize(
    "words", ["2024-02 --confirm", "--confirm --reason x", "2024-02 --reason x"]
)
def test_confirm_needs_a_month_and_a_reason(embargoed, words):
    correct(embargoed)
    assert embargoed("deliver", *words.split()).status == 2


def test_a_month_waits_when_one_that_it_rests_on_is_withdrawn(
    published_states, tmp_path, set_clock
):
    space = published_states
    chosen = {"method": "rao-yu", "sampling_autocorrelation": [0], "window": 5}
    space.configure("indicators.unemployment_rate", **chosen)
    space.configure("delivery", to=[str(tmp_path / "site")], embargo={space.month: AT})
    space.publish("2023-11"), space.publish(), space.deliver(), space.withdraw("2023-11")
    set_clock(AT + timedelta(days=1))
    assert "it rests on 2023-11" in space.deliver(space.month).message
    assert pointer(tmp_path / "site")["months"] == {}


def test_a_version_that_failed_to_go_out_is_never_quoted_or_brought_out(small, site):
    site.touch()
    small.publish(), small.deliver(), revise(small)
    site.unlink(), small.deliver()
    assert "changes.csv" not in files_in(site / "2024-02/v2")
    small.withdraw()
    assert not (site / "2024-02").exists()


def test_a_twin_of_a_withdrawn_version_waits(small, site, set_clock):
    small.publish(), small.deliver()
    small.configure("delivery.embargo", **{small.month: AT})
    small.configure("publication", title="Only the title is new")
    small.publish(), small.withdraw(version=1), set_clock(AT)
    assert "it has the figures of v1" in small.deliver(small.month).message


@pytest.mark.parametrize("number", [1, 2])
def test_a_rejected_draft_that_is_copied_into_the_store_stays_in(small, site, number):
    small.publish(), small.deliver()
    correct(small), reject_a_revision(small)
    (draft,) = (small.root / "drafts" / small.month).iterdir()
    shutil.rmtree(small.release(number).path, ignore_errors=True)
    shutil.copytree(draft, small.release(number).path)
    wrong = hash_files(draft / "public")["table-en.csv"]
    assert small.deliver().exit_status == (number == 1)
    (small.root / "ledger.jsonl").unlink()
    assert small("verify", "--rebuild-ledger").status == 1
    small.deliver()
    assert wrong not in {*hash_files(site).values(), *hash_files(small.root / "series").values()}


def test_a_delivery_killed_before_it_was_recorded_still_counts(small, site, monkeypatch):
    small.publish()
    with monkeypatch.context() as killed:
        killed.setattr("sae_steps.deliver.copying.record_deliveries", lambda *_: [])
        small.deliver()
    correct(small), small.deliver()
    assert small.status()[small.month]["public"] == pointer(site)["version"] == 1


def test_another_workspaces_pointer_lifts_no_embargo(embargoed, site):
    site.mkdir()
    (site / "latest.json").write_text('{"months": {"2024-02": 1}, "withdrawn": []}')
    embargoed.deliver()
    assert pointer(site)["months"] == {}


@pytest.mark.parametrize(("absent", "was_seen"), [("auxiliary", False), ("direct", True)])
def test_an_absent_file_hides_no_correction(embargoed, site, set_clock, absent, was_seen):
    correct(embargoed)
    if was_seen:
        embargoed.deliver()
    embargoed.path(absent).unlink()
    set_clock(AT)
    assert embargoed.deliver(embargoed.month).exit_status == 3
    assert not files_in(site)


def test_rows_that_are_only_taken_away_do_not_delay_a_release(embargoed, site, set_clock):
    embargoed.edit("direct", lambda table: table[table.month != embargoed.month])
    set_clock(AT), embargoed.deliver()
    assert pointer(site)["path"] == "2024-02/v1"
