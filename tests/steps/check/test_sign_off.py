import os
import pwd

import pytest

from sae_core import DataError
from sae_io.store.attempts import record_attempt
from sae_io.system.account import current_login
from sae_steps.services.approve import decide


@pytest.fixture
def held(small, monkeypatch):
    """Gives a function that decides as a login, runs the month, and gives its state."""
    small.configure("gates", always_hold=True, reviewers=["one", "two", "three"], approvals=2)
    record_attempt(small.workspace, small.publish())

    def act(login, approved=True, by=None):
        monkeypatch.setattr("sae_steps.services.approve.current_login", lambda: login)
        decide(small.workspace, small.month, None, approved=approved, by=by, reason="why")
        outcome = small.publish()
        record_attempt(small.workspace, outcome)
        return outcome.state

    return act


def test_the_login_does_not_come_from_the_environment():
    os.environ.update(dict.fromkeys(["USER", "LOGNAME", "LNAME", "USERNAME", "SUDO_USER"], "two"))
    assert current_login() == pwd.getpwuid(os.getuid()).pw_name


def test_two_different_reviewers_must_approve(small, held):
    assert [held("one"), held("one")] == ["held", "held"]
    assert "1 of 2 approvals, by one" in small.status()[small.month]["reason"]
    with pytest.raises(DataError, match="four may not decide"):
        held("four", approved=False)
    with pytest.raises(DataError, match="leave out --by"):
        held("one", by="two")
    assert held("two") == "published"
    assert {each["account"] for each in small.release().manifest["approvals"]} == {"one", "two"}
    report = (small.release().path / "report.html").read_text()
    assert all(f"Approved by {login}" in report for login in ("one", "two"))


def test_approvals_of_different_drafts_do_not_add_up(small, held):
    held("one")
    small.set_cell("direct", "estimate", 0.33, area_id="a")
    record_attempt(small.workspace, small.publish())
    assert [held("two"), held("one")] == ["held", "published"]


def test_one_rejection_stands_until_whoever_rejected_approves(held):
    assert [held("one"), held("two", approved=False)] == ["held", "rejected"]
    assert [held("one"), held("three"), held("two")] == ["rejected", "rejected", "published"]


def test_a_rejection_voids_earlier_approvals(held):
    held("one"), held("two", approved=False)
    assert [held("two"), held("one")] == ["rejected", "published"]


def test_an_approval_counts_only_while_its_login_is_listed(small, held):
    held("one")
    small.configure("gates", reviewers=["two", "three"])
    assert [held("two"), held("three")] == ["held", "published"]


def test_more_approvals_than_reviewers_are_refused(small):
    small.configure("gates", reviewers=["one", "one"], approvals=2)
    assert "needs that many logins" in small("status").err
