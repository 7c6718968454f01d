"""Each part of each instrument's P&L, against the oracle on the markets between the two days."""

from dataclasses import replace
from datetime import date

import pytest

from tests.oracle import bonds, trades
from tests.oracle.sample import BOOK, END, END_MARKS, PAID, START, TRADES, marked, money, rows_by

STEPS = ("time", "rates", "recovery", "spreads")
FIGURES = ("pnl", "carry", *STEPS, "default", "start_cash_amount", "end_cash_amount")


def markets_between(start, end):
    """The market after each of `STEPS`."""
    time = start.on(end.today)
    rates = replace(time, zero_rates=end.zero_rates)
    recovery = rates.with_recoveries(lambda name, _: end.credits[name].recovery)
    return dict(zip(STEPS, (time, rates, recovery, end), strict=True))


def expected_figures(trade, mark=None, coupons=0.0, start=START, end=END):
    """The figures of a trade whose name survives. `coupons` is what its holder is paid, without any face."""
    trade = trades.held(trade, start)
    before, after = trades.value(trade, start), trades.value(marked(trade, mark), end)
    repaid = 0.0
    if trades.kind(trade) == "bond":
        repaid = trades.size(trade) * (bonds.outstanding(trade, start.today) - bonds.outstanding(trade, end.today))
    figures, principal = {}, before.principal - repaid
    for step, market in markets_between(start, end).items():
        later = after.principal if step == "spreads" else trades.value(trade, market).principal
        figures[step] = later - principal
        principal = later
    return figures | {
        "pnl": after.cash_amount - before.cash_amount + coupons + repaid,
        "carry": after.accrued - before.accrued + coupons,
        "default": 0.0,
        "start_cash_amount": before.cash_amount,
        "end_cash_amount": after.cash_amount,
    }


def expected_in_the_sample(name):
    return expected_figures(TRADES[name], END_MARKS.get(name), PAID.get(name, 0.0))


def pnl(api, book, start=START, end=END, marks=None, **options):
    body = {"trades": book, "start": start.request(), "end": end.request() | {"marks": marks or {}}}
    return api.ok("/v1/books/pnl", body | options)


def figures_of(row):
    return {figure: row[figure] for figure in FIGURES}


@pytest.fixture(scope="module")
def reply(api):
    book = [trade | {"tags": {"desk": trade["side"]}} for trade in BOOK]
    return pnl(api, book, marks=END_MARKS, group_by=["desk"])


@pytest.mark.parametrize("name", TRADES)
def test_each_part_of_a_trade(reply, name):
    expected = expected_in_the_sample(name)
    assert min(abs(expected[step]) for step in STEPS) > 1, "a step that did nothing would pass"
    assert figures_of(rows_by("id", reply)[name]) == money(expected)


def test_totals_curves_and_groups_sum_their_trades(reply):
    expected = {name: expected_in_the_sample(name) for name in TRADES}

    def check(total, book):
        sums = {figure: sum(expected[trade["id"]][figure] for trade in book) for figure in FIGURES}
        assert figures_of(total) == money(sums)
        assert total["trades"] == len(book)
        assert "since_trade" not in total

    assert [len(reply[table]) for table in ("totals", "curves", "groups")] == [1, 7, 2]
    check(reply["totals"][0], BOOK)
    for curve in reply["curves"]:
        check(curve, [trade for trade in BOOK if trades.underlying(trade) == curve["curve"]])
    for group in reply["groups"]:
        check(group, [trade for trade in BOOK if trade["side"] == group["group"]["desk"]])


def test_without_an_end_mark_what_the_starts_quote_implied_is_held(api):
    book = [TRADES[name] for name in ("bond", "bond sinking", "receiver", "index put", "cmcds")]
    for name, row in rows_by("id", pnl(api, book)).items():
        assert figures_of(row) == money(expected_figures(TRADES[name], coupons=PAID.get(name, 0.0))), name


