"""A fixed-coupon or zero-coupon bond: its terms, remaining cash flows, and yield. Prices are per 100."""

import math
from dataclasses import dataclass
from datetime import date, timedelta
from functools import lru_cache
from itertools import pairwise, starmap
from typing import Literal, NamedTuple, Self, get_args

import numpy as np

from pricing_core._jit import kernel
from pricing_core.arrays import NO_TIMES, Floats, floats
from pricing_core.conventions.arguments import DateLike, as_date, as_decimal, as_instance, as_number, as_word
from pricing_core.conventions.day_counts import DayCount
from pricing_core.conventions.payment_calendars import PaymentCalendar, payment_dates
from pricing_core.conventions.tenors import LONGEST_DAYS, LONGEST_YEARS, add_months, monthly_ordinals
from pricing_core.errors import InputError, within
from pricing_core.instruments._spread_solver import solve_rate

BondDayCount = Literal["30/360", "30E/360", "ACT/ACT-ICMA", "ACT/ACT-ISDA", "ACT/360", "ACT/365F"]
_DAY_COUNT_NAMES = get_args(BondDayCount)
_DAY = timedelta(1)
_DAY_COUNTS = {each.value: each for each in DayCount}


class _Terms(NamedTuple):
    coupon_rate: float
    issue_date: date
    maturity: date
    frequency: int
    day_count: BondDayCount
    first_coupon_date: date | None
    end_of_month: bool | None
    payment_calendar: PaymentCalendar | None


class Bond(_Terms):
    """`coupon_rate` is a decimal a year, paid `frequency` times a year and accruing from `issue_date`.

    Coupon dates count back from maturity: on month ends if `end_of_month`, which by default holds when the maturity
    is one, and `first_coupon_date` too if given. The first period is short, or long if that date skips one.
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
    ) -> Self:
        if as_number(frequency, "frequency") not in (1, 2, 3, 4, 6, 12):
            raise InputError(f"{frequency} coupons a year are not whole months apart; give 1, 2, 4 or 12", "frequency")
        if not isinstance(end_of_month, bool | np.bool_ | None):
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
            )
        )

    @property
    def on_month_ends(self) -> bool:
        if self.maturity.day < 28 or self.end_of_month is False or (self.maturity + _DAY).day != 1:
            return False
        return bool(self.end_of_month) or self.first_coupon_date is None or (self.first_coupon_date + _DAY).day == 1

    def roll_date(self, periods_back: int) -> date:
        """The coupon date, real or notional, that many periods before maturity."""
        months = -periods_back * (12 // self.frequency)
        if self.on_month_ends:
            return add_months(self.maturity + _DAY, months) - _DAY
        return add_months(self.maturity, months)

    def periods_left(self, day: date) -> int:
        """The number of roll dates after `day`, up to maturity."""
        count = ((self.maturity.year - day.year) * 12 + self.maturity.month - day.month) * self.frequency // 12
        # That roll date is in the day's month or a later one, and only in the same month can it come first.
        later_month = (self.maturity.month - day.month) % (12 // self.frequency)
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
        return _DAY_COUNTS[self.day_count].fraction(start, end)


@dataclass(eq=False, slots=True)
class BondFlows:
    """What is left of a bond after a settlement date.

    Coupon i accrues `fractions[i]` of a year from `days[i]` to `days[i + 1]` and is paid on `payment_days[i]`, all as
    ordinals. `amounts` are per 100, the last with the principal. `periods` count coupon periods from settlement to
    each unmoved date.
    """

    bond: Bond
    settlement: date
    days: Floats
    payment_days: Floats
    fractions: Floats
    amounts: Floats
    periods: Floats
    accrued_fraction: float
    in_last_period: bool

    @property
    def accrued(self) -> float:
        return 100 * self.bond.coupon_rate * self.accrued_fraction


def bond_flows(bond: Bond, settlement: DateLike) -> BondFlows:
    """A coupon that falls on the settlement date goes to the seller."""
    return _flows(as_instance(bond, "bond", Bond, "build one from its terms"), as_date(settlement, "settlement"))


@lru_cache(maxsize=4096)
def _flows(bond: Bond, settlement: date) -> BondFlows:
    total, left, frequency = _coupon_count(bond, settlement), bond.periods_left(settlement), bond.frequency
    count = min(left, total)
    days = monthly_ordinals(bond.maturity, 12 // frequency, count + 1, bond.on_month_ends)
    if left >= total:
        days[0] = bond.issue_date.toordinal()
    start, end = date.fromordinal(int(days[0])), date.fromordinal(int(days[1]))
    thirty = bond.day_count in ("30/360", "30E/360")
    if bond.day_count == "ACT/ACT-ICMA" or (thirty and bond.maturity.day < 28):
        fractions = np.empty(count)
        fractions.fill(1 / frequency)
        if left >= total:
            fractions[0] = bond.fraction(start, end)
    else:
        fractions = floats(list(starmap(DayCount(bond.day_count).fraction, pairwise(as_dates(days)))))
    accrued = bond.fraction(start, settlement)
    first = (fractions[0].item() - accrued) * frequency if thirty else bond.periods_between(settlement, end)
    amounts, periods = _amounts_and_periods(fractions, float(bond.coupon_rate), first, frequency if thirty else 0)
    paid = days[1:]
    if bond.payment_calendar:
        with within("payment_calendar"):
            paid = floats([day.toordinal() for day in payment_dates(bond.payment_calendar, as_dates(paid))])
    return BondFlows(bond, settlement, days, paid, fractions, amounts, periods, accrued, left == 1)


@kernel
def _amounts_and_periods(fractions: Floats, rate: float, first: float, frequency: int) -> tuple[Floats, Floats]:
    """With a `frequency`, a period is as long as its fraction makes it: under 30/360, not one around February's end."""
    amounts, periods = np.empty(len(fractions)), np.empty(len(fractions))
    for i in range(len(fractions)):
        amounts[i] = 100 * rate * fractions[i]
        periods[i] = periods[i - 1] + (fractions[i] * frequency if frequency else 1.0) if i else first
    amounts[-1] += 100
    return amounts, periods


