"""Which months may not go out yet."""

from collections.abc import Mapping
from dataclasses import dataclass
from datetime import UTC, datetime
from typing import Self
from zoneinfo import ZoneInfo

from schemas.settings import Settings


def clock() -> datetime:
    """Give the time by which embargoes lift."""
    return datetime.now(UTC)


@dataclass(frozen=True)
class Embargo:
    """The release times as they are at one moment, so that one delivery gets one answer."""

    times: Mapping[str, datetime]
    now: datetime
    timezone: str = "UTC"  # in which messages give the times

    @classmethod
    def of(cls, settings: Settings) -> Self:
        """Take the release times from the settings, and read the clock."""
        timezone = settings.schedule.timezone
        return cls(settings.delivery.release_times(timezone), clock(), timezone)

    def is_timed(self, month: str) -> bool:
        """Say whether the month has a release time that is still to come."""
        return month in self.times and self.now < self.times[month]

    def why_held_back(self, month: str) -> str:
        """Say why the month may not go out now. Empty if it may."""
        if self.is_timed(month):
            return f"embargoed until {self.local_time(month)}"
        if month not in self.times and any(each < month for each in self.times):
            return (
                f"waiting for a release time: delivery.embargo has one for {min(self.times)}, "
                f"so {month} needs its own"
            )
        return ""

    def local_time(self, month: str) -> str:
        return self.in_local_time(self.times[month])

    def in_local_time(self, moment: datetime) -> str:
        return f"{moment.astimezone(ZoneInfo(self.timezone)):%Y-%m-%d %H:%M:%S %Z}"

    def guards(self, month: str) -> bool:
        """Say whether a message about the month could give away figures that are not out.

        A month's findings compare it with earlier months, so their embargoes count too.
        """
        earlier = any(self.is_timed(each) for each in self.times if each < month)
        return earlier or bool(self.why_held_back(month))