def test_a_mark_at_the_start_replaces_the_trades_own_quote(api):
    marks = {"bond": {"market": {"clean_price": 93.0}}, "payer": {"volatility": 0.7}}
    body = {"trades": [TRADES[name] for name in marks], "start": START.request() | {"marks": marks}}
    for name, row in rows_by("id", api.ok("/v1/books/pnl", body | {"end": END.request()})).items():
        assert figures_of(row) == money(expected_figures(TRADES[name] | marks[name], coupons=PAID.get(name, 0.0)))


ENDING = {
    # The last premium runs from 20 June through the maturity.
    "cds": (TRADES["cds sold"] | {"maturity": "2025-09-20"}, 4e6 * 0.05 * 93 / 360),
    "cds on the last day": (TRADES["cds sold"] | {"maturity": "2025-09-24"}, 4e6 * 0.05 * 97 / 360),
    "digital on the last day": (TRADES["digital"] | {"maturity": "2025-09-24"}, 2e6 * 0.05 * 97 / 360),
    "index": (TRADES["index of quotes"] | {"maturity": "2025-09-20"}, -14e6 * 0.96 * 0.05 * 93 / 360),
    "bond": (TRADES["bond short"] | {"maturity": "2025-09-18"}, -3e6 * 0.07 / 2),
    "bond on the last day": (TRADES["bond short"] | {"maturity": "2025-09-24"}, -3e6 * 0.07 / 2),
    "option": (TRADES["payer"] | {"expiry": "2025-09-17"}, 0.0),
}


@pytest.mark.parametrize("name", ENDING)
def test_a_trade_that_ends_between_the_days_ends_at_zero(api, name):
    trade, coupons = ENDING[name]
    (row,) = pnl(api, [trade])["trades"]
    assert figures_of(row) == money(expected_figures(trade, coupons=coupons))
    assert row["end_cash_amount"] == money(0)


def test_a_forward_cds_pays_its_premium_from_the_day_after_it_starts(api):
    """At the start of the period it has no accrued. It then pays for 17 to 21 September, and accrues anew."""
    trade = TRADES["forward"] | {"start": "2025-09-16"}
    (row,) = pnl(api, [trade])["trades"]
    assert figures_of(row) == money(expected_figures(trade, coupons=-9e6 * 0.01 * 5 / 360))
    assert row["carry"] == money(-9e6 * 0.01 * 8 / 360)


@pytest.mark.parametrize(
    ("first", "last", "coupons"),
    [(4, 8, 0), (8, 9, 1), (4, 11, 1), (4, 19, 1), (11, 16, 0), (11, 17, 0)],
    ids=["before", "overnight", "into", "across", "within", "out of"],
)
def test_a_bond_earns_its_coupon_once_when_it_goes_ex_dividend(api, first, last, coupons):
    """The last day on which a buyer gets the coupon of 17 September is the 8th."""
    trade, start = TRADES["bond ex-dividend"], replace(START, today=date(2025, 9, first))
    end = replace(END, today=date(2025, 9, last))
    (row,) = pnl(api, [trade], start, end)["trades"]
    assert figures_of(row) == money(expected_figures(trade, None, coupons * 6e6 * 0.045 / 2, start, end))
    assert row["carry"] == money(6e6 * 0.045 * (last - first) / 360)


def test_a_floater_that_resets_takes_the_rate_that_the_start_projected(api):
    trade = TRADES["floater"] | {"maturity": "2029-09-16", "issue_date": "2021-09-16"}
    growth = START.discount.on(date(2025, 9, 16)) / START.discount.on(date(2025, 12, 16))
    projected = (growth - 1) * 360 / 91 + 0.0085
    (row,) = pnl(api, [trade])["trades"]
    assert row["carry"] == money(4e6 * (0.0535 * 5 + projected * 8) / 360)


