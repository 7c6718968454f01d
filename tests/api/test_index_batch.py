"""Storing a day's indices from a file. All data here is synthetic."""

import pytest

RATES = {"type": "flat", "rate": 0.04, "currency": "USD"}
CURVE = {"model": "piecewise", "recovery": 0.4, "quotes": [{"maturity": "5Y", "par_spread_bp": 400}]}


def store(api, text, day):
    dataset = api.post("/v1/datasets?kind=index_quotes", content=text.encode()).json()["id"]
    return api.post("/v1/indices/batch", json={"valuation_date": day, "discount_curve": RATES, "dataset": dataset})


def test_an_index_keeps_its_terms_and_constituents_and_takes_the_day_s_price(api):
    first = {
        "name": "HY",
        "valuation_date": "2026-09-18",
        "discount_curve": RATES,
        "credit_curves": dict.fromkeys("ABC", CURVE),
        "index": {
            "family": "CDX.NA.HY",
            "constituents": [{"curve": name} for name in "ABCD"],
            "credit_events": {"D": {"date": "2026-06-01", "final_price": 20, "settlement_date": "2026-07-01"}},
        },
    }
    assert api.post("/v1/indices", json=first).status_code == 201
    text = "index,tenor,price\nHY,5Y,103.5\nUnknown,5Y,101\niTraxx Europe,5Y,102"
    reply = store(api, text, "2026-12-18").json()
    (item,) = reply["items"]
    assert (item["name"], item["constituents"]) == ("HY", 4)
    assert "index_rolled" in [warning["code"] for warning in reply["warning_details"]]
    errors = [(error["name"], error["code"]) for error in reply["errors"]]
    assert errors == [("Unknown", "missing_data"), ("iTraxx Europe", "currency_mismatch")]
    trade = {"id": "T", "type": "index", "index": "HY", "maturity": "5Y", "notional": 1e6, "side": "sell"}
    book = api.ok("/v1/books/value", {"valuation_date": "2026-12-18", "trades": [trade]})
    # The seller holds 3.5 points on the three quarters of the notional that are left.
    assert book["trades"][0]["principal"] == pytest.approx(0.035 * 0.75e6, abs=0.01)


def test_a_file_of_which_no_index_fits_is_refused(api):
    reply = store(api, "index,tenor,price\nUnknown,5Y,101", "2026-12-18")
    assert (reply.status_code, reply.json()["errors"][0]["field"]) == (422, "indices.Unknown.family")
