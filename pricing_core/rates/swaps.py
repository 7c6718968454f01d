"""The rate curve of the standard CDS model, bootstrapped from deposits and par swaps.

Each quote gives the curve one node, at its maturity, and the forward rate is constant between nodes. Deposits and swaps
start on the spot date, a few business days after the valuation date. The exceptions are the two short dates, overnight
(ON) and tom-next (TN), which cover the first and the second business day.

Rates are decimals, and times are ACT/365F years from the valuation date. An integrated rate is −ln of a discount
factor.
"""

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
from pricing_core.rates.curve import MAX_FORWARD_RATE, DiscountCurve, RateInputs, Shift
from pricing_core.rates.short_dates import ShortDate

RateInstrument = Literal["deposit", "swap"]
Instruments = tuple[tuple[RateInstrument, Tenor | ShortDate], ...]

_MAX_SPOT_LAG_DAYS = 14
_MAX_ITERATIONS = 60
_PRICE_TOLERANCE = 1e-13
# The bootstrap returns this in place of a quote's index when every quote fits.
_NO_FAILURE = -1


class SwapConvention(NamedTuple):
    """The terms of one market's deposits and swaps.

    `spot_lag` is the number of business days to the spot date. `fixed_months` is the number of months between the
    payments of a swap's fixed leg.
    """

    spot_lag: int
    deposit_day_count: DayCount
    fixed_months: int
    fixed_day_count: DayCount


# Each name begins with its currency.
SWAP_CONVENTIONS = {
    "USD-SOFR": SwapConvention(2, DayCount.ACT_360, 12, DayCount.ACT_360),
    "EUR-ESTR": SwapConvention(2, DayCount.ACT_360, 12, DayCount.ACT_360),
    "CHF-SARON": SwapConvention(2, DayCount.ACT_360, 12, DayCount.ACT_360),
    "GBP-SONIA": SwapConvention(0, DayCount.ACT_ACT_ISDA, 12, DayCount.ACT_ACT_ISDA),
    "AUD-AONIA": SwapConvention(1, DayCount.ACT_ACT_ISDA, 12, DayCount.ACT_ACT_ISDA),
    "JPY-TONA": SwapConvention(2, DayCount.ACT_ACT_ISDA, 12, DayCount.ACT_ACT_ISDA),
    "USD-LIBOR": SwapConvention(2, DayCount.ACT_360, 6, DayCount.THIRTY_360),
    "EUR-EURIBOR": SwapConvention(2, DayCount.ACT_360, 12, DayCount.THIRTY_360),
    "CHF-LIBOR": SwapConvention(2, DayCount.ACT_360, 12, DayCount.THIRTY_360),
    "GBP-LIBOR": SwapConvention(0, DayCount.ACT_ACT_ISDA, 6, DayCount.ACT_ACT_ISDA),
    "CAD-CDOR": SwapConvention(0, DayCount.ACT_ACT_ISDA, 6, DayCount.ACT_ACT_ISDA),
    "JPY-LIBOR": SwapConvention(2, DayCount.ACT_360, 6, DayCount.ACT_ACT_ISDA),
    "HKD-HIBOR": SwapConvention(0, DayCount.ACT_ACT_ISDA, 3, DayCount.ACT_ACT_ISDA),
    "SGD-SOR": SwapConvention(2, DayCount.ACT_ACT_ISDA, 6, DayCount.ACT_ACT_ISDA),
}


class _FixedLegs(NamedTuple):
    """The fixed payments of all the quotes, in order of maturity. A deposit has one payment.

    The quotes of ON and TN are held apart from the rest, which all start on the spot date.

    Attributes:
        order: The indices that sort the quotes by maturity. ON and TN come first.
        short_ends: The time at which each of ON and TN ends, if it is quoted.
        short_fractions: The length of each of those by the deposit day count.
        short_years: The length of each of those in ACT/365F years.
        maturities: The time at which each quote that starts at spot ends.
        payment_times: The times of those quotes' payments, one quote after another.
        fractions: The day-count fraction of each payment.
        leg_ends: For each of those quotes, the index just past its last payment.
    """

    order: Ints
    short_ends: Floats
    short_fractions: Floats
    short_years: Floats
    maturities: Floats
    payment_times: Floats
    fractions: Floats
    leg_ends: Ints


