"""Which months may not go out yet."""

from datetime import UTC, datetime
from zoneinfo import ZoneInfo

from schemas.settings import Settings


def clock() -> datetime:
    """Give the time by which embargoes lift."""
    return datetime.now(UTC)


class Embargo:
    """The embargoes as they are at one moment, so that one delivery gets one answer."""

    def __init__(self, settings: Settings) -> None:
        self._zone = ZoneInfo(settings.schedule.timezone)
        self.times = settings.delivery.release_times(settings.schedule.timezone)
        self.now = clock()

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
        return f"{self.times[month].astimezone(self._zone):%Y-%m-%d %H:%M:%S %Z}"

    def guards(self, month: str) -> bool:
        """Say whether a message about the month could give away figures that are not out.

        A month's findings compare it with earlier months, so their embargoes count too.
        """
        earlier = any(self.is_timed(each) for each in self.times if each < month)
        return earlier or bool(self.why_held_back(month))
