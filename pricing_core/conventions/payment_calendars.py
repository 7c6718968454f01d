"""Full market calendars, for the payment dates of bonds. CDS dates never use them."""

from collections.abc import Sequence
from datetime import date
from functools import cache
from typing import Literal

from pricing_core.conventions.calendars import Calendar
from pricing_core.errors import InputError

# The US bond market, TARGET, London and Tokyo.
PaymentCalendar = Literal["XSIF", "XECB", "XLON", "XJPX"]


@cache
def _calendar(name: PaymentCalendar) -> tuple[Calendar, range]:
    import holidays

    empty = holidays.financial_holidays(name)
    years = range(empty.start_year, empty.end_year + 1)
    return Calendar(frozenset(holidays.financial_holidays(name, years=years))), years


def payment_dates(name: PaymentCalendar, days: Sequence[date]) -> list[date]:
    """Each of the increasing `days` moved to the following business day."""
    calendar, years = _calendar(name)
    if days[0].year not in years or days[-1].year not in years:
        raise InputError(f"{name} knows holidays from {years[0]} to {years[-1]} only; leave the calendar out")
    return calendar.move_all(days).tolist()  # type: ignore[no-any-return]


def business_days_before(name: PaymentCalendar | None, day: date, count: int) -> date:
    """The day `count` business days before `day`. Without a calendar only weekends are closed."""
    calendar = _calendar(name)[0] if name else Calendar()
    return calendar.add_business_days(calendar.move(day), -count)
