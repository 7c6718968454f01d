"""The standard model's rate curve: deposits and par swaps, one node each."""

import math
from dataclasses import dataclass, replace
from datetime import date, timedelta
from functools import lru_cache
from typing import Literal, NamedTuple

import numpy as np

from pricing_core._arrays import Floats, Ints, floats
from pricing_core._jit import kernel
from pricing_core._numerics import linear_at
from pricing_core.conventions.calendars import Calendar, HolidayList, cds_calendar
from pricing_core.conventions.day_counts import DayCount
from pricing_core.conventions.tenors import Tenor, add_months, maturity_order
from pricing_core.errors import InputError
from pricing_core.rates.curve import DiscountCurve, RateInputs


class SwapConvention(NamedTuple):
    spot_lag: int
    deposit_day_count: DayCount
    fixed_months: int
    fixed_day_count: DayCount


_ACT_360, _ACT_ACT, _THIRTY = DayCount.ACT_360, DayCount.ACT_ACT_ISDA, DayCount.THIRTY_360
# Each name begins with its currency.
SWAP_CONVENTIONS = {
    "USD-SOFR": SwapConvention(2, _ACT_360, 12, _ACT_360),
    "EUR-ESTR": SwapConvention(2, _ACT_360, 12, _ACT_360),
    "CHF-SARON": SwapConvention(2, _ACT_360, 12, _ACT_360),
    "GBP-SONIA": SwapConvention(0, _ACT_ACT, 12, _ACT_ACT),
    "AUD-AONIA": SwapConvention(1, _ACT_ACT, 12, _ACT_ACT),
    "JPY-TONA": SwapConvention(2, _ACT_ACT, 12, _ACT_ACT),
    "USD-LIBOR": SwapConvention(2, _ACT_360, 6, _THIRTY),
    "EUR-EURIBOR": SwapConvention(2, _ACT_360, 12, _THIRTY),
    "CHF-LIBOR": SwapConvention(2, _ACT_360, 12, _THIRTY),
    "GBP-LIBOR": SwapConvention(0, _ACT_ACT, 6, _ACT_ACT),
    "CAD-CDOR": SwapConvention(0, _ACT_ACT, 6, _ACT_ACT),
    "JPY-LIBOR": SwapConvention(2, _ACT_360, 6, _ACT_ACT),
    "HKD-HIBOR": SwapConvention(0, _ACT_ACT, 3, _ACT_ACT),
    "SGD-SOR": SwapConvention(2, _ACT_ACT, 6, _ACT_ACT),
}


RateInstrument = Literal["deposit", "swap"]


@dataclass(frozen=True)
class SwapQuotes(RateInputs):
    """Deposit and swap rates (decimals), in any order. `holidays` replaces the default: TYO for yen, else none."""

    convention: str
    instruments: tuple[tuple[RateInstrument, Tenor], ...]
    rates: tuple[float, ...]
    spot_date: date | None = None
    holidays: frozenset[date] | None = None

    def _calendar(self, valuation_date: date) -> Calendar:
        yen = self.holidays is None and self.convention.startswith("JPY")
        return cds_calendar(valuation_date, [HolidayList.TYO] if yen else [], self.holidays or ())

    def _usual_spot(self, valuation_date: date) -> date:
        lag = SWAP_CONVENTIONS[self.convention].spot_lag
        return self._calendar(valuation_date).add_business_days(valuation_date, lag)

    def curve(self, valuation_date: date, shift: float = 0.0) -> DiscountCurve:
        spot = self.spot_date or self._usual_spot(valuation_date)
        if not 0 <= (spot - valuation_date).days <= 14:
            raise InputError(f"{spot} must be the valuation date or one of the 14 days after it", "spot_date")
        legs = _fixed_legs(self.convention, self.instruments, spot, self._calendar(valuation_date))
        times = np.append((spot - valuation_date).days, legs.days[legs.ends - 1] + (spot - valuation_date).days) / 365
        values = np.zeros(len(times))
        rates = floats(self.rates)[legs.order] + shift
        failed = _bootstrap(times, values, rates, legs.ends, times[0] + legs.days / 365, legs.fractions)
        if failed >= 0:
            index = int(legs.order[failed])
            raise InputError(
                f"no discount factor fits the {self.instruments[index][1]} rate of {self.rates[index]:g} "
                "after the shorter quotes; check it against its neighbours",
                f"quotes.{index}.rate",
                "infeasible_quote",
            )
        # The first segment extends back from spot to the valuation date, which then becomes the base.
        values[1:] += values[1] * times[0] / (times[1] - times[0])
        times[0] = 0.0
        return DiscountCurve(times, values, float(times[-1]))

    def next_day(self, valuation_date: date) -> RateInputs:
        if self.spot_date is None:
            return self
        tomorrow = valuation_date + timedelta(1)
        moved = self.spot_date + (self._usual_spot(tomorrow) - self._usual_spot(valuation_date))
        return replace(self, spot_date=max(tomorrow, moved))


