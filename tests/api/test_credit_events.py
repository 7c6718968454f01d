"""Stored credit events. Every expected payout is the notional times one less the recovery or the final price."""

from datetime import date, datetime, timedelta

import pytest
from alembic import command
from sqlalchemy import MetaData, Table

from app.books.requests import VarRequest
from app.books.runs import prepare_var
from app.calibrations.credit_events import store_dataset_events
from app.http.validation import validate_as
from app.jobs.kinds.spec import Context, Output, estimated_curve, record_from_json
from app.settings import Settings
from app.storage.curves import CALIBRATIONS
from app.storage.database import Database
from app.storage.housekeeping import prune
from tests.promises.test_promises import migrations
from tests.support import api_client

EVENTS = "/v1/credit-events"
USD = {"type": "flat", "rate": 0.04, "currency": "USD"}
CONTRACT = {"maturity": "2031-06-20", "coupon_bp": 500, "notional": 1e7, "side": "buy"}
INDEX_CONTRACT = {"maturity": "2031-12-20", "notional": 1e7, "side": "buy"}
BEFORE = "2026-10-30"
DEFAULT = "2026-11-02"


@pytest.fixture
def url(tmp_path):
    return f"sqlite:///{tmp_path}/test.sqlite3"


@pytest.fixture
def client(url):
    with api_client(url) as opened:
        yield opened


def curve(spread_bp=3000, **fields):
    quotes = [{"maturity": "5Y", "par_spread_bp": spread_bp}]
    return {"model": "piecewise", "recovery": 0.4, "quotes": quotes, **fields}


def store_curve(client, name, day, **fields):
    body = {"name": name, "valuation_date": day, "discount_curve": USD, "credit_curve": curve(**fields)}
    return client.ok("/v1/calibrations", body)["id"]


def price(client, day, credit_curve, **fields):
    body = {"valuation_date": day, "credit_curve": credit_curve, "contract": CONTRACT, **fields}
    return client.ok("/v1/cds/price", body)


def book(client, day, name="A", **fields):
    trades = [{"id": "t", "curve": name, **CONTRACT}]
    return client.ok("/v1/books/value", {"valuation_date": day, "trades": trades, **fields})


def codes(reply):
    return {detail["code"] for detail in reply.get("warning_details", ())}


def has_defaulted(client, day, name="A"):
    return "name_defaulted" in codes(price(client, day, {"name": name}))


def upload(client, kind, text, options=""):
    response = client.post(f"/v1/datasets?kind={kind}{options}", content=text)
    assert response.status_code == 201, response.text
    return response.json()["id"]


def test_an_event_is_stored_restated_listed_and_withdrawn(store):
    store_curve(store, "A", BEFORE)
    body = {"name": "A", "date": DEFAULT}
    first = store.ok(EVENTS, body, headers={"Idempotency-Key": "k"})
    assert store.ok(EVENTS, body, headers={"Idempotency-Key": "k"}) == first == store.ok(f"{EVENTS}/{first['id']}")
    second = store.ok(EVENTS, body | {"final_price": 25, "auction_date": "2026-11-20", "settlement_date": "2026-11-25"})
    assert second["restates"] == first["id"]
    principals = [book(store, day)["trades"][0]["principal"] for day in (DEFAULT, "2026-11-20", "2026-11-25")]
    assert principals == pytest.approx([6e6, 7.5e6, 0])
    assert codes(price(store, BEFORE, {"name": "A"})) == set()

    page = store.ok(f"{EVENTS}?limit=1&name=A")
    assert page["items"] == [second]
    assert store.ok(f"{EVENTS}?cursor={page['next']}")["items"] == [first | {"current": False}]
    assert store.get(f"{EVENTS}.csv").text.startswith("id,name,date,final_price,auction_date,settlement_date,current")

    assert codes(store.ok(f"{EVENTS}/{second['id']}/withdraw", {})) == {"name_defaulted"}
    assert price(store, "2026-11-25", {"name": "A"})["principal"] == pytest.approx(6e6)
    assert store.ok(f"{EVENTS}/{first['id']}/withdraw", {})["warnings"] == []
    assert not has_defaulted(store, "2026-11-25")
    assert store.ok(EVENTS)["items"] == []