@dataclass(frozen=True)
class SwapQuotes(RateInputs):
    """Deposit and swap rates, in any order.

    Attributes:
        convention: A key of `SWAP_CONVENTIONS`.
        instruments: The kind and the tenor of each quote.
        rates: The rate of each quote, as a decimal.
        spot_date: The day on which the deposits and swaps start. The default follows from the convention.
        holidays: The holidays that move dates. The default is the list TYO for yen, and none for other currencies.
    """

    convention: str
    instruments: Instruments
    rates: tuple[float, ...]
    spot_date: date | None = None
    holidays: frozenset[date] | None = None

    def keys(self, valuation_date: date) -> dict[str, float]:
        return {str(tenor): tenor.years if isinstance(tenor, Tenor) else 0.0 for _, tenor in self.instruments}

    def curve(self, valuation_date: date, shift: Shift = 0.0) -> DiscountCurve:
        spot = self.spot_date or self._usual_spot(valuation_date)
        spot_lag_days = (spot - valuation_date).days
        if not 0 <= spot_lag_days <= _MAX_SPOT_LAG_DAYS:
            message = f"{spot} must be the valuation date or one of the {_MAX_SPOT_LAG_DAYS} days after it"
            raise InputError(message, "spot_date")
        legs = _fixed_legs(self.convention, self.instruments, valuation_date, spot, self._calendar(valuation_date))
        rates = (floats(self.rates) + shift)[legs.order]
        if len(legs.short_ends):
            return self._curve_with_short_dates(legs, rates, spot_lag_days / 365)
        return self._curve_without_short_dates(legs, rates, spot_lag_days / 365)

    def requoted(self, quote_date: date, later: date) -> RateInputs:
        """Return the same quotes for a later day. A given spot date moves by as much as the usual spot date does."""
        if self.spot_date is None:
            return self
        spot_date = self.spot_date + (self._usual_spot(later) - self._usual_spot(quote_date))
        return replace(self, spot_date=min(max(spot_date, later), later + timedelta(_MAX_SPOT_LAG_DAYS)))

    def _calendar(self, valuation_date: date) -> Calendar:
        uses_tokyo = self.holidays is None and self.convention.startswith("JPY")
        return cds_calendar(valuation_date, [HolidayList.TYO] if uses_tokyo else [], self.holidays or ())

    def _usual_spot(self, valuation_date: date) -> date:
        lag = SWAP_CONVENTIONS[self.convention].spot_lag
        return self._calendar(valuation_date).add_business_days(valuation_date, lag)

    def _curve_without_short_dates(self, legs: _FixedLegs, rates: Floats, spot_time: float) -> DiscountCurve:
        """Solve the curve from spot, and extend its first forward rate back to the valuation date."""
        times = np.append(spot_time, legs.maturities)
        integrated_rates = np.zeros(len(times))
        self._solve_from_spot(legs, rates, times, integrated_rates)
        integrated_rates[1:] += integrated_rates[1] * spot_time / (times[1] - spot_time)
        times[0] = 0.0
        return DiscountCurve(times, integrated_rates, float(times[-1]))

    def _curve_with_short_dates(self, legs: _FixedLegs, rates: Floats, spot_time: float) -> DiscountCurve:
        """Build the start of the curve from ON and TN, and join to it the curve that is solved from spot."""
        # Each short date gives the forward rate up to its end.
        short_count = len(legs.short_ends)
        short_times = np.append(0.0, legs.short_ends)
        log_growth = np.log1p(rates[:short_count] * legs.short_fractions)
        short_integrated = np.append(0.0, np.cumsum(log_growth * np.diff(short_times) / legs.short_years))
        integrated_to_spot = linear(short_times, short_integrated, floats(spot_time)).item()

        # A short date that ends after spot is a node of the curve from spot too, and its value there is known.
        after_spot = short_times > spot_time
        times = np.concatenate([[spot_time], short_times[after_spot], legs.maturities])
        known = short_integrated[after_spot] - integrated_to_spot
        integrated_rates = np.concatenate([[0.0], known, np.zeros(len(legs.maturities))])
        self._solve_from_spot(legs, rates[short_count:], times, integrated_rates)

        before_spot = short_times < spot_time
        return DiscountCurve(
            np.append(short_times[before_spot], times),
            np.append(short_integrated[before_spot], integrated_rates + integrated_to_spot),
            float(legs.maturities[-1] if len(legs.maturities) else legs.short_ends[-1]),
        )

    def _solve_from_spot(self, legs: _FixedLegs, rates: Floats, times: Floats, integrated_rates: Floats) -> None:
        """Fill in the last nodes of a curve based at spot, one for each of `rates`, or name the quote that fails."""
        failed = _bootstrap(times, integrated_rates, rates, legs.leg_ends, legs.payment_times, legs.fractions)
        if failed != _NO_FAILURE:
            index = int(legs.order[len(legs.short_ends) + failed])
            _, tenor = self.instruments[index]
            raise InputError(
                f"no discount factor fits the {tenor} rate of {self.rates[index]:g} "
                "after the shorter quotes; check it against its neighbours",
                f"quotes.{index}.rate",
                "infeasible_quote",
            )


class _Accrual(NamedTuple):
    """The dates that bound the periods of one quote, from its start to its maturity, and the quote's day count."""

    dates: list[date]
    day_count: DayCount


