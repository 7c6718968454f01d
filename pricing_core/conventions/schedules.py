"""CDS schedules, resolved into the arrays that pricers take. Times are ACT/365F years from the valuation date."""

from abc import ABC, abstractmethod
from collections.abc import Sequence
from dataclasses import dataclass
from datetime import date, timedelta
from enum import StrEnum
from functools import cached_property, lru_cache
from typing import ClassVar, NamedTuple

import numpy as np

from pricing_core._jit import kernel, kernel_part
from pricing_core.arrays import Floats, Ints, Records
from pricing_core.conventions.arguments import DateLike, as_date, as_instance, as_word
from pricing_core.conventions.calendars import Calendar
from pricing_core.conventions.tenors import LONGEST_YEARS, Maturity, Tenor, add_months, days_until, maturity_order
from pricing_core.errors import InputError, within

# Premium accrues ACT/360 while time runs ACT/365F.
ACCRUAL_PER_YEAR = 365 / 360
_SEMIANNUAL_ROLL_FROM = date(2015, 12, 20)
_QUARTERS = 4 * LONGEST_YEARS + 8

# A default in (start, end] pays the premium accrued since `origin`. Survival to `end` pays `fraction` at `payment`.
_PERIOD_FIELDS = [(name, "f8") for name in ("start", "end", "origin", "fraction", "payment")]
PERIOD = np.dtype(_PERIOD_FIELDS)
# A contract is the first `full_periods` shared periods and then a last one of its own.
CONTRACT = np.dtype([*_PERIOD_FIELDS, ("full_periods", "i8"), ("accrued", "f8")])


class ScheduleKind(StrEnum):
    STANDARD = "standard"
    IDEALIZED = "idealized"


class Layout(NamedTuple):
    """Where a strip samples a model. The other arrays cover the shared periods and then each contract's last one.

    `starts` and `ends` index `edges`. `discount_times` are the payments, then the ends, then cash settlement.
    """

    edges: Floats
    starts: Ints
    ends: Ints
    origins: Floats
    fractions: Floats
    discount_times: Floats


@dataclass(frozen=True, eq=False)
class Strip:
    """Contracts that differ only in maturity, and so share their premium periods."""

    periods: Records
    contracts: Records
    settlement: float

    @cached_property
    def maturities(self) -> Floats:
        return self.contracts["end"].copy()

    @cached_property
    def accrued(self) -> Floats:
        """The part of a year's premium that the seller hands back at settlement."""
        return self.contracts["accrued"].copy()

    @cached_property
    def start(self) -> float:
        """When protection begins: zero, unless the contracts start forward."""
        return float((self.periods if len(self.periods) else self.contracts)["start"][0])

    @cached_property
    def layout(self) -> Layout:
        start, end, origin, fraction, payment = (
            np.concatenate([self.periods[name], self.contracts[name]]) for name, _ in _PERIOD_FIELDS
        )
        edges = np.union1d(start, end)
        discount_times = np.concatenate([payment, end, [self.settlement]])
        return Layout(edges, edges.searchsorted(start), edges.searchsorted(end), origin, fraction, discount_times)

    def with_each_period(self) -> "Strip":
        """This strip, led by one contract for each shared period that ends with it. Their legs are running sums."""
        partial = np.zeros(len(self.periods), CONTRACT)
        for name, _ in _PERIOD_FIELDS:
            partial[name] = self.periods[name]
        partial["full_periods"], partial["accrued"] = np.arange(len(partial)), self.accrued[0]
        return Strip(self.periods, np.concatenate([partial, self.contracts]), self.settlement)

    def periods_of(self, index: int) -> Records:
        """All the periods of one contract."""
        contract = self.contracts[index]
        last = np.array([contract.item()[: len(_PERIOD_FIELDS)]], PERIOD)
        return np.concatenate([self.periods[: contract["full_periods"]], last])


