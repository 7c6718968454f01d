"""A bond at a market quote of any kind, and the date to which it then trades.

A workout is a date on which the bond may end: its maturity, or one of its calls. At a given price the worst workout is
the one with the lowest yield, and the market quotes a callable bond's spreads to that date. A floater's worst workout
has the lowest discount margin, since its yields to different dates mostly show the slope of the forward rates.
Prices are per 100, and yields and spreads are decimals.
"""

import math
from datetime import date
from typing import Literal, NamedTuple

from pricing_core.errors import InputError, within
from pricing_core.instruments.bond import BondQuote, quote_at_model_price, quote_at_yield, yield_of
from pricing_core.instruments.bond_schedule import BondFlows, Discount, flows_on
from pricing_core.instruments.bond_spreads import SpreadPricer, price_at_short_yield
from pricing_core.instruments.bond_terms import Bond
from pricing_core.instruments.floater import discount_margin

QuotedBy = Literal[
    "clean_price", "dirty_price", "yield", "yield_to_worst", "money_market_yield", "discount_yield", "z_spread",
    "z_spread_compounded", "discount_margin",
]  # fmt: skip

# Yields that are this close differ only by rounding. Discount margins are solved for less exactly.
YIELD_TOLERANCE = 1e-12
_MARGIN_TOLERANCE = 1e-10


class BondMarket(NamedTuple):
    """A bond's market quote. `value` is a price per 100, or a yield or a spread as a decimal, as `kind` says."""

    kind: QuotedBy
    value: float


class Workouts(NamedTuple):
    """A bond's cash flows to each of its workouts, and its market price as a quote to each.

    `flows[0]` runs to maturity, and the others run to each call after settlement, in order of date. `quotes` is in the
    same order, and is empty if the bond has no market quote. `worst` is the index of the worst workout at that quote,
    and zero without one. A tie goes to maturity, or else to the earliest call.
    """

    flows: list[BondFlows]
    quotes: list[BondQuote]
    worst: int = 0

    @classmethod
    def of(
        cls,
        bond: Bond,
        settlement: date,
        today: date,
        discount: Discount | None,
        market: BondMarket | None = None,
        compound: bool = False,
    ) -> "Workouts":
        """Build the workouts of a bond for a settlement date.

        `discount` gives discount factors at times in years from `today`. Only a floater or a quoted spread needs it.
        `compound` makes yields compound in the last coupon period too, where they are otherwise simple.
        """
        with within("bond"):
            flows = [flows_on(bond, settlement, today, discount)]
            for call_date, call_price in sorted(bond.calls):
                if settlement < call_date < bond.maturity:
                    to_call = flows_on(bond, settlement, today, discount, (call_date, call_price))
                    # Under 30/360 a call on the next day may lie no time ahead, and then it has no yield.
                    if to_call.periods[-1] > 0:
                        flows.append(to_call)
        if market is None:
            return cls(flows, [])
        with within("market"):
            price = _dirty_price(flows, market, today, discount, compound)
            if not 0 < price < math.inf:
                message = f"the quote gives a dirty price of {price:.6g}, which must be above zero; check its unit"
                raise InputError(message)
            quotes = [quote_at_model_price(workout, price, compound) for workout in flows]
            # The figure that was quoted is returned as it was given, free of the rounding of a round trip.
            if market.kind == "yield":
                quotes[0] = quote_at_yield(flows[0], market.value, compound)
        if market.kind == "clean_price":
            quotes = [quote._replace(clean_price=market.value) for quote in quotes]
        if len(flows) == 1:
            return cls(flows, quotes)
        return cls(flows, quotes, _worst_index(flows, [quote.rate for quote in quotes], price, today, discount))

    @property
    def lowest_yield(self) -> float:
        """The yield to worst. A floater's may be to another date than its worst workout."""
        return min(quote.rate for quote in self.quotes)


def _worst_index(
    flows: list[BondFlows], yields: list[float], dirty_price: float, today: date, discount: Discount | None
) -> int:
    """Return the index of the worst workout at a dirty price. `yields` are those of the price to each workout."""
    if flows[0].bond.floating and discount:
        margins = [discount_margin(workout, today, discount, dirty_price) for workout in flows]
        # A price that no margin gives is so far from par that the slope of the rates no longer matters.
        if all(map(math.isfinite, margins)):
            return _index_of_lowest(margins, _MARGIN_TOLERANCE)
    return _index_of_lowest(yields, YIELD_TOLERANCE)


def _index_of_lowest(rates: list[float], tolerance: float) -> int:
    lowest = min(rates)
    return next(index for index, rate in enumerate(rates) if rate <= lowest + tolerance)


def _dirty_price(
    flows: list[BondFlows], market: BondMarket, today: date, discount: Discount | None, compound: bool
) -> float:
    """Convert a market quote of any kind to a dirty price. `flows` run to each workout, with maturity first."""
    kind, value = market
    to_maturity = flows[0]
    if kind == "clean_price":
        return value + to_maturity.accrued
    if kind == "dirty_price":
        return float(value)
    if kind == "yield":
        return quote_at_yield(to_maturity, value, compound).dirty_price
    if kind == "yield_to_worst":
        return min(quote_at_yield(workout, value, compound).dirty_price for workout in flows)
    if kind in ("money_market_yield", "discount_yield"):
        return price_at_short_yield(to_maturity, kind, value)
    return _price_at_spread(flows, market, today, discount, compound)


def _price_at_spread(
    flows: list[BondFlows], market: BondMarket, today: date, discount: Discount | None, compound: bool
) -> float:
    """Return the dirty price at which the spread to the worst workout is the quoted spread."""
    kind, spread = market
    if discount is None:
        raise InputError("a spread is over a discount curve; give discount_curve", f"{kind}_bp")
    if kind == "discount_margin" and not flows[0].bond.floating:
        raise InputError("a discount margin is for a floater; give z_spread_bp", "discount_margin_bp")
    prices = [SpreadPricer(workout, today, discount).price_at(kind, spread) for workout in flows]
    if len(prices) == 1 or not all(0 < price < math.inf for price in prices):
        return prices[0]
    if kind == "discount_margin":
        # At the lowest of the prices, the margin to every other workout is higher.
        return min(prices)
    # The spread gives one price to each workout. A price is valid only if that same workout is the worst at that price.
    valid_prices = [
        price
        for index, price in enumerate(prices)
        if _worst_index(flows, [yield_of(workout, price, compound) for workout in flows], price, today, discount)
        == index
    ]
    if not valid_prices:
        raise InputError(
            f"no price has this spread to its own worst date; to each date the spread gives {min(prices):.6g} to "
            f"{max(prices):.6g}. Give a price or a yield",
            f"{kind}_bp",
        )
    return min(valid_prices)
