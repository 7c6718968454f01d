"""Calls, defaults in indices, expiry and corrections in a book, by hand or from the oracle.

The sample's index "Basket" is 70% Boreal and 30% Dune, and pays 100 bp. The CDS period that ends on Monday 22 September
began on 20 June, and has 94 days.
"""

import math
from dataclasses import replace
from datetime import date

import pytest

import pricing_core as pc
from pricing_core.indices.assembly import FAMILIES, Constituent, build_index
from pricing_core.instruments.credit_event import CreditEvent
from tests.oracle import options, trades
from tests.oracle.market import Index
from tests.oracle.sample import END, START, TRADES, money, rows_by
from tests.support import api_client

PARTS = ("carry", "time", "rates", "recovery", "spreads", "default")
BASKET = TRADES["index of names"] | {"side": "buy"}
SOLD = TRADES["cds sold"]
A_DAY_OF_SOLD = 4e6 * 0.05 / 360
DEFAULT = {"date": "2025-09-15"}
AUCTIONED = DEFAULT | {"final_price": 20.0}
PAYER = TRADES["index payer"] | {"index": "Basket", "maturity": "2030-06-20", "strike_spread_bp": 900}
PAYER = {field: value for field, value in PAYER.items() if field not in ("trade_factor", "settled_loss")}


def day(market, on=None, **events):
    """A day of a request: the market, perhaps moved to another day of September, with credit events by name."""
    request = (market.on(date(2025, 9, on)) if on else market).request()
    for name, event in events.items():
        request["credit_curves"][name]["credit_event"] = event
    return request


def without_dune(market):
    """The oracle's market once Dune has left the basket."""
    return replace(market, indices={"Basket": Index(100, 0.7, {"Boreal": 0.7}, {"Dune": 0.3})})


def pnl(api, trade, start, end):
    """The trade's row, with the `codes` of its warnings. Its parts must add up."""
    reply = api.ok("/v1/books/pnl", {"trades": [trade], "start": start, "end": end})
    (row,) = rows_by("id", reply).values()
    assert sum(row[part] for part in PARTS) == money(row["pnl"])
    return row | {"codes": {detail["code"] for detail in reply.get("warning_details", [])}}


def valued(api, trade, market, **options):
    (row,) = rows_by("id", api.ok("/v1/books/value", market | {"trades": [trade]} | options)).values()
    return row


def test_a_callable_bond_extends_to_maturity_when_spreads_widen(api):
    to_maturity = TRADES["bond short"] | {"curve": "Acme", "side": "buy", "coupon_rate": 0.08, "liquidity": {}}
    to_call = to_maturity | {"maturity": "2026-03-18"}
    wide = trades.spreads_up(START, 500)
    before, after = ([trades.value(bond, at).principal for bond in (to_call, to_maturity)] for at in (START, wide))
    assert before[0] < before[1]
    assert after[0] > after[1]
    callable_bond = to_maturity | {"calls": [{"date": "2026-03-18", "price": 100}]}
    row = valued(api, callable_bond, day(START), scenarios=[{"name": "wide", "spread_shift_bp": 500}])
    assert row["scenarios"]["wide"] == money(after[1] - before[0])
    assert pnl(api, callable_bond, day(START), day(wide))["spreads"] == money(after[1] - before[0])


def test_an_index_bought_after_a_default_is_not_paid_for_it(api):
    trade = BASKET | {"trade_date": "2025-09-16", "upfront_paid": -1e5}
    row = pnl(api, trade, day(START), day(END, Dune=AUCTIONED | {"settlement_date": "2025-09-23"}))
    coupon = -9e6 * 0.7 * 0.01 * 94 / 360
    assert (row["cash_received"], row["default"]) == money((coupon, 0))
    assert row["pnl"] == money(trades.value(BASKET, without_dune(END)).cash_amount + coupon + 1e5)


