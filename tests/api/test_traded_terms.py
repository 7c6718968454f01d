"""Traded terms through the routes: files, stored curves, conversions and defaults."""

import pytest

from tests.api.files import upload
from tests.markets import CONTRACT, FLAT, TODAY, cds, quoted
from tests.support import shared

BOND = {
    "coupon_rate": 0.05,
    "issue_date": "2020-03-01",
    "maturity": "2032-03-01",
    "frequency": 2,
    "day_count": "30/360-US",
}
MARKET = {"valuation_date": TODAY, "discount_curve": FLAT}


@pytest.mark.parametrize("terms", [{}, {"frequency": 2, "maturity": "2030-08-04"}, {"side": "sell", "coupon_bp": 500}])
def test_the_quoted_spread_and_the_cash_amount_convert_into_one_another(api, terms):
    contract = CONTRACT | terms
    price = api.ok("/v1/cds/price", cds(quoted(), contract, discount_curve=FLAT))
    body = MARKET | {"contract": contract, "recovery": 0.4}
    assert api.ok("/v1/cds/convert", body | {"quoted_spread_bp": price["quoted_spread_bp"]})[
        "cash_amount"
    ] == pytest.approx(price["cash_amount"], abs=1e-4)
    assert api.ok("/v1/cds/convert", body | {"cash_amount": price["cash_amount"]})["quoted_spread_bp"] == pytest.approx(
        price["quoted_spread_bp"]
    )


def test_a_contracts_own_quarterly_schedule_on_standard_dates_is_the_standard_one(api):
    risk = ["cs01", "ir01", "ir01_buckets", "theta", "recovery01"]
    plain, own = (
        api.ok("/v1/cds/price", cds(quoted(), CONTRACT | terms, discount_curve=FLAT, risk=risk))
        for terms in ({}, {"frequency": 4})
    )
    assert (own["cash_amount"], own["risk"]["theta"]) == pytest.approx((plain["cash_amount"], plain["risk"]["theta"]))
    assert sum(plain["risk"]["ir01_buckets"].values()) == pytest.approx(plain["risk"]["ir01"], rel=1e-5)
    api.refused(
        "/v1/cds/price",
        cds(quoted(), CONTRACT | {"accrual_start": "2030-01-01"}, discount_curve=FLAT),
        "contract.accrual_start",
        "start",
    )


def test_a_defaulted_name_is_stored_and_settles_every_instrument(store):
    curve = quoted() | {"credit_event": {"date": "2026-12-01"}}
    body = {
        "valuation_date": TODAY,
        "credit_curve": {"id": store.ok("/v1/calibrations", MARKET | {"name": "GONE", "credit_curve": curve})["id"]},
    }
    risk = {"risk": ["cs01", "recovery01", "jump_to_default"]}
    swap = store.ok("/v1/cds/price", body | risk | {"contract": CONTRACT})
    assert (swap["principal"], swap["accrued_days"], swap["accrual_start"]) == (
        pytest.approx(0.6 * CONTRACT["notional"]),
        72,
        "2026-09-21",
    )
    assert swap["risk"] == pytest.approx({"cs01": 0, "recovery01": -0.01 * CONTRACT["notional"], "jump_to_default": 0})
    assert "final_price" in swap["warnings"][0]
    bond = store.ok("/v1/bonds/price", body | risk | {"bond": BOND})
    assert (bond["model"]["dirty_price"], bond["accrued"], bond["risk"]["recovery01"]) == pytest.approx((40, 0, 1))
    cmcds = {
        "maturity": "5Y",
        "reference_tenor": "5Y",
        "notional": CONTRACT["notional"],
        "participation_rate": 0.5,
        "current_fixing_bp": 2 * CONTRACT["coupon_bp"],
    }
    assert store.ok("/v1/cmcds/price", body | {"contract": cmcds})["cash_amount"] == pytest.approx(swap["cash_amount"])
    store.refused("/v1/credit-curves/evaluate", body | {"at": [1]}, "credit_curve.credit_event", "defaulted")


