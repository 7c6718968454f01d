"""The two deposits that end before spot."""

from datetime import date
from enum import Enum

from pricing_core.conventions.calendars import Calendar

_WEEKDAYS = Calendar()


class ShortDate(Enum):
    """Overnight runs to the next business day, and tom-next from there to the one after."""

    ON = 1
    TN = 2

    def __str__(self) -> str:
        return self.name

    def after(self, day: date, calendar: Calendar = _WEEKDAYS) -> date:
        return calendar.add_business_days(day, self.value)


def short_date(text: object) -> ShortDate | None:
    """Read ON, O/N, TN or T/N, in any letter case. None for anything else."""
    return ShortDate.__members__.get(text.upper().replace("/", "", 1)) if isinstance(text, str) else None