def test_a_default_is_the_last_step_and_stops_the_carry(api):
    """Acme defaults on 17 September, before the CDS coupon and after the bond's. The end still has its quotes."""
    end = END.request()
    end["credit_curves"]["Acme"]["credit_event"] = {"date": "2025-09-17", "final_price": 23.0}
    cds_accrued, cmcds_coupon = 90 / 360, 0.72 * 0.0093
    # By trade: the cash amount at the end, and the carry of the six days until the default.
    by_hand = {
        "cds": (11e6 * (0.77 - 0.01 * cds_accrued), -11e6 * 0.01 * 6 / 360),
        "cds sold": (-4e6 * (0.77 - 0.05 * cds_accrued), 4e6 * 0.05 * 6 / 360),
        "cmcds": (8e6 * (0.77 - cmcds_coupon * cds_accrued), -8e6 * cmcds_coupon * 6 / 360),
        "forward": (0.0, 0.0),
        "receiver": (0.0, 0.0),
        "bond": (8e6 * 0.23, 8e6 * 0.055 * 6 / 360),
    }
    body = {"trades": [TRADES[name] for name in by_hand], "start": START.request(), "end": end}
    for name, row in rows_by("id", api.ok("/v1/books/pnl", body)).items():
        expected, (cash_amount, carry) = expected_figures(TRADES[name]), by_hand[name]
        total = cash_amount - expected["start_cash_amount"] + (PAID[name] if name == "bond" else 0.0)
        default = total - carry - sum(expected[step] for step in STEPS)
        expected |= {"pnl": total, "carry": carry, "default": default, "end_cash_amount": cash_amount}
        assert figures_of(row) == money(expected), name


def test_after_a_default_only_the_final_price_moves(api):
    start, end = START.request(), END.request()
    start["credit_curves"]["Acme"]["credit_event"] = {"date": "2025-09-08"}
    end["credit_curves"]["Acme"]["credit_event"] = {"date": "2025-09-08", "final_price": 23.0}
    bond = trades.held(TRADES["bond"], START)
    rows = rows_by("id", api.ok("/v1/books/pnl", {"trades": [TRADES["cds"], bond], "start": start, "end": end}))
    for name, gain in {"cds": 11e6 * (0.40 - 0.23), "bond": 8e6 * (0.23 - 0.40)}.items():
        assert (rows[name]["pnl"], rows[name]["default"], rows[name]["carry"]) == money((gain, gain, 0))


COSTS = {"cds": 2.1e5, "cds sold": 7.3e5, "index": -8e5, "bond sinking": 4.3e6, "bond short": -2.9e6, "payer": -9e4}


def traded_on(day):
    return [TRADES[name] | {"trade_date": day, "upfront_paid": cost} for name, cost in COSTS.items()]


def test_since_trade_counts_from_the_cost_and_leaves_the_period_alone(api):
    """Since 14 March there have also been the CDS coupons of March and June, for 182 days, and one on each bond."""
    earlier = {
        "cds": -11e6 * 0.01 * 182 / 360,
        "cds sold": 4e6 * 0.05 * 182 / 360,
        "index": 30e6 * 0.95 * 0.01 * 182 / 360,
        "bond sinking": 5e6 * 0.9 * 0.08 / 2,
        "bond short": -3e6 * 0.07 / 2,
        "payer": 0.0,
    }
    book = [trades.held(trade, START) for trade in traded_on("2025-03-14")]
    reply, total = pnl(api, book), 0.0
    for trade, row in zip(book, reply["trades"], strict=True):
        name = trade["id"]
        expected = expected_figures(trade, coupons=PAID.get(name, 0.0))
        since_trade = expected["start_cash_amount"] + earlier[name] - COSTS[name] + expected["pnl"]
        assert figures_of(row) == money(expected), name
        assert row["since_trade"] == money(since_trade), name
        total += since_trade
    assert reply["totals"][0]["since_trade"] == money(total)


def test_a_total_has_since_trade_only_if_all_its_trades_do(api):
    reply = pnl(api, [traded_on("2025-09-01")[0], TRADES["digital"]])
    assert "since_trade" not in reply["totals"][0]
    assert {curve["curve"]: "since_trade" in curve for curve in reply["curves"]} == {"Acme": True, "Cobalt": False}


