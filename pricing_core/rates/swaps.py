"""The standard model's rate curve: deposits and par swaps, one node each."""

import math
from dataclasses import dataclass, replace
from datetime import date, timedelta
from functools import lru_cache
from itertools import pairwise
from typing import Literal, NamedTuple

import numpy as np

from pricing_core._jit import kernel
from pricing_core._numerics import linear, linear_at
from pricing_core.arrays import Floats, Ints, floats
from pricing_core.conventions.calendars import Calendar, HolidayList, cds_calendar
from pricing_core.conventions.day_counts import DayCount
from pricing_core.conventions.tenors import Tenor, add_months, maturity_order
from pricing_core.errors import InputError
from pricing_core.rates.curve import DiscountCurve, RateInputs, Shift
from pricing_core.rates.short_dates import ShortDate


class SwapConvention(NamedTuple):
    spot_lag: int
    deposit_day_count: DayCount
    fixed_months: int
    fixed_day_count: DayCount


_LONGEST_LAG = 14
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
Instruments = tuple[tuple[RateInstrument, Tenor | ShortDate], ...]


@dataclass(frozen=True)
class SwapQuotes(RateInputs):
    """Deposit and swap rates (decimals), in any order. `holidays` replaces the default: TYO for yen, else none."""

    convention: str
    instruments: Instruments
    rates: tuple[float, ...]
    spot_date: date | None = None
    holidays: frozenset[date] | None = None

    def _calendar(self, valuation_date: date) -> Calendar:
        yen = self.holidays is None and self.convention.startswith("JPY")
        return cds_calendar(valuation_date, [HolidayList.TYO] if yen else [], self.holidays or ())

    def _usual_spot(self, valuation_date: date) -> date:
        lag = SWAP_CONVENTIONS[self.convention].spot_lag
        return self._calendar(valuation_date).add_business_days(valuation_date, lag)

    def keys(self, valuation_date: date) -> dict[str, float]:
        return {str(tenor): getattr(tenor, "years", 0.0) for _, tenor in self.instruments}

    def curve(self, valuation_date: date, shift: Shift = 0.0) -> DiscountCurve:
        spot = self.spot_date or self._usual_spot(valuation_date)
        if not 0 <= (spot - valuation_date).days <= _LONGEST_LAG:
            raise InputError(
                f"{spot} must be the valuation date or one of the {_LONGEST_LAG} days after it", "spot_date"
            )
        legs = _fixed_legs(self.convention, self.instruments, valuation_date, spot, self._calendar(valuation_date))
        rates, lag = (floats(self.rates) + shift)[legs.order], (spot - valuation_date).days / 365
        ends = legs.days[legs.ends - 1] / 365
        # ON and TN lead the curve. Each gives the forward rate up to its end.
        short = sum(isinstance(tenor, ShortDate) for _, tenor in self.instruments)
        times, values = np.append(0.0, ends), np.zeros(len(ends) + 1)
        if short:
            lengths = np.diff(times[: short + 1])
            values[1 : short + 1] = np.cumsum(
                np.log1p(rates[:short] * legs.fractions[:short]) * lengths / legs.short_years
            )
        # The others start at spot, and are solved on a curve based there. Its first nodes are any short dates after it.
        known = int(np.count_nonzero(ends[:short] > lag))
        at_spot = linear(times[: short + 1], values[: short + 1], floats(lag)).item() if short else 0.0
        nodes = np.append(lag, ends[short - known :])
        logs = np.append(0.0, values[short - known + 1 :] - at_spot)
        failed = _bootstrap(
            nodes,
            logs,
            known,
            rates[short:],
            legs.ends[short:] - short,
            legs.days[short:] / 365,
            legs.fractions[short:],
        )
        if failed >= 0:
            index = int(legs.order[short + failed])
            raise InputError(
                f"no discount factor fits the {self.instruments[index][1]} rate of {self.rates[index]:g} "
                "after the shorter quotes; check it against its neighbours",
                f"quotes.{index}.rate",
                "infeasible_quote",
            )
        if short:
            before = int(np.count_nonzero(times[: short + 1] < lag))
            times, values = np.append(times[:before], nodes), np.append(values[:before], logs + at_spot)
        else:
            # The first segment extends back from spot to the valuation date, which then becomes the base.
            values[1:] = logs[1:] + logs[1] * lag / (nodes[1] - lag)
        return DiscountCurve(times, values, float(ends[-1]))

    def requoted(self, quote_date: date, later: date) -> RateInputs:
        if self.spot_date is None:
            return self
        moved = (self.spot_date - later) + (self._usual_spot(later) - self._usual_spot(quote_date))
        return replace(self, spot_date=later + min(max(moved, timedelta(0)), timedelta(_LONGEST_LAG)))


