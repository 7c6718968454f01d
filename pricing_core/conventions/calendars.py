"""Business days, and the two short holiday lists of the standard CDS model.

The standard model moves CDS dates for weekends only, with two exceptions. The list NYM holds Juneteenth, and the list
TYO holds the Japanese holidays that can meet a coupon date. Both lists are computed here by rule.
"""

from collections.abc import Iterable
from dataclasses import dataclass
from datetime import date, timedelta
from enum import StrEnum
from functools import cache, cached_property, lru_cache
from typing import Any, Literal, cast

import numpy as np
from numpy.typing import NDArray

# numpy's names for the rules that move a date to a business day.
Roll = Literal["following", "preceding", "modifiedfollowing"]

_DAY = timedelta(1)
# These are values of `date.weekday()`.
_SATURDAY = 5
_SUNDAY = 6
# The holiday lists stop before this year, which no date that the library accepts can reach.
_END_YEAR = 2310
_TROPICAL_YEAR_DAYS = 365.242194
# The times of day, in Japan and as fractions of a day, of the mean equinoxes of 20 March and 23 September 1980.
_VERNAL_EQUINOX_1980 = 0.8431
_AUTUMNAL_EQUINOX_1980 = 0.2488


@dataclass(frozen=True)
class Calendar:
    """A calendar whose business days are Monday to Friday, except for `holidays`."""

    holidays: frozenset[date] = frozenset()

    def __repr__(self) -> str:
        if not self.holidays:
            return "<Calendar of weekdays>"
        return f"<Calendar of weekdays, holidays={len(self.holidays)}>"

    def __reduce__(self) -> tuple[Any, ...]:
        # numpy's calendar, which is cached on the instance, cannot be pickled.
        return Calendar, (self.holidays,)

    @cached_property
    def _numpy_calendar(self) -> np.busdaycalendar:
        return np.busdaycalendar(holidays=sorted(self.holidays))

    def move_all(self, days: Any, roll: Roll = "following") -> NDArray[np.datetime64]:
        """Move each date of a list or an array to a business day, by the rule `roll`."""
        return np.asarray(np.busday_offset(days, 0, roll=roll, busdaycal=self._numpy_calendar))

    def move(self, day: date) -> date:
        """Return the first business day on or after `day`. For one date this is far quicker than `move_all`."""
        while day.weekday() >= _SATURDAY or day in self.holidays:
            day += _DAY
        return day

    def add_business_days(self, day: date, count: int) -> date:
        """Return the `count`-th business day after `day`. A count of zero gives `day`, business day or not."""
        if count == 0:
            return day
        return cast(date, np.busday_offset(day, count, roll="preceding", busdaycal=self._numpy_calendar).item())


class HolidayList(StrEnum):
    """The lists that move CDS dates. A full bank calendar would give wrong answers."""

    NYM = "NYM"
    TYO = "TYO"

    @property
    def first_trade_date(self) -> date:
        """The first trade date to which the list applies."""
        return date(2022, 6, 20) if self is HolidayList.NYM else date(2009, 9, 1)


_LISTS_BY_CURRENCY: dict[str | None, tuple[HolidayList, ...]] = {"USD": (HolidayList.NYM,), "JPY": (HolidayList.TYO,)}


def default_lists(currency: str | None) -> tuple[HolidayList, ...]:
    """Return the holiday lists of a CDS in a currency: NYM for US dollars, TYO for yen, and none for any other."""
    return _LISTS_BY_CURRENCY.get(currency, ())


def cds_calendar(trade_date: date, lists: Iterable[HolidayList] = (), holidays: Iterable[date] = ()) -> Calendar:
    """Return the calendar of a CDS traded on `trade_date`, from the lists then in force and any further holidays."""
    lists_in_force = frozenset([name for name in lists if trade_date >= name.first_trade_date])
    return _cached_calendar(lists_in_force, frozenset(holidays))


@lru_cache(maxsize=64)
def _cached_calendar(lists: frozenset[HolidayList], holidays: frozenset[date]) -> Calendar:
    if HolidayList.NYM in lists:
        holidays = holidays.union(_nym_holidays())
    if HolidayList.TYO in lists:
        holidays = holidays.union(_tyo_holidays())
    return Calendar(holidays)


def _observed(holiday: date) -> date:
    """Return the day on which a holiday is observed: the Monday after, if the holiday falls on a Sunday."""
    return holiday + _DAY if holiday.weekday() == _SUNDAY else holiday


@cache
def _nym_holidays() -> list[date]:
    """Return every Juneteenth."""
    first_year = HolidayList.NYM.first_trade_date.year
    return [_observed(date(year, 6, 19)) for year in range(first_year, _END_YEAR)]


@cache
def _tyo_holidays() -> list[date]:
    """Return Japan's holidays in each unbroken run of closed days that starts on 20 March or 20 September."""
    holidays = []
    for year in range(HolidayList.TYO.first_trade_date.year, _END_YEAR):
        public_holidays = _japanese_holidays_near_equinoxes(year)
        for coupon_date in (date(year, 3, 20), date(year, 9, 20)):
            day = coupon_date
            while day in public_holidays or day.weekday() >= _SATURDAY:
                if day.weekday() < _SATURDAY:
                    holidays.append(day)
                day += _DAY
    return holidays


def _japanese_holidays_near_equinoxes(year: int) -> set[date]:
    """Return the two equinox days, Respect for the Aged Day, and any single day that lies between two of those."""
    days_since_1980 = _TROPICAL_YEAR_DAYS * (year - 1980)
    vernal = date(1980, 3, 20) + timedelta(int(_VERNAL_EQUINOX_1980 + days_since_1980))
    autumnal = date(1980, 9, 23) + timedelta(int(_AUTUMNAL_EQUINOX_1980 + days_since_1980))
    # Respect for the Aged Day is the third Monday of September, which is the first Monday on or after the 15th.
    fifteenth = date(year, 9, 15)
    respect_for_the_aged = fifteenth + timedelta(-fifteenth.weekday() % 7)
    holidays = {_observed(day) for day in (vernal, autumnal, respect_for_the_aged)}
    if (autumnal - respect_for_the_aged).days == 2:
        holidays.add(autumnal - _DAY)
    return holidays
