"""Books whose names, dates or faults could be taken for one another."""

import csv

import pytest

from tests.api.mixed_book import CDS, INDEX, by_id, index, market, ok
from tests.support import api_client

HEADER = "id,type,curve,maturity,coupon_bp,notional,side,trade date,folder"


def blotter(api, *rows, options=""):
    return ok(api.post(f"/v1/datasets?kind=trades{options}", content="\n".join([HEADER, *rows])), 201)


def test_a_stored_index_and_the_requests_own_may_share_a_name(api):
    day = {key: market()[key] for key in ("valuation_date", "discount_curve")}
    api.ok("/v1/indices", day | {"name": "IG", "index": index(60, constituents=None)})
    trades = [{"id": n, "type": "index", "index": key, **INDEX} for n, key in enumerate(("IG", {"name": "IG"}))]
    together = by_id(api.ok("/v1/books/value", market() | {"trades": trades}))
    alone = [api.ok("/v1/books/value", market() | {"trades": [each]})["trades"][0]["pv"] for each in trades]
    assert [together[0]["pv"], together[1]["pv"]] == alone
    assert alone[0] < 0 < alone[1]


def test_a_blotters_trade_has_no_pnl_from_before_it_was_made(api):
    rows = (f"{id},CDS,A,2030-06-20,100,1e7,buy,{day},x" for id, day in (("old", "2025-03-03"), ("new", "2025-03-07")))
    book = {"trades": {"dataset": blotter(api, *rows)["id"]}, "start": market("2025-03-03"), "end": market()}
    reply = api.ok("/v1/books/pnl", book)
    assert [each["id"] for each in reply["trades"]] == ["old"]
    assert [(each["id"], each["field"]) for each in reply["errors"]] == [("new", "trades.1.upfront_paid")]


def test_a_product_is_known_by_its_kind_and_not_by_its_coupon(api):
    kinds = ("FRN", "CDO", "Fixed Rate CDS", "Fixed Rate Bond", "Interest Rate Swap")
    rows = (f"{kind},{kind},A,2030-06-20,100,1e7,buy,,x" for kind in kinds)
    dataset = blotter(api, *rows, options="&column=tags.book:folder")
    read = api.ok(f"/v1/datasets/{dataset['id']}/rows")["items"]
    assert [(row["id"], row.get("type"), row["tags.book"]) for row in read] == [
        ("Fixed Rate CDS", None, "x"),
        ("Fixed Rate Bond", "bond", "x"),
    ]


@pytest.mark.parametrize("trade", [{}, {"id": [1]}])
def test_a_faulty_trade_without_an_id_refuses_the_book(api, trade):
    trade |= {"curve": "A", "maturity": "3Y", "contract": {"maturity": "5Y"}}
    assert api.post("/v1/books/value", json=market() | {"trades": [trade]}).status_code == 422


def test_a_file_has_overnight_buckets_and_a_faulty_trades_huge_number(api):
    quotes = [
        {"instrument": instrument, "tenor": tenor, "rate": 0.04}
        for instrument, tenor in (("deposit", "ON"), ("deposit", "3M"), ("swap", "10Y"))
    ]
    book = market() | {"discount_curve": {"type": "swap_curve", "convention": "USD-LIBOR", "quotes": quotes}}
    book["trades"] = [{"id": 1, "curve": "A", **CDS}, {"id": 2, "curve": "A", **CDS, "maturity": 10**20}]
    reply = api.post("/v1/books/value.csv", json=book | {"risk": ["ir01_buckets"]})
    good, bad = csv.DictReader(reply.text.splitlines())
    assert [name for name in good if "buckets" in name] == [f"ir01_buckets.{each['tenor']}" for each in quotes]
    assert bad["maturity"] == str(10**20)


def test_a_var_job_keeps_the_files_that_it_was_given_by_name(database_url):
    with api_client(database_url, run_jobs=False) as api:
        trades = blotter(api, "1,CDS,A,2030-06-20,100,1e7,buy,,x", options="&name=book")
        text = "date,name,5Y (bp)\n2025-03-07,A,100\n2025-03-10,A,110"
        quotes = ok(api.post("/v1/datasets?kind=cds_quotes&name=book", content=text), 201)
        book = market() | {"trades": {"dataset": "book"}, "history": {"quotes": "book"}}
        kept = api.ok("/v1/jobs", {"kind": "book_var", "book": book})["request"]["book"]
        assert (kept["trades"]["dataset"], kept["history"]["quotes"]) == (trades["id"], quotes["id"])
        assert api.delete(f"/v1/datasets/{trades['id']}").status_code == 409


def test_a_list_of_coupon_steps_has_one_unit(api):
    text = "id,coupon (%),issue date,maturity,frequency,day count,coupon steps\n"
    text += "B,0.1,2025-01-01,2030-01-01,1,30/360,2027-01-01:0.125;2028-01-01:0.375"
    (row,) = ok(api.post("/v1/datasets/preview?kind=bonds", content=text))["items"]
    assert [step["coupon_rate"] for step in row["coupon_steps"]] == [0.00125, 0.00375]


def test_stored_curves_keep_their_currencies_on_one_discount_curve(store):
    day, flat = {"valuation_date": "2025-03-10"}, {"type": "flat", "rate": 0.03}
    for name in ("USD", "EUR"):
        curves = {"credit_curve": market()["credit_curves"]["A"], "discount_curve": flat | {"currency": name}}
        store.ok("/v1/calibrations", day | curves | {"name": name})
    book = day | {"trades": [{"id": name, "curve": name, **CDS} for name in ("USD", "EUR")]}
    apart = store.ok("/v1/books/value", book | {"discount_curve": flat})
    assert [(each["currency"], each["trades"]) for each in apart["totals"]] == [("EUR", 1), ("USD", 1)]
    dollars = store.ok("/v1/books/value", book | {"discount_curve": flat | {"currency": "USD"}})
    assert [(each["id"], each["code"]) for each in dollars["errors"]] == [("EUR", "currency_mismatch")]


def test_no_time_passes_for_a_stored_curve_on_other_rates(store):
    stored = {key: market(rate=0.01)[key] for key in ("valuation_date", "discount_curve")}
    store.ok("/v1/calibrations", stored | {"name": "A", "credit_curve": market()["credit_curves"]["A"]})
    day = {key: market(rate=0.06)[key] for key in stored}
    trades = [{"id": 1, "curve": "A", **CDS}, {"id": 2, "curve": "A", **CDS, "fixed_recovery": 0.0}]
    rows = store.ok("/v1/books/pnl", {"trades": trades, "start": day, "end": day})["trades"]
    assert [row[part] for row in rows for part in ("time", "spreads")] == pytest.approx([0] * 4, abs=1e-6)


def test_groups_are_empty_and_not_absent_when_no_trade_can_be_valued(api):
    trade = {"id": "T", "curve": "NOBODY", "maturity": "5Y", "coupon_bp": 100, "notional": 1e6, "side": "buy"}
    reply = api.ok("/v1/books/value", {"valuation_date": "2026-12-18", "trades": [trade], "group_by": ["type"]})
    assert reply["groups"] == []
