"""The GET routes for spreadsheets."""

import csv
import io
import json

import pytest

from tests.api.mixed_book import CDS, curve, market, ok
from tests.support import api_client

PRICE = "/v1/cds/price?name=zebra corp&maturity=2030-06-20&coupon_bp=100&notional=1e7&side=buy"


@pytest.fixture(scope="module")
def api(tmp_path_factory):
    """With a store of its own, since these tests count what is in it."""
    with api_client(f"sqlite:///{tmp_path_factory.mktemp('names')}/test.sqlite3") as client:
        for day, level in (("2025-03-07", 100), ("2025-03-10", 90), ("2025-03-10", 120)):
            curves = {"discount_curve": market()["discount_curve"], "credit_curve": curve(level)}
            client.ok("/v1/calibrations", {"name": "Zebra Corp", "valuation_date": day, **curves})
        yield client


def test_a_search_finds_each_name_once_with_its_change(api):
    (item,) = api.ok("/v1/names?search=EBRA")["items"]
    assert (item["name"], item["valuation_date"]) == ("Zebra Corp", "2025-03-10")
    assert (item["spread_5y_bp"], item["change_bp"]) == pytest.approx((120, 20))


def test_a_history_has_one_row_a_date(api):
    header, *rows = (
        line.split(",")
        for line in api.get("/v1/names/history?name=zebra corp&tenors=1Y,5Y&start=&format=csv").text.split()
    )
    assert (header, [row[0] for row in rows]) == (["date", "1Y", "5Y"], ["2025-03-07", "2025-03-10"])
    assert [float(cell) for row in rows for cell in row[1:]] == pytest.approx([50, 100, 60, 120])


def test_a_field_is_the_one_number_of_the_post_route(api):
    posted = api.ok(
        "/v1/cds/price",
        {"valuation_date": "2025-03-10", "credit_curve": {"name": "Zebra Corp"}, "contract": CDS, "risk": ["cs01"]},
    )
    assert [float(api.get(f"{PRICE}&field={name}").text) for name in ("principal", "cs01")] == [
        posted["principal"],
        posted["risk"]["cs01"],
    ]
    assert "stale" in api.get(f"{PRICE}&field=pv&valuation_date=2025-03-11").headers["x-warnings"]


def test_a_price_has_the_same_warnings_as_json_as_a_file_and_as_one_number(api):
    stale = f"{PRICE}&valuation_date=2025-03-11"
    (warning,) = api.ok(stale)["warning_details"]
    (row,) = csv.DictReader(io.StringIO(api.get(f"{stale}&format=csv").text))
    assert row["warnings"] == f"{warning['code']}: {warning['message']}"
    headers = api.get(f"{stale}&field=pv").headers
    assert json.loads(headers["x-warnings"]) == [warning["message"]]
    assert headers["x-warning-codes"] == warning["code"]
    assert not {"x-warnings", "x-warning-codes"} & set(api.get(f"{PRICE}&field=pv").headers)


def test_warnings_keep_their_column_in_a_list(api):
    assert api.get("/v1/names.csv").text.splitlines()[0].endswith(",spread_5y_bp,change_bp,warnings")
    assert ",engine_version,warnings,model," in api.get("/v1/calibrations.csv").text.splitlines()[0]


def test_an_unknown_name_gets_the_nearest(api):
    assert "Zebra Corp" in ok(api.get(PRICE.replace("zebra", "zebar")), 404)["detail"]
    body = {"valuation_date": "2025-03-10", "credit_curve": {"name": "zebra corp"}, "contract": CDS}
    api.refused("/v1/cds/price", body, "credit_curve.name", "the nearest are Zebra Corp", status=404)
    book = {"valuation_date": "2025-03-10", "trades": [{"id": 1, "curve": "Zebar Corp", **CDS}]}
    assert "the nearest are Zebra Corp" in api.ok("/v1/books/value", book)["errors"][0]["message"]