@lru_cache(maxsize=128)
def _fixed_legs(name: str, instruments: Instruments, today: date, spot: date, calendar: Calendar) -> _FixedLegs:
    """Lay out the payments of all the quotes, which depend on dates alone and so serve every shift of the rates."""
    convention = SWAP_CONVENTIONS[name]
    accruals = []
    for index, (instrument, tenor) in enumerate(instruments):
        if isinstance(tenor, ShortDate):
            dates = [calendar.add_business_days(today, count) for count in (tenor.value - 1, tenor.value)]
            accruals.append(_Accrual(dates, convention.deposit_day_count))
        else:
            accruals.append(_accrual_from_spot(instrument, tenor, convention, spot, calendar))
            if accruals[-1].dates[-1] <= spot:
                raise InputError(f"{tenor} ends on the spot date; use a longer tenor", f"quotes.{index}.tenor")

    tenors = [tenor for _, tenor in instruments]
    maturity_days: list[float] = [(accrual.dates[-1] - today).days for accrual in accruals]
    order = maturity_order(maturity_days, tenors, "quotes", "tenor")
    short_count = sum(isinstance(tenor, ShortDate) for tenor in tenors)
    for index in order[:short_count]:
        if not isinstance(tenors[index], ShortDate):
            raise InputError(f"{tenors[index]} ends before TN does; keep one", f"quotes.{index}.tenor")

    ordered = [accruals[index] for index in order]
    maturities = floats(maturity_days)[order] / 365
    payment_times = floats([(day - today).days for dates, _ in ordered for day in dates[1:]]) / 365
    fractions = floats([day_count.fraction(*period) for dates, day_count in ordered for period in pairwise(dates)])
    return _FixedLegs(
        order=np.array(order),
        short_ends=maturities[:short_count],
        short_fractions=fractions[:short_count],
        short_years=floats([(end - start).days / 365 for (start, end), _ in ordered[:short_count]]),
        maturities=maturities[short_count:],
        payment_times=payment_times[short_count:],
        fractions=fractions[short_count:],
        leg_ends=np.cumsum([len(dates) - 1 for dates, _ in ordered[short_count:]], dtype=np.int64),
    )


def _accrual_from_spot(
    instrument: RateInstrument, tenor: Tenor, convention: SwapConvention, spot: date, calendar: Calendar
) -> _Accrual:
    """Return the periods of a deposit, or of a swap's fixed leg. A swap shorter than one period counts as a deposit."""
    if instrument == "swap" and tenor.months >= convention.fixed_months:
        # The dates count back from maturity, so that an odd tenor has its short period first.
        months_from_spot = reversed(range(tenor.months, 0, -convention.fixed_months))
        unmoved = [add_months(spot, months) for months in months_from_spot]
        day_count = convention.fixed_day_count
    else:
        unmoved = [tenor.after(spot)]
        day_count = convention.deposit_day_count
    moved = calendar.move_all(unmoved, "following" if tenor.days else "modifiedfollowing")
    return _Accrual([spot, *moved.tolist()], day_count)


@kernel
def _bootstrap(
    times: Floats, integrated_rates: Floats, rates: Floats, leg_ends: Ints, payment_times: Floats, fractions: Floats
) -> int:
    """Fill in the last nodes of `integrated_rates`, one for each quote, so that each quote prices as a par bond.

    The curve is based at `times[0]`, and its nodes before those of the quotes must be set. The last three arguments are
    those of `_FixedLegs`. Each node is found by Newton's method. The result is the index of the first quote that no
    plausible forward rate fits, or `_NO_FAILURE`.
    """
    first_node = len(times) - len(rates)
    for quote in range(len(rates)):
        node = first_node + quote
        rate = rates[quote]
        segment_start = times[node - 1]
        maturity = times[node]
        length = maturity - segment_start
        first_payment = leg_ends[quote - 1] if quote else 0
        integrated_rates[node] = integrated_rates[node - 1] + rate * length / (1 + abs(rate) * length)
        for _ in range(_MAX_ITERATIONS):
            price = math.exp(-integrated_rates[node])
            slope = -price
            for payment in range(first_payment, leg_ends[quote]):
                t = payment_times[payment]
                value = rate * fractions[payment] * math.exp(-linear_at(times, integrated_rates, min(t, maturity)))
                price += value
                slope -= value * max(t - segment_start, 0.0) / length
            integrated_rates[node] -= (price - 1.0) / slope
            if abs(price - 1.0) < _PRICE_TOLERANCE:
                break
        rise = integrated_rates[node] - integrated_rates[node - 1]
        if not (abs(price - 1.0) < _PRICE_TOLERANCE and abs(rise) < MAX_FORWARD_RATE * length):
            return quote
    return _NO_FAILURE
