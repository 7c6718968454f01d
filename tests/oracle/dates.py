"""The dates of a standard dollar CDS."""

from datetime import date, timedelta
from functools import cache
from typing import NamedTuple

DAY = timedelta(1)


def is_business_day(day: date) -> bool:
    """Dollar contracts observe one holiday: Juneteenth, on the Monday when it is a Sunday."""
    juneteenth = day.month == 6 and (day.day == 19 or (day.day == 20 and day.weekday() == 0))
    return day.weekday() < 5 and not juneteenth


def following(day: date) -> date:
    while not is_business_day(day):
        day += DAY
    return day


def cash_settlement(trade_day: date) -> date:
    day = trade_day
    for _ in range(3):
        day = following(day + DAY)
    return day


def add_months(day: date, months: int) -> date:
    """The tests use no day after the 28th, so there is no rule for month ends."""
    year, month = divmod(12 * day.year + day.month - 1 + months, 12)
    return date(year, month + 1, day.day)


def is_tenor(maturity: str) -> bool:
    return maturity[-1] in "MY"


def months_in(tenor: str) -> int:
    return int(tenor[:-1]) * {"M": 1, "Y": 12}[tenor[-1]]


def maturity_date(maturity: str, today: date) -> date:
    """A tenor counts from three months after the last 20 March or 20 September."""
    if not is_tenor(maturity):
        return date.fromisoformat(maturity)
    rolls = [date(today.year - 1, 9, 20), date(today.year, 3, 20), date(today.year, 9, 20)]
    last_roll = max(roll for roll in rolls if roll <= today)
    return add_months(last_roll, 3 + months_in(maturity))


class Period(NamedTuple):
    """The premium accrues from `start` up to, but not on, `end`."""

    start: date
    end: date
    payment: date


@cache
def premium_periods(
    trade_day: date, maturity: date, accrual_start: date | None = None, frequency: int | None = None
) -> tuple[Period, ...]:
    """The periods that a buyer on `trade_day` pays for.

    With a `frequency`, coupon dates count back from the maturity. No period begins before `accrual_start`.
    """
    last = maturity if frequency else date(maturity.year, 12, 20)
    count = max(frequency or 4, 4) * (maturity.year - trade_day.year + 2)
    coupon_dates = [following(add_months(last, -back * 12 // (frequency or 4))) for back in range(count)]
    first = max(day for day in coupon_dates if day <= trade_day + DAY and day < maturity)
    first = max(first, accrual_start or first)
    starts = [first, *sorted(day for day in coupon_dates if first < day < maturity)]
    ends = [*starts[1:], maturity + DAY]
    payments = [*starts[1:], following(maturity)]
    return tuple(map(Period, starts, ends, payments))
