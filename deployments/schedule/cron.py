"""The monthly schedule, with its times taken from Prefect's own scheduler."""

import asyncio
from datetime import UTC, datetime, timedelta
from typing import Any
from zoneinfo import ZoneInfo

from schemas.months import add_months
from schemas.problems import refuse
from schemas.settings.operations import Schedule

_LONGEST_GAP = 96  # months between two runs: the 29th of February can be eight years away


def cron_schedule(schedule: Schedule) -> Any:
    """Build Prefect's schedule, and refuse one that it cannot read or that never comes due."""
    from prefect.client.schemas.schedules import CronSchedule

    try:
        if len(schedule.cron.split()) == 5 and _first_run(schedule, datetime.now(UTC)):
            return CronSchedule(cron=schedule.cron, timezone=schedule.timezone)
    except ValueError:
        pass
    cause = (
        f"Prefect cannot run {schedule.cron!r} in {schedule.timezone}. Write minute hour day "
        "month weekday: 0 9 20 * *, say, or 0 9 L * * for a month's last day"
    )
    raise refuse("sae.toml", cause, column="schedule.cron")


def passed_deadlines(schedule: Schedule, first: str | None, now: datetime) -> dict[str, datetime]:
    """Give the months whose first scheduled run had passed its deadline for inputs by `now`.

    They start from the month `first`. With no `first`, it is only the latest of them.
    """
    if not schedule.enabled:
        return {}
    cron_schedule(schedule)
    zone = ZoneInfo(schedule.timezone)
    deadlines: dict[str, datetime] = {}
    month = schedule.month_for(now)
    earliest = first or add_months(month, -_LONGEST_GAP)
    while month >= earliest and (first or not deadlines):
        year, number = map(int, add_months(month, schedule.lag_months).split("-"))
        scheduled = _first_run(schedule, datetime(year, number, 1, tzinfo=zone))
        deadline = scheduled + timedelta(hours=schedule.wait_hours)
        if schedule.month_for(scheduled) == month and deadline <= now:
            deadlines[month] = deadline.astimezone(zone)
        month = add_months(month, -1)
    return deadlines


def _first_run(schedule: Schedule, start: datetime) -> datetime:
    """Give the time, in UTC, of the first run that Prefect would schedule from `start` on."""
    from prefect.server.schemas.schedules import CronSchedule

    cron = CronSchedule(cron=schedule.cron, timezone=schedule.timezone)
    (time,) = asyncio.run(cron.get_dates(n=1, start=start))
    return datetime.fromtimestamp(time.timestamp(), UTC)