def test_an_event_reaches_every_road_to_a_stored_name(client):
    old_id = store_curve(client, "A", BEFORE)
    client.ok(EVENTS, {"name": "A", "date": DEFAULT, "final_price": 25})
    query = "name=a&maturity=2031-06-20&coupon_bp=500&notional=1e7&side=buy&field=principal"
    assert client.ok(f"/v1/cds/price?{query}") == pytest.approx(7.5e6)
    (listed,) = client.ok("/v1/names")["items"]
    assert "spread_5y_bp" not in listed
    assert codes(listed) == {"name_defaulted"}
    assert "spread_5y_bp" in client.ok(f"/v1/names?valuation_date={BEFORE}")["items"][0]
    years_later = price(client, "2032-06-01", {"id": old_id})
    assert years_later["principal"] == pytest.approx(7.5e6)
    assert codes(years_later) == {"name_defaulted", "default_not_settled"}

    day = "2026-11-10"
    store_curve(client, "A", day)
    assert [row["5Y"] is None for row in client.ok("/v1/names/history?name=A")["items"]] == [False, True]
    for entry in ({"name": "A"}, {"id": old_id}):
        assert book(client, day, "X", credit_curves={"X": entry})["trades"][0]["principal"] == pytest.approx(7.5e6)
    assert codes(book(client, day, discount_curve=USD, credit_curves={"A": curve()})) == set()


def test_an_event_reaches_a_dataset_even_after_its_last_quote(client):
    rows = [f"{BEFORE},A,SNRFOR,3000", f"{BEFORE},A,SUBLT2,4000", f"{BEFORE},B,SNRFOR,900", f"{BEFORE},C,SNRFOR,90"]
    rows += ["2027-03-01,C,SNRFOR,90", f"{DEFAULT},B,SNRFOR,900"]
    text = "date,ticker,seniority,5Y,recovery\n" + "".join(f"{row},0.3\n" for row in rows)
    dataset = {"dataset": upload(client, "cds_quotes", text, "&unit=bp")}
    index = {"family": "CDX.NA.HY", "constituents": dataset}
    client.ok("/v1/indices", {"name": "I", "valuation_date": BEFORE, "discount_curve": USD, "index": index})
    client.ok(f"{EVENTS}/batch", {"credit_events": [{"name": name, "date": DEFAULT} for name in "AB"]})
    body = {"valuation_date": DEFAULT, "index": {"name": "I"}, "contract": INDEX_CONTRACT}
    assert client.ok("/v1/indices/price", body)["factor"] == pytest.approx(0.25)
    for day, name in [(DEFAULT, "B"), ("2027-03-01", "B"), ("2027-03-01", "A SUBLT2")]:
        reply = book(client, day, name, discount_curve=USD, credit_curves=dataset)
        assert reply["trades"][0]["principal"] == pytest.approx(7e6)
        assert "stale_curve" not in codes(reply)
        assert price(client, day, dataset | {"name": name}, discount_curve=USD)["principal"] == pytest.approx(7e6)


def test_a_restated_final_price_leaves_earlier_days_and_reaches_pnl(client):
    def pnl(start, end):
        days = {"start": {"valuation_date": start}, "end": {"valuation_date": end}}
        return client.ok("/v1/books/pnl", {"trades": [{"id": "t", "curve": "A", **CONTRACT}], **days})["trades"][0][
            "pnl"
        ]

    store_curve(client, "A", BEFORE)
    event = {"name": "A", "date": DEFAULT}
    client.ok(EVENTS, event)
    reported = pnl(BEFORE, "2026-11-19")
    store_curve(client, "A", "2026-11-20")
    restated = client.ok(EVENTS, event | {"final_price": 25})
    assert (restated["auction_date"], codes(restated)) == ("2026-11-20", {"auction_date_assumed"})
    store_curve(client, "A", "2026-11-23")
    settled = client.ok(EVENTS, event | {"final_price": 25, "settlement_date": "2026-11-25"})
    assert settled["auction_date"] == "2026-11-20"
    assert pnl("2026-11-19", "2026-11-20") == pytest.approx(1.5e6)
    assert pnl(BEFORE, "2026-11-30") == pytest.approx(reported + 1.5e6)