@dataclass(frozen=True, eq=False)
class CdsSchedule(ABC):
    """The CDS dates of one valuation date. Get one from `cds_schedule`, which shares them between callers."""

    valuation_date: date
    calendar: Calendar
    kind: ClassVar[ScheduleKind]

    @abstractmethod
    def pin(self, maturity: Maturity) -> Maturity:
        """The maturity in its settled form: a date on the standard schedule, a tenor on the idealized one."""

    @abstractmethod
    def years(self, maturity: Maturity) -> float:
        """Time to the end of protection."""

    @abstractmethod
    def maturity_at(self, years: float) -> Maturity:
        """The inverse of `years`."""

    @abstractmethod
    def maturity_from(self, period: np.void, tenor: Tenor) -> Maturity:
        """The maturity of the contract of `tenor` that is quoted when a period begins, or today if it has begun."""

    @abstractmethod
    def maturity_near(self, day: date) -> Maturity:
        """The maturity that comes closest to a date."""

    @abstractmethod
    def _strip(self, maturities: tuple[Maturity, ...], start: Maturity | None) -> Strip: ...

    def strip(self, maturities: tuple[Maturity, ...], start: Maturity | None = None) -> Strip:
        """Contracts to each maturity. Protection begins now, or at the end of `start` for a forward contract."""
        return _cached_strip(self, maturities, start) if len(maturities) <= 128 else self._strip(maturities, start)

    def custom_strip(
        self, maturity: Maturity, start: Maturity | None, frequency: int, accrual_start: date | None
    ) -> Strip:
        """One contract whose coupon dates count back from its maturity."""
        raise InputError("the idealized schedule has no dates to count back; use the standard one, or leave this out")

    def in_order(self, maturities: Sequence[Maturity], field: str) -> tuple[list[float], list[int]]:
        """The times of the items of the list `field`, and the indices that sort them. Duplicates are refused."""
        times = []
        for index, maturity in enumerate(maturities):
            with within(field, index, "maturity"):
                times.append(self.years(maturity))
        return times, maturity_order(times, maturities, field)

    def date_at(self, years: float) -> date:
        """The day nearest to a time."""
        return self.valuation_date + timedelta(round(years * 365))

    def accrual_dates(self, period: np.void) -> tuple[date, date]:
        """The first day of a period, and the first day after it."""
        return self.date_at(period["origin"].item()), self.date_at(period["end"].item())

    def accrual_start(self, strip: Strip) -> date:
        """The first day of the first contract's current period."""
        return _accrual_start(self, strip)

    def maturity_warnings(self, maturity: Maturity) -> list[str]:
        """A warning for a pinned maturity that is no quarter date."""
        if isinstance(maturity, date) and (maturity.day != 20 or maturity.month % 3):
            return [f"{maturity} is not 20 March, June, September or December, so the last period is a short one"]
        return []


@lru_cache(maxsize=1024)
def _cached_strip(schedule: CdsSchedule, maturities: tuple[Maturity, ...], start: Maturity | None) -> Strip:
    return schedule._strip(maturities, start)


@lru_cache(maxsize=256)
def _accrual_start(schedule: CdsSchedule, strip: Strip) -> date:
    first = strip.contracts[0]
    return schedule.accrual_dates(strip.periods[0] if first["full_periods"] else first)[0]


@lru_cache(maxsize=4096)
def roll_maturity(trade_date: date, tenor: Tenor) -> date:
    """The standard maturity of a tenor: the latest roll date on or before the trade date, plus 3 months, plus it.

    Rolls fall on 20 March and 20 September; before 20 December 2015, on all four quarter dates.
    """
    if tenor.days:
        raise InputError(f"a credit tenor counts months or years, not {tenor}; write 6M, 5Y or a date")
    step = 6 if trade_date >= _SEMIANNUAL_ROLL_FROM else 3
    months_back = (trade_date.month - 3) % step
    if months_back == 0 and trade_date.day < 20:
        months_back = step
    return add_months(trade_date.replace(day=20), 3 + tenor.months - months_back)


class StandardSchedule(CdsSchedule):
    """The market's conventions: quarterly coupons on the 20th, step-in at T+1, cash settlement at T+3."""

    kind = ScheduleKind.STANDARD

    @cached_property
    def cash_settlement_date(self) -> date:
        return self.calendar.add_business_days(self.valuation_date, 3)

    def pin(self, maturity: Maturity) -> date:
        day = roll_maturity(self.valuation_date, maturity) if isinstance(maturity, Tenor) else maturity
        days_until(day, self.valuation_date, "matured")
        return day

    def years(self, maturity: Maturity) -> float:
        return (self.pin(maturity) - self.valuation_date).days / 365

    def maturity_at(self, years: float) -> date:
        return self.date_at(years)

    def maturity_from(self, period: np.void, tenor: Tenor) -> date:
        return roll_maturity(max(self.accrual_dates(period)[0], self.valuation_date), tenor)

    def maturity_near(self, day: date) -> date:
        return day

    def accrual_dates(self, period: np.void) -> tuple[date, date]:
        return self.date_at(period["origin"].item() + 1.5 / 365), self.date_at(period["end"].item() + 1 / 365)

    @cached_property
    def _coupon_days(self) -> Ints:
        """Moved coupon dates in days from the valuation date, from well before it."""
        today = self.valuation_date
        first = np.datetime64(today, "M") - (today.month % 3 + 6)
        unmoved = (first + 3 * np.arange(_QUARTERS)).astype("datetime64[D]") + 19
        return (self.calendar.move_all(unmoved) - np.datetime64(today)).astype(np.int64)

    def custom_strip(
        self, maturity: Maturity, start: Maturity | None, frequency: int, accrual_start: date | None
    ) -> Strip:
        today, end, months = self.valuation_date, self.pin(maturity), 12 // frequency
        count = ((end.year - today.year) * 12 + end.month - today.month) // months + 3
        unmoved = (add_months(end, -months * back) for back in range(count, 0, -1))
        coupons = np.array([(self.calendar.move(day) - today).days for day in unmoved])
        if accrual_start is not None:
            step_in = (self.pin(start) if start is not None else today) + timedelta(1)
            if accrual_start > step_in or (start is not None and accrual_start != step_in):
                advice = (
                    "it must be the day after `start`" if start is not None else "for a forward contract give `start`"
                )
                raise InputError(f"protection begins on {step_in}, and the premium cannot on {accrual_start}; {advice}")
            first = (accrual_start - today).days
            coupons = np.concatenate([[first], coupons[coupons > first]])
        return self._on_coupons(coupons, (end,), start)

    def _strip(self, maturities: tuple[Maturity, ...], start: Maturity | None) -> Strip:
        return self._on_coupons(self._coupon_days, maturities, start)

    def _on_coupons(self, coupons: Ints, maturities: tuple[Maturity, ...], start: Maturity | None) -> Strip:
        today, step_in = self.valuation_date, 1
        if start is not None:
            step_in += (self.pin(start) - today).days
            coupons = np.concatenate([[step_in], coupons[coupons > step_in]])
        days = [((day - today).days, (self.calendar.move(day) - today).days) for day in map(self.pin, maturities)]
        return Strip(*_dated_strip(coupons, step_in, np.array(days)), (self.cash_settlement_date - today).days / 365)


