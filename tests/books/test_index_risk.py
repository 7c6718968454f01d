"""An index's risk and scenarios, against single-name trades and against markets that are built anew."""

from datetime import date

import numpy as np
import pytest

import pricing_core as pc
from tests.books.desk import TODAY, WEIGHTS, book, cds, clean_values, index_trade, market_data, money, premium

PENDING = {"C": "2026-12-16"}
AUCTIONED = {"C": {"date": "2026-12-16", "final_price": 12, "settlement_date": "2026-12-30"}}
POSITIONS = [(1e7, "2031-12-20"), (-3e6, "2031-12-20"), (-4e6, "2029-12-20")]


@pytest.mark.parametrize("events", [{}, PENDING, AUCTIONED])
def test_looking_through_gives_what_the_same_trades_on_each_name_give(events):
    data = market_data(events=events)
    risk = ["cs01", "cs01_buckets", "jump_to_default"]
    hedge = cds("A", -2e6)
    on_index = book(hedge, *(index_trade(size, maturity=day) for size, day in POSITIONS)).value(data, risk)
    alive = [name for name in WEIGHTS if name not in events]
    singles = [cds(name, size * WEIGHTS[name], maturity=day) for name in alive for size, day in POSITIONS]
    on_names = book(hedge, *singles).value(data, risk)
    columns = ["net_notional", "cs01", "jump_to_default", "cs01_buckets.1Y", "cs01_buckets.3Y", "cs01_buckets.5Y"]
    found = on_index.curves.set_index("curve")
    assert found.loc[alive, columns].to_numpy() == money(on_names.curves.set_index("curve").loc[alive, columns])
    assert found.loc["I", columns[:3]].tolist() == [0, 0, 0]
    assert on_index.totals[columns].to_numpy() == money(on_names.totals[columns])


@pytest.mark.parametrize(("events", "loss"), [(PENDING, 0.65), (AUCTIONED, 0.88)])
def test_a_pending_payment_is_owed_only_to_older_trades_and_is_in_no_risk_but_recovery(events, loss):
    trades = book(index_trade(-1e7, trade_date="2026-12-15"), index_trade(-1e7, trade_date="2026-12-16"))
    risk = ["cs01", "ir01", "theta", "jump_to_default", "recovery01"]
    older, newer = trades.value(market_data(events=events), risk).trades.to_dict("records")
    assert [older["pending_default_payment"], newer["pending_default_payment"]] == money([-2e6 * loss, 0])
    assert older["accrued"] - newer["accrued"] == money(premium(2e6, "2026-09-20", "2026-12-16"))
    assert newer["accrued"] == money(premium(8e6, "2026-09-20", TODAY))
    assert older["jump_to_default"] == money(-1e7 * (0.5 * 0.6 + 0.3 * 0.75) - older["principal"])
    assert [older[name] for name in risk[:4]] == money([newer[name] for name in risk[:4]])
    assert older["recovery01"] - newer["recovery01"] == money(2e4 if events is PENDING else 0)


@pytest.mark.parametrize("events", [{}, PENDING, AUCTIONED])
@pytest.mark.parametrize(
    ("scenario", "moves"),
    [
        (
            {"spread_multiple": 1.3, "spread_shift_bp": 20, "rate_shift_bp": 50, "recovery_shift": -0.1},
            {"multiple": 1.3, "shift": 0.002, "rate": 0.045, "recovery_shift": -0.1},
        ),
        (
            {"twist": {"short_bp": -10, "long_bp": 30, "long_tenor": "5Y"}, "tenor_shifts_bp": {"3Y": 7}},
            {"shift": np.array([-10, 17, 30]) / 1e4},
        ),
        (
            {"curves": ["B"], "spread_shift_bp": 40, "recovery": 0.1},
            {"only": ["B"], "shift": 0.004, "recovery_shift": -0.15},
        ),
    ],
)
@pytest.mark.parametrize("defaults", [[], ["B"]])
def test_a_scenario_is_the_change_to_the_market_that_it_describes(events, scenario, moves, defaults):
    portfolio = book(index_trade(1e7), index_trade(-3e6, maturity="2029-12-20"), cds("A", -4e6), cds("B", 6e6))
    data = market_data(events=events)
    moved = market_data(events=events | dict.fromkeys(defaults, TODAY), **moves)
    expected = clean_values(portfolio, moved) - clean_values(portfolio, data)
    value = portfolio.value(data, scenarios=[{"name": "move", "defaults": defaults, **scenario}])
    assert value.trades["scenarios.move"].to_numpy() == money(expected)
    assert value.scenarios["pnl"].item() == money(expected.sum())


@pytest.mark.parametrize(
    ("family", "day", "maturity"),
    [
        ("CDX.NA.IG", "2027-09-19", date(2032, 6, 20)),
        ("CDX.NA.IG", "2027-09-20", date(2032, 12, 20)),
        ("CDX.NA.IG", "2028-03-19", date(2032, 12, 20)),
        ("CDX.NA.IG", "2028-03-20", date(2033, 6, 20)),
        ("CDX.NA.HY", "2027-09-26", date(2032, 6, 20)),
        ("CDX.NA.HY", "2027-09-27", date(2032, 12, 20)),
    ],
)
def test_a_new_series_begins_on_its_roll_day(family, day, maturity):
    index = pc.credit_index(pc.market(day, 0.04, currency="USD"), family, prices={"5Y": 98.0})
    price = pc.price(pc.Cds("5Y", index.coupon, 1e7), index)
    assert str(price["maturity"]) == str(maturity)
    assert price["principal"] == money(2e5)


def test_an_options_losses_from_events_are_those_worked_out_by_hand():
    events = {"B": {"date": "2026-11-02", "final_price": 30}, "C": {"date": "2026-12-01", "final_price": 12}}
    option = {"type": "option", "index": "I", "option_type": "payer", "expiry": "2027-03-17", "maturity": "2031-12-20"}
    option |= {"notional": 1e7, "strike_spread_bp": 130, "volatility": 0.5, "side": "buy"}
    by_hand = {"2026-11-01": (1.0, 0.3 * 0.7 + 0.2 * 0.88), "2026-11-02": (0.7, 0.2 * 0.88), "2026-12-01": (0.5, 0.0)}
    data = market_data(events=events)
    given = book(*(option | {"trade_factor": factor, "settled_loss": loss} for factor, loss in by_hand.values()))
    expected = clean_values(given, data)
    assert clean_values(book(*(option | {"trade_date": day} for day in by_hand)), data) == money(expected)
    by_factor = book(*(option | {"trade_factor": factor} for factor, _ in by_hand.values()))
    assert clean_values(by_factor, data) == money(expected)


def test_each_names_jump_for_options_and_index_trades_is_the_change_when_it_alone_defaults():
    option = {"type": "option", "index": "I", "expiry": "2027-03-17", "maturity": "2031-12-20", "volatility": 0.5}
    option |= {"trade_date": "2026-10-01", "strike_spread_bp": 150}
    payer = option | {"option_type": "payer", "notional": 1e7, "side": "sell"}
    receiver = option | {"option_type": "receiver", "notional": 4e6, "side": "buy"}
    portfolio = book(payer, receiver, index_trade(3e6))
    data = market_data(events=AUCTIONED)
    jumps = portfolio.value(data, ["jump_to_default"]).curves.set_index("curve")["jump_to_default"]
    for name in "AB":
        after = clean_values(portfolio, market_data(events=AUCTIONED | {name: TODAY}))
        assert jumps[name] == money((after - clean_values(portfolio, data)).sum())