def as_dates(ordinals: Floats) -> list[date]:
    return [date.fromordinal(int(day)) for day in ordinals.tolist()]


def _coupon_count(bond: Bond, settlement: date) -> int:
    """The number of coupons over the bond's whole life, once its dates are found to agree."""
    if bond.maturity <= bond.issue_date:
        raise InputError(f"{bond.maturity} must be after the issue date, {bond.issue_date}", "maturity")
    if bond.maturity <= settlement:
        message = f"the bond has matured: {bond.maturity} must be after the settlement date, {settlement}"
        raise InputError(message, "maturity", "matured")
    if (bond.maturity - settlement).days > LONGEST_DAYS:
        raise InputError(f"the limit is {LONGEST_YEARS} years from settlement", "maturity", "limit_exceeded")
    if settlement < bond.issue_date:
        raise InputError(f"{bond.issue_date} is after settlement, {settlement}; settle on or after it", "issue_date")
    if bond.end_of_month and (bond.maturity + _DAY).day != 1:
        raise InputError(f"the maturity, {bond.maturity}, is not a month end; leave this out", "end_of_month")
    first = bond.first_coupon_date
    if first is None:
        return bond.periods_left(bond.issue_date)
    if not bond.issue_date < first <= bond.maturity:
        raise InputError(f"{first} must be after the issue date, and not after maturity", "first_coupon_date")
    left = bond.periods_left(first)
    if bond.roll_date(left) != first:
        raise InputError(
            f"{first} is not a coupon date counted back from maturity: the nearest are {bond.roll_date(left)} and "
            f"{bond.roll_date(left - 1)}; check frequency and end_of_month",
            "first_coupon_date",
        )
    return left + 1


class BondQuote(NamedTuple):
    """A price with its yield (a decimal, compounded at the bond's frequency) and risk. Durations are in years."""

    clean_price: float
    dirty_price: float
    rate: float
    macaulay_duration: float
    modified_duration: float
    convexity: float


def yield_of(flows: BondFlows, dirty_price: float, compound: bool = False) -> float:
    """The yield at a dirty price. It is simple in the last coupon period, unless `compound`."""
    frequency, last = flows.bond.frequency, flows.periods.item(-1)
    if last <= 0:
        raise InputError(f"no time is left to maturity by {flows.bond.day_count}, so there is no yield; settle earlier")
    if flows.in_last_period and not compound and dirty_price > 0:
        return float((flows.amounts[-1].item() / dirty_price - 1) * frequency / last)
    rate = solve_rate(flows.periods, flows.amounts, NO_TIMES, float(dirty_price))
    if not -30 < rate < 300:
        raise InputError(f"no yield gives a dirty price of {dirty_price:.6g}; prices are per 100 of face value")
    return frequency * math.expm1(rate)


def quote_at_price(flows: BondFlows, dirty_price: float, compound: bool = False) -> BondQuote:
    """The yield and risk at a dirty price per 100."""
    as_instance(flows, "flows", BondFlows, "get them from bond_flows")
    return quote_at_model_price(flows, as_number(dirty_price, "dirty_price"), compound)


def quote_at_model_price(flows: BondFlows, dirty_price: float, compound: bool) -> BondQuote:
    rate = yield_of(flows, dirty_price, compound)
    return BondQuote(dirty_price - flows.accrued, dirty_price, *_at_yield(flows, rate, compound)[1:])


def quote_at_yield(flows: BondFlows, rate: float, compound: bool = False) -> BondQuote:
    """The price and risk at a yield, which is a decimal."""
    as_instance(flows, "flows", BondFlows, "get them from bond_flows")
    # At this yield the price is infinite. A distressed bond's may have any size above it.
    lowest = -flows.bond.frequency / (max(flows.periods.item(-1), 1e-9) if flows.in_last_period and not compound else 1)
    figures = _at_yield(flows, as_decimal(rate, "rate", math.nextafter(lowest, 0), math.inf), compound)
    return BondQuote(figures[0] - flows.accrued, *figures)


def _at_yield(flows: BondFlows, rate: float, compound: bool) -> tuple[float, float, float, float, float]:
    frequency = flows.bond.frequency
    if flows.in_last_period and not compound:
        years = flows.periods[-1].item() / frequency
        modified = years / (1 + rate * years)
        dirty, macaulay, convexity = flows.amounts[-1].item() / (1 + rate * years), years, 2 * modified**2
    else:
        dirty, first, second = _moments(flows.periods, flows.amounts, math.log1p(rate / frequency))
        macaulay, modified = first / frequency, first / (frequency + rate)
        convexity = (second + first) / (frequency + rate) ** 2
    return dirty, rate, macaulay, modified, convexity


@kernel
def _moments(periods: Floats, amounts: Floats, rate: float) -> tuple[float, float, float]:
    """The price, and the mean and mean square of the periods weighted by present value."""
    price = first = second = 0.0
    for i in range(len(periods)):
        value = amounts[i] * math.exp(-rate * periods[i])
        price, first, second = price + value, first + value * periods[i], second + value * periods[i] ** 2
    return price, first / price, second / price
