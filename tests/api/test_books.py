import csv
import io
import json

import numpy as np
import pytest

from pricing_core.risk.measures import Measure
from tests.markets import CONTRACT, FLAT, INFEASIBLE, SOFR, SPREADS, TODAY, cds, given, market, quoted

ROUTE, RISK = "/v1/cds/portfolio", list(Measure)
MIXED = {
    "model": "piecewise",
    "recovery": 0.25,
    "quotes": [
        {"maturity": "5Y", "points_upfront": 14.0, "coupon_bp": 500},
        {"maturity": "1Y", "quoted_spread_bp": 700, "coupon_bp": 500},
        {"maturity": "3Y", "par_spread_bp": 820},
    ],
}
CURVES = {
    "plain": quoted(),
    "wide": quoted({tenor: 4 * spread for tenor, spread in SPREADS.items()}, recovery=0.3),
    "mixed": MIXED,
    "same pillars": quoted({"1Y": 50, "3Y": 70, "5Y": 90}),
    "dated": quoted({"2026-12-19": 40, "2029-12-20": 60}),
    "fitted": quoted(model="nelson_siegel"),
}


SAME_BUCKET = {("cs01_buckets", "3Y"): [("cs01_buckets", "2029-12-20")]}


def trade(id, curve, **terms):
    return {"id": id, "curve": curve, **CONTRACT, **terms}


def book(trades, curves=CURVES, **more):
    return {"valuation_date": TODAY, "discount_curve": SOFR, "credit_curves": curves, "trades": trades, **more}


def random_trades(count):
    pick = np.random.default_rng(5).choice
    maturities = ["6M", "5Y", "2031-12-20", "2028-02-03", "12Y", "2026-12-19"]
    return [
        trade(f"T{n}", str(pick(list(CURVES))), maturity=str(pick(maturities)), coupon_bp=int(pick([100, 500])))
        | {"side": str(pick(["buy", "sell"]))}
        for n in range(count)
    ]


def flat(risk):
    buckets = {(name, key): each for name in risk if name.endswith("buckets") for key, each in risk[name].items()}
    return buckets | {name: value for name, value in risk.items() if not name.endswith("buckets")}


def test_rows_equal_the_single_trade_route_and_add_up(api):
    trades = random_trades(60)
    reply = api.ok(ROUTE, book(trades, risk=RISK))
    assert reply["errors"] == []
    for sent, row in zip(trades, reply["trades"], strict=True):
        alone = api.ok("/v1/cds/price", cds(CURVES[sent["curve"]], {k: sent[k] for k in CONTRACT}, risk=RISK))
        assert (row["id"], row["curve"]) == (sent["id"], sent["curve"])
        for name in ("principal", "accrued", "cash_amount", "pv", "par_spread_bp"):
            assert row[name] == pytest.approx(alone[name], abs=1e-6)
        assert flat(row["risk"]) == pytest.approx(flat(alone["risk"]), abs=1e-4)
    for total in reply["totals"] + reply["curves"]:
        rows = [row for row in reply["trades"] if total.get("curve", row["curve"]) == row["curve"]]
        assert (total["trades"], total["currency"]) == (len(rows), "USD")
        assert total["pv"] == pytest.approx(sum(row["pv"] for row in rows))
        for name, value in flat(total["risk"]).items():
            # Over all curves, the quotes by date that mature with a tenor are in that tenor's bucket.
            names = [name] if "curve" in total else [name, *SAME_BUCKET.get(name, ())]
            parts = [flat(row["risk"]).get(label, 0) for row in rows for label in names]
            assert value == pytest.approx(sum(parts), abs=1e-6)
    assert list(reply["totals"][0]["risk"]["cs01_buckets"])[:3] == ["2026-12-19", "6M", "1Y"]


def test_a_fault_costs_only_its_own_trades(api):
    curves = {"good": quoted(), "infeasible": INFEASIBLE, "percent": quoted(recovery=40), "gone": {"id": "none"}}
    curves["given"] = given("flat_hazard", hazard=0.02)
    trades = [trade(name, name) for name in curves] + [
        trade("unknown", "nobody"),
        trade("matured", "good", maturity="2020-06-20"),
        trade("garbled", "good", maturity="soon"),
        trade(7, "good", notional=-1),
        trade("last", "good"),
    ]
    reply = api.ok(ROUTE, book(trades, curves, risk=["cs01_buckets"]))
    assert [row["id"] for row in reply["trades"]] == ["good", "last"]
    assert {error["id"]: error["field"] for error in reply["errors"]} == {
        "infeasible": "credit_curves.infeasible.quotes.1.par_spread_bp",
        "percent": "credit_curves.percent.recovery",
        "gone": "credit_curves.gone.id",
        "given": "risk",
        "unknown": "trades.5.curve",
        "matured": "trades.6.maturity",
        "garbled": "trades.7.maturity",
        7: "trades.8.notional",
    }
    assert reply["totals"][0]["trades"] == 2
    assert "8 of 10 trades are left out" in reply["warnings"][0]


