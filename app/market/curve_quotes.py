"""The schema of the quotes that a credit curve is built from, and their conversion into the core's decimals."""

from collections.abc import Sequence
from typing import Annotated, NotRequired

from pydantic import Field, with_config
from typing_extensions import TypedDict

from app.http.fields import STRICT, BasisPoints, MaturityText, Points
from app.market.bond_terms import BondTerms, Price
from pricing_core.calibration.bond_quotes import BondPrice, quote_table
from pricing_core.calibration.credit_curve import Market
from pricing_core.calibration.quotes import QuoteKind, QuoteTable, QuoteTerms
from pricing_core.conventions.tenors import parse_each, parse_maturity
from pricing_core.errors import InputError, within
from pricing_core.instruments.bond_workout import BondMarket, QuotedBy

MAX_QUOTES = 100
_BOND_QUOTE_KEYS: tuple[QuotedBy, ...] = ("clean_price", "dirty_price", "yield")
# `yield` is a keyword of Python, so a class statement cannot declare this field.
_BondYield = TypedDict("_BondYield", {"yield": NotRequired[Annotated[float, Field(gt=-1, lt=3)]]})


@with_config(STRICT)
class CdsQuote(_BondYield):
    """One of `par_spread_bp`, `quoted_spread_bp` with `coupon_bp`, or `points_upfront` with `coupon_bp`, each with its
    `maturity`. Or a `bond` with its `clean_price`, `dirty_price` or `yield`, for settlement on the valuation date.
    """

    maturity: NotRequired[MaturityText]
    par_spread_bp: NotRequired[BasisPoints]
    quoted_spread_bp: NotRequired[BasisPoints]
    points_upfront: NotRequired[Points]
    coupon_bp: NotRequired[BasisPoints]
    bond: NotRequired[BondTerms]
    clean_price: NotRequired[Price]
    dirty_price: NotRequired[Price]


CdsQuotes = Annotated[list[CdsQuote], Field(min_length=1, max_length=MAX_QUOTES)]


def read_quotes(quotes: Sequence[CdsQuote], market: Market) -> QuoteTable:
    """Return one name's quotes as the table that a calibrator takes. An error names the quote by its index."""
    par_spreads = [
        quote["par_spread_bp"] / 1e4
        for quote in quotes
        if len(quote) == 2 and "par_spread_bp" in quote and "maturity" in quote
    ]
    # Most requests have only par spreads, which need no object for each quote.
    if len(par_spreads) == len(quotes):
        maturities = parse_each(parse_maturity, [quote["maturity"] for quote in quotes], "quotes", "maturity")
        return QuoteTable.of_par_spreads(market.schedule, maturities, [par_spreads])
    terms: list[QuoteTerms | BondPrice] = []
    for index, quote in enumerate(quotes):
        with within("quotes", index):
            terms.append(_read_bond_quote(quote) if "bond" in quote else read_cds_quote(quote))
    return quote_table(terms, market.schedule, market.discount_curve)


def _read_bond_quote(quote: CdsQuote) -> BondPrice:
    for key in _BOND_QUOTE_KEYS:
        if quote.keys() == {"bond", key}:
            return BondPrice(quote["bond"].terms(), BondMarket(key, quote[key]))  # type: ignore[typeddict-item]
    raise InputError("give a bond with exactly one of clean_price, dirty_price and yield")


def read_cds_quote(quote: CdsQuote) -> QuoteTerms:
    with within("maturity"):
        if "maturity" not in quote:
            raise InputError("this field is required, unless the quote is a bond's")
        maturity = parse_maturity(quote["maturity"])
    keys = quote.keys()
    if keys == {"maturity", "par_spread_bp"}:
        return QuoteTerms(maturity, quote["par_spread_bp"] / 1e4)
    if keys == {"maturity", "quoted_spread_bp", "coupon_bp"}:
        return QuoteTerms(maturity, quote["quoted_spread_bp"] / 1e4, QuoteKind.QUOTED_SPREAD, quote["coupon_bp"] / 1e4)
    if keys == {"maturity", "points_upfront", "coupon_bp"}:
        return QuoteTerms(maturity, quote["points_upfront"] / 100, QuoteKind.UPFRONT, quote["coupon_bp"] / 1e4)
    raise InputError(
        "give exactly one of par_spread_bp, quoted_spread_bp with coupon_bp, or points_upfront with coupon_bp"
    )
