import math

import pytest
from alembic.autogenerate import compare_metadata
from alembic.migration import MigrationContext

from app.http.routing import CallInfo
from app.http.validation import validate_as
from app.pricing.cds import PriceRequest, price_cds
from app.settings import Settings
from app.storage.database import Database, metadata
from pricing_core.calibration.bootstrap import Bootstrap
from pricing_core.calibration.curve_fit import CurveFit
from tests.markets import CONTRACT, FLAT, SOFR, TODAY, cds, given, market, quoted
from tests.support import assert_refusal

CALIBRATIONS, RATES, PRICE = "/v1/calibrations", "/v1/discount-curves", "/v1/cds/price"
EVALUATE = "/v1/credit-curves/evaluate"
SVENSSON = {"type": "svensson", "beta0": 0.045, "beta1": -0.02, "beta2": 0.03, "beta3": -0.01, "tau1": 1.5, "tau2": 9}


def on_stored(key, **more):
    return cds(key, **{"discount_curve": None, **more})


def test_a_stored_curve_prices_exactly_as_inline_and_without_refitting(store, monkeypatch):
    bodies = [
        market(),
        market(discount_curve=SVENSSON, schedule="idealized"),
        market(quoted(model="flat_hazard"), FLAT, holidays=["2026-12-21"]),
        market(given("flat_hazard", hazard=0.02) | {"match": {"maturity": "5Y", "par_spread_bp": 90}}),
    ]
    records = [store.ok(CALIBRATIONS, {"name": "Acme", **body}) for body in bodies]
    for body, record in zip(bodies, records, strict=True):
        options = {"contract": {**CONTRACT, "maturity": "4Y"}, "risk": ["cs01", "cs01_buckets", "ir01", "recovery01"]}
        stored = store.ok(PRICE, on_stored({"id": record["id"]}) | options)
        assert stored.pop("credit_curve_id") == record["id"]
        assert stored == store.ok(PRICE, body | options)
        assert store.ok(f"{CALIBRATIONS}/{record['id']}") == record
        assert record["inputs"]["credit_curve"] == body["credit_curve"]

    fresh = [store.ok(CALIBRATIONS, {"name": "Acme", **body})["id"] for body in bodies]
    expected = [store.ok(PRICE, body | {"contract": CONTRACT})["pv"] for body in bodies]
    monkeypatch.delattr(Bootstrap, "calibrate")
    monkeypatch.delattr(CurveFit, "calibrate")
    # Called in this process: the route hands a stored curve to a helper, which the patches do not reach.
    call = CallInfo(Settings(), store.app.state.service.database, None, "", b"", {}, b"")
    assert [price_cds(validate_as(PriceRequest, on_stored({"id": id})), call)["pv"] for id in fresh] == expected


def test_a_name_finds_the_latest_curve_on_or_before_the_date(store):
    def add(day):
        return store.ok(CALIBRATIONS, market(name="O'Neil; <b>", valuation_date=day))["id"]

    def found(day):
        return store.ok(PRICE, on_stored({"name": "O'Neil; <b>"}, valuation_date=day))["credit_curve_id"]

    monday, first_try, corrected, friday = map(add, ["2026-12-14", "2026-12-16", "2026-12-16", "2026-12-18"])
    assert [found(day) for day in ("2026-12-15", "2026-12-17", "2026-12-18")] == [monday, corrected, friday]
    assert store.ok(f"{CALIBRATIONS}/{corrected}/withdraw", {})["withdrawn"]
    assert found("2026-12-17") == first_try
    assert store.ok(f"{CALIBRATIONS}/{corrected}")["withdrawn_at"]
    assert "withdrawn" in " ".join(store.ok(PRICE, on_stored({"id": corrected}))["warnings"])
    early = {"valuation_date": "2026-12-01"}
    store.refused(PRICE, on_stored({"name": "O'Neil; <b>"}, **early), "credit_curve.name", "2026-12-14", status=404)
    store.refused(PRICE, on_stored({"id": monday}, **early), "credit_curve.id", "after the valuation date")
    store.refused(PRICE, on_stored({"id": "nothing"}), "credit_curve.id", "nothing", status=404)
    assert_refusal(store.get(f"{CALIBRATIONS}/nothing"), "id", status=404)