@pytest.mark.parametrize("dated", [{}, {"trade_date": "2025-08-01"}])
def test_an_auction_reaches_the_pnl_of_an_index(api, dated):
    """Dune's assumed recovery at the start is 35."""
    row = pnl(api, BASKET | dated, day(START, 16, Dune=DEFAULT), day(START, 17, Dune=AUCTIONED))
    assert row["default"] == money(9e6 * 0.3 * (0.35 - 0.20))
    assert ("trade_date_missing" in row["codes"]) == (not dated)


# The loss, less the 88 days of premium through the default.
BASKET_PAYOUT = 9e6 * 0.3 * (0.8 - 0.01 * 88 / 360)


def test_a_settlement_turns_a_pending_payment_into_cash(api):
    trade = BASKET | {"trade_date": "2025-08-01"}
    event = AUCTIONED | {"settlement_date": "2025-09-17"}
    assert valued(api, trade, day(START, 16, Dune=event))["pending_default_payment"] == money(9e6 * 0.3 * 0.8)
    row = pnl(api, trade, day(START, 16, Dune=event), day(START, 17, Dune=event))
    assert (row["cash_received"], row["default"]) == money((BASKET_PAYOUT, 0))


def test_a_default_that_the_end_no_longer_lists_is_taken_as_settled(api):
    end = day(START, 17)
    end["indices"]["Basket"] |= {"factor": 0.7, "constituents": [{"curve": "Boreal", "weight": 0.7}]}
    row = pnl(api, BASKET | {"trade_date": "2025-08-01"}, day(START, 16, Dune=AUCTIONED), end)
    assert (row["cash_received"], row["default"]) == money((BASKET_PAYOUT, 0))
    assert "default_not_listed" in row["codes"]


def test_an_index_option_keeps_a_default_since_its_trade(api):
    after = trades.value(PAYER | {"trade_factor": 1.0, "settled_loss": 0.3 * 0.8}, without_dune(END)).principal
    row = valued(api, PAYER | {"trade_date": "2025-09-12"}, day(END, Dune=AUCTIONED))
    assert row["principal"] == pytest.approx(after, abs=1)
    later = PAYER | {"trade_date": "2025-09-15", "strike_spread_bp": 70}
    row = valued(api, later, day(END, Dune=AUCTIONED))
    assert row["principal"] == pytest.approx(trades.value(later, without_dune(END)).principal, abs=1)


def test_a_default_in_a_scenario_lowers_an_index_options_exercise_payment(api):
    after = trades.value(PAYER | {"trade_factor": 1.0, "settled_loss": 0.3 * 0.65}, without_dune(START)).principal
    row = valued(api, PAYER, day(START), scenarios=[{"name": "Dune", "defaults": ["Dune"]}])
    assert row["scenarios"]["Dune"] == pytest.approx(after - trades.value(PAYER, START).principal, abs=1)


@pytest.mark.parametrize("mark", [{"volatility": 0.5}, {"premium_bp": 150}])
def test_an_option_in_the_money_is_written_off_once(api, mark):
    option = PAYER | {"expiry": "2025-09-17", "strike_spread_bp": 60}
    at_expiry = START.on(date(2025, 9, 17))
    exercise_gain = options.index_forward(option, at_expiry) - options.exercise_amount(option, at_expiry)
    intrinsic = 2e7 * options.index_scale(option, at_expiry) * exercise_gain
    assert intrinsic > 1e5
    expiry = day(START, 17) | {"marks": {option["id"]: mark}}
    rows = [
        pnl(api, option, *period)
        for period in ((day(START), expiry), (expiry, day(START, 18)), (day(START, 18), day(START, 19)))
    ]
    assert [row["end_cash_amount"] for row in rows] == money([intrinsic, 0, 0])
    assert [row["pnl"] for row in rows[1:]] == money([-intrinsic, 0])


