"""Scenarios, against the oracle on a market that is moved by hand."""

import numpy as np
import pytest

from tests.oracle import indices, options, trades
from tests.oracle.dates import maturity_date
from tests.oracle.sample import BOOK, START, TRADES, money, rows_by

# The oracle has no model of an index option after a default among its names.
WITHOUT_INDEX_OPTIONS = [trade for trade in BOOK if not (trade["type"] == "option" and "index" in trade)]


def spreads(move, market=START):
    return market.with_spreads(lambda _, quote: move(quote.value, quote.years(market.today)))


def recoveries(move, market=START):
    return market.with_recoveries(lambda _, recovery: move(recovery))


def rates(shift, market=START):
    return market.with_rates(lambda _, rate: rate + shift)


MOVES = {
    "shift": ({"spread_shift_bp": -12}, lambda: spreads(lambda spread, _: spread - 12)),
    "multiple, then shift": (
        {"spread_multiple": 1.3, "spread_shift_bp": 20},
        lambda: spreads(lambda spread, _: spread * 1.3 + 20),
    ),
    "tenor shifts": (
        {"tenor_shifts_bp": {"3Y": 9, "5Y": -4}},
        lambda: spreads(lambda spread, years: spread + {3: 9, 5: -4}.get(years, 0)),
    ),
    "twist": (
        {"twist": {"short_bp": -10, "long_bp": 26}},
        lambda: spreads(lambda spread, years: spread - 10 + 4 * (years - 1)),
    ),
    "twist that is flat beyond its tenors": (
        {"twist": {"short_bp": 15, "long_bp": -5, "short_tenor": "30M", "long_tenor": "7Y"}},
        lambda: spreads(lambda spread, years: spread + np.interp(years, [2.5, 7], [15, -5])),
    ),
    "rates": ({"rate_shift_bp": -80}, lambda: rates(-0.008)),
    "recovery": ({"recovery": 0.15}, lambda: recoveries(lambda _: 0.15)),
    "no recovery": ({"recovery": 0}, lambda: recoveries(lambda _: 0.0)),
    "recovery shift": ({"recovery_shift": 0.08}, lambda: recoveries(lambda recovery: recovery + 0.08)),
    "all at once": (
        {
            "spread_multiple": 0.8,
            "spread_shift_bp": 7,
            "tenor_shifts_bp": {"5Y": 6},
            "twist": {"short_bp": 0, "long_bp": 18},
            "rate_shift_bp": 120,
            "recovery_shift": -0.1,
        },
        lambda: spreads(
            lambda spread, years: spread * 0.8 + 7 + {5: 6}.get(years, 0) + 2 * (years - 1),
            rates(0.012, recoveries(lambda recovery: recovery - 0.1)),
        ),
    ),
}


def run(api, book, **scenario):
    """Each trade's change in one scenario."""
    reply = api.ok("/v1/books/value", START.request() | {"trades": book, "scenarios": [{"name": "it", **scenario}]})
    assert reply["scenarios"][0]["errors"] == []
    return {name: row["scenarios"]["it"] for name, row in rows_by("id", reply).items()}


@pytest.fixture(scope="module")
def reply(api):
    scenarios = [{"name": name, **fields} for name, (fields, _) in MOVES.items()]
    return api.ok("/v1/books/value", START.request() | {"trades": BOOK, "scenarios": scenarios})


@pytest.mark.parametrize("scenario", MOVES)
def test_each_trade_and_the_total_move_with_the_market(reply, scenario):
    moved = MOVES[scenario][1]()
    expected = {name: trades.change(trade, START, moved) for name, trade in TRADES.items()}
    assert {name: row["scenarios"][scenario] for name, row in rows_by("id", reply).items()} == money(expected)
    total = money(sum(expected.values()))
    result = rows_by("name", reply, "scenarios")[scenario]
    assert result["totals"] == [{"currency": "USD", "pnl": total, "trades": len(BOOK)}]
    assert reply["totals"][0]["scenarios"][scenario] == total


def test_only_the_chosen_names_move_also_inside_an_index(api):
    """The index's multipliers are held, or they would undo the move."""
    chosen, fixed = ["Acme", "Dune"], indices.holding_multipliers(START)
    moved = trades.spreads_up(fixed, 30, chosen).with_recoveries(lambda name, old: 0.2 if name in chosen else old)
    expected = {name: trades.change(trade, fixed, moved) for name, trade in TRADES.items()}
    assert run(api, BOOK, curves=chosen, spread_shift_bp=30, recovery=0.2) == money(expected)