def test_the_event_of_a_curve_counts_until_that_curve_is_withdrawn(store, database_url):
    store_curve(store, "A", BEFORE)
    first = store_curve(store, "A", "2026-11-03", credit_event={"date": DEFAULT})
    second = store_curve(store, "A", "2026-11-20", credit_event={"date": DEFAULT, "final_price": 25})
    store_curve(store, "A", "2026-11-23")
    principals = [price(store, day, {"name": "A"})["principal"] for day in (DEFAULT, "2026-11-19", "2026-11-23")]
    assert principals == pytest.approx([6e6, 6e6, 7.5e6])
    assert [item["calibration_id"] for item in store.ok(EVENTS)["items"]] == [second, first]
    store.refused(f"{EVENTS}/{first}/withdraw", {}, "id", "part of a stored curve", status=409)
    store.ok(f"/v1/calibrations/{second}/withdraw", {})
    assert price(store, "2026-11-23", {"name": "A"})["principal"] == pytest.approx(6e6)

    with Database(Settings(database_url=database_url).database).writing() as connection:
        prune(connection, date.max, curves=True)
    store_curve(store, "A", "2026-11-23")
    assert has_defaulted(store, "2026-11-23")
    store.ok(f"{EVENTS}/{first}/withdraw", {})
    assert not has_defaulted(store, "2026-11-23")


def test_the_migration_finds_the_events_of_earlier_curves(client, url, database_url, tmp_path):
    for name in ("A", "B"):
        id = store_curve(client, name, DEFAULT, credit_event={"date": DEFAULT, "final_price": 25})
        store_curve(client, name, "2026-11-03")
    client.ok(f"/v1/calibrations/{id}/withdraw", {})
    with Database(Settings(database_url=url).database).reading() as source:
        rows = source.execute(Table("calibrations", MetaData(), autoload_with=source).select()).mappings().all()
    old_url = database_url.replace("test.sqlite3", "old.sqlite3")
    with Database(Settings(database_url=old_url).database).engine.begin() as target:
        config = migrations()
        config.attributes["connection"] = target
        command.upgrade(config, "0006")
        target.execute(Table("calibrations", MetaData(), autoload_with=target).insert(), rows)
    with api_client(old_url) as upgraded:
        assert price(upgraded, "2026-11-03", {"name": "A"})["principal"] == pytest.approx(7.5e6)
        assert not has_defaulted(upgraded, "2026-11-03", "B")


def test_an_index_follows_its_members_events(client):
    def priced(index, **fields):
        trade = {"id": "i", "type": "index", "index": "I", "trade_date": BEFORE, **INDEX_CONTRACT}
        body = {"valuation_date": "2026-11-20", "trades": [trade], "indices": {"I": index}, **fields}
        reply = client.ok("/v1/books/value", body)
        assert reply["errors"] == []
        return reply["trades"][0].get("pending_default_payment", 0)

    terms = {"family": "CDX.NA.HY", "constituents": [{"curve": "A", "weight": 0.1}, {"curve": "B", "weight": 0.9}]}
    market = {"discount_curve": USD, "index": terms}
    inline = {"credit_curves": {"A": curve(), "B": curve(300)}}
    client.ok("/v1/indices", market | inline | {"name": "OWN COPIES", "valuation_date": BEFORE})
    first = client.ok(EVENTS, {"name": "A", "date": DEFAULT})
    at_recovery = priced({"name": "OWN COPIES"})
    assert at_recovery == pytest.approx(6e5)

    for name in "AB":
        store_curve(client, name, BEFORE)
    client.ok("/v1/indices", market | {"name": "AFTER", "valuation_date": "2026-11-03"})
    second = client.ok(EVENTS, {"name": "A", "date": DEFAULT, "final_price": 25, "auction_date": "2026-11-20"})
    roads = [{"name": "OWN COPIES"}, {"name": "AFTER"}, terms]
    assert [priced(index, discount_curve=USD) for index in roads] == pytest.approx([at_recovery + 1.5e5] * 3)
    assert priced(terms, discount_curve=USD, **inline) == 0
    for event in (first, second):
        client.ok(f"{EVENTS}/{event['id']}/withdraw", {})
    assert [priced(index, discount_curve=USD) for index in roads] == [0, 0, 0]
    body = {"valuation_date": "2026-11-20", "index": {"name": "AFTER"}, "contract": INDEX_CONTRACT}
    assert client.ok("/v1/indices/price", body)["factor"] == pytest.approx(1)


