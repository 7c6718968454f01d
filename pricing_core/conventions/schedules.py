"""CDS schedules: the rules that turn a maturity into premium periods, on one valuation date.

The standard schedule has the market's dates. The idealized schedule has the exact quarters that research papers use.
Either one resolves maturities into a `Strip`, which holds the premium periods of contracts that differ only in maturity
as arrays of times. Times are ACT/365F years from the valuation date.
"""

from abc import ABC, abstractmethod
from collections.abc import Sequence
from dataclasses import dataclass
from datetime import date, timedelta
from enum import StrEnum
from functools import cached_property, lru_cache
from typing import ClassVar

import numpy as np

from pricing_core.arrays import Ints
from pricing_core.conventions.arguments import DateLike, as_date, as_instance, as_word
from pricing_core.conventions.calendars import Calendar
from pricing_core.conventions.strips import ACCRUAL_PER_YEAR, ORIGIN_LEAD_DAYS, Strip, dated_periods, quarterly_strip
from pricing_core.conventions.tenors import LONGEST_YEARS, Maturity, Tenor, add_months, days_until, maturity_order
from pricing_core.errors import InputError, within
from pricing_core.warnings import PricingWarning

__all__ = [
    "ACCRUAL_PER_YEAR",
    "CdsSchedule",
    "IdealizedSchedule",
    "ScheduleKind",
    "StandardSchedule",
    "Strip",
    "as_schedule",
    "cds_schedule",
    "roll_maturity",
]

# Standard coupons and maturities fall on this day of March, June, September and December.
_COUPON_DAY = 20
_SEMIANNUAL_ROLL_FROM = date(2015, 12, 20)
_CASH_SETTLEMENT_BUSINESS_DAYS = 3
# The standard coupon dates cover the longest maturity, with some to spare before the valuation date and after the end.
_COUPON_DATE_COUNT = 4 * LONGEST_YEARS + 8
# A strip of more contracts than this is a whole book's. It is large and unlikely to recur, so it is not cached.
_MAX_CACHED_CONTRACTS = 128


class ScheduleKind(StrEnum):
    """The names of the two kinds of schedule."""

    STANDARD = "standard"
    IDEALIZED = "idealized"


@dataclass(frozen=True, eq=False)
class CdsSchedule(ABC):
    """The CDS dates of one valuation date. Get a schedule from `cds_schedule`, which shares it between callers."""

    valuation_date: date
    calendar: Calendar
    kind: ClassVar[ScheduleKind]

    def __repr__(self) -> str:
        return f"<CdsSchedule on {self.valuation_date}, {self.kind}>"

    @abstractmethod
    def pin(self, maturity: Maturity) -> Maturity:
        """Check a maturity and resolve it: to a date on the standard schedule, and to a tenor on the idealized one."""

    @abstractmethod
    def years(self, maturity: Maturity) -> float:
        """Return the time at which the protection of a contract of this maturity ends."""

    @abstractmethod
    def maturity_at(self, years: float) -> Maturity:
        """Return the maturity whose protection ends at a time. This is the inverse of `years`."""

    @abstractmethod
    def maturity_from(self, period: np.void, tenor: Tenor) -> Maturity:
        """Return the maturity of the contract of `tenor` that is quoted when a strip's period begins.

        For a period that has already begun, the contract is the one quoted on the valuation date.
        """

    @abstractmethod
    def maturity_near(self, day: date) -> Maturity:
        """Return the maturity on this schedule that comes closest to a date."""

    @abstractmethod
    def _build_strip(self, maturities: tuple[Maturity, ...], start: Maturity | None) -> Strip:
        """Do the work of `strip`, without its cache."""

    def strip(self, maturities: tuple[Maturity, ...], start: Maturity | None = None) -> Strip:
        """Return the strip that has one contract for each maturity, in the order given.

        Protection begins now, or at the end of `start` for forward contracts.
        """
        if len(maturities) > _MAX_CACHED_CONTRACTS:
            return self._build_strip(maturities, start)
        return _cached_strip(self, maturities, start)

    def custom_strip(
        self, maturity: Maturity, start: Maturity | None, frequency: int, accrual_start: date | None
    ) -> Strip:
        """Return the strip of one contract that pays `frequency` coupons a year, on dates counted back from maturity.

        `start` is as for `strip`. `accrual_start`, if given, is the first day on which premium accrues. Only the
        standard schedule supports such a contract.
        """
        raise InputError("the idealized schedule has no dates to count back; use the standard one, or leave this out")

    def in_order(self, maturities: Sequence[Maturity], field: str) -> tuple[list[float], list[int]]:
        """Return the time of each maturity, and the indices that sort those times. A duplicate is an error.

        `field` is the name of the caller's list, for errors.
        """
        times = []
        for index, maturity in enumerate(maturities):
            with within(field, index, "maturity"):
                times.append(self.years(maturity))
        return times, maturity_order(times, maturities, field)

    def date_at(self, years: float) -> date:
        """Return the day that is nearest to a time."""
        return self.valuation_date + timedelta(round(years * 365))

    def accrual_dates(self, period: np.void) -> tuple[date, date]:
        """Return the first day of a strip's period, and the first day after that period."""
        return self.date_at(period["origin"].item()), self.date_at(period["end"].item())

    def accrual_start(self, strip: Strip) -> date:
        """Return the first day of the current period of a strip's first contract."""
        return _cached_accrual_start(self, strip)

    def maturity_warnings(self, maturity: Maturity) -> list[PricingWarning]:
        """Return a warning if a maturity, as `pin` gives it, is a date but not one of the four standard dates."""
        if isinstance(maturity, date) and (maturity.day != _COUPON_DAY or maturity.month % 3):
            message = f"{maturity} is not 20 March, June, September or December, so the last period is a short one"
            return [PricingWarning("non_standard_maturity", message, "maturity")]
        return []


