"""A synthetic market and a book of every instrument. Nothing is flat, equal or round, so that no error cancels.

Between `START` and `END` lie a CDS coupon, which moves from Saturday 20 September to the Monday, the roll of the
tenors, and the coupons of the fixed-rate bonds.
"""

from datetime import date

import pytest

from tests.oracle.market import Credit, Index, Market, Quote


def par_spreads(recovery: float, *spreads: float) -> Credit:
    return Credit(recovery, tuple(map(Quote, ("1Y", "3Y", "5Y", "10Y"), spreads)))


def on_coupon(recovery: float, coupon_bp: float, *quotes: tuple[str, float, str]) -> Credit:
    return Credit(recovery, tuple(Quote(*quote, coupon_bp) for quote in quotes))


INDICES = {
    # Quotes of its own, to which its names are adjusted. One name has gone.
    "Main": Index(100, 0.95, {"Acme": 0.45, "Boreal": 0.35, "Cobalt": 0.15}, {"Gone": 0.05}),
    # Quotes alone.
    "Yield": Index(500, 0.96),
    # Names alone.
    "Basket": Index(100, 1.0, {"Boreal": 0.7, "Dune": 0.3}),
}
START = Market(
    date(2025, 9, 11),
    {"6M": 0.046, "2Y": 0.037, "5Y": 0.041, "10Y": 0.049},
    {
        "Acme": par_spreads(0.40, 60, 105, 150, 205),
        "Boreal": par_spreads(0.25, 25, 45, 70, 110),
        "Cobalt": par_spreads(0.30, 620, 540, 490, 455),
        "Dune": on_coupon(0.35, 100, ("2Y", 180, "quoted_spread_bp"), ("5Y", 6.5, "points_upfront")),
        "Main": on_coupon(0.40, 100, ("3Y", 135, "quoted_spread_bp"), ("5Y", 96.9, "price")),
        "Yield": on_coupon(0.30, 500, ("5Y", 104.2, "price")),
        "Basket": Credit(0.40, ()),
    },
    INDICES,
)
END = Market(
    date(2025, 9, 24),
    {"6M": 0.044, "2Y": 0.040, "5Y": 0.046, "10Y": 0.051},
    {
        "Acme": par_spreads(0.32, 72, 121, 163, 212),
        "Boreal": par_spreads(0.31, 22, 43, 66, 109),
        "Cobalt": par_spreads(0.22, 700, 585, 520, 470),
        "Dune": on_coupon(0.42, 100, ("2Y", 171, "quoted_spread_bp"), ("5Y", 7.4, "points_upfront")),
        "Main": on_coupon(0.36, 100, ("2028-06-20", 149, "quoted_spread_bp"), ("2030-06-20", 96.4, "price")),
        "Yield": on_coupon(0.24, 500, ("2030-06-20", 103.1, "price")),
        "Basket": Credit(0.40, ()),
    },
    INDICES,
)


def _trade(kind: str, on: str, side: str, notional: float, maturity: str, **terms) -> dict:
    underlying = {"index" if on in INDICES else "curve": on}
    return {"type": kind, **underlying, "side": side, "notional": notional, "maturity": maturity, **terms}


def _bond(on: str, side: str, notional: float, maturity: str, **terms) -> dict:
    usual = {"issue_date": "2021" + maturity[4:], "frequency": 2, "day_count": "30/360-US"}
    return _trade("bond", on, side, notional, maturity, **usual | terms)


def _option(on: str, side: str, notional: float, option_type: str, **terms) -> dict:
    return _trade("option", on, side, notional, "5Y", option_type=option_type, **{"expiry": "2026-01-21"} | terms)