def test_a_payers_jump_to_default_under_recovery_of_treasury(api):
    """The loss is paid in 132 days. The riskless bond that is recovered matures in 3,652."""
    curve = {"model": "flat_hazard", "recovery": 0.4, "parameters": {"hazard": 0.02}}
    curve |= {"recovery_of": "treasury", "deliverable_maturity": "2035-09-11"}
    market = {"valuation_date": "2025-09-11", "discount_curve": {"type": "flat", "rate": 0.05}}
    row = valued(api, TRADES["payer"], market | {"credit_curves": {"Cobalt": curve}}, risk=["jump_to_default"])
    a_day = math.exp(-0.05 / 365)
    assert row["principal"] + row["risk"]["jump_to_default"] == money(-6e6 * (a_day**132 - 0.4 * a_day**3652))


@pytest.mark.parametrize(
    ("life", "days_taken_back"),
    [
        ({}, 94),
        ({"trade_date": "2025-09-22"}, 0),
        ({"unwind_date": "2025-09-22", "unwind_received": 5e5}, 94),
        ({"unwind_date": "2025-09-19", "unwind_received": 5e5}, 0),
    ],
)
def test_a_late_default_takes_back_only_a_coupon_that_the_trade_was_paid(api, life, days_taken_back):
    row = pnl(api, SOLD | life, day(END, 23), day(END, Acme=AUCTIONED))
    assert row["cash_received"] == money(-A_DAY_OF_SOLD * days_taken_back)
    assert "default_entered_late" in row["codes"]


def test_a_restated_final_price_corrects_a_settlement(api):
    event = AUCTIONED | {"settlement_date": "2025-09-18"}
    row = pnl(api, SOLD, day(END, 23, Acme=event), day(END, Acme=event | {"final_price": 25.0}))
    assert (row["pnl"], row["cash_received"], row["default"], row["end_cash_amount"]) == money((2e5, 2e5, 2e5, 0))


def test_a_cds_that_is_traded_after_the_settlement_is_not_paid(api):
    trade = SOLD | {"trade_date": "2025-09-19", "upfront_paid": 0}
    row = pnl(api, trade, day(START), day(END, Acme=AUCTIONED | {"settlement_date": "2025-09-18"}))
    assert (row["pnl"], row["since_trade"]) == money((0, 0))


@pytest.mark.parametrize(("trade_day", "default_day", "days_owed"), [(21, 21, 0), (22, 15, 0), (18, 15, 88)])
def test_a_cds_owes_no_premium_for_a_period_before_it_stepped_in(api, trade_day, default_day, days_owed):
    trade = SOLD | {"trade_date": f"2025-09-{trade_day}", "upfront_paid": 0}
    event = AUCTIONED | {"date": f"2025-09-{default_day}", "settlement_date": "2025-09-24"}
    payment = -4e6 * 0.8 + A_DAY_OF_SOLD * days_owed
    before = pnl(api, trade, day(START), day(END, 23, Acme=event))
    assert (before["end_cash_amount"], before["cash_received"]) == money((payment, 0))
    assert pnl(api, trade, day(START), day(END, Acme=event))["cash_received"] == money(payment)


def test_a_floater_that_is_bought_and_sold_on_one_day_needs_no_rate(api):
    floater = TRADES["floater"] | {"floating": {"margin_bp": 85}, "trade_date": "2025-09-12", "upfront_paid": 4e6}
    row = pnl(api, floater | {"unwind_date": "2025-09-12", "unwind_received": 4.01e6}, day(START), day(END))
    assert (row["pnl"], row["carry"]) == money((1e4, 0))


def test_an_ex_dividend_coupon_counts_on_a_day_with_no_time_left_under_30_360(api):
    bond = TRADES["bond ex-dividend"] | {"issue_date": "2021-11-01", "maturity": "2028-11-01", "day_count": "30/360"}
    row = pnl(api, bond, day(START), day(START.on(date(2025, 10, 31))))
    assert row["cash_received"] == money(6e6 * 0.045 / 2)


