"""The monthly schedule, as Prefect's own parser reads it."""

from datetime import UTC, datetime
from typing import Any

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