_SINKING = [
    {"date": "2024-09-15", "amount": 10},
    {"date": "2025-09-15", "amount": 15},
    {"date": "2027-03-15", "amount": 30},
]
_FLOATING = {"frequency": 4, "day_count": "ACT/360", "floating": {"margin_bp": 85, "current_rate": 0.0535}}
_FIXED_AT = {"reference_tenor": "3Y", "participation_rate": 0.72, "current_fixing_bp": 93}
_CAPPED = {"reference_tenor": "5Y", "participation_rate": 0.8, "current_fixing_bp": 150, "cap_bp": 95}
_TRADES = {
    "cds": _trade("cds", "Acme", "buy", 1.1e7, "5Y", coupon_bp=100),
    "cds sold": _trade("cds", "Acme", "sell", 4e6, "2032-12-20", coupon_bp=500),
    "cds past the last quote": _trade("cds", "Boreal", "sell", 7e6, "2037-03-20", coupon_bp=100),
    "cds on an inverted curve": _trade("cds", "Cobalt", "buy", 3e6, "2027-09-20", coupon_bp=500),
    "cds on upfronts": _trade("cds", "Dune", "sell", 6e6, "4Y", coupon_bp=100),
    "digital": _trade("cds", "Cobalt", "sell", 2e6, "5Y", coupon_bp=500, fixed_recovery=0.1),
    "forward": _trade("cds", "Acme", "buy", 9e6, "2031-06-20", coupon_bp=100, start="2026-08-05"),
    "bespoke": _trade("cds", "Dune", "buy", 5e6, "2029-09-16", coupon_bp=230, frequency=2, accrued_on_default=False),
    "cmcds": _trade("cmcds", "Acme", "buy", 8e6, "5Y", **_FIXED_AT),
    "cmcds capped": _trade("cmcds", "Boreal", "sell", 1.3e7, "2029-12-20", **_CAPPED),
    "bond": _bond("Acme", "buy", 8e6, "2031-03-15", coupon_rate=0.055, market={"clean_price": 96.25}),
    "bond short": _bond(
        "Dune", "sell", 3e6, "2029-09-18", coupon_rate=0.07, liquidity={"spread": 0.004, "volatility": 0.01}
    ),
    "bond sinking": _bond(
        "Cobalt", "buy", 5e6, "2030-03-15", coupon_rate=0.08, sinking=_SINKING, market={"clean_price": 94.5}
    ),
    "bond ex-dividend": _bond("Boreal", "buy", 6e6, "2028-09-17", coupon_rate=0.045, ex_dividend_days=7),
    "floater": _bond("Boreal", "buy", 4e6, "2029-11-05", coupon_rate=0.0, **_FLOATING),
    "index": _trade("index", "Main", "sell", 3e7, "5Y"),
    "index between quotes": _trade("index", "Main", "buy", 1.2e7, "2029-06-20"),
    "index of quotes": _trade("index", "Yield", "buy", 1.4e7, "5Y"),
    "index of names": _trade("index", "Basket", "sell", 9e6, "2029-12-20"),
    "index payer": _option(
        "Main", "buy", 2e7, "payer", strike_spread_bp=260, volatility=0.55, trade_factor=1.0, settled_loss=0.04
    ),
    "index receiver": _option("Yield", "sell", 1.5e7, "receiver", strike_spread_bp=410, volatility=0.42),
    "index put": _option("Yield", "buy", 1.7e7, "payer", strike_price=102.5, volatility=0.08, volatility_of="price"),
    "payer": _option("Cobalt", "sell", 6e6, "payer", strike_spread_bp=520, volatility=0.6, knock_out=False),
    "receiver": _option("Acme", "buy", 1.6e7, "receiver", strike_spread_bp=150, premium_bp=61),
}
TRADES = {name: {"id": name} | terms for name, terms in _TRADES.items()}
BOOK = list(TRADES.values())

END_MARKS = {
    "cmcds": {"current_fixing_bp": 118},
    "cmcds capped": {"current_fixing_bp": 68},
    "bond": {"market": {"clean_price": 95.5}},
    "bond sinking": {"market": {"clean_price": 93.75}},
    "index payer": {"volatility": 0.61},
    "index receiver": {"premium_bp": 70},
    "index put": {"volatility": 0.09},
    "payer": {"volatility": 0.52},
    "receiver": {"premium_bp": 48},
}
# The coupons that each holder is paid between `START` and `END`, by hand. The CDS period from 20 June has 94 days.
PAID = {
    "cds": -11e6 * 0.01 * 94 / 360,
    "cds sold": 4e6 * 0.05 * 94 / 360,
    "cds past the last quote": 7e6 * 0.01 * 94 / 360,
    "cds on an inverted curve": -3e6 * 0.05 * 94 / 360,
    "cds on upfronts": 6e6 * 0.01 * 94 / 360,
    "digital": 2e6 * 0.05 * 94 / 360,
    # From Monday 17 March to 16 September.
    "bespoke": -5e6 * 0.023 * 183 / 360,
    "cmcds": -8e6 * 0.72 * 0.0093 * 94 / 360,
    "cmcds capped": 13e6 * 0.0095 * 94 / 360,
    "bond": 8e6 * 0.055 / 2,
    "bond short": -3e6 * 0.07 / 2,
    "bond sinking": 5e6 * 0.9 * 0.08 / 2,
    "index": 30e6 * 0.95 * 0.01 * 94 / 360,
    "index between quotes": -12e6 * 0.95 * 0.01 * 94 / 360,
    "index of quotes": -14e6 * 0.96 * 0.05 * 94 / 360,
    "index of names": 9e6 * 0.01 * 94 / 360,
}


def marked(trade: dict, mark: dict | None) -> dict:
    """The trade with a day's mark in place of its own quote."""
    if mark is None:
        return trade
    return {field: value for field, value in trade.items() if field not in ("volatility", "premium_bp")} | mark


def money(expected):
    """Equal to within a few cents, on notionals of millions."""
    return pytest.approx(expected, abs=0.05, rel=0)


def rows_by(key: str, reply: dict, table: str = "trades") -> dict[str, dict]:
    """A table of a book's reply by one of its fields. No trade may have been left out."""
    assert reply["errors"] == [], reply["errors"]
    return {row[key]: row for row in reply[table]}
