import csv
import io

import pytest

from tests.markets import FLAT, INFEASIBLE, TODAY, cds, quoted

ROUTE = "/v1/calibrations/batch"


def batch(curves, **more):
    return {"valuation_date": TODAY, "discount_curve": FLAT, "credit_curves": curves, **more}


def test_a_batch_stores_what_fits_once_and_names_the_rest(store):
    curves = {f"N{n}": quoted({"1Y": 40 + n, "5Y": 90 + n}) for n in range(1200)} | {"bad": INFEASIBLE}
    reply, again = (store.ok(ROUTE, batch(curves), headers={"Idempotency-Key": "day"}) for _ in range(2))
    assert reply == again
    assert len(reply["items"]) == 1200
    assert [(error["name"], error["code"]) for error in reply["errors"]] == [("bad", "infeasible_quote")]
    assert len(store.ok("/v1/calibrations?name=N7")["items"]) == 1
    assert store.ok("/v1/cds/price", cds({"name": "N7"}, discount_curve=None))["par_spread_bp"] == pytest.approx(97)


def test_a_batch_in_which_nothing_fits_is_refused(store):
    store.refused(ROUTE, batch({"bad": INFEASIBLE}), "credit_curves.bad.quotes.1.par_spread_bp", "3Y")
    assert store.ok("/v1/calibrations")["items"] == []


def test_a_batch_and_its_records_give_each_warning_a_code(store):
    body = batch({"bad": INFEASIBLE, "good": quoted()}, best_effort="drop")
    reply, replayed = (store.ok(ROUTE, body, headers={"Idempotency-Key": "day"}) for _ in range(2))
    warnings = reply["items"][0]["warnings"]
    assert warnings
    assert [(entry["curve"], entry["message"]) for entry in reply["warning_details"]] == [
        ("bad", text) for text in warnings
    ]
    assert replayed == reply

    record = store.ok(f"/v1/calibrations/{reply['items'][0]['id']}")
    assert [entry["message"] for entry in record["warning_details"]] == warnings
    assert store.ok("/v1/calibrations?name=bad")["items"] == [record]
    good, bad = csv.DictReader(io.StringIO(store.get("/v1/calibrations.csv").text))
    assert bad["warnings"] == " | ".join(f"{entry['code']}: {entry['message']}" for entry in record["warning_details"])
    assert good["warnings"] == ""
    assert "warning_details" not in good


@pytest.mark.parametrize(("remedy", "pillars"), [("drop", 2), ("floor", 3)])
def test_best_effort_reports_what_it_misses(store, remedy, pillars):
    item = store.ok(ROUTE, batch({"bad": INFEASIBLE}, best_effort=remedy))["items"][0]
    record = store.ok(f"/v1/calibrations/{item['id']}")
    assert not item["converged"]
    assert "3Y" in item["warnings"][0]
    assert len(record["parameters"]["hazards"]) == pillars
    priced = store.ok(
        "/v1/cds/price", cds({"id": item["id"]}, {"maturity": "3Y"}, discount_curve=None, risk=["cs01_buckets"])
    )
    residuals = [residual["residual_bp"] for residual in record["fit"]["residuals"]]
    assert residuals == pytest.approx([0, priced["par_spread_bp"] - 100, 0], abs=1e-8)
    assert priced["risk"]["cs01_buckets"]["3Y"] == pytest.approx(0, abs=1e-6)
