"""Business days, and the two short holiday lists of the standard CDS model."""

from collections.abc import Iterable
from dataclasses import dataclass
from datetime import date, timedelta
from enum import StrEnum
from functools import cache, cached_property, lru_cache
from typing import Any, Literal, cast

import numpy as np
from numpy.typing import NDArray

Roll = Literal["following", "preceding", "modifiedfollowing"]
_DAY = timedelta(1)
_LAST_YEAR = 2310


@dataclass(frozen=True)
class Calendar:
    """Weekdays less `holidays`."""

    holidays: frozenset[date] = frozenset()

    @cached_property
    def _business_days(self) -> np.busdaycalendar:
        return np.busdaycalendar(holidays=sorted(self.holidays))

    def move_all(self, days: Any, roll: Roll = "following") -> NDArray[np.datetime64]:
        """Move each of an array of dates to a business day."""
        return np.asarray(np.busday_offset(days, 0, roll=roll, busdaycal=self._business_days))

    def move(self, day: date) -> date:
        """The following business day. For one date this is far quicker than numpy."""
        while day.weekday() >= 5 or day in self.holidays:
            day += _DAY
        return day

    def add_business_days(self, day: date, count: int) -> date:
        """The `count`-th business day after `day`; `day` itself, business day or not, for zero."""
        if count == 0:
            return day
        return cast(date, np.busday_offset(day, count, roll="preceding", busdaycal=self._business_days).item())


class HolidayList(StrEnum):
    """The lists that move CDS dates. A full bank calendar would give wrong answers."""

    NYM = "NYM"
    TYO = "TYO"

    @property
    def first_trade_date(self) -> date:
        """The list has no effect on trades before this day."""
        return date(2022, 6, 20) if self is HolidayList.NYM else date(2009, 9, 1)


def default_lists(currency: str | None) -> tuple[HolidayList, ...]:
    """NYM for dollars, TYO for yen, else none."""
    return (HolidayList.NYM,) if currency == "USD" else (HolidayList.TYO,) if currency == "JPY" else ()


def cds_calendar(trade_date: date, lists: Iterable[HolidayList] = (), holidays: Iterable[date] = ()) -> Calendar:
    """The calendar of a CDS traded on `trade_date`."""
    return _calendar(frozenset([name for name in lists if trade_date >= name.first_trade_date]), frozenset(holidays))


@lru_cache(maxsize=64)
def _calendar(lists: frozenset[HolidayList], holidays: frozenset[date]) -> Calendar:
    return Calendar(holidays.union(*(_juneteenths() if name is HolidayList.NYM else _tokyo() for name in lists)))


@cache
def _juneteenths() -> list[date]:
    days = (date(year, 6, 19) for year in range(2022, _LAST_YEAR))
    return [day + _DAY if day.weekday() == 6 else day for day in days]


@cache
def _tokyo() -> list[date]:
    """Japan's holidays in the unbroken run of closed days that starts on 20 March or 20 September."""
    found = []
    for year in range(2009, _LAST_YEAR):
        closed = _japanese_holidays_near_equinoxes(year)
        for day in (date(year, 3, 20), date(year, 9, 20)):
            while day in closed or day.weekday() >= 5:
                if day.weekday() < 5:
                    found.append(day)
                day += _DAY
    return found


def _japanese_holidays_near_equinoxes(year: int) -> set[date]:
    # The mean equinoxes in Japan's time zone: those of 1980, plus whole tropical years.
    elapsed = 365.242194 * (year - 1980)
    vernal = date(1980, 3, 20) + timedelta(int(0.8431 + elapsed))
    autumnal = date(1980, 9, 23) + timedelta(int(0.2488 + elapsed))
    respect_for_the_aged = date(year, 9, 15) + timedelta(-date(year, 9, 15).weekday() % 7)
    closed = {day + _DAY if day.weekday() == 6 else day for day in (vernal, autumnal, respect_for_the_aged)}
    if (autumnal - respect_for_the_aged).days == 2:
        closed.add(autumnal - _DAY)
    return closed
