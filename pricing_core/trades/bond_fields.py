"""A bond trade from its fields, which are those of the service's API."""

from collections.abc import Mapping, Sequence
from typing import Any, NamedTuple, get_args

from pricing_core.engine.trade_fields import DECIMAL_HINT, NOTIONAL, Bounds, TradeFields, required
from pricing_core.errors import InputError, within
from pricing_core.instruments.bond_pricing import NO_LIQUIDITY, Liquidity
from pricing_core.instruments.bond_terms import Bond, Floating
from pricing_core.instruments.bond_workout import BondMarket, QuotedBy
from pricing_core.instruments.cds import Side

# A blotter's coupon below this was probably meant in percent.
LOWEST_USUAL_COUPON_BP = 20
_PRICE = Bounds(1e-300, 1e5, "It is per 100 of face value")
_YIELD = Bounds(-1, 3, DECIMAL_HINT)
_SPREAD_BP = Bounds(-5000, 1e5)
RATE = Bounds(-0.2, 1, DECIMAL_HINT)
# The field of each kind of market quote. Spreads are given in basis points.
QUOTE_FIELDS: dict[str, QuotedBy] = {
    f"{kind}_bp" if kind.startswith(("z_spread", "discount_margin")) else kind: kind for kind in get_args(QuotedBy)
}
_OPTIONAL_TERMS = ("first_coupon_date", "payment_calendar", "last_coupon_date", "ex_dividend_days", "redemption")
# Each list of dated terms, and the name of the figure in its entries.
_DATED_TERMS = {"coupon_steps": "coupon_rate", "sinking": "amount", "calls": "price"}
BOND_FIELDS = frozenset({*Bond._fields, *QUOTE_FIELDS, "market", "liquidity", "notional", "side", "coupon_bp"})


class BondTrade(NamedTuple):
    """`notional` is the original face value. The trade settles `settlement_days` after the valuation date."""

    bond: Bond
    notional: float
    side: Side = Side.BUY
    quote: BondMarket | None = None
    liquidity: Liquidity = NO_LIQUIDITY
    settlement_days: int = 0

    @property
    def hundreds(self) -> float:
        """The original face in hundreds, below zero for a short position. A price per 100 times this is money."""
        return self.side.sign * self.notional / 100


def read_bond_trade(fields: TradeFields) -> BondTrade:
    notional = required(fields.number("notional", NOTIONAL), "notional")
    return BondTrade(
        _read_bond(fields), notional, fields.word("side", Side, Side.BUY), read_quote(fields), _read_liquidity(fields)
    )


def _read_bond(fields: TradeFields) -> Bond:
    fields.require("issue_date", "maturity", "frequency", "day_count")
    given = fields.given
    terms: dict[str, Any] = {name: given[name] for name in _OPTIONAL_TERMS if given.get(name) is not None}
    for name, figure in _DATED_TERMS.items():
        if given.get(name) is not None:
            terms[name] = _dated_pairs(given[name], name, figure)
    if floating := fields.nested("floating"):
        with within("floating"):
            margin = required(floating.spread("margin_bp", Bounds(-1000, 9999)), "margin_bp")
            terms["floating"] = Floating(margin, floating.number("current_rate", RATE))
    return Bond(
        _read_coupon(fields),
        given["issue_date"],
        given["maturity"],
        given["frequency"],
        given["day_count"],
        end_of_month=fields.flag("end_of_month"),
        **terms,
    )


def _read_coupon(fields: TradeFields) -> Any:
    """A blotter has one column for the coupons of all its trades, which the reader gives in basis points."""
    if fields.given.get("coupon_rate") is not None or fields.given.get("coupon_bp") is None:
        return required(fields.given.get("coupon_rate"), "coupon_rate")
    coupon_bp = fields.number("coupon_bp", Bounds(0, 9999)) or 0.0
    if 0 < coupon_bp < LOWEST_USUAL_COUPON_BP:
        raise InputError(
            f"the bond's coupon is read as {coupon_bp:g} bp; write {coupon_bp:g}% if that is meant", "coupon_bp"
        )
    return coupon_bp / 1e4


def _dated_pairs(entries: Any, field: str, figure: str) -> Any:
    """A list of mappings, such as {"date": …, "price": …}, as pairs. `Bond` checks any other form."""
    if not (isinstance(entries, Sequence) and all(isinstance(entry, Mapping) for entry in entries)):
        return entries
    if any(entry.keys() != {"date", figure} for entry in entries):
        raise InputError(f"give each entry exactly a date and its {figure}", field)
    return [(entry["date"], entry[figure]) for entry in entries]


def read_quote(fields: TradeFields) -> BondMarket | None:
    """The quote in `market`, or the one that is given flat, as in a column `clean_price`."""
    nested = fields.nested("market")
    quotes = _quotes_in(fields)
    if nested:
        if unknown := nested.given.keys() - QUOTE_FIELDS.keys():
            raise InputError(f"unknown field; a quote is one of {', '.join(QUOTE_FIELDS)}", f"market.{min(unknown)}")
        with within("market"):
            quotes += _quotes_in(nested)
    if len(quotes) > 1:
        raise InputError(
            "give exactly one of clean_price, dirty_price and yield, or of the spreads and other yields", "market"
        )
    return quotes[0] if quotes else None


def _quotes_in(fields: TradeFields) -> list[BondMarket]:
    quotes = []
    for name in QUOTE_FIELDS.keys() & fields.given.keys():
        if name.endswith("_bp"):
            value = fields.spread(name, _SPREAD_BP)
        else:
            value = fields.number(name, _PRICE if name.endswith("price") else _YIELD)
        if value is not None:
            quotes.append(BondMarket(QUOTE_FIELDS[name], value))
    return quotes


def _read_liquidity(fields: TradeFields) -> Liquidity:
    liquidity = fields.nested("liquidity")
    if liquidity is None:
        return NO_LIQUIDITY
    with within("liquidity"):
        spread = liquidity.number("spread", Bounds(-0.5, 1, DECIMAL_HINT))
        return Liquidity(spread or 0.0, liquidity.number("volatility", Bounds(0, 1, DECIMAL_HINT)) or 0.0)
