"""Small markets and trades for the tests of books. No two names share a weight, a recovery or a spread.

A moved market is built anew from moved inputs, so it shares none of the engine's code for moving one.
"""

from datetime import date

import numpy as np
import pytest

import pricing_core as pc

TODAY = "2026-12-18"
MATURITY = "2031-12-20"
TENORS = ("1Y", "3Y", "5Y")
SPREADS = {"A": (0.006, 0.009, 0.012), "B": (0.015, 0.018, 0.022), "C": (0.03, 0.034, 0.036)}
RECOVERIES = {"A": 0.4, "B": 0.25, "C": 0.35}
WEIGHTS = {"A": 0.5, "B": 0.3, "C": 0.2}


def money(expected):
    """Equal to within five cents."""
    return pytest.approx(np.asarray(expected, float), abs=0.05)


def curve(name, day=TODAY, currency="USD", *, rate=0.04, multiple=1.0, shift=0.0, recovery_shift=0.0):
    """A name's curve. `multiple` and `shift` are one number, or one for each tenor."""
    spreads = (np.array(SPREADS[name]) * multiple + shift).tolist()
    market = pc.market(day, rate, currency=currency)
    return pc.credit_curve(market, dict(zip(TENORS, spreads, strict=True)), RECOVERIES[name] + recovery_shift)


def market_data(day=TODAY, events=None, only=SPREADS, **moves):
    """The three names, of which those in `only` are moved, and the index I that consists of them."""
    curves = {name: curve(name, day, **(moves if name in only else {})) for name in SPREADS}
    index = pc.credit_index(curves["A"].market, "CDX.NA.IG", names=curves, weights=WEIGHTS)
    return pc.MarketData(curves, {"I": index}, credit_events=events or {})


def cds(name, notional, **terms):
    """A CDS at 100 bp, which is sold if the notional is below zero."""
    side = "buy" if notional > 0 else "sell"
    return {"curve": name, "maturity": MATURITY, "coupon_bp": 100, "notional": abs(notional), "side": side} | terms


def index_trade(notional, **terms):
    """A trade on the index I, which is sold if the notional is below zero."""
    trade = cds("I", notional, type="index", trade_date="2026-10-01") | terms
    trade["index"] = trade.pop("curve")
    return trade


def sinking_bond(name):
    """A million of a 5% bond that pays a coupon and a fifth of its face on 15 December 2026."""
    dates = {"issue_date": "2024-06-15", "maturity": "2031-06-15", "sinking": [{"date": "2026-12-15", "amount": 20}]}
    terms = {"coupon_rate": 0.05, "frequency": 2, "day_count": "30/360-US", "notional": 1e6}
    return {"type": "bond", "curve": name, **dates, **terms}


def book(*trades):
    return pc.Portfolio([{"id": f"t{row}"} | trade for row, trade in enumerate(trades)])


def clean_values(portfolio, data):
    """Each trade's principal, with what defaults still owe it."""
    value = portfolio.value(data)
    assert value.errors.empty
    return np.asarray(value.trades["principal"] + value.trades.get("pending_default_payment", 0.0))


def premium(notional, first_day, last_day):
    """What 100 bp costs from the end of one day to the end of another."""
    return notional * 0.01 * (date.fromisoformat(last_day) - date.fromisoformat(first_day)).days / 360
