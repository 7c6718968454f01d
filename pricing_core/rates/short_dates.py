"""The two shortest deposits of a rate curve, overnight (ON) and tom-next (TN), which end by the usual spot date."""

from datetime import date
from enum import Enum

from pricing_core.conventions.calendars import Calendar

_WEEKDAYS = Calendar()


class ShortDate(Enum):
    """Overnight runs to the next business day, and tom-next runs from that day to the business day after it.

    A member's value is the number of business days until the deposit ends.
    """

    ON = 1
    TN = 2

    def __str__(self) -> str:
        return self.name

    def after(self, day: date, calendar: Calendar = _WEEKDAYS) -> date:
        """Return the day on which the deposit ends if it is traded on `day`."""
        return calendar.add_business_days(day, self.value)


def short_date(text: object) -> ShortDate | None:
    """Read ON, O/N, TN or T/N, in any letter case. Return None for anything else."""
    if not isinstance(text, str):
        return None
    return ShortDate.__members__.get(text.upper().replace("/", "", 1))
