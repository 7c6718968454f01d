"""Each part of a P&L on its own, against cash worked out by hand and markets that are built anew."""

import dataclasses

import numpy as np
import pytest

import pricing_core as pc
from tests.books.desk import (
    MATURITY,
    book,
    cds,
    clean_values,
    curve,
    index_trade,
    market_data,
    money,
    premium,
    sinking_bond,
)

START = "2026-12-14"
END = "2026-12-23"
PARTS = ["carry", "time", "rates", "recovery", "spreads", "default"]
PENDING = {"C": "2026-12-16"}
SETTLED = {"C": {"date": "2026-12-16", "final_price": 12, "settlement_date": END}}


def explained(portfolio, start, end):
    result = portfolio.pnl(start, end)
    assert result.errors.empty
    assert result.trades[PARTS].sum(axis=1).to_numpy() == money(result.trades["pnl"])
    return {name: column.to_numpy() for name, column in result.trades.items()}


@pytest.mark.parametrize(("events", "loss"), [({}, None), (PENDING, None), (SETTLED, 0.88)])
def test_each_step_is_the_change_between_two_markets_when_everything_moves(events, loss):
    portfolio = book(index_trade(-1e7), cds("C", 3e6, trade_date="2026-10-01"), cds("A", -4e6), sinking_bond("B"))
    moves = {"rate": 0.05, "recovery_shift": 0.05, "multiple": 1.25}
    steps = [dict(list(moves.items())[:count]) for count in range(4)]
    repaid = np.array([0, 0, 0, 2e5])
    values = [clean_values(portfolio, market_data(START))]
    values += [clean_values(portfolio, market_data(END, **step)) + repaid for step in steps]
    if events:
        # A name that leaves the index keeps its recovery, and the survivors then stand in for it.
        survivors = book(cds("A", -5e6), cds("B", -3e6))
        on_c = clean_values(book(cds("C", -2e6)), market_data(END, rate=0.05))
        values[3][0] = clean_values(survivors, market_data(END, **steps[2])).sum() + on_c.item()
        values[4][0] = clean_values(survivors, market_data(END, **moves)).sum() / 0.8
    end = market_data(END, events, **moves)
    paid = np.array([-2e6, 3e6, 0, 0]) * loss if events is SETTLED else 0.0
    values.append(clean_values(portfolio, end) + repaid + paid)
    found = explained(portfolio, market_data(START), end)
    for name, change in zip(PARTS[1:], np.diff(values, axis=0), strict=True):
        assert found[name] == money(change), name
    last_day = "2026-12-16" if events else END
    on_index = premium(8e6, START, END) + premium(2e6, START, last_day)
    assert found["carry"][:3] == money([on_index, -premium(3e6, START, last_day), premium(4e6, START, END)])


def test_on_a_curve_carried_forward_all_is_time_and_repaid_face_is_no_loss():
    first = curve("A", START)
    later = pc.market(END, 0.04, currency="USD")
    later = dataclasses.replace(later, rates=first.market.rates.on(later.valuation_date))
    start = pc.MarketData({"A": first})
    end = pc.MarketData({"A": first.on(later)})
    portfolio = book(sinking_bond("A"), cds("A", -1e7))
    found = explained(portfolio, start, end)
    assert found["time"] == money(clean_values(portfolio, end) + np.array([2e5, 0]) - clean_values(portfolio, start))
    assert [found[name] for name in PARTS[2:]] == money(np.zeros((4, 2)))
    assert found["cash_received"] == money([2e5 + 25_000, premium(1e7, "2026-09-20", "2026-12-20")])


@pytest.mark.parametrize("size", [1e7, -1e7])
def test_a_new_index_trade_has_a_default_only_if_it_came_first(size):
    before = index_trade(size, trade_date="2026-12-15", upfront_paid=3e5)
    after = index_trade(size, trade_date="2026-12-16", upfront_paid=3e5)
    found = explained(book(before, after), market_data(START), market_data(END, PENDING))
    survivors = clean_values(book(cds("A", 0.5 * size), cds("B", 0.3 * size)), market_data(END)).sum()
    assert found["default"] == money([0.2 * size * 0.65 - survivors * 0.2 / 0.8, 0])
    assert found["since_trade"] == money(found["pnl"])


def test_a_new_trade_on_an_index_that_the_start_lacks_has_its_pending_payment_in_default():
    portfolio = book(*(index_trade(size, trade_date="2026-12-15", upfront_paid=3e5) for size in (1e7, -4e6)))
    found = explained(portfolio, pc.MarketData({"A": curve("A", START)}), market_data(END, PENDING))
    assert found["default"] == money([1e7 * 0.2 * 0.65, -4e6 * 0.2 * 0.65])


@pytest.mark.parametrize("day", ["2026-12-15", "2026-12-16"])
def test_an_unwound_index_trade_takes_the_jump_of_a_default_by_its_last_day(day):
    portfolio = book(index_trade(-1e7, unwind_date=day, unwind_received=-9e5))
    found = explained(portfolio, market_data(START), market_data(END, PENDING))
    (on_c,) = clean_values(book(cds("C", -2e6)), market_data(START))
    assert found["default"] == money([-2e6 * 0.65 - on_c if day == "2026-12-16" else 0])
    assert found["carry"] == money([premium(1e7, START, day)])
    assert found["pnl"] == money(-9e5 - found["start_cash_amount"])