@lru_cache(maxsize=1024)
def _cached_strip(schedule: CdsSchedule, maturities: tuple[Maturity, ...], start: Maturity | None) -> Strip:
    return schedule._build_strip(maturities, start)


@lru_cache(maxsize=256)
def _cached_accrual_start(schedule: CdsSchedule, strip: Strip) -> date:
    contract = strip.contracts[0]
    current_period = strip.periods[0] if contract["full_periods"] else contract
    first_day, _ = schedule.accrual_dates(current_period)
    return first_day


@lru_cache(maxsize=4096)
def roll_maturity(trade_date: date, tenor: Tenor) -> date:
    """Return the standard maturity of a tenor: the latest roll date, plus three months, plus the tenor.

    The latest roll date is on or before the trade date. Rolls fall on 20 March and 20 September. Before 20 December
    2015 they fell on all four quarter dates.
    """
    if tenor.days:
        raise InputError(f"a credit tenor counts months or years, not {tenor}; write 6M, 5Y or a date")
    months_between_rolls = 6 if trade_date >= _SEMIANNUAL_ROLL_FROM else 3
    months_since_roll = (trade_date.month - 3) % months_between_rolls
    if months_since_roll == 0 and trade_date.day < _COUPON_DAY:
        months_since_roll = months_between_rolls
    return add_months(trade_date.replace(day=_COUPON_DAY), 3 + tenor.months - months_since_roll)


class StandardSchedule(CdsSchedule):
    """The market's conventions: quarterly coupons on the 20th, moved to the following business day.

    The buyer steps in, and so starts to owe premium, on the day after the valuation date. Cash settles three business
    days after the valuation date.
    """

    kind = ScheduleKind.STANDARD

    @cached_property
    def cash_settlement_date(self) -> date:
        """The day on which the upfront and the accrued premium are paid."""
        return self.calendar.add_business_days(self.valuation_date, _CASH_SETTLEMENT_BUSINESS_DAYS)

    def pin(self, maturity: Maturity) -> date:
        day = roll_maturity(self.valuation_date, maturity) if isinstance(maturity, Tenor) else maturity
        # This raises an error for a date that has passed or is too far away.
        days_until(day, self.valuation_date, "matured")
        return day

    def years(self, maturity: Maturity) -> float:
        return (self.pin(maturity) - self.valuation_date).days / 365

    def maturity_at(self, years: float) -> date:
        return self.date_at(years)

    def maturity_from(self, period: np.void, tenor: Tenor) -> date:
        first_day, _ = self.accrual_dates(period)
        return roll_maturity(max(first_day, self.valuation_date), tenor)

    def maturity_near(self, day: date) -> date:
        return day

    def accrual_dates(self, period: np.void) -> tuple[date, date]:
        first_day = self.date_at(period["origin"].item() + ORIGIN_LEAD_DAYS / 365)
        day_after = self.date_at(period["end"].item() + 1 / 365)
        return first_day, day_after

    @cached_property
    def _standard_coupon_days(self) -> Ints:
        """The moved coupon dates in days from the valuation date, beginning at least two quarters before it."""
        today = self.valuation_date
        first_month = np.datetime64(today, "M") - (today.month % 3 + 6)
        months = first_month + 3 * np.arange(_COUPON_DATE_COUNT)
        unmoved = months.astype("datetime64[D]") + (_COUPON_DAY - 1)
        return (self.calendar.move_all(unmoved) - np.datetime64(today)).astype(np.int64)

    def _build_strip(self, maturities: tuple[Maturity, ...], start: Maturity | None) -> Strip:
        return self._strip_on_coupons(self._standard_coupon_days, maturities, start)

    def custom_strip(
        self, maturity: Maturity, start: Maturity | None, frequency: int, accrual_start: date | None
    ) -> Strip:
        today = self.valuation_date
        end = self.pin(maturity)
        months = 12 // frequency
        # Three more dates than fit before maturity make sure that the first one precedes the valuation date.
        count = ((end.year - today.year) * 12 + end.month - today.month) // months + 3
        unmoved = (add_months(end, -months * periods_back) for periods_back in range(count, 0, -1))
        coupon_days = np.array([(self.calendar.move(day) - today).days for day in unmoved])
        if accrual_start is not None:
            self._check_accrual_start(accrual_start, start)
            coupon_days = _starting_on((accrual_start - today).days, coupon_days)
        return self._strip_on_coupons(coupon_days, (end,), start)

    def _check_accrual_start(self, accrual_start: date, start: Maturity | None) -> None:
        """Check that premium accrues from no later than protection, and from the same day in a forward contract."""
        if start is None:
            step_in = self.valuation_date + timedelta(1)
            is_valid = accrual_start <= step_in
            advice = "for a forward contract give `start`"
        else:
            step_in = self.pin(start) + timedelta(1)
            is_valid = accrual_start == step_in
            advice = "it must be the day after `start`"
        if not is_valid:
            raise InputError(f"protection begins on {step_in}, and the premium cannot on {accrual_start}; {advice}")

    def _strip_on_coupons(self, coupon_days: Ints, maturities: tuple[Maturity, ...], start: Maturity | None) -> Strip:
        """Build a strip from its moved coupon dates, which are given in days from the valuation date."""
        today = self.valuation_date
        step_in = 1
        if start is not None:
            step_in += (self.pin(start) - today).days
            coupon_days = _starting_on(step_in, coupon_days)
        # A maturity is never moved, but the payment of its last coupon is.
        last_days = [((day - today).days, (self.calendar.move(day) - today).days) for day in map(self.pin, maturities)]
        periods, contracts = dated_periods(coupon_days, step_in, np.array(last_days))
        return Strip(periods, contracts, (self.cash_settlement_date - today).days / 365)