def test_a_new_floater_that_resets_is_paid_at_its_current_rate(api):
    floater = TRADES["floater"] | {"maturity": "2029-09-16", "issue_date": "2021-09-16"}
    end = day(END) | {"marks": {"floater": {"current_rate": 0.05}}}
    row = pnl(api, floater | {"trade_date": "2025-09-12", "upfront_paid": 4e6}, day(START), end)
    assert row["cash_received"] == money(4e6 * 0.0535 * 92 / 360)
    assert row["since_trade"] == money(row["pnl"])
    assert "missing_fixing" in row["codes"]


def test_a_cmcds_warns_only_of_a_fixing_that_is_lacking(api):
    cmcds = TRADES["cmcds"] | {"maturity": "2030-06-20"}
    marks = {"marks": {"cmcds": {"current_fixing_bp": 118}}}
    assert "fixing_assumed" not in pnl(api, cmcds, day(START), day(END) | marks)["codes"]
    assert "fixing_assumed" in pnl(api, cmcds, day(START), day(END))["codes"]
    assert "end_mark_missing" in pnl(api, cmcds, day(START) | marks, day(START, 12))["codes"]
    # The default is in an earlier period than the start's fixing.
    settled = day(END, Acme=AUCTIONED | {"settlement_date": "2025-09-24"}) | marks
    assert "fixing_assumed" in pnl(api, cmcds, day(END, 23), settled)["codes"]


@pytest.fixture(scope="module")
def stored(tmp_path_factory):
    """The API, with the start's curves and the basket stored."""
    with api_client(f"sqlite:///{tmp_path_factory.mktemp('life')}/test.sqlite3") as client:
        market = day(START)
        basket = market.pop("indices")["Basket"]
        client.ok("/v1/calibrations/batch", market)
        del market["credit_curves"]
        client.ok("/v1/indices", market | {"name": "Basket", "index": basket})
        yield client


def test_later_quotes_do_not_bring_a_name_back_to_life(stored):
    for market in (day(START, 15, Acme=AUCTIONED), day(START, 16)):
        curve = {"name": "Acme", "credit_curve": market.pop("credit_curves")["Acme"]}
        del market["indices"]
        stored.ok("/v1/calibrations", market | curve)
    assert valued(stored, SOLD, {"valuation_date": "2025-09-16"})["principal"] == money(-4e6 * 0.8)


def test_a_stored_index_takes_a_members_corrected_curve(stored):
    corrected = trades.spreads_up(START, 40, names=["Boreal"])
    market = day(corrected)
    (mistake,) = stored.ok("/v1/calibrations?name=Boreal")["items"]
    stored.ok(f"/v1/calibrations/{mistake['id']}/withdraw", {})
    curve = {"name": "Boreal", "credit_curve": market.pop("credit_curves")["Boreal"]}
    del market["indices"]
    stored.ok("/v1/calibrations", market | curve)
    row = valued(stored, BASKET, {"valuation_date": "2025-09-11"})
    assert row["principal"] == money(trades.value(BASKET, corrected).principal)


def test_a_period_of_no_length_on_a_stale_curve_has_no_parts(stored):
    today = {"valuation_date": "2025-09-18"}
    row = pnl(stored, TRADES["cds on upfronts"], today, today)
    assert [row[part] for part in PARTS] == money([0] * 6)


@pytest.mark.parametrize(
    ("trade", "event", "word"),
    [
        (TRADES["bond short"] | {"maturity": "2025-09-18"}, {}, "matured on 2025-09-18"),
        (SOLD, {"Acme": AUCTIONED | {"settlement_date": "2025-09-18"}}, "settled on 2025-09-18"),
    ],
)
def test_an_unwind_cannot_repeat_the_last_payment(api, trade, event, word):
    trades = [trade | {"unwind_date": "2025-09-18", "unwind_received": -3e6}]
    (error,) = api.ok("/v1/books/pnl", {"trades": trades, "start": day(START), "end": day(END, **event)})["errors"]
    assert (error["field"], word in error["message"]) == ("trades.0.unwind_date", True)