class _FixedLegs(NamedTuple):
    """All quotes' payments end to end, by maturity: days from spot and fractions. A deposit has one."""

    order: Ints
    ends: Ints
    days: Floats
    fractions: Floats


@lru_cache(maxsize=128)
def _fixed_legs(
    name: str, instruments: tuple[tuple[RateInstrument, Tenor], ...], spot: date, calendar: Calendar
) -> _FixedLegs:
    convention = SWAP_CONVENTIONS[name]
    legs = []
    for index, (instrument, tenor) in enumerate(instruments):
        if instrument == "deposit" or tenor.months < convention.fixed_months:
            day_count, unmoved = convention.deposit_day_count, [tenor.after(spot)]
        else:
            # Counted back from maturity, so that an odd tenor has its short period first.
            months = range(tenor.months, 0, -convention.fixed_months)
            day_count, unmoved = convention.fixed_day_count, [add_months(spot, n) for n in reversed(months)]
        days = calendar.move_all(unmoved, "following" if tenor.days else "modifiedfollowing").tolist()
        if days[-1] <= spot:
            raise InputError(f"{tenor} ends on the spot date; use a longer tenor", f"quotes.{index}.tenor")
        legs.append([((b - spot).days, day_count.fraction(a, b)) for a, b in zip([spot, *days], days, strict=False)])
    order = maturity_order([leg[-1][0] for leg in legs], [tenor for _, tenor in instruments], "quotes", "tenor")
    payments = floats([payment for index in order for payment in legs[index]])
    ends = np.cumsum([len(legs[index]) for index in order])
    return _FixedLegs(np.array(order), ends, payments[:, 0].copy(), payments[:, 1].copy())


@kernel
def _bootstrap(nodes: Floats, values: Floats, rates: Floats, ends: Ints, times: Floats, fractions: Floats) -> int:
    """Fill `values` with −ln DF so that each fixed leg is a par bond. Returns the quote that fails, or −1."""
    for quote in range(len(rates)):
        left, right = nodes[quote], nodes[quote + 1]
        values[quote + 1] = values[quote] + rates[quote] * (right - left) / (1 + abs(rates[quote]) * (right - left))
        for _ in range(60):
            price = math.exp(-values[quote + 1])
            slope = -price
            for payment in range(ends[quote - 1] if quote else 0, ends[quote]):
                t = times[payment]
                worth = rates[quote] * fractions[payment] * math.exp(-linear_at(nodes, values, min(t, right)))
                price += worth
                slope -= worth * max(t - left, 0.0) / (right - left)
            values[quote + 1] -= (price - 1.0) / slope
            if abs(price - 1.0) < 1e-13:
                break
        if not (abs(price - 1.0) < 1e-13 and abs(values[quote + 1] - values[quote]) < 5 * (right - left)):
            return quote
    return -1
