from datetime import date, datetime, timedelta

import pytest

from sae_io.notifications.outbox import notify
from tests.receiver import receiver
from tests.steps.deliver.conftest import AT
from tests.steps.deliver.test_delivery import pointer, revise
from tests.workspaces import files_in


@pytest.mark.parametrize(
    ("written", "in_utc"),
    [
        ("2024-03-08T08:30:00", "2024-03-08T13:30"),
        ("2024-03-11T08:30:00", "2024-03-11T12:30"),  # the clocks have gone forward
        ("2024-03-10T02:30:00", "2024-03-10T07:30"),  # skipped
        ("2024-11-03T01:30:00", "2024-11-03T06:30"),  # repeated
        ("2024-03-08T08:30:00+01:00", "2024-03-08T07:30"),
    ],
)
def test_a_month_goes_out_at_its_time_and_not_a_second_before(
    small, site, set_clock, written, in_utc
):
    small.configure("schedule", timezone="America/Toronto")
    small.configure("delivery.embargo", **{small.month: datetime.fromisoformat(written)})
    small.publish("2024-01"), small.publish()
    lifts = datetime.fromisoformat(in_utc + "Z")
    set_clock(lifts - timedelta(seconds=1))
    assert "embargoed until" in small.deliver(small.month).message
    for folder in (site, small.root / "series"):
        for name in files_in(folder):
            assert small.month.encode() not in name.encode() + (folder / name).read_bytes()
    assert pointer(site)["month"] == "2024-01"
    set_clock(lifts)
    small.deliver()
    assert pointer(site)["month"] == small.month


def test_a_later_month_with_no_time_waits_and_says_why(small, site, set_clock):
    small.configure("delivery.embargo", **{"2024-01": AT - timedelta(days=30)})
    small.publish("2024-01"), small.publish(), small.deliver()
    assert pointer(site)["months"] == {"2024-01": 1}
    assert "so 2024-02 needs its own" in small("status").out
    assert "2024-02 undelivered: waiting" in small("status", "--check").out


def test_a_new_time_holds_back_a_revision_and_leaves_what_is_out(small, site, set_clock):
    small.publish(), small.deliver()
    small.configure("delivery.embargo", **{small.month: AT})
    revise(small), revise(small, 0.35), small.deliver()
    assert (pointer(site)["version"], small.status()[small.month]["delivery"]) == (1, "embargoed")
    set_clock(AT)
    small.deliver()
    assert {path.name for path in (site / small.month).iterdir()} == {"v1", "v3"}
    changes = small.release(3).read("public/changes.csv").set_index("area_id")
    first = small.release(1).estimates.set_index("area_id").estimate
    assert changes.value_before["a"] == round(100 * first["a"], 1)


def test_a_version_withdrawn_under_embargo_leaves_no_trace(small, site, set_clock):
    small.configure("delivery.embargo", **{small.month: AT})
    small.publish(), small.withdraw()
    set_clock(AT)
    small.deliver()
    assert not files_in(site) | files_in(small.root / "series")


def test_a_notification_quotes_nothing_until_the_time(small, set_clock):
    small.configure("delivery.embargo", **{"2024-01": AT, "2024-02": AT - timedelta(days=1)})
    with receiver(small) as messages:
        for subject in ("2023-12", "2024-01", "2024-02", "2024-01 to 2024-02"):
            notify(small.workspace, "held", subject, "area a: 0.95")
        set_clock(AT)
        notify(small.workspace, "held", "2024-01", "area a: 0.95")
    assert ["0.95" in each["message"] for each in messages] == [True, False, False, False, True]


@pytest.mark.parametrize(
    ("month", "time", "cause"),
    [
        ("2024-02", date(2024, 3, 8), "needs a date and a time"),
        ("2024-02", "2024-03-08T08:30:00", "no quotes"),
        ("2024-2", AT, "a month is written like"),
    ],
)
def test_an_embargo_that_cannot_be_read_is_refused(small, month, time, cause):
    small.configure("delivery.embargo", **{month: time})
    refused = small("status")
    assert (refused.status, "delivery.embargo" in refused.err, cause in refused.err) == (2, 1, 1)


def test_a_withdrawal_does_not_bring_out_what_was_corrected_under_embargo(small, site, set_clock):
    small.publish(), small.deliver()
    small.configure("delivery.embargo", **{small.month: AT})
    revise(small), revise(small, 0.34), revise(small, 0.35)
    set_clock(AT)
    small.deliver(), small.withdraw()
    assert [path.name for path in (site / small.month).iterdir()] == ["v1"]
    assert [each["version"] for each in pointer(site)["withdrawn"]] == [4]
    assert small.status()[small.month]["public"] == pointer(site)["version"] == 1