def test_a_trade_made_on_the_starts_day_is_not_new(api):
    (row,) = pnl(api, traded_on("2025-09-11")[:1])["trades"]
    assert figures_of(row) == money(expected_in_the_sample("cds"))


def test_a_new_trade_counts_from_its_cost_and_has_only_carry_and_spreads(api):
    """It is made on 16 September: after the sinking bond's coupon and repayment, and before the other coupons."""
    carries = {
        "cds": -11e6 * 0.01 * 8 / 360,
        "cds sold": 4e6 * 0.05 * 8 / 360,
        "index": 30e6 * 0.95 * 0.01 * 8 / 360,
        "bond sinking": 5e6 * 0.75 * 0.08 * 8 / 360,
        "bond short": -3e6 * 0.07 * 8 / 360,
        "payer": 0.0,
    }
    marks = {name: END_MARKS[name] for name in COSTS if name in END_MARKS}
    for name, row in rows_by("id", pnl(api, traded_on("2025-09-16"), marks=marks)).items():
        cash_amount = expected_in_the_sample(name)["end_cash_amount"]
        total = cash_amount - COSTS[name] + (0.0 if name == "bond sinking" else PAID.get(name, 0.0))
        expected = {"pnl": total, "carry": carries[name], "spreads": total - carries[name]}
        expected |= {"start_cash_amount": COSTS[name], "end_cash_amount": cash_amount}
        assert figures_of(row) == money(dict.fromkeys(FIGURES, 0.0) | expected), name
        assert row["since_trade"] == money(total), name


def test_a_trade_made_on_the_last_day_counts_and_a_later_one_does_not(api):
    trade = TRADES["cds sold"] | {"upfront_paid": 7.3e5}
    book = [trade | {"id": day, "trade_date": day} for day in ("2025-09-24", "2025-09-25")]
    rows = rows_by("id", pnl(api, book))
    assert rows["2025-09-24"]["pnl"] == money(trades.value(trade, END).cash_amount - 7.3e5)
    assert figures_of(rows["2025-09-25"]) == dict.fromkeys(FIGURES, 0.0)


def test_each_currency_has_its_own_total(api):
    start, end = START.request(), END.request()
    for day in (start, end):
        day["credit_curves"]["Cobalt"]["discount_curve"] = day["discount_curve"] | {"currency": "EUR"}
    names = {"USD": "cds", "EUR": "digital"}
    reply = api.ok("/v1/books/pnl", {"trades": [TRADES[name] for name in names.values()], "start": start, "end": end})
    totals = rows_by("currency", reply, "totals")
    for currency, name in names.items():
        assert figures_of(totals[currency]) == money(expected_in_the_sample(name))


@pytest.mark.parametrize("name", ["cds sold", "digital"])
def test_a_cds_with_a_day_left_at_the_end_still_has_a_value(api, name):
    trade = TRADES[name] | {"maturity": "2025-09-25"}
    (row,) = pnl(api, [trade])["trades"]
    assert figures_of(row) == money(expected_figures(trade, coupons=PAID[name]))


def test_a_cds_that_accrues_from_the_starts_step_in_earns_every_day(api):
    trade = TRADES["cds sold"] | {"accrual_start": "2025-09-12"}
    (row,) = pnl(api, [trade])["trades"]
    assert figures_of(row) == money(expected_figures(trade, coupons=4e6 * 0.05 * 10 / 360))


def test_a_bond_that_is_bought_ex_dividend_does_not_earn_the_coupon(api):
    trade = TRADES["bond ex-dividend"] | {"trade_date": "2025-09-10", "upfront_paid": 5.9e6}
    (row,) = pnl(api, [trade], replace(START, today=date(2025, 9, 4)))["trades"]
    assert (row["pnl"], row["carry"]) == money((trades.value(trade, END).cash_amount - 5.9e6, 6e6 * 0.045 * 14 / 360))
