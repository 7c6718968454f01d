"""A bond's yield and its risk, from its flows. Prices are per 100."""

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