@pytest.mark.parametrize("rates", [SOFR, SVENSSON, FLAT])
def test_on_a_later_date_a_curve_keeps_its_dates(api, rates):
    stored = {"id": api.ok(CALIBRATIONS, market(name="Acme", discount_curve=rates))["id"]}
    dates = ["2027-09-01", "2029-12-20", "2045-01-01"]
    then = api.ok(EVALUATE, market(stored, None, at=dates))["points"]
    later = api.ok(EVALUATE, market(stored, None, at=dates, valuation_date=dates[0]))
    for before, after in zip(then, later["points"], strict=True):
        for name in ("survival", "discount_factor"):
            assert after[name] == pytest.approx(before[name] / then[0][name], rel=1e-13)
    assert "stale" in later["warnings"][0]
    aged = api.ok(PRICE, on_stored(stored, valuation_date=dates[0], risk=["cs01", "theta", "ir01"]))
    assert aged["risk"]["cs01"] == pytest.approx(aged["risky_annuity"] * 1e3, rel=0.1)


def test_a_stored_discount_curve_serves_prices_and_calibrations(store):
    rates = store.ok(RATES, {"name": "USD", "valuation_date": TODAY, "discount_curve": SOFR})
    assert (rates["currency"], len(rates["nodes"])) == ("USD", 6)
    inline = store.ok(PRICE, cds(risk=["ir01"]))
    assert store.ok(PRICE, cds(discount_curve={"name": "USD"}, risk=["ir01"])) == inline | {
        "discount_curve_id": rates["id"]
    }
    credit = store.ok(CALIBRATIONS, market(name="Acme", discount_curve={"id": rates["id"]}))
    store.ok(f"{RATES}/{rates['id']}/withdraw", {})
    reply = store.ok(PRICE, on_stored({"id": credit["id"]}))
    assert (reply["pv"], reply["discount_curve_id"]) == (inline["pv"], rates["id"])
    store.refused(PRICE, cds(discount_curve={"name": "USD"}), "discount_curve.name", status=404)
    assert store.ok(RATES, params={"include_withdrawn": True})["items"] == [store.ok(f"{RATES}/{rates['id']}")]
    own = store.ok(EVALUATE, market({"id": credit["id"]}, FLAT, at=[2]))
    assert own["points"][0]["discount_factor"] == pytest.approx(math.exp(-0.06))
    assert "discount_curve_id" not in own


def test_lists_filter_and_page(store):
    for day in range(1, 6):
        for name, model in (("A", "piecewise"), ("B", "flat_hazard")):
            store.ok(CALIBRATIONS, market(quoted(model=model), name=name, valuation_date=f"2026-12-0{day}"))
    seen, query = [], {"limit": 4}
    while query.get("cursor", True):
        page = store.ok(CALIBRATIONS, params=query)
        seen, query["cursor"] = seen + page["items"], page["next"]
        store.ok(CALIBRATIONS, market(name="added meanwhile"))
    assert len({item["id"] for item in seen}) == len(seen) == 10
    some = store.ok(CALIBRATIONS, params={"model": "flat_hazard", "start": "2026-12-02", "end": "2026-12-03"})["items"]
    assert [(item["name"], item["valuation_date"]) for item in some] == [("B", "2026-12-03"), ("B", "2026-12-02")]
    assert len(store.ok(CALIBRATIONS, params={"name": "A"})["items"]) == 5
    for name, value in (("limit", 0), ("cursor", "x"), ("nmae", "A"), ("name", "\0"), ("start", "today")):
        assert_refusal(store.get(CALIBRATIONS, params={name: value}), name)


def test_a_retry_stores_once_and_a_failure_stores_nothing(store):
    key, body = {"Idempotency-Key": "first"}, market(name="Acme")
    assert (
        store.post(CALIBRATIONS, json=market(quoted({"1Y": 1000, "3Y": 100}), name="Acme"), headers=key).status_code
        == 422
    )
    assert store.ok(CALIBRATIONS)["items"] == []
    first, second = (store.post(CALIBRATIONS, json=body, headers=key) for _ in range(2))
    assert (first.status_code, first.content, first.headers["location"]) == (
        201,
        second.content,
        second.headers["location"],
    )
    assert store.ok(CALIBRATIONS)["items"] == [first.json()]
    assert_refusal(store.post(CALIBRATIONS, json=market(name="Other"), headers=key), "Idempotency-Key", status=409)


def test_the_migrations_make_the_schema_that_the_code_expects(store, database_url):
    with Database(Settings(database_url=database_url).database).engine.connect() as connection:
        assert compare_metadata(MigrationContext.configure(connection), metadata) == []