@pytest.mark.parametrize(
    ("trades", "field", "word"),
    [
        ([trade("a", "plain"), trade("a", "wide")], "trades.1.id", "duplicate"),
        ([trade("a", "plain", notionl=1)], "trades.0.notionl", "unknown field"),
        ([trade("a", "plain", notional=float("nan"))], "trades.0.notional", "NaN"),
        ([{"curve": "plain"}], "trades.0.id", "required"),
        ([3], "trades.0", "object"),
    ],
)
def test_a_fault_of_the_caller_refuses_the_book(api, trades, field, word):
    api.refused(ROUTE, book(trades), field, word)


@pytest.mark.parametrize("trades", [[], [trade("a", "nobody")]])
def test_a_book_with_nothing_to_price(api, trades):
    reply = api.ok(ROUTE, book(trades, risk=RISK, scenarios=[{"name": "up", "spread_shift_bp": 5}]))
    assert (reply["trades"], reply["totals"], len(reply["errors"])) == ([], [], len(trades))


def test_currencies_and_stored_curves(store):
    euro = {**FLAT, "currency": "EUR"}
    stored = store.ok("/v1/calibrations", market(name="Stored", discount_curve=euro))
    curves = {
        "usd": quoted(),
        "eur": quoted(discount_curve=euro),
        "named": {"name": "Stored"},
        "id": {"id": stored["id"]},
    }
    body = book([trade(name, name) for name in curves], curves | {"usd": quoted(discount_curve=SOFR)}, risk=["cs01"])
    reply = store.ok(ROUTE, {name: value for name, value in body.items() if name != "discount_curve"})
    assert [(total["currency"], total["trades"]) for total in reply["totals"]] == [("EUR", 3), ("USD", 1)]
    assert len({(row["pv"], row["risk"]["cs01"]) for row in reply["trades"][1:]}) == 1
    assert reply["curves"][2]["credit_curve_id"] == stored["id"]


def test_scenarios_equal_a_book_on_the_moved_market(api):
    trades = [trade("a", "plain"), trade("b", "fitted", side="sell", maturity="3Y")]
    scenarios = [
        {"name": "all", "spread_multiple": 2, "spread_shift_bp": 10, "rate_shift_bp": 100, "recovery": 0.2},
        {"name": "one", "spread_shift_bp": 50, "curves": ["plain"], "defaults": ["fitted"]},
        {"name": "impossible", "spread_shift_bp": -40, "curves": ["plain"]},
    ]
    reply = api.ok(ROUTE, book(trades, discount_curve=FLAT, scenarios=scenarios))
    spreads = {tenor: 2 * spread + 10 for tenor, spread in SPREADS.items()}
    curves = {"plain": quoted(spreads, recovery=0.2), "fitted": quoted(spreads, "nelson_siegel", 0.2)}
    moved = api.ok(ROUTE, book(trades, curves, discount_curve={"type": "flat", "rate": 0.04}))
    for before, after in zip(reply["trades"], moved["trades"], strict=True):
        assert before["scenarios"]["all"] == pytest.approx(after["principal"] - before["principal"], abs=0.01)
    sold = reply["trades"][1]
    assert sold["scenarios"]["one"] == pytest.approx(-6e6 - sold["principal"])
    assert sold["scenarios"]["impossible"] == 0
    assert "no non-negative hazard fits 6M" in reply["scenarios"][2]["errors"][0]["message"]
    assert list(reply["totals"][0]["scenarios"]) == list(reply["trades"][0]["scenarios"]) == ["all", "one"]
    api.refused(
        ROUTE, book(trades, scenarios=[{"name": "x", "defaults": ["plian"]}]), "scenarios.0.defaults.0", "plian"
    )


def test_text_stays_text_in_json_and_csv(api):
    names = ["=cmd|'/c calc'!A1", "+1", "-1+2", "@SUM(A1)", " =1", "＝1", 'a",\\n  "b', "null"]
    body = book([trade(name, name) for name in names] + [trade("=x", "\t=y")], dict.fromkeys(names, quoted()))
    body |= {"risk": ["cs01_buckets"], "scenarios": [{"name": "=up.1", "spread_shift_bp": 1}]}
    rows = api.ok(ROUTE, body)["trades"]
    assert [(row["id"], row["curve"]) for row in rows] == [(name, name) for name in names]
    response = api.post(ROUTE, content=json.dumps(body), headers={"Accept": "text/csv"})
    assert response.text == api.post(f"{ROUTE}?format=csv", json=body).text
    table = list(csv.DictReader(io.StringIO(response.text)))
    assert [row["id"] for row in table] == [f"'{name}" for name in names[:6]] + names[6:] + ["'=x"]
    assert float(table[0]["cs01_buckets.5Y"]) == rows[0]["risk"]["cs01_buckets"]["5Y"]
    assert float(table[0]["scenarios.=up.1"]) == rows[0]["scenarios"]["=up.1"]
    assert (table[-1]["curve"], table[-1]["pv"]) == ("'\t=y", "")
