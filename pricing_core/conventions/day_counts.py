"""Day counts: the conventions that turn two dates into the fraction of a year for which interest accrues."""

from datetime import date
from enum import StrEnum


class DayCount(StrEnum):
    """The day counts that depend on two dates alone (2006 ISDA Definitions, 4.16). 30/360 is the bond basis."""

    ACT_360 = "ACT/360"
    ACT_365F = "ACT/365F"
    ACT_ACT_ISDA = "ACT/ACT-ISDA"
    THIRTY_360 = "30/360"
    THIRTY_E_360 = "30E/360"

    def fraction(self, start: date, end: date) -> float:
        """Return the years from `start` to `end`."""
        if self is DayCount.ACT_360:
            return (end - start).days / 360
        if self is DayCount.ACT_365F:
            return (end - start).days / 365
        if self is DayCount.ACT_ACT_ISDA:
            return end.year - start.year + _part_of_year(end) - _part_of_year(start)
        # A start on the 31st counts as the 30th. So does an end, but on the bond basis only after a start on the 30th.
        start_day = min(start.day, 30)
        end_day = min(end.day, 30) if start_day == 30 or self is DayCount.THIRTY_E_360 else end.day
        return (360 * (end.year - start.year) + 30 * (end.month - start.month) + end_day - start_day) / 360


def _part_of_year(day: date) -> float:
    """Return the share of its calendar year that has passed before `day`."""
    new_year = date(day.year, 1, 1)
    return (day - new_year).days / (date(day.year + 1, 1, 1) - new_year).days
