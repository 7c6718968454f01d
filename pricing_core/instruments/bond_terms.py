"""A bond's terms, and the coupon dates and day counts that follow from them.

Amounts and prices are per 100 of face, and rates are decimals a year. The last regular date is the last coupon date if
the terms give one, and otherwise the maturity. Roll dates lie whole coupon periods before or after it. They are the
coupon dates of a regular bond, and the notional dates against which an odd first or last period is measured.
"""

import inspect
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
# Pairs of a date and a figure, as they are stored and as a caller may write them.
Dated = tuple[tuple[date, float], ...]
DatedLike = Mapping[DateLike, float] | Iterable[tuple[DateLike, float]]

_DAY = timedelta(1)
_DAY_COUNT_NAMES = get_args(BondDayCount)
# The day counts that need no coupon dates. The Canadian one differs from ACT/365F only in coupons and accrued interest.
_PLAIN_DAY_COUNTS = {day_count.value: day_count for day_count in DayCount} | {"ACT/365-CAD": DayCount.ACT_365F}

# Limits on the terms. An upper limit is itself out of range.
_EX_DIVIDEND_DAYS_LIMIT = 21
_PRICE_LIMIT = 1e4
_SINKING_LIMIT = 100 + 1e-9
_MIN_MARGIN = -0.1
_MIN_FLOATING_RATE = -0.2


class Floating(NamedTuple):
    """The terms of a floating coupon, as decimals a year.

    `margin` is added to each period's forward rate. `current_rate` is the whole rate, margin included, of the period
    that runs at settlement.
    """

    margin: float
    current_rate: float | None = None


class _BondFields(NamedTuple):
    """The fields of `Bond`. They are declared apart because a NamedTuple cannot define `__new__` itself."""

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


class Bond(_BondFields):
    """The terms of a bond. A date may be ISO text, and a list of dated figures may be a mapping.

    Attributes:
        coupon_rate: The coupon, as a decimal a year: 0.05 is 5%.
        issue_date: The day from which interest accrues.
        maturity: The day of the last repayment. Coupon dates count back from it.
        frequency: The number of coupons a year.
        day_count: The name of the day count, such as "30/360-US" or "ACT/ACT-ICMA".
        first_coupon_date: The end of the first period. Without it an odd first period is short. The first period is
            long if this date skips a coupon date.
        end_of_month: Whether coupons fall on month ends. By default they do if the maturity is a month end, and so is
            `first_coupon_date` if that is given.
        payment_calendar: The calendar on which a payment moves to the following business day, such as "XSIF".
        last_coupon_date: If given, coupon dates count back from this date, and an odd period follows it.
        ex_dividend_days: A trade that settles fewer than this many business days before a coupon does not receive it.
        redemption: The price at which the bond is repaid at maturity.
        coupon_steps: Dates, each with the coupon rate of the periods that start on or after it.
        sinking: Coupon dates, each with the amount then repaid per 100 of original face.
        calls: Dates, each with the price at which the issuer may then repay the bond.
        floating: The terms of a floating coupon, which replaces `coupon_rate`.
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
                _as_payment_calendar(payment_calendar) if payment_calendar else None,
                None if last_coupon_date is None else as_date(last_coupon_date, "last_coupon_date"),
                _as_ex_dividend_days(ex_dividend_days) if ex_dividend_days else 0,
                as_number(redemption, "redemption", 1, _PRICE_LIMIT, "It is per 100"),
                _as_dated(coupon_steps, "coupon_steps", 1),
                _as_dated(sinking, "sinking", _SINKING_LIMIT),
                _as_dated(calls, "calls", _PRICE_LIMIT),
                _as_floating(floating) if floating else None,
            )
        )

    def __repr__(self) -> str:
        """Show the call that builds the bond, without the terms that have their default."""
        parameters = inspect.signature(Bond).parameters
        terms = [
            f"{name}={_with_iso_dates(value)!r}"
            for name, value in self._asdict().items()
            if value != parameters[name].default
        ]
        return f"Bond({', '.join(terms)})"

    @property
    def is_plain(self) -> bool:
        """Whether the bond has a fixed coupon and is repaid at 100 at maturity, with no other terms."""
        return self.redemption == 100 and not (
            self.last_coupon_date
            or self.ex_dividend_days
            or self.coupon_steps
            or self.sinking
            or self.calls
            or self.floating
        )

    @property
    def last_regular_date(self) -> date:
        """The date from which coupon dates count back."""
        return self.last_coupon_date or self.maturity

    @property
    def on_month_ends(self) -> bool:
        """Whether the roll dates are the last days of their months."""
        last_date = self.last_coupon_date or self.maturity
        # No month ends before the 28th, so that test saves the arithmetic on dates for most bonds.
        if last_date.day < 28 or self.end_of_month is False or not is_month_end(last_date):
            return False
        return bool(self.end_of_month) or self.first_coupon_date is None or is_month_end(self.first_coupon_date)

    def roll_date(self, periods_back: int) -> date:
        """Return the coupon date, real or notional, that lies `periods_back` periods before the last regular date."""
        months = -periods_back * (12 // self.frequency)
        if self.on_month_ends:
            return add_months(self.last_regular_date + _DAY, months) - _DAY
        return add_months(self.last_regular_date, months)

    def periods_left(self, day: date) -> int:
        """Return the number of roll dates after `day`, up to and including the last regular date."""
        last_date = self.last_regular_date
        months = (last_date.year - day.year) * 12 + last_date.month - day.month
        whole_periods, extra_months = divmod(months, 12 // self.frequency)
        # The roll date `whole_periods` back lies `extra_months` after the day's month. Only in the same month can
        # that roll date fail to be after the day.
        if extra_months or self.roll_date(whole_periods) > day:
            return whole_periods + 1
        return whole_periods

    def periods_between(self, start: date, end: date) -> float:
        """Return the coupon periods between two dates, counting part of a period by actual days (ICMA Rule 251)."""
        return self._position(end) - self._position(start)

    def _position(self, day: date) -> float:
        """Return the coupon periods from the last regular date to `day`. They are negative for an earlier day."""
        periods_left = self.periods_left(day)
        period_start = self.roll_date(periods_left)
        period_end = self.roll_date(periods_left - 1)
        return (day - period_start) / (period_end - period_start) - periods_left

    def fraction(self, start: date, end: date) -> float:
        """Return the years from `start` to `end` by the bond's day count."""
        if self.day_count == "ACT/ACT-ICMA":
            return self.periods_between(start, end) / self.frequency
        if self.day_count == "30/360-US":
            return self._thirty_360_us(start, end)
        return _PLAIN_DAY_COUNTS[self.day_count].fraction(start, end)

    def _thirty_360_us(self, start: date, end: date) -> float:
        """Count as 30/360 does, except that on a month-end bond a start on February's last day counts as the 30th."""
        if not (start.month == 2 and is_month_end(start) and self.on_month_ends):
            return DayCount.THIRTY_360.fraction(start, end)
        end_day = 30 if end.month == 2 and is_month_end(end) else min(end.day, 30)
        days = 30 * (end.month - start.month) + end_day - 30
        return end.year - start.year + days / 360