def test_an_empty_list_has_its_header_by_either_route(api):
    assert api.get("/v1/names.csv?search=nobody").text.startswith("name,company,currency,valuation_date,spread_5y_bp")
    assert api.get("/v1/names/history?name=Zebra Corp&end=2001-01-01&format=csv").text == "date,5Y\r\n"
    assert api.get("/v1/names.csv").text == api.get("/v1/names?format=csv").text
    assert "only CSV" in ok(api.get("/v1/names.csv?format=arrow"), 422)["detail"]


def test_a_list_comes_as_csv_with_its_cursor(api):
    reply = api.get("/v1/calibrations?name=Zebra Corp&limit=2&format=csv")
    assert len(reply.text.splitlines()) == 3
    assert len(api.ok(f"/v1/calibrations?name=Zebra Corp&cursor={reply.headers['x-next-cursor']}")["items"]) == 1


@pytest.mark.parametrize(("allowed", "statuses"), [(True, [200, 403, 401]), (False, [401, 401, 401])])
def test_only_a_read_only_key_may_come_in_the_query(tmp_path, allowed, statuses):
    keys = {"api_keys": "w" * 32, "read_only_api_keys": "r" * 32, "allow_key_in_query": allowed}
    with api_client(f"sqlite:///{tmp_path}/keys.sqlite3", **keys) as api:
        assert [api.get(f"/v1/names?key={letter * 32}").status_code for letter in "rwx"] == statuses


def test_a_history_is_empty_past_the_last_quote(api):
    assert [row["30Y"] for row in api.ok("/v1/names/history?name=Zebra Corp&tenors=30Y")["items"]] == [None, None]


def test_too_many_tenors_are_refused_and_not_cut_short(api):
    tenors = ",".join(f"{months}M" for months in range(3, 34))
    reply = api.get(f"/v1/names/history?name=Zebra Corp&tenors={tenors}")
    assert reply.status_code == 422
    assert "31 tenors" in reply.text


def test_names_as_they_stood_on_a_day(api):
    (item,) = api.ok("/v1/names?search=zebra&valuation_date=2025-03-09")["items"]
    assert (item["valuation_date"], item["spread_5y_bp"]) == ("2025-03-07", pytest.approx(100))


def test_market_days_page_from_the_latest_and_lead_to_their_rates_file(store):
    days = ["2025-03-05", "2025-03-06", "2025-03-07"]
    rows = [f"{day},{name},40%,100" for day in days for name in "AB"][1:]
    quotes = store.post("/v1/datasets?kind=cds_quotes", content="\n".join(["date,name,recovery,5Y (bp)", *rows])).json()
    rates = store.post("/v1/datasets?kind=yields&compounding=par", content=f"date,5Y (%)\n{days[0]},4").json()
    assert store.ok(f"/v1/datasets/{quotes['id']}/dates")["items"] == [
        {"date": day, "rows": count} for day, count in zip(days[::-1], (2, 2, 1), strict=True)
    ]
    files = {"credit_curves": {"dataset": quotes["id"]}, "discount_curve": {"dataset": rates["id"], "currency": "USD"}}
    for _ in range(2):
        store.ok("/v1/calibrations/batch", {"start": days[0], "valuation_date": days[-1], **files})
    first = store.ok("/v1/market-days?limit=2")
    last = store.ok(f"/v1/market-days?limit=2&cursor={first['next']}")
    listed = [(each["valuation_date"], each["currency"], each["names"]) for each in first["items"] + last["items"]]
    assert (listed, last["next"]) == ([(days[2], "USD", 2), (days[1], "USD", 2), (days[0], "USD", 1)], None)
    assert store.ok(f"/v1/market-days?end={days[0]}")["items"] == last["items"]
    assert store.ok("/v1/market-days?currency=EUR")["items"] == []
    by_hand = {"valuation_date": days[0], "discount_curve": market()["discount_curve"], "credit_curve": curve(50)}
    store.ok("/v1/calibrations", by_hand | {"name": "C"})
    last = store.ok(f"/v1/market-days?end={days[0]}&currency=USD")
    record = store.ok(f"/v1/calibrations/{last['items'][0]['calibration_id']}")
    assert record["origin"]["rates_dataset"] == rates["id"]