def test_a_chosen_index_moves_with_its_names_while_trades_on_those_stand_still(api):
    moved = rates(0.005, spreads(lambda spread, _: spread * 1.2))
    expected = {
        name: trades.change(trade, START, moved) if trade.get("index") == "Main" else 0.0
        for name, trade in TRADES.items()
    }
    assert run(api, BOOK, curves=["Main"], spread_multiple=1.2, rate_shift_bp=50) == money(expected)


def after_defaults(trade, defaults, moved):
    """The change in a trade's principal when some names default, and the others go to the `moved` market."""
    trade, before = trades.held(trade, START), trades.value(trade, START).principal
    if trades.underlying(trade) in defaults:
        return trades.default_payout(trade, moved) - before
    after = trades.value(trade, moved).principal
    if "index" in trade:
        maturity = maturity_date(trade["maturity"], START.today)
        for member in indices.adjusted_members(moved, trade["index"]):
            if member.name in defaults:
                upfront = indices.member_upfront(member, maturity, 0.01, moved.discount)
                after += trades.net_notional(trade, moved) * member.share * (1 - member.recovery - upfront)
    return after - before


@pytest.mark.parametrize("defaults", [["Acme"], ["Boreal", "Cobalt"], ["Dune", "Yield"]], ids=" and ".join)
def test_a_default_pays_one_less_the_recovery_also_inside_an_index(api, defaults):
    expected = {trade["id"]: after_defaults(trade, defaults, START) for trade in WITHOUT_INDEX_OPTIONS}
    assert run(api, WITHOUT_INDEX_OPTIONS, defaults=defaults) == money(expected)


def test_a_default_is_paid_at_the_scenarios_recovery_while_other_names_widen(api):
    defaults, moved = ["Acme", "Cobalt"], spreads(lambda spread, _: spread + 40, recoveries(lambda _: 0.12))
    expected = {trade["id"]: after_defaults(trade, defaults, moved) for trade in WITHOUT_INDEX_OPTIONS}
    assert run(api, WITHOUT_INDEX_OPTIONS, defaults=defaults, recovery=0.12, spread_shift_bp=40) == money(expected)


def test_a_name_outside_the_chosen_curves_defaults_at_its_own_recovery(api):
    book = [TRADES[name] for name in ("cds", "bond", "cds on upfronts")]
    changes = run(api, book, defaults=["Acme"], curves=["Dune"], recovery=0.1)
    assert changes["cds"] == money(11e6 * 0.6 - trades.value(TRADES["cds"], START).principal)
    assert changes["bond"] == money(8e6 * (0.4 - 0.9625 - 0.055 * 176 / 360))


def test_a_curve_that_cannot_be_rebuilt_is_left_out_of_the_scenarios_total(api):
    """Boreal's one-year spread would fall below zero."""
    book = [TRADES[name] for name in ("cds", "bond", "cds past the last quote", "floater")]
    body = START.request() | {"trades": book, "scenarios": [{"name": "tighter", "spread_shift_bp": -40}]}
    (result,) = api.ok("/v1/books/value", body | {"totals_only": True})["scenarios"]
    expected = sum(trades.change(trade, START, trades.spreads_up(START, -40)) for trade in book[:2])
    assert [error["curve"] for error in result["errors"]] == ["Boreal"]
    assert result["totals"] == [{"currency": "USD", "pnl": money(expected), "trades": 2}]


def test_an_option_that_is_sure_to_be_exercised_gains_the_loss_in_place_of_the_names_forward(api):
    """With no volatility the option is linear in its names, so a default needs no model."""
    option = TRADES["index payer"] | {"index": "Basket", "strike_spread_bp": 20, "volatility": 0}
    del option["trade_factor"], option["settled_loss"]
    scenarios = [{"name": name, "defaults": [name]} for name in START.indices["Basket"].weights]
    body = START.request() | {"trades": [option], "scenarios": scenarios, "risk": ["jump_to_default"]}
    reply = api.ok("/v1/books/value", body)
    for member in indices.quoted_members(START, "Basket"):
        forward = indices.forward_upfront([member], *options.option_dates(option, START), 0.01, START.discount)
        gain = money(2e7 * options.index_scale(option, START) * (member.share * (1 - member.recovery) - forward))
        assert reply["trades"][0]["scenarios"][member.name] == gain
        assert rows_by("curve", reply, "curves")[member.name]["risk"]["jump_to_default"] == gain


def test_a_chosen_names_rate_shift_does_not_reach_an_index_that_holds_it(api):
    changes = run(api, [TRADES["bond"], TRADES["index"]], curves=["Acme"], rate_shift_bp=100)
    assert changes == money({"bond": trades.change(TRADES["bond"], START, rates(0.01)), "index": 0})
