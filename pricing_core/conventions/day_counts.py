"""Day-count fractions."""

from datetime import date
from enum import StrEnum


class DayCount(StrEnum):
    ACT_360 = "ACT/360"
    ACT_365F = "ACT/365F"
    ACT_ACT_ISDA = "ACT/ACT-ISDA"
    THIRTY_360 = "30/360"
    THIRTY_E_360 = "30E/360"

    def fraction(self, start: date, end: date) -> float:
        """Years from `start` to `end`. 30/360 is the bond basis (2006 ISDA Definitions, 4.16)."""
        if self is DayCount.ACT_360:
            return (end - start).days / 360
        if self is DayCount.ACT_365F:
            return (end - start).days / 365
        if self is DayCount.ACT_ACT_ISDA:
            return end.year - start.year + _part_of_year(end) - _part_of_year(start)
        first = min(start.day, 30)
        last = min(end.day, 30) if first == 30 or self is DayCount.THIRTY_E_360 else end.day
        return (360 * (end.year - start.year) + 30 * (end.month - start.month) + last - first) / 360


def _part_of_year(day: date) -> float:
    new_year = date(day.year, 1, 1)
    return (day - new_year).days / (date(day.year + 1, 1, 1) - new_year).days