def test_trades_made_and_unwound_on_the_boundary_days():
    def trade(made, unwound):
        return cds("A", 1e7, trade_date=made, upfront_paid=5e4, unwind_date=unwound, unwind_received=8e4)

    lives = [("2026-10-01", START), (START, END), ("2026-12-15", END), ("2026-12-15", "2026-12-17")]
    start = market_data(START)
    found = explained(book(*(trade(*life) for life in lives)), start, market_data(END, multiple=1.2))
    coupon = premium(1e7, "2026-09-20", "2026-12-20")
    at_start = book(cds("A", 1e7)).value(start).trades["cash_amount"].item()
    assert found["pnl"] == money([0, 8e4 - coupon - at_start, 3e4 - coupon, 3e4])
    assert found["since_trade"] == money([3e4, 3e4 - coupon, 3e4 - coupon, 3e4])
    assert found["carry"] == money([0, *(-premium(1e7, *life) for life in lives[1:])])
    assert [found[name] for name in ("time", "rates", "recovery", "default")] == money(np.zeros((4, 4)))


def test_an_unwind_on_the_day_of_maturity_or_settlement_would_count_the_cash_twice():
    trades = [cds("A", 1e7, maturity="2026-12-20", unwind_date=day) for day in ("2026-12-19", "2026-12-20")]
    trades += [cds("C", 1e7, unwind_date=day) for day in ("2026-12-22", END)]
    portfolio = book(*(trade | {"unwind_received": 1e3} for trade in trades))
    assert portfolio.pnl(market_data(START), market_data(END, SETTLED)).errors["id"].tolist() == ["t1", "t3"]


@pytest.mark.parametrize("late_day", ["2026-12-16", END])
def test_a_default_entered_late_takes_back_only_the_premium_after_it(late_day):
    portfolio = book(cds("C", 3e6, trade_date="2026-10-01"), index_trade(-1e7))
    event = {"date": late_day, "final_price": 12, "settlement_date": "2026-12-28"}
    found = explained(portfolio, market_data(END), market_data("2026-12-28", {"C": event}))
    owed = 0.88 - premium(1, "2026-12-20", late_day)
    assert found["cash_received"] == money([3e6 * owed, -2e6 * owed])


def test_a_new_final_price_corrects_what_was_settled_even_after_an_unwind():
    unwound = index_trade(4e6, unwind_date="2026-12-24", unwind_received=1e4)
    portfolio = book(cds("C", 3e6, trade_date="2026-10-01"), index_trade(-1e7), unwound)
    corrected = {"C": SETTLED["C"] | {"final_price": 17}}
    found = explained(portfolio, market_data("2026-12-28", SETTLED), market_data("2026-12-29", corrected))
    expected = -0.05 * np.array([3e6, -2e6, 8e5])
    assert [found["default"], found["cash_received"]] == money([expected, expected])


@pytest.mark.parametrize(("day", "part"), [("2026-12-15", "spreads"), ("2026-12-16", "default")])
def test_an_unwind_on_the_day_of_a_default_owes_its_price_to_that_default(day, part):
    portfolio = book(cds("C", 1e7, trade_date="2026-10-01", unwind_date=day, unwind_received=6e6))
    found = explained(portfolio, market_data(START), market_data(END, PENDING))
    at_start = book(cds("C", 1e7)).value(market_data(START)).trades["cash_amount"].item()
    assert found[part] == money([6e6 - at_start + premium(1e7, START, day)])


def test_a_repayment_that_a_default_prevents_is_lost_in_default_and_not_in_spreads():
    portfolio = book(sinking_bond("C"))
    start = market_data("2026-12-11")
    found = explained(portfolio, start, market_data(END, {"C": START}))
    if_alive = clean_values(portfolio, market_data(END)) + 2e5
    assert found["time"] == money(if_alive - clean_values(portfolio, start))
    assert [found["spreads"], found["cash_received"]] == money([[0], [0]])


def test_a_default_entered_late_takes_back_the_face_and_coupon_that_were_not_paid():
    found = explained(book(sinking_bond("C")), market_data(END), market_data("2026-12-28", {"C": START}))
    assert found["cash_received"] == money([-2e5 - 25_000])


def test_an_index_trade_made_on_the_day_of_a_default_is_paid_nothing_for_it():
    portfolio = book(index_trade(1e7, trade_date="2026-12-16", upfront_paid=3e5))
    found = explained(portfolio, market_data(START), market_data(END, SETTLED))
    assert found["cash_received"] == money([-premium(8e6, "2026-09-20", "2026-12-20")])


def test_an_option_knocked_out_before_it_expires_on_the_last_day_loses_its_value_to_the_default():
    terms = {"expiry": END, "maturity": MATURITY, "strike_spread_bp": 300, "volatility": 0.5, "notional": 1e7}
    portfolio = book({"type": "option", "curve": "C", "option_type": "payer", "side": "buy", **terms})
    start = market_data(START)
    found = explained(portfolio, start, market_data(END, PENDING))
    assert found["default"] == money(-clean_values(portfolio, start))
    assert found["time"] == money([0])