@pytest.mark.parametrize("tomorrow", ["auction_date", "settlement_date"])
def test_theta_brings_neither_an_auction_nor_a_settlement(api, tomorrow):
    market = day(START, 17, Acme=AUCTIONED | {tomorrow: "2025-09-18"})
    assert valued(api, SOLD, market, risk=["theta"])["risk"]["theta"] == 0


def test_an_index_that_hides_a_default_behind_its_factor_warns(api):
    market = day(END)
    market["indices"]["Basket"] |= {"factor": 0.7, "constituents": [{"curve": "Boreal", "weight": 0.7}]}
    traded = {"trade_date": "2025-09-01", "upfront_paid": 0}
    for trade in (BASKET, PAYER):
        assert "default_not_listed" in pnl(api, trade | traded, market, market)["codes"]


def test_the_part_of_a_default_in_trades_that_are_made_or_ended_around_it(api):
    start = day(START)
    unwound = pnl(api, BASKET | {"unwind_date": "2025-09-17", "unwind_received": 5e6}, start, day(END, Dune=DEFAULT))
    scenario = {"name": "default", "defaults": ["Dune"]}
    assert unwound["default"] == pytest.approx(valued(api, BASKET, start, scenarios=[scenario])["scenarios"]["default"])
    later = pnl(api, SOLD | {"trade_date": "2025-09-16", "upfront_paid": -3e6}, start, day(END, Acme=AUCTIONED))
    assert (later["spreads"], later["default"]) == money((0, later["pnl"] - later["carry"]))
    knocked_out = pnl(api, TRADES["receiver"] | {"expiry": "2025-09-17"}, start, day(END, Acme=DEFAULT))
    assert (knocked_out["time"], knocked_out["default"]) == money((0, -knocked_out["start_cash_amount"]))
    settled = TRADES["receiver"] | {"expiry": "2025-09-12", "unwind_date": "2025-09-17", "unwind_received": 9e4}
    assert pnl(api, settled, start, day(END, Acme=DEFAULT))["default"] == 0


def test_survivors_keep_their_share_of_an_index_quote_from_before_a_default():
    first, second = (pc.market(today, 0.04) for today in ("2026-12-01", "2026-12-02"))
    names = {"A": pc.credit_curve(first, {"5Y": 0.3}), "B": pc.credit_curve(first, {"5Y": 0.006})}
    index = pc.credit_index(first, "CDX.NA.IG", spreads={"5Y": 0.0085}, names=names, weights={"A": 0.02, "B": 0.98})
    listed = [
        Constituent("A", 0.02, names["A"], CreditEvent(second.valuation_date)),
        Constituent("B", 0.98, names["B"]),
    ]
    later = build_index(second, FAMILIES["CDX.NA.IG"], index.index_curve.on(second), listed)
    maturity = date(2031, 12, 20)
    survivor = index.name_legs(maturity).upfront(0.01)[1]
    assert later.upfront(maturity) == pytest.approx(survivor, abs=3e-5)
    assert abs(index.upfront(maturity) - survivor) > 0.005


@pytest.mark.parametrize(("trade", "name"), [(SOLD, "Acme"), (BASKET, "Dune")])
def test_a_default_cannot_be_taken_back_from_a_trade_that_was_unwound(api, trade, name):
    trades = [trade | {"unwind_date": "2025-09-16", "unwind_received": 1e5}]
    reply = api.ok("/v1/books/pnl", {"trades": trades, "start": day(START, 17, **{name: DEFAULT}), "end": day(END)})
    assert [error["id"] for error in reply["errors"]] == [trade["id"]]
    assert "lacks that credit_event" in reply["errors"][0]["message"]
