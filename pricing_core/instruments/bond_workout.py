"""A bond at a market quote of any kind, and the date to which it then trades."""

import math
from datetime import date
from typing import Literal, NamedTuple

from pricing_core.errors import InputError, within
from pricing_core.instruments.bond import BondQuote, quote_at_model_price, quote_at_yield, yield_of
from pricing_core.instruments.bond_schedule import BondFlows, Discount, flows_on
from pricing_core.instruments.bond_spreads import SpreadPricer, price_at_short_yield
from pricing_core.instruments.bond_terms import Bond

QuotedBy = Literal[
    "clean_price", "dirty_price", "yield", "yield_to_worst", "money_market_yield", "discount_yield", "z_spread",
    "z_spread_compounded", "discount_margin",
]  # fmt: skip


class BondMarket(NamedTuple):
    """A price per 100, or a yield or a spread as a decimal."""

    kind: QuotedBy
    value: float


class Workouts(NamedTuple):
    """The `flows` to maturity and then to each call after settlement, and the market's `quotes` on each, if any."""

    flows: list[BondFlows]
    quotes: list[BondQuote]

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
        with within("bond"):
            calls = [call for call in sorted(bond.calls) if settlement < call[0] < bond.maturity]
            flows = [flows_on(bond, settlement, today, discount, call) for call in (None, *calls)]
        # A call on the next day may lie no time ahead under 30/360.
        flows[1:] = [each for each in flows[1:] if each.periods[-1] > 0]
        if market is None:
            return cls(flows, [])
        with within("market"):
            price = _dirty_price(flows, market, today, discount, compound)
            if not 0 < price < math.inf:
                raise InputError(f"this gives a dirty price of {price:.6g}, which must be above zero; check its unit")
            quotes = [quote_at_model_price(each, price, compound) for each in flows]
            if market.kind == "yield":
                quotes[0] = quote_at_yield(flows[0], market.value, compound)
        if market.kind == "clean_price":
            quotes = [quote._replace(clean_price=market.value) for quote in quotes]
        return cls(flows, quotes)

    @property
    def worst(self) -> int:
        """The place of the lowest yield; of equal ones, maturity's or the first."""
        return _lowest([quote.rate for quote in self.quotes])


def _lowest(values: list[float]) -> int:
    least = min(values)
    return next(index for index, value in enumerate(values) if value <= least + 1e-12)


def _dirty_price(
    flows: list[BondFlows], market: BondMarket, today: date, discount: Discount | None, compound: bool
) -> float:
    kind, value = market
    if kind in ("clean_price", "dirty_price"):
        return value + flows[0].accrued * (kind == "clean_price")
    if kind in ("yield", "yield_to_worst"):
        return min(
            quote_at_yield(each, value, compound).dirty_price for each in flows[: 1 if kind == "yield" else None]
        )
    if kind in ("money_market_yield", "discount_yield"):
        return price_at_short_yield(flows[0], kind, value)
    if discount is None:
        raise InputError("a spread is over a discount curve; give discount_curve", f"{kind}_bp")
    if kind == "discount_margin" and not flows[0].bond.floating:
        raise InputError("this is for a floater; give z_spread_bp", "discount_margin_bp")
    prices: list[float] = [getattr(SpreadPricer(each, today, discount), kind)(value) for each in flows]
    if len(prices) == 1 or not all(0 < price < math.inf for price in prices):
        return prices[0]
    # A spread is to the workout, so the price is one whose own worst date it was priced to.
    own = [
        price
        for index, price in enumerate(prices)
        if _lowest([yield_of(each, price, compound) for each in flows]) == index
    ]
    if not own:
        raise InputError(
            f"no price has this spread to its own worst date; to each date it gives {min(prices):.6g} to "
            f"{max(prices):.6g}. Give a price or a yield",
            f"{kind}_bp",
        )
    return min(own)
