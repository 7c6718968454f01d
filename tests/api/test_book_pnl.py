"""P&L against values on both days, and coupons counted by hand."""

from datetime import date, timedelta
from itertools import pairwise

import pytest

from tests.api.mixed_book import BOND, CDS, TRADES, by_id, curve, index, market, ok
from tests.oracle import sample
from tests.oracle.dates import maturity_date

MODEL_BOND = {key: each for key, each in TRADES[3].items() if key != "market"}


def pnl(api, start, end, trades=TRADES):
    return by_id(ok(api.post("/v1/books/pnl", json={"start": start, "end": end, "trades": trades})))


def cash(api, day, trades):
    return {
        id: row["cash_amount"]
        for id, row in by_id(ok(api.post("/v1/books/value", json=day | {"trades": trades}))).items()
    }


def test_pnl_is_the_change_between_two_valuations_plus_what_was_paid(api):
    start, end = sample.START.request(), sample.END.request()
    rows = pnl(api, start, end | {"marks": sample.END_MARKS}, sample.BOOK)
    # Tenors have rolled by the end, so the second valuation gives each maturity by its date.
    pinned = [trade | {"maturity": str(maturity_date(trade["maturity"], sample.START.today))} for trade in sample.BOOK]
    before = cash(api, start, sample.BOOK)
    after = cash(api, end, [sample.marked(trade, sample.END_MARKS.get(trade["id"])) for trade in pinned])
    repaid = {"bond sinking": 0.15 * 5e6}
    assert rows.keys() == sample.TRADES.keys()
    for id, row in rows.items():
        received = sample.PAID.get(id, 0.0) + repaid.get(id, 0.0)
        assert row["pnl"] == pytest.approx(after[id] - before[id] + received, abs=1e-3), id
        assert (row["start_cash_amount"], row["end_cash_amount"]) == pytest.approx((before[id], after[id]), abs=1e-3)


def test_where_only_spreads_and_rates_move_nothing_counts_as_recovery_or_default(api):
    for id, row in pnl(api, market(), market("2025-03-25", 1.1, 0.042)).items():
        assert (row["recovery"], row["default"]) == pytest.approx((0, 0), abs=1e-6), id


def test_daily_pnls_add_up_to_the_periods(api):
    days = [market(str(date(2025, 3, 13) + timedelta(n)), 1 + n / 50, 0.04 + n / 1e4) for n in range(9)]
    short = {"id": "short", "curve": "A", **CDS, "maturity": "2025-03-21"}
    trades = [TRADES[0], TRADES[1], MODEL_BOND, *TRADES[4:], short]
    daily, whole = [pnl(api, *pair, trades) for pair in pairwise(days)], pnl(api, days[0], days[-1], trades)
    for id, row in whole.items():
        for name in ("pnl", "carry"):
            assert sum(day[id][name] for day in daily) == pytest.approx(row[name], abs=1e-4), (id, name)
    assert whole["short"]["end_cash_amount"] == 0


def test_a_default_pays_protection_and_costs_the_bond_its_accrued(api):
    start, end, event = market(), market("2025-03-25"), {"date": "2025-03-12", "final_price": 30}
    end["credit_curves"]["A"] = curve(120, credit_event=event)
    end["indices"]["IG"] = index(140, credit_events={"A": event})
    trades = [TRADES[0], TRADES[3], TRADES[4]]
    rows, before, after = pnl(api, start, end, trades), cash(api, start, trades), cash(api, end, trades)
    assert rows["cds"]["pnl"] == pytest.approx(7e6 - 1e5 * 83 / 360 - before["cds"])
    assert rows["bond"]["pnl"] == pytest.approx(0.3 * 8e6 - before["bond"])
    paid = 2e5 * 90 / 360 + 1e5 * 83 / 360 - 7e6
    assert rows["index"]["pnl"] == pytest.approx(after["index"] - before["index"] + paid)


@pytest.mark.parametrize("day", ["2024-12-02", "2025-03-12"])
def test_pnl_since_the_trade(api, day):
    trades = [
        each | {"trade_date": day, "upfront_paid": paid} for each, paid in ((TRADES[0], 5e4), (MODEL_BOND, 8.1e6))
    ]
    rows, after = pnl(api, market(), market("2025-03-25"), trades), cash(api, market("2025-03-25"), trades)
    days = 90 + 91 * (day < "2025")
    assert rows["cds"]["since_trade"] == pytest.approx(after["cds"] - 5e4 - 1e5 * days / 360)
    assert rows["bond"]["since_trade"] == pytest.approx(after["bond"] - 8.1e6 + 2e5)
    assert [row["pnl"] == pytest.approx(row["since_trade"]) for row in rows.values()] == [day > "2025"] * 2


def test_a_bond_that_matures_is_repaid(api):
    trades = [MODEL_BOND | {"bond": BOND | {"maturity": "2025-03-15"}}]
    assert pnl(api, market(), market("2025-03-25"), trades)["bond"]["pnl"] == pytest.approx(
        8.2e6 - cash(api, market(), trades)["bond"]
    )


@pytest.mark.parametrize(
    "terms", [{"ex_dividend_days": 7}, {"maturity": "2025-03-15"}, {"sinking": [{"date": "2025-03-15", "amount": 25}]}]
)
def test_nothing_due_after_a_default_is_paid_and_the_loss_is_the_defaults(api, terms):
    start, end, trades = market("2025-03-03"), market("2025-03-25"), [MODEL_BOND | {"bond": BOND | terms}]
    end["credit_curves"]["A"] = curve(120, credit_event={"date": "2025-03-12", "final_price": 30})
    row = pnl(api, start, end, trades)["bond"]
    assert row["pnl"] == pytest.approx(2.4e6 - cash(api, start, trades)["bond"])
    assert row["default"] == pytest.approx(row["pnl"], rel=0.01)


def test_a_new_issue_and_a_new_tenor_count_from_their_trade(api):
    new = {"trade_date": "2025-03-21", "upfront_paid": 1e4}
    trades = [MODEL_BOND | new | {"bond": BOND | {"issue_date": "2025-03-21"}}, TRADES[0] | new | {"maturity": "5Y"}]
    rows, after = pnl(api, market(), market("2025-03-25"), trades), cash(api, market("2025-03-25"), trades)
    assert {id: row["pnl"] for id, row in rows.items()} == pytest.approx(
        {id: value - 1e4 for id, value in after.items()}
    )