@kernel
def _dated_strip(coupons: Ints, step_in: int, maturities: Ints) -> tuple[Records, Records]:
    """All in days. A row of `maturities` is a maturity and the day on which its last coupon is paid."""
    first = int(np.searchsorted(coupons, step_in + 1)) - 1
    contracts, shared = np.empty(len(maturities), CONTRACT), 0
    for i in range(len(maturities)):
        # Maturity itself starts no period, even where it is the step-in date.
        last = max(int(np.searchsorted(coupons, maturities[i, 0])) - 1, 0)
        _set_period(contracts, i, coupons[last], maturities[i, 0] + 1, maturities[i, 1])
        contracts[i]["full_periods"] = max(last - first, 0)
        contracts[i]["accrued"] = (step_in - coupons[min(first, last)]) / 360
        shared = max(shared, last - first)
    periods = np.empty(shared, PERIOD)
    for i in range(shared):
        _set_period(periods, i, coupons[first + i], coupons[first + i + 1], coupons[first + i + 1])
    return periods, contracts


@kernel_part
def _set_period(periods: Records, i: int, start: int, end: int, payment: int) -> None:
    """Survival is observed at the end of a day, and a default accrues half of its own day."""
    period = periods[i]
    period["start"], period["end"], period["origin"] = max(start - 1, 0) / 365, (end - 1) / 365, (start - 1.5) / 365
    period["fraction"], period["payment"] = (end - start) / 360, payment / 365


class IdealizedSchedule(CdsSchedule):
    """The papers' contract: exact quarters from the valuation date, with no accrued and no settlement lag."""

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
        return Tenor(3 * max(1, round((day - self.valuation_date).days / 365 * 4)))

    def _strip(self, maturities: tuple[Maturity, ...], start: Maturity | None) -> Strip:
        first = 0 if start is None else self.pin(start).months // 3
        last = np.array([self.pin(maturity).months // 3 - 1 for maturity in maturities])
        contracts = _quarters(CONTRACT, last)
        contracts["full_periods"] = last - first
        return Strip(_quarters(PERIOD, np.arange(first, last.max())), contracts, 0.0)


def _quarters(dtype: np.dtype[np.void], numbers: Ints) -> Records:
    periods = np.zeros(len(numbers), dtype)
    periods["start"] = periods["origin"] = numbers / 4
    periods["end"] = periods["payment"] = (numbers + 1) / 4
    periods["fraction"] = ACCRUAL_PER_YEAR / 4
    return periods


def cds_schedule(
    valuation_date: DateLike, kind: ScheduleKind | str = ScheduleKind.STANDARD, calendar: Calendar | None = None
) -> CdsSchedule:
    """The schedule that every name shares on one day. Without a calendar, only weekends move dates."""
    calendar = as_instance(Calendar() if calendar is None else calendar, "calendar", Calendar, "or leave it out")
    return _shared_schedule(as_date(valuation_date, "valuation_date"), as_word(kind, "kind", ScheduleKind), calendar)


@lru_cache(maxsize=512)
def _shared_schedule(valuation_date: date, kind: ScheduleKind, calendar: Calendar) -> CdsSchedule:
    return (StandardSchedule if kind is ScheduleKind.STANDARD else IdealizedSchedule)(valuation_date, calendar)


def as_schedule(value: object) -> CdsSchedule:
    return as_instance(value, "schedule", CdsSchedule, "get one from cds_schedule(valuation_date)")
