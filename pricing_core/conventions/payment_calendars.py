"""Full market calendars, from the `holidays` package, for the payment dates of bonds. CDS dates never use them."""

from collections.abc import Sequence
from datetime import date
from functools import cache
from typing import Literal, NamedTuple

from pricing_core.conventions.calendars import Calendar
from pricing_core.errors import InputError

# The US bond market, TARGET, London and Tokyo.
PaymentCalendar = Literal["XSIF", "XECB", "XLON", "XJPX"]


class _MarketCalendar(NamedTuple):
    """A market's calendar, and the years for which its holidays are known."""

    calendar: Calendar
    years: range


@cache
def _market_calendar(name: PaymentCalendar) -> _MarketCalendar:
    import holidays

    market = holidays.financial_holidays(name)
    years = range(market.start_year, market.end_year + 1)
    return _MarketCalendar(Calendar(frozenset(holidays.financial_holidays(name, years=years))), years)


def payment_dates(name: PaymentCalendar, days: Sequence[date]) -> list[date]:
    """Move each of the increasing `days` to the first business day on or after it, on the named calendar."""
    calendar, years = _market_calendar(name)
    # Outside these years the package silently reports no holidays.
    if days[0].year not in years or days[-1].year not in years:
        raise InputError(f"{name} knows holidays from {years[0]} to {years[-1]} only; leave the calendar out")
    return calendar.move_all(days).tolist()  # type: ignore[no-any-return]


def business_days_before(name: PaymentCalendar | None, day: date, count: int) -> date:
    """Return the day that lies `count` business days before `day`. Without a calendar, only weekends are closed."""
    calendar = _market_calendar(name).calendar if name else Calendar()
    return calendar.add_business_days(calendar.move(day), -count)
