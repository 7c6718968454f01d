"""The P&L of a single name's default on awkward days, by hand. The final price is 23."""

import pytest

from tests.oracle import trades
from tests.oracle.sample import END, START, TRADES, money

SOLD = TRADES["cds sold"]
BOND = TRADES["bond short"] | {"curve": "Acme", "side": "buy"}
SINKING = trades.held(TRADES["bond sinking"], START) | {"curve": "Acme"}


def row_after_default(api, trade, day):
    end = END.request()
    end["credit_curves"]["Acme"]["credit_event"] = {"date": f"2025-09-{day}", "final_price": 23.0}
    reply = api.ok("/v1/books/pnl", {"trades": [trade], "start": START.request(), "end": end})
    assert reply["errors"] == []
    return reply["trades"][0]


# The terms, the day of the default, the loss paid, and the days of premium: paid as coupons, and owed at the default.
SELLERS = {
    "on the eve of the coupon": ({}, 21, 0.77, 0, 94),
    "on the coupon date": ({}, 22, 0.77, 94, 1),
    "on the last day": ({}, 24, 0.77, 94, 3),
    "on the maturity": ({"maturity": "2025-09-18"}, 18, 0.77, 0, 91),
    "after the maturity": ({"maturity": "2025-09-18"}, 19, 0.0, 91, 0),
    "with a fixed recovery": ({"fixed_recovery": 0.1}, 17, 0.9, 0, 90),
    "without accrued on default": ({"accrued_on_default": False}, 23, 0.77, 94, 0),
    "before a forward starts": ({"start": "2025-10-15"}, 16, 0.0, 0, 0),
}


@pytest.mark.parametrize("case", SELLERS)
def test_a_seller_pays_the_loss_and_is_owed_the_premium_through_the_default(api, case):
    terms, day, loss, days_paid, days_owed = SELLERS[case]
    row, a_day = row_after_default(api, SOLD | terms, day), 4e6 * 0.05 / 360
    cash_amount = -4e6 * loss + a_day * days_owed
    assert row["end_cash_amount"] == money(cash_amount)
    assert row["pnl"] == money(cash_amount + a_day * days_paid - trades.value(SOLD | terms, START).cash_amount)


def test_a_forward_that_has_started_is_not_cancelled(api):
    trade = SOLD | {"start": "2025-09-16"}
    row = row_after_default(api, trade, 23)
    premium = 4e6 * 0.05 * 7 / 360
    assert row["carry"] == money(premium)
    assert row["pnl"] == money(-4e6 * 0.77 + premium - trades.value(trade, START).cash_amount)


@pytest.mark.parametrize("day", [15, 16])
def test_a_default_cancels_a_forward_that_would_have_started_between_the_days(api, day):
    trade = SOLD | {"start": "2025-09-16"}
    row = row_after_default(api, trade, day)
    assert (row["end_cash_amount"], row["pnl"]) == money((0, -trades.value(trade, START).cash_amount))


# The bond, the day of the default, the face that is recovered on, and the coupons and face paid before it.
HOLDERS = {
    "before the coupon": (BOND, 17, 3e6, 0.0),
    "after the coupon": (BOND, 19, 3e6, 3e6 * 0.035),
    "after the maturity": (BOND | {"maturity": "2025-09-18"}, 19, 0.0, 3e6 * 1.035),
    "before a sinking date": (SINKING, 12, 5e6 * 0.9, 0.0),
    "after a sinking date": (SINKING, 16, 5e6 * 0.75, 5e6 * (0.9 * 0.04 + 0.15)),
}


@pytest.mark.parametrize("case", HOLDERS)
def test_a_bondholder_keeps_what_was_paid_and_recovers_on_the_face_that_was_left(api, case):
    bond, day, face, paid = HOLDERS[case]
    row = row_after_default(api, bond, day)
    assert row["end_cash_amount"] == money(0.23 * face)
    assert row["pnl"] == money(0.23 * face + paid - trades.value(bond, START).cash_amount)


def test_since_trade_and_a_new_trade_take_in_the_default(api):
    for trade_date, days in (("2025-06-10", 92 + 90), ("2025-09-15", 90)):
        row = row_after_default(api, SOLD | {"trade_date": trade_date, "upfront_paid": 7.3e5}, 17)
        assert row["since_trade"] == money(-4e6 * 0.77 + 4e6 * 0.05 * days / 360 - 7.3e5), trade_date
    assert row["pnl"] == money(row["since_trade"])
    assert row["default"] == money(-4e6 * 0.77 - trades.value(trades.held(SOLD, START), END).principal)