def is_month_end(day: date) -> bool:
    """Return whether a date is the last day of its month."""
    return (day + _DAY).day == 1


def _as_payment_calendar(name: str) -> PaymentCalendar:
    names: tuple[PaymentCalendar, ...] = get_args(PaymentCalendar)
    return as_word(name, "payment_calendar", names)


def _as_ex_dividend_days(days: int) -> int:
    return int(as_number(days, "ex_dividend_days", 0, _EX_DIVIDEND_DAYS_LIMIT))


def _as_dated(pairs: DatedLike, field: str, below: float) -> Dated:
    """Read pairs of a date and a figure, or a mapping. Each figure must be at least zero and less than `below`."""
    if not pairs:
        return ()
    try:
        entries = [(day, value) for day, value in (pairs.items() if isinstance(pairs, Mapping) else pairs)]
    except (TypeError, ValueError):
        raise InputError("give pairs of a date and a figure, or a mapping", field) from None
    return tuple(
        (as_date(day, f"{field}.{index}"), as_number(value, f"{field}.{index}", 0, below))
        for index, (day, value) in enumerate(entries)
    )


def _as_floating(terms: Floating) -> Floating:
    margin, current_rate = as_instance(terms, "floating", Floating, "build one from a margin and the current rate")
    margin = as_decimal(margin, "margin", _MIN_MARGIN)
    if current_rate is not None:
        current_rate = as_decimal(current_rate, "current_rate", _MIN_FLOATING_RATE)
    return Floating(margin, current_rate)


def _with_iso_dates(term: object) -> object:
    """Return a term with its dates as ISO text, which is shorter to read and which `Bond` accepts."""
    if isinstance(term, date):
        return term.isoformat()
    if type(term) is tuple:
        return [(day.isoformat(), value) for day, value in term]
    return term