def test_a_bills_yields_by_hand(api):
    bill = BOND | {"coupon_rate": 0, "maturity": "2027-03-18"}
    market = api.ok("/v1/bonds/price", {"valuation_date": TODAY, "bond": bill, "market": {"discount_yield": 0.04}})[
        "market"
    ]
    assert (market["clean_price"], market["money_market_yield"]) == pytest.approx((99, 4 / 99))


TERMS = """id,ticker,cpn (%),issue date,maturity,freq,dcc,calls,sinking,coupon steps,margin (bp),maturity type
A,X,5,2020-03-01,2029-03-01,2,30/360 US,,,,,CALLABLE
B,X,5,2020-03-01,2032-03-01,2,30/360 US,2030-03-01:101; 2031-03-01:100,,,,CALLABLE
C,X,5,2020-03-01,2034-03-01,2,30/360 US,,2030-03-01:50,2028-03-01:6%,,SINKABLE
D,X,4.5,2020-03-01,2036-03-01,4,ACT/360,,,,120,
E,X,5,2020-03-01,2037-03-01,2,30/360 US,,,,,SINKABLE
"""


def test_terms_load_from_a_file_and_its_bonds_make_a_curve_that_is_stored(store):
    bonds = {"dataset": upload(store, TERMS, "kind=bonds")["id"]}
    bonds["prices"] = upload(store, "id,price\nA,101\nB,101\nC,103\nD,92\nE,90", "kind=bond_prices")["id"]
    stored = store.ok(
        "/v1/calibrations",
        MARKET | {"name": "X", "credit_curve": {"model": "piecewise", "recovery": 0.4, "bonds": bonds}},
    )
    assert [text[:12] for text in stored["warnings"]] == ["1 of 5 bonds", "1 bonds are "]
    reply = store.ok(
        "/v1/bonds/issuer",
        {"valuation_date": TODAY, "credit_curve": {"name": "X"}, "bonds": bonds, "risk": ["cs01"], "cashflows": True},
    )
    first, _, sinker, floater = reply["bonds"]
    assert [each["cheap_points"] for each in reply["bonds"]] == pytest.approx([0] * 4, abs=1e-7)
    assert (first["name"], floater["name"], "priced to maturity" in first["warnings"][0]) == (
        "X 5 03/29",
        "X Float 03/36",
        True,
    )
    assert (sinker["cashflows"][-1]["amount"], floater["cashflows"][0]["coupon"]) == pytest.approx(
        (51.5, 4.5 * 90 / 360)
    )
    assert [(error["id"], "sinking" in error["message"]) for error in reply["errors"]] == [("E", True)]
    rich = [{"bond": BOND, "clean_price": 120}]
    store.refused(
        "/v1/cds/price",
        cds({"model": "piecewise", "recovery": 0.4, "quotes": rich}, CONTRACT, discount_curve=FLAT),
        "credit_curve.quotes.0.bond",
        "at most",
    )


def test_all_of_the_vendors_corporates_price_and_match_its_yields(api):
    files = {"bonds": "bond-terms.xlsx", "bond_prices": "bond-prices.xlsx"}
    terms, prices = (
        upload(api, shared("market", name).read_bytes(), f"kind={kind}")["id"] for kind, name in files.items()
    )
    vendor = {row["id"]: row for row in api.ok(f"/v1/datasets/{prices}/rows?limit=1000")["items"]}
    tickers = {row["name"] for row in api.ok(f"/v1/datasets/{terms}/rows?limit=1000")["items"]} - {"T"}
    found = []
    for ticker in tickers:
        body = {
            "valuation_date": "2024-12-13",
            "settlement_date": "2024-12-16",
            "bonds": {"dataset": terms, "prices": prices, "name": ticker, "quote": "bid"},
        }
        found += api.ok("/v1/bonds/issuer", body)["bonds"]
    yields = [abs(each["market"]["yield"] - vendor[each["id"]]["bid_yield"]) < 1e-5 for each in found]
    accrued = [abs(each["accrued"] - vendor[each["id"]]["accrued"]) < 0.002 for each in found]
    # The vendor's yields of three of Oracle's are to par calls shortly before maturity, which its file does not list.
    assert (len(found), sum(yields), sum(accrued)) == (135, 132, 135)
