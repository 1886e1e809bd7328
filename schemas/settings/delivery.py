"""The settings of sae.toml that say where releases go, and when."""

import re
from datetime import UTC, datetime, timedelta
from typing import Any
from zoneinfo import ZoneInfo

from pydantic import Field, field_validator

from schemas.months import require_month
from schemas.settings.section import Section

_WRITTEN_PASSWORD = re.compile(r"://[^/@:]*:(?!\$\{\w+\}@)[^@]*@")


class Delivery(Section):
    to: list[str] = Field(default_factory=list)
    embargo: dict[str, datetime] = Field(default_factory=dict)
    known_hosts: str = ""  # a file of SFTP servers' keys, beside those that ssh itself reads

    @field_validator("to", mode="before")
    @classmethod
    def _destinations_are_usable(cls, places: Any) -> Any:
        # The value is never quoted back, since it may hold a password.
        if not isinstance(places, list) or not all(isinstance(each, str) for each in places):
            raise ValueError('write a list of folders or URLs, such as ["/srv/www/labour"]')
        for position, place in enumerate(places, start=1):
            if not place.strip() or places.count(place) > 1:
                raise ValueError(f"destination {position} is empty, or is listed twice")
            if _WRITTEN_PASSWORD.search(place):
                raise ValueError(
                    f"destination {position} has a password; write ${{NAME}} in its place, "
                    "and set NAME in the environment"
                )
        return places

    @field_validator("embargo", mode="before")
    @classmethod
    def _months_have_times(cls, embargo: Any) -> Any:
        for month, time in embargo.items() if isinstance(embargo, dict) else ():
            require_month(month)
            if not isinstance(time, datetime):
                raise ValueError(
                    f"{month} needs a date and a time with no quotes, such as "
                    f"2026-12-04T08:30:00; got {time}"
                )
        return embargo

    @property
    def is_in_use(self) -> bool:
        return bool(self.to or self.embargo)

    def refuse_impossible_times(self, timezone: str) -> None:
        """Raise ValueError for a release time that can only be a slip, such as a mistyped year."""
        zone = ZoneInfo(timezone)
        for month, time in self.embargo.items():
            named = f"delivery.embargo, {month}: {time.isoformat()}"
            try:
                local = time.replace(tzinfo=time.tzinfo or zone).astimezone(UTC).astimezone(zone)
                local + timedelta(days=2)  # it must be a valid time in every zone
            except OverflowError:
                raise ValueError(f"{named} is beyond the calendar's range") from None
            if f"{local.year:04}-{local.month:02}" < month:
                raise ValueError(f"{named} is before that month has begun; check its year")

    def release_times(self, timezone: str) -> dict[str, datetime]:
        """Give each month's release time in UTC.

        A time that a clock change repeats or skips takes its later reading, so it is never early.
        """
        zone = ZoneInfo(timezone)
        return {
            month: max(
                time.replace(tzinfo=time.tzinfo or zone, fold=fold).astimezone(UTC)
                for fold in (0, 1)
            )
            for month, time in self.embargo.items()
        }
