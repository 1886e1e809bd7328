"""The monthly schedule, as Prefect's own parser reads it."""

from datetime import UTC, datetime, timedelta
from typing import Any
from zoneinfo import ZoneInfo

from schemas.operations import Schedule
from schemas.problems import refuse


def cron_schedule(schedule: Schedule) -> Any:
    """Build Prefect's schedule, and refuse one that it cannot read or that never comes due."""
    from prefect._vendor.croniter import croniter
    from prefect.client.schemas.schedules import CronSchedule

    try:
        if len(schedule.cron.split()) == 5:
            croniter(schedule.cron, datetime.now(UTC)).get_next()
            return CronSchedule(cron=schedule.cron, timezone=schedule.timezone)
    except ValueError:
        pass
    cause = (
        f"Prefect cannot run {schedule.cron!r} in {schedule.timezone}. Write minute hour day "
        "month weekday: 0 9 20 * *, say, or 0 9 L * * for a month's last day"
    )
    raise refuse("sae.toml", cause, column="schedule.cron")


def passed_deadlines(schedule: Schedule, first: str | None) -> dict[str, datetime]:
    """Give the months, from `first` on, whose scheduled run has passed its deadline for inputs.

    With no `first`, it is only the latest of them.
    """
    if not schedule.enabled:
        return {}
    from prefect._vendor.croniter import croniter

    cron_schedule(schedule)
    wait = timedelta(hours=schedule.wait_hours)
    before = (datetime.now(UTC) - wait).astimezone(ZoneInfo(schedule.timezone))
    deadlines: dict[str, datetime] = {}
    while True:
        scheduled = croniter(schedule.cron, before).get_prev(datetime)
        month = schedule.month_for(scheduled)
        if month < first if first else deadlines:
            return deadlines
        deadlines[month] = scheduled + wait
        before = scheduled.replace(day=1, hour=0, minute=0)
