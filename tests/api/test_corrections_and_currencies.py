"""Withdrawn curves beneath other records, and books in several currencies."""

import polars as pl
import pytest

import pricing_core as pc
from tests.api.test_credit_events import CONTRACT, INDEX_CONTRACT, USD, codes, curve, price, store_curve, upload
from tests.support import api_client

TODAY = "2026-12-18"
EUR = {"type": "flat", "rate": 0.02, "currency": "EUR"}
TRADES = [{"id": name, "curve": name, **CONTRACT} for name in ("US", "EU")]
ON_OWN_RATES = {"US": curve(150, discount_curve=USD), "EU": curve(60, discount_curve=EUR)}
BASKET = {"family": "CDX.NA.IG", "constituents": [{"curve": "A"}, {"curve": "B"}]}


@pytest.fixture
def client(tmp_path):
    with api_client(f"sqlite:///{tmp_path}/test.sqlite3", run_jobs=False) as opened:
        yield opened


def index_price(client, index, **fields):
    return client.ok(
        "/v1/indices/price", {"valuation_date": TODAY, "index": index, "contract": INDEX_CONTRACT, **fields}
    )


def test_withdrawn_rates_warn_beneath_a_curve_and_an_index(store):
    rates = store.ok("/v1/discount-curves", {"name": "SOFR", "valuation_date": TODAY, "discount_curve": USD})["id"]
    market = {"valuation_date": TODAY, "discount_curve": {"name": "SOFR"}}
    store.ok("/v1/calibrations", market | {"name": "W", "credit_curve": curve(100)})
    store.ok(
        "/v1/indices", market | {"name": "BASKET", "index": BASKET, "credit_curves": dict.fromkeys("AB", curve(90))}
    )
    quoted = {"family": "CDX.NA.IG", "quotes": [{"maturity": "5Y", "quoted_spread_bp": 60}]}
    store.ok("/v1/indices", market | {"name": "QUOTED", "index": quoted})

    def replies():
        indices = [index_price(store, {"name": name}) for name in ("BASKET", "QUOTED")]
        prices = [price(store, TODAY, {"name": "W"}), price(store, TODAY, {"name": "W"}, discount_curve=USD)]
        return [*indices, *prices, store.ok("/v1/names")["items"][0]]

    assert [codes(reply) for reply in replies()] == [set()] * 5
    store.ok(f"/v1/discount-curves/{rates}/withdraw", {})
    assert [codes(reply) for reply in replies()] == [{"withdrawn_curve"}] * 5


def test_an_index_takes_a_corrected_member_or_warns_of_a_withdrawn_one(store):
    yesterday = "2026-12-17"
    wrong = store_curve(store, "A", yesterday, spread_bp=1000)
    store_curve(store, "B", TODAY, spread_bp=100)
    store.ok("/v1/indices", {"name": "I", "valuation_date": TODAY, "discount_curve": USD, "index": BASKET})
    store.ok(f"/v1/calibrations/{wrong}/withdraw", {})
    assert "withdrawn_curve" in codes(index_price(store, {"name": "I"}))
    store_curve(store, "A", yesterday, spread_bp=100)
    corrected = index_price(store, {"name": "I"})
    assert "withdrawn_curve" not in codes(corrected)
    assert corrected["par_spread_bp"] == pytest.approx(100, abs=0.01)


def test_a_change_of_currency_warns(client):
    for route, fields in [
        ("/v1/calibrations", {"credit_curve": curve(100)}),
        ("/v1/discount-curves", {}),
        ("/v1/indices", {"index": BASKET, "credit_curves": dict.fromkeys("AB", curve(90))}),
    ]:
        body = {"name": "N", "valuation_date": TODAY, **fields}
        replies = [client.ok(route, body | {"discount_curve": rates}) for rates in (USD, EUR, EUR)]
        assert ["currency_changed" in codes(reply) for reply in replies] == [False, True, False]


