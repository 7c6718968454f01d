"""A bond's terms, and its coupon dates and day counts. Amounts and prices are per 100."""

from collections.abc import Iterable, Mapping
from datetime import date, timedelta
from typing import Literal, NamedTuple, Self, get_args

import numpy as np

from pricing_core.conventions.arguments import DateLike, as_date, as_decimal, as_instance, as_number, as_word
from pricing_core.conventions.day_counts import DayCount
from pricing_core.conventions.payment_calendars import PaymentCalendar
from pricing_core.conventions.tenors import add_months
from pricing_core.errors import InputError

BondDayCount = Literal[
    "30/360", "30E/360", "ACT/ACT-ICMA", "ACT/ACT-ISDA", "ACT/360", "ACT/365F", "30/360-US", "ACT/365-CAD"
]
_DAY_COUNT_NAMES = get_args(BondDayCount)
_DAY = timedelta(1)
_DAY_COUNTS = {each.value: each for each in DayCount} | {"ACT/365-CAD": DayCount.ACT_365F}
# Pairs of a date and a figure.
Dated = tuple[tuple[date, float], ...]
DatedLike = Mapping[DateLike, float] | Iterable[tuple[DateLike, float]]


class Floating(NamedTuple):
    """Decimals. `current_rate` is the whole rate of the period that runs at settlement."""

    margin: float
    current_rate: float | None = None


class _Terms(NamedTuple):
    coupon_rate: float
    issue_date: date
    maturity: date
    frequency: int
    day_count: BondDayCount
    first_coupon_date: date | None
    end_of_month: bool | None
    payment_calendar: PaymentCalendar | None
    last_coupon_date: date | None
    ex_dividend_days: int
    redemption: float
    coupon_steps: Dated
    sinking: Dated
    calls: Dated
    floating: Floating | None


class Bond(_Terms):
    """`coupon_rate` is a decimal a year, paid `frequency` times a year and accruing from `issue_date`.

    Coupon dates count back from maturity: on month ends if `end_of_month`, which by default holds when the maturity
    is one, and `first_coupon_date` too if given. The first period is short, or long if that date skips one. With a
    `last_coupon_date` they count back from that, and an odd period follows it.

    `coupon_steps` give the rate of periods that start on or after each date, `sinking` what is repaid on coupon dates
    per 100 of original face, and `calls` the prices at which the issuer may repay.
    """

    __slots__ = ()

    def __new__(
        cls,
        coupon_rate: float,
        issue_date: DateLike,
        maturity: DateLike,
        frequency: int,
        day_count: str,
        first_coupon_date: DateLike | None = None,
        end_of_month: bool | None = None,
        payment_calendar: str | None = None,
        last_coupon_date: DateLike | None = None,
        ex_dividend_days: int = 0,
        redemption: float = 100.0,
        coupon_steps: DatedLike = (),
        sinking: DatedLike = (),
        calls: DatedLike = (),
        floating: Floating | None = None,
    ) -> Self:
        if as_number(frequency, "frequency") not in (1, 2, 3, 4, 6, 12):
            raise InputError(f"{frequency} coupons a year are not whole months apart; give 1, 2, 4 or 12", "frequency")
        if end_of_month is not None and not isinstance(end_of_month, bool | np.bool_):
            raise InputError(f"{end_of_month!r} is not True, False or None", "end_of_month")
        return cls._make(
            (
                as_decimal(coupon_rate, "coupon_rate"),
                as_date(issue_date, "issue_date"),
                as_date(maturity, "maturity"),
                int(frequency),
                as_word(day_count, "day_count", _DAY_COUNT_NAMES),
                None if first_coupon_date is None else as_date(first_coupon_date, "first_coupon_date"),
                None if end_of_month is None else bool(end_of_month),
                payment_calendar and as_word(payment_calendar, "payment_calendar", get_args(PaymentCalendar)),
                None if last_coupon_date is None else as_date(last_coupon_date, "last_coupon_date"),
                ex_dividend_days and int(as_number(ex_dividend_days, "ex_dividend_days", 0, 21)),
                as_number(redemption, "redemption", 1, 1e4, "It is per 100"),
                _dated(coupon_steps, "coupon_steps", 1),
                _dated(sinking, "sinking", 100 + 1e-9),
                _dated(calls, "calls", 1e4),
                floating and _floating(floating),
            )
        )

    @property
    def is_plain(self) -> bool:
        """Whether it has a fixed coupon and is repaid at 100 at maturity, with no other terms."""
        return self[8:] == (None, 0, 100.0, (), (), (), None)

    @property
    def last_regular_date(self) -> date:
        return self.last_coupon_date or self.maturity

    @property
    def on_month_ends(self) -> bool:
        last = self.last_regular_date
        if last.day < 28 or self.end_of_month is False or (last + _DAY).day != 1:
            return False
        return bool(self.end_of_month) or self.first_coupon_date is None or (self.first_coupon_date + _DAY).day == 1

    def roll_date(self, periods_back: int) -> date:
        """The coupon date, real or notional, that many periods before the last regular one."""
        months = -periods_back * (12 // self.frequency)
        if self.on_month_ends:
            return add_months(self.last_regular_date + _DAY, months) - _DAY
        return add_months(self.last_regular_date, months)

    def periods_left(self, day: date) -> int:
        """The number of roll dates after `day`, up to the last regular one."""
        last = self.last_regular_date
        count = ((last.year - day.year) * 12 + last.month - day.month) * self.frequency // 12
        # That roll date is in the day's month or a later one, and only in the same month can it come first.
        later_month = (last.month - day.month) % (12 // self.frequency)
        return count + (bool(later_month) or self.roll_date(count) > day)

    def periods_between(self, start: date, end: date) -> float:
        """Whole and part coupon periods, by actual days within each (ICMA Rule 251)."""

        def position(day: date) -> float:
            left = self.periods_left(day)
            before, after = self.roll_date(left), self.roll_date(left - 1)
            return (day - before) / (after - before) - left

        return position(end) - position(start)

    def fraction(self, start: date, end: date) -> float:
        if self.day_count == "ACT/ACT-ICMA":
            return self.periods_between(start, end) / self.frequency
        if self.day_count == "30/360-US":
            # On a month-end bond, February's last day counts as the 30th where it starts a period.
            first, last = (day.month == 2 and (day + _DAY).day == 1 and self.on_month_ends for day in (start, end))
            if not first:
                return DayCount.THIRTY_360.fraction(start, end)
            days = (30 if last else min(end.day, 30)) - 30
            return end.year - start.year + (30 * (end.month - 2) + days) / 360
        return _DAY_COUNTS[self.day_count].fraction(start, end)


def _dated(pairs: DatedLike, field: str, below: float) -> Dated:
    if not pairs:
        return ()
    try:
        listed = [(day, value) for day, value in (pairs.items() if isinstance(pairs, Mapping) else pairs)]
    except (TypeError, ValueError):
        raise InputError("give pairs of a date and a figure, or a mapping", field) from None
    return tuple(
        (as_date(day, f"{field}.{n}"), as_number(value, f"{field}.{n}", 0, below))
        for n, (day, value) in enumerate(listed)
    )


def _floating(terms: Floating) -> Floating:
    margin, rate = as_instance(terms, "floating", Floating, "build one from a margin and the current rate")
    return Floating(
        as_decimal(margin, "margin", -0.1), None if rate is None else as_decimal(rate, "current_rate", -0.2)
    )