def _starting_on(first_day: int, coupon_days: Ints) -> Ints:
    """Return `first_day`, followed by the coupon days that come after it."""
    return np.concatenate([[first_day], coupon_days[coupon_days > first_day]])


class IdealizedSchedule(CdsSchedule):
    """The contract of research papers: exact quarters from the valuation date, with no accrued or settlement lag."""

    kind = ScheduleKind.IDEALIZED

    def pin(self, maturity: Maturity) -> Tenor:
        if not isinstance(maturity, Tenor):
            raise InputError(f"the idealized schedule has no dates; write a tenor such as 5Y for {maturity}")
        if maturity.days or maturity.months % 3 or not maturity.months:
            raise InputError(f"the idealized schedule takes whole quarters (3M, 6M, 9M, 1Y, ...), not {maturity}")
        return maturity

    def years(self, maturity: Maturity) -> float:
        return self.pin(maturity).months / 12

    def maturity_at(self, years: float) -> Tenor:
        return Tenor(round(years * 12))

    def maturity_from(self, period: np.void, tenor: Tenor) -> Tenor:
        return Tenor(round(period["start"].item() * 12) + self.pin(tenor).months)

    def maturity_near(self, day: date) -> Tenor:
        quarters = round((day - self.valuation_date).days / 365 * 4)
        return Tenor(3 * max(1, quarters))

    def _build_strip(self, maturities: tuple[Maturity, ...], start: Maturity | None) -> Strip:
        first_quarter = 0 if start is None else self.pin(start).months // 3
        last_quarters = np.array([self.pin(maturity).months // 3 - 1 for maturity in maturities])
        return quarterly_strip(first_quarter, last_quarters)


def cds_schedule(
    valuation_date: DateLike, kind: ScheduleKind | str = ScheduleKind.STANDARD, calendar: Calendar | None = None
) -> CdsSchedule:
    """Return the schedule that all CDS share on one valuation date.

    `kind` is "standard" or "idealized". Without a calendar, only weekends move dates.
    """
    calendar = as_instance(Calendar() if calendar is None else calendar, "calendar", Calendar, "or leave it out")
    return _cached_schedule(as_date(valuation_date, "valuation_date"), as_word(kind, "kind", ScheduleKind), calendar)


@lru_cache(maxsize=512)
def _cached_schedule(valuation_date: date, kind: ScheduleKind, calendar: Calendar) -> CdsSchedule:
    if kind is ScheduleKind.STANDARD:
        return StandardSchedule(valuation_date, calendar)
    return IdealizedSchedule(valuation_date, calendar)


def as_schedule(value: object) -> CdsSchedule:
    """Return a caller's argument `schedule`, or raise an `InputError` if it is not a `CdsSchedule`."""
    return as_instance(value, "schedule", CdsSchedule, "get one from cds_schedule(valuation_date)")
