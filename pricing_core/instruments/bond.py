"""A bond's price at a yield and its yield at a price, with its duration and convexity. No curve is needed.

Prices are per 100 of outstanding face. The dirty price is the clean price plus accrued interest. A yield is a decimal
that compounds at the bond's coupon frequency. In the last coupon period the market uses simple interest instead, and
so does each function here unless it is given `compound=True`.
"""

import math
from typing import NamedTuple

from pricing_core._jit import kernel
from pricing_core.arrays import NO_TIMES, Floats
from pricing_core.conventions.arguments import as_decimal, as_instance, as_number
from pricing_core.errors import InputError
from pricing_core.instruments._spread_solver import solve_rate
from pricing_core.instruments.bond_schedule import BondFlows, bond_flows
from pricing_core.instruments.bond_terms import Bond

__all__ = [
    "Bond",
    "BondFlows",
    "BondQuote",
    "bond_flows",
    "quote_at_model_price",
    "quote_at_price",
    "quote_at_yield",
    "yield_of",
]

# Bounds on ln(1 + yield / frequency). Below them the yield rounds to its limit, and above them its square overflows.
_MIN_LOG_GROWTH = -30
_MAX_LOG_GROWTH = 300
# A floor that keeps the time to maturity, in coupon periods, from being a zero divisor.
_MIN_PERIODS = 1e-9


class BondQuote(NamedTuple):
    """A bond's price per 100, with its yield and its sensitivity to that yield.

    `rate` is the yield, as a decimal. The durations are in years. `convexity`, in years squared, is the second
    derivative of the dirty price with respect to the yield, divided by that price.
    """

    clean_price: float
    dirty_price: float
    rate: float
    macaulay_duration: float
    modified_duration: float
    convexity: float


def yield_of(flows: BondFlows, dirty_price: float, compound: bool = False) -> float:
    """Return the yield at a dirty price. The yield is simple in the last coupon period, unless `compound` is true."""
    frequency = flows.bond.frequency
    periods_to_end = flows.periods.item(-1)
    if periods_to_end <= 0:
        raise InputError(f"no time is left to maturity by {flows.bond.day_count}, so there is no yield; settle earlier")
    if flows.in_last_period and not compound and dirty_price > 0:
        return float((flows.amounts[-1].item() / dirty_price - 1) * frequency / periods_to_end)
    log_growth = solve_rate(flows.periods, flows.amounts, NO_TIMES, float(dirty_price))
    if not _MIN_LOG_GROWTH < log_growth < _MAX_LOG_GROWTH:
        raise InputError(f"no yield gives a dirty price of {dirty_price:.6g}; prices are per 100 of face value")
    return frequency * math.expm1(log_growth)


def quote_at_price(flows: BondFlows, dirty_price: float, compound: bool = False) -> BondQuote:
    """Return a bond's yield and risk at a dirty price per 100. `flows` come from `bond_flows`."""
    as_instance(flows, "flows", BondFlows, "get them from bond_flows")
    return quote_at_model_price(flows, as_number(dirty_price, "dirty_price"), compound)


def quote_at_model_price(flows: BondFlows, dirty_price: float, compound: bool) -> BondQuote:
    """Do what `quote_at_price` does, for a price that the library has computed and so need not check."""
    rate = yield_of(flows, dirty_price, compound)
    return _quote(flows, rate, compound, dirty_price)


def quote_at_yield(flows: BondFlows, rate: float, compound: bool = False) -> BondQuote:
    """Return a bond's price and risk at the yield `rate`, which is a decimal. `flows` come from `bond_flows`."""
    as_instance(flows, "flows", BondFlows, "get them from bond_flows")
    # At `pole` the price is infinite. There is no upper limit, since a distressed bond's yield may have any size.
    pole: float = -flows.bond.frequency
    if flows.in_last_period and not compound:
        pole /= max(flows.periods.item(-1), _MIN_PERIODS)
    return _quote(flows, as_decimal(rate, "rate", math.nextafter(pole, 0), math.inf), compound)


def _quote(flows: BondFlows, rate: float, compound: bool, known_price: float | None = None) -> BondQuote:
    """Return the quote at a yield. A dirty price from which that yield was solved is kept, free of rounding."""
    frequency = flows.bond.frequency
    if flows.in_last_period and not compound:
        years = flows.periods[-1].item() / frequency
        price = flows.amounts[-1].item() / (1 + rate * years)
        macaulay_duration = years
        modified_duration = years / (1 + rate * years)
        convexity = 2 * modified_duration**2
    else:
        price, mean, mean_square = _price_and_moments(flows.periods, flows.amounts, math.log1p(rate / frequency))
        macaulay_duration = mean / frequency
        modified_duration = mean / (frequency + rate)
        convexity = (mean_square + mean) / (frequency + rate) ** 2
    if known_price is not None:
        price = known_price
    return BondQuote(price - flows.accrued, price, rate, macaulay_duration, modified_duration, convexity)


@kernel
def _price_and_moments(periods: Floats, amounts: Floats, log_growth: float) -> tuple[float, float, float]:
    """Return the price, and the mean and the mean square of `periods` when weighted by present value.

    `periods` count coupon periods to each payment, and `log_growth` is ln(1 + yield / frequency).
    """
    price = first_moment = second_moment = 0.0
    for i in range(len(periods)):
        value = amounts[i] * math.exp(-log_growth * periods[i])
        price += value
        first_moment += value * periods[i]
        second_moment += value * periods[i] ** 2
    return price, first_moment / price, second_moment / price
