"""The figures of `/v1/cmcds/price` without convexity, against the oracle, and convexity inside a book."""

from dataclasses import replace
from datetime import date

import numpy as np
import pytest

from tests.oracle import cmcds, trades
from tests.oracle.cds import solve
from tests.oracle.sample import START, TRADES, money

UNSTRUCK = {"type": "cmcds", "curve": "Acme", "maturity": "5Y", "reference_tenor": "2Y", "notional": 8e6, "side": "buy"}


def price(api, trade, market=START, **options):
    contract = {field: value for field, value in trade.items() if field not in ("id", "type", "curve")}
    return api.ok("/v1/cmcds/price", market.request_on(trade["curve"]) | {"contract": contract} | options)


@pytest.mark.parametrize("name", ["cmcds", "cmcds capped"])
def test_each_reset_and_the_value_of_a_traded_contract(api, name):
    trade = TRADES[name]
    reply, (forwards, weights, _) = price(api, trade, risk=list(trades.MEASURES)), cmcds.resets(trade, START)
    columns = {
        "forward_spread_bp": forwards * 1e4,
        "weight": weights,
        "coupon_bp": cmcds.coupons(trade, forwards) * 1e4,
    }
    for column, expected in columns.items():
        assert [reset[column] for reset in reply["resets"]] == pytest.approx(expected), column
    amounts = trades.value(trade, START).figures()
    assert {amount: reply[amount] for amount in amounts} == money(amounts)
    for measure, expected_risk in trades.MEASURES.items():
        assert reply["risk"][measure] == money(expected_risk(trade, START)), measure


@pytest.mark.parametrize("terms", [{}, {"fixed_spread_bp": 120}, {"cap_bp": 170}], ids=str)
def test_the_fair_rate_makes_the_premium_worth_the_fixed_spread_and_is_held_in_risk(api, terms):
    trade = UNSTRUCK | terms
    forwards, weights, _ = cmcds.resets(trade, START)
    fixed_leg = terms.get("fixed_spread_bp", trades.par_spread_bp(trade, START)) / 1e4 * weights.sum()
    fair = solve(lambda rate: cmcds.coupons(trade | {"participation_rate": rate}, forwards) @ weights - fixed_leg, 0, 5)
    reply, struck = price(api, trade, risk=["cs01"]), trade | {"participation_rate": fair}
    assert reply["participation_rate"] == pytest.approx(fair)
    assert reply["principal"] == money(trades.value(struck, START).principal)
    assert reply["risk"]["cs01"] == money(trades.cs01(struck, START))

    book = {"trades": [trade | {"id": 1}], "scenarios": [{"name": "wider", "spread_shift_bp": 50}]}
    (row,) = api.ok("/v1/books/value", START.request() | book)["trades"]
    assert row["scenarios"]["wider"] == money(trades.change(struck, START, trades.spreads_up(START, 50)))


def test_on_the_eve_of_a_coupon_the_fixing_is_not_used(api):
    eve, trade = replace(START, today=date(2025, 9, 21)), dict(TRADES["cmcds"])
    reply = price(api, trade, eve)
    del trade["current_fixing_bp"]
    assert (reply["principal"], reply["accrued"]) == money((trades.value(trade, eve).principal, 0))


def test_a_book_keeps_the_convexity_through_risk_and_scenarios(api):
    """The oracle has no convexity, so the book is held to fresh requests for the one trade."""
    trade, convexity = TRADES["cmcds capped"], {"convexity": "lognormal", "spread_volatility": 0.6}
    book = {"trades": [trade | convexity], "risk": ["cs01"], "scenarios": [{"name": "wider", "spread_shift_bp": 15}]}
    (row,) = api.ok("/v1/books/value", START.request() | book)["trades"]
    today, *later = (price(api, trade, trades.spreads_up(START, bp), **convexity)["principal"] for bp in (0, 1, 15))
    assert abs(today - trades.value(trade, START).principal) > 1000
    assert row["principal"] == money(today)
    assert [row["risk"]["cs01"], row["scenarios"]["wider"]] == money(np.array(later) - today)
