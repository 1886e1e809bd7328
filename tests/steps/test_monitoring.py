import os
from datetime import UTC, datetime, timedelta

import pytest

from deployments.schedule.cron import passed_deadlines
from sae_io.store.attempts import Outcome, record_attempt
from sae_io.system.durable import _is_locked_read_only, lock_at
from schemas.months import month_number
from schemas.settings.operations import Schedule


@pytest.fixture
def alarms(small):
    """Both months are published, the second is the last that is due, and a worker is alive."""
    lag = month_number(f"{datetime.now(UTC):%Y-%m}") - month_number(small.month)
    small.configure("schedule", cron="0 0 1 * *", wait_hours=0, lag_months=lag)
    small.publish("2024-01"), small.publish(), small.deliver()
    small.workspace.heartbeat.touch()

    def check():
        result = small("status", "--check")
        assert result.status == (result.out != "ok\n")
        return [line.partition(":")[0] for line in result.out.splitlines()]

    with lock_at(small.workspace.serve_lock):
        assert check() == ["ok"]
        yield check


def test_a_month_is_late_only_after_its_deadline(small, alarms):
    small.configure("schedule", lag_months=small.workspace.settings.schedule.lag_months - 2)
    assert alarms() == ["2024-03 late", "2024-04 late"]
    small.configure("schedule", wait_hours=24 * 62)
    assert alarms() == ["ok"]


def test_a_month_is_late_once_its_release_time_has_passed(small, alarms):
    small.configure("delivery.embargo", **{"2024-03": datetime.now(UTC) + timedelta(hours=1)})
    small.deliver()
    assert alarms() == ["ok"]
    small.configure("delivery.embargo", **{"2024-03": datetime.now(UTC)})
    assert alarms() == ["2024-03 late"]


def test_each_cause_has_one_line(small, alarms):
    record_attempt(small.workspace, Outcome("2024-01", "refused", "one\ntwo"))
    small.set_cell("direct", "estimate", 0.95, area_id="a")
    record_attempt(small.workspace, small.publish())
    changed = "2024-02 inputs changed after v1 was published"
    assert alarms() == ["2024-01 failed", changed]
    small.configure("monitoring", held_hours=0)
    os.utime(small.workspace.heartbeat, (0, 0))
    assert alarms() == ["2024-01 failed", "2024-02 held too long", changed, "no worker is alive"]


def test_reordered_or_removed_rows_are_no_change_but_invalid_ones_are(small, alarms):
    small.edit("direct", lambda table: table[table.month == small.month][::-1])
    assert alarms() == ["ok"]
    small.set_cell("direct", "variance", -1, area_id="a")
    assert alarms() == ["2024-02 inputs changed after v1 was published, and are not valid"]


def test_a_workspace_that_is_not_served_has_no_worker(small):
    small.configure("schedule", enabled=False)
    assert small("status", "--check").out.startswith("no worker is alive")
    small.configure("monitoring", worker=False)
    assert small("status", "--check").status == 0


def test_a_lock_can_be_seen_without_the_right_to_write(tmp_path):
    with lock_at(tmp_path / "lock"):
        assert _is_locked_read_only(tmp_path / "lock")
    assert not _is_locked_read_only(tmp_path / "lock")


@pytest.mark.parametrize("zone", ["America/Toronto", "Australia/Sydney", "America/Asuncion", "UTC"])
def test_deadlines_are_the_schedules_wall_times_across_clock_changes(zone):
    schedule = Schedule(cron="0 0 1 * *", timezone=zone, wait_hours=0)
    deadlines = passed_deadlines(schedule, "2026-01", datetime(2026, 12, 15, tzinfo=UTC))
    assert {month: f"{at:%Y-%m-%d %H}" for month, at in deadlines.items()} == {
        f"2026-{number:02}": f"2026-{number + 1:02}-01 00" for number in range(1, 12)
    }
    assert list(passed_deadlines(schedule, None, datetime(2026, 11, 2, tzinfo=UTC))) == ["2026-10"]