class _FixedLegs(NamedTuple):
    """All quotes' payments end to end, by maturity: days from the valuation date, and fractions. A deposit has one.

    `short_years` are the lengths of ON and TN, where they are quoted.
    """

    order: Ints
    ends: Ints
    days: Floats
    fractions: Floats
    short_years: Floats


@lru_cache(maxsize=128)
def _fixed_legs(name: str, instruments: Instruments, today: date, spot: date, calendar: Calendar) -> _FixedLegs:
    convention = SWAP_CONVENTIONS[name]
    legs, short = [], {}
    for index, (instrument, tenor) in enumerate(instruments):
        day_count = convention.deposit_day_count
        if isinstance(tenor, ShortDate):
            days = [calendar.add_business_days(today, count) for count in (tenor.value - 1, tenor.value)]
            short[days[1]] = (days[1] - days[0]).days / 365
        else:
            unmoved = [tenor.after(spot)]
            if instrument == "swap" and tenor.months >= convention.fixed_months:
                # Counted back from maturity, so that an odd tenor has its short period first.
                months = range(tenor.months, 0, -convention.fixed_months)
                day_count, unmoved = convention.fixed_day_count, [add_months(spot, n) for n in reversed(months)]
            days = [spot, *calendar.move_all(unmoved, "following" if tenor.days else "modifiedfollowing").tolist()]
            if days[-1] <= spot:
                raise InputError(f"{tenor} ends on the spot date; use a longer tenor", f"quotes.{index}.tenor")
        legs.append([((b - today).days, day_count.fraction(a, b)) for a, b in pairwise(days)])
    order = maturity_order([leg[-1][0] for leg in legs], [tenor for _, tenor in instruments], "quotes", "tenor")
    for index in order[: len(short)]:
        if not isinstance(instruments[index][1], ShortDate):
            raise InputError(f"{instruments[index][1]} ends before TN does; keep one", f"quotes.{index}.tenor")
    payments = floats([payment for index in order for payment in legs[index]])
    ends = np.cumsum([len(legs[index]) for index in order])
    lengths = floats([short[day] for day in sorted(short)])
    return _FixedLegs(np.array(order), ends, payments[:, 0].copy(), payments[:, 1].copy(), lengths)


@kernel
def _bootstrap(
    nodes: Floats, values: Floats, known: int, rates: Floats, ends: Ints, times: Floats, fractions: Floats
) -> int:
    """Fill `values` with −ln DF after the first `known` ones, so that each fixed leg is a par bond.

    Returns the quote that fails, or −1.
    """
    for quote in range(len(rates)):
        node = known + quote + 1
        left, right = nodes[node - 1], nodes[node]
        values[node] = values[node - 1] + rates[quote] * (right - left) / (1 + abs(rates[quote]) * (right - left))
        for _ in range(60):
            price = math.exp(-values[node])
            slope = -price
            for payment in range(ends[quote - 1] if quote else 0, ends[quote]):
                t = times[payment]
                worth = rates[quote] * fractions[payment] * math.exp(-linear_at(nodes, values, min(t, right)))
                price += worth
                slope -= worth * max(t - left, 0.0) / (right - left)
            values[node] -= (price - 1.0) / slope
            if abs(price - 1.0) < 1e-13:
                break
        if not (abs(price - 1.0) < 1e-13 and abs(values[node] - values[node - 1]) < 5 * (right - left)):
            return quote
    return -1