def test_each_curve_takes_the_discount_curve_of_its_currency(client):
    def principals(**fields):
        reply = client.ok("/v1/books/value", {"valuation_date": TODAY, "trades": TRADES, **fields})
        return [trade["principal"] for trade in reply["trades"]] + [error["code"] for error in reply["errors"]]

    expected = principals(credit_curves=ON_OWN_RATES)
    both = {"USD": USD, "EUR": {"type": "flat", "rate": 0.02}}
    inline = {"US": curve(150, currency="USD"), "EU": curve(60, currency="EUR", best_effort="drop")}
    text = "name,currency,recovery,5Y\nUS,USD,0.4,150\nEU,EUR,0.4,60\n"
    dataset = {"dataset": upload(client, "cds_quotes", text, "&unit=bp")}
    with_currencies = {
        name: spec | {"currency": spec["discount_curve"]["currency"]} for name, spec in ON_OWN_RATES.items()
    }
    client.ok("/v1/calibrations/batch", {"valuation_date": TODAY, "credit_curves": with_currencies})
    by_key = {name: {"name": name} for name in ("US", "EU")}
    for curves in (inline, dataset, by_key, None):
        assert principals(discount_curves=both, credit_curves=curves) == pytest.approx(expected)
        assert principals(discount_curves={"USD": USD}, credit_curves=curves)[1] == "currency_mismatch"
    unnamed = inline | {"US": curve(150)}
    assert principals(discount_curves=both, credit_curves=unnamed)[1] == "currency_mismatch"
    assert principals(discount_curves={"EUR": EUR}, discount_curve=USD, credit_curves=unnamed) == pytest.approx(
        expected
    )

    body = {"valuation_date": TODAY, "trades": TRADES}
    client.refused("/v1/books/value", body | {"discount_curves": {"USD": EUR}}, "discount_curves.USD", "EUR")
    client.refused("/v1/books/value", body | {"discount_curves": both, "discount_curve": USD}, "discount_curves.USD")
    main = {"family": "iTraxx Europe", "quotes": [{"maturity": "5Y", "quoted_spread_bp": 60}]}
    body |= {"trades": [{"id": "i", "type": "index", "index": "M", **INDEX_CONTRACT}], "indices": {"M": main}}
    assert client.ok("/v1/books/value", body | {"discount_curves": both})["totals"][0]["currency"] == "EUR"


def test_a_quotes_dataset_has_the_currency_that_it_was_uploaded_with(client):
    dataset = upload(client, "cds_quotes", "name,recovery,5Y\nEU,0.4,60\n", "&unit=bp&currency=EUR")
    body = {"valuation_date": TODAY, "trades": TRADES[1:], "credit_curves": {"dataset": dataset}}
    assert client.ok("/v1/books/value", body | {"discount_curve": USD})["errors"][0]["code"] == "currency_mismatch"
    reply = client.ok("/v1/books/value", body | {"discount_curves": {"USD": USD, "EUR": EUR}})
    assert reply["totals"][0]["currency"] == "EUR"


def test_exchange_rates_come_from_a_dataset(client):
    rates = {"2026-12-14": 1.0, "2026-12-15": 1.1, "2026-12-16": 1.1, "2026-12-17": 1.21}
    fx = upload(
        client, "fx_rates", "date,pair,rate\n" + "".join(f"{day},EURUSD,{rate}\n" for day, rate in rates.items())
    )
    market = {"valuation_date": TODAY, "credit_curves": ON_OWN_RATES, "fx_rates": {"dataset": fx}}
    book = {"trades": TRADES[1:], "reporting_currency": "USD"}
    reply = client.ok("/v1/books/value", market | book)
    euros = reply["totals"][0]["cash_amount"]
    assert reply["reporting_total"]["cash_amount"] == pytest.approx(euros * 1.21)
    assert codes(reply) == {"stale_curve"}
    late = market | {"valuation_date": "2027-01-04"}
    client.refused("/v1/books/value", late | book, "fx_rates.dataset", "week before")

    pnl = client.ok("/v1/books/pnl", book | {"start": market | {"valuation_date": "2026-12-16"}, "end": market})
    assert pnl["reporting_total"]["fx"] == pytest.approx(pnl["totals"][0]["start_cash_amount"] * 0.11)
    assert "stale_curve" in codes(pnl)

    quotes = upload(client, "cds_quotes", "date,name,5Y\n" + "".join(f"{day},EU,60\n" for day in rates), "&unit=bp")
    var = client.ok("/v1/books/var", market | book | {"history": {"quotes": quotes, "fx_rates": fx}})
    # The trade is a liability in euros, and the euro's worst move is a rise of a tenth.
    assert var["reporting_total"]["var"] == pytest.approx(-euros * 1.21 * 0.1, rel=1e-3)
    assert "fx_not_moved" not in codes(var)
    assert "stale_curve" in codes(var)
    yields = upload(client, "yields", f"date,5Y\n{TODAY},2\n", "&unit=percent&compounding=continuous")
    book |= {"history": {"quotes": quotes, "fx_rates": fx}, "discount_curves": {"EUR": {"dataset": yields}}}
    client.ok("/v1/jobs", {"kind": "book_var", "book": market | book}, status=[202])


def test_the_library_takes_the_days_rates_from_a_table():
    rows = [("2026-12-17", "EURUSD", 1.07), (TODAY, "EURUSD", 1.08), ("2026-12-21", "EURUSD", 1.09)]
    rows += [("2026-12-16", "USDJPY", 150.0), ("2026-12-01", "GBPUSD", 1.3)]
    frame = pl.DataFrame(rows, ["date", "pair", "rate"], orient="row")
    data = pc.MarketData({"A": pc.credit_curve(pc.market(TODAY, 0.04), {"5Y": 0.01})}, fx_rates=frame)
    assert dict(data.fx_rates) == {"EURUSD": 1.08, "USDJPY": 150.0}
    assert [(warning.code, "USDJPY" in warning) for warning in data.warnings] == [("stale_curve", True)]
