"""The settings of sae.toml that say how months are run. None of them changes a result."""

from datetime import datetime
from typing import Literal, get_args
from zoneinfo import ZoneInfo, ZoneInfoNotFoundError

from pydantic import Field, field_validator

from schemas.months import add_months
from schemas.settings.section import Positive, Section

Event = Literal["failed", "crashed", "held", "published", "delivered", "withdrawn"]


class Schedule(Section):
    enabled: bool = True
    cron: str = "0 9 20 * *"  # checked by deployments.schedule.cron, with the parser that runs it
    timezone: str = "UTC"
    lag_months: int = Field(default=1, ge=0, le=1200)
    wait_hours: float = Field(default=72, ge=0, le=8784)
    poll_seconds: Positive = 60
    settle_seconds: float = Field(default=60, ge=0, le=86_400)
    ready_file: str = ""

    @field_validator("timezone")
    @classmethod
    def _zone_exists(cls, name: str) -> str:
        try:
            ZoneInfo(name)
        except (ZoneInfoNotFoundError, ValueError, OSError):
            raise ValueError(f"{name!r} is not a time zone such as America/Toronto") from None
        return name

    def month_for(self, scheduled: datetime) -> str:
        """Give the month that a run scheduled for this moment publishes."""
        local = scheduled.astimezone(ZoneInfo(self.timezone))
        return add_months(f"{local:%Y-%m}", -self.lag_months)


class Server(Section):
    host: str = "127.0.0.1"
    port: int = Field(default=4200, ge=0, le=65535)
    api_url: str = ""
    database_url: str = ""
    public_url: str = Field(default="", pattern=r"^(https?://[^\s@()<>]+)?$")


class Notifications(Section):
    urls: list[str] = Field(default_factory=list)
    events: list[Event] = Field(default_factory=lambda: list(get_args(Event)))


class Monitoring(Section):
    held_hours: float = Field(default=24, ge=0, le=8784)
    worker: bool = True


class Backfill(Section):
    workers: int = Field(default=1, ge=1, le=256)
    dask_address: str = ""