def test_a_file_of_events_can_be_loaded_every_day(client, url):
    store_curve(client, "A", BEFORE)
    text = f"name,date,final_price\nA,{DEFAULT},\nB,{DEFAULT},10\n"
    reply = client.ok(f"{EVENTS}/batch", {"dataset": upload(client, "credit_events", text)})
    assert [item["name"] for item in reply["items"]] == ["A", "B"]
    assert [(detail["code"], detail["curve"]) for detail in reply["warning_details"]] == [("name_not_stored", "B")]
    dataset = upload(client, "credit_events", text.replace(",\n", ",25\n"))
    database = Database(Settings(database_url=url).database)
    reply = store_dataset_events(database, dataset, date(2026, 11, 20))
    assert ([item["auction_date"] for item in reply["items"]], reply["unchanged"]) == (["2026-11-20"], ["B"])
    assert store_dataset_events(database, dataset, date(2026, 11, 23))["unchanged"] == ["A", "B"]


def test_a_var_sees_an_event_and_its_job_would_notice_a_new_one(client, url):
    days = [datetime(2026, 9, 1) + timedelta(count) for count in range(10)]
    text = "date,name,5Y\n" + "".join(f"{day:%F},A,{3000 + 7 * (day.day % 3)}\n" for day in days)
    store_curve(client, "A", BEFORE)
    history = {"quotes": upload(client, "cds_quotes", text, "&unit=bp")}
    body = {"valuation_date": DEFAULT, "trades": [{"id": "t", "curve": "A", **CONTRACT}], "history": history}
    database = Database(Settings(database_url=url).database)
    sources = prepare_var(validate_as(VarRequest, body), database).sources
    assert client.ok("/v1/books/var", body)["totals"][0]["var"] > 0
    client.ok(EVENTS, {"name": "A", "date": DEFAULT})
    assert client.ok("/v1/books/var", body)["totals"][0]["var"] == 0
    assert prepare_var(validate_as(VarRequest, body), database).sources != sources


def test_a_curve_of_a_job_is_not_among_the_names_but_can_be_priced(client, url):
    store_curve(client, "A", BEFORE)
    database = Database(Settings(database_url=url).database)
    context = Context("0123abcd-job", database, lambda share: None)
    resolver = context.resolver(date.fromisoformat(DEFAULT), discount_curve=USD)
    output = Output()
    context.store_curves(output, context.curve_name("A", "cir"), [estimated_curve(resolver, curve(100))], [])
    with database.writing() as connection:
        CALIBRATIONS.add(connection, [record_from_json(fields) for fields in output.records], None)
    spreads = {item["name"]: item["spread_5y_bp"] for item in client.ok("/v1/names")["items"]}
    assert spreads == pytest.approx({"A": 3000})
    price = client.ok("/v1/cds/price?name=A cir 0123abcd&maturity=5Y&coupon_bp=100&notional=1&side=buy")
    assert price["par_spread_bp"] == pytest.approx(100)


def test_mistakes_are_refused_or_flagged(client):
    event = {"name": "acme", "date": DEFAULT}
    store_curve(client, "ACME", BEFORE)
    assert "the nearest are ACME" in client.ok(EVENTS, event)["warnings"][0]
    client.refused(EVENTS, event | {"final_price": 101}, "final_price")
    client.refused(EVENTS, event | {"settlement_date": BEFORE}, "settlement_date", "before the credit event")
    client.refused(f"{EVENTS}/batch", {}, "", "either dataset or credit_events")
    client.refused(f"{EVENTS}/batch", {"credit_events": [event, event | {"date": BEFORE}]}, "credit_events", "two")
    client.refused(f"{EVENTS}/unknown/withdraw", {}, "id", "no credit event", status=404)


def test_an_event_that_changes_past_days_says_so(client):
    store_curve(client, "A", "2026-12-15")
    for day, is_late in (("2026-12-16", False), ("2026-12-05", True), ("2026-12-20", True), ("2026-12-21", False)):
        details = client.ok(EVENTS, {"name": "A", "date": day}).get("warning_details", [])
        assert [detail["code"] for detail in details] == (["default_entered_late"] if is_late else []), day


def test_a_date_restated_to_or_from_the_last_stored_day_changes_that_day(client):
    store_curve(client, "A", "2026-12-15")
    for day, is_late in (("2026-12-15", False), ("2026-12-16", True), ("2026-12-15", True), ("2026-12-15", False)):
        details = client.ok(EVENTS, {"name": "A", "date": day}).get("warning_details", [])
        assert [detail["code"] for detail in details] == (["default_entered_late"] if is_late else []), day
