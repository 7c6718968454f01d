"""Books of every instrument, against the routes of single trades."""

import io

import polars as pl
import pytest

from tests.api.mixed_book import BOND, CDS, CMCDS, INDEX, LEVELS, OPTION, TRADES, by_id, curve, index, market, ok

RISK = ["cs01", "cs01_buckets", "ir01", "ir01_buckets", "recovery01", "jump_to_default", "theta"]


def value(api, **more):
    return ok(api.post("/v1/books/value", json=market() | {"trades": TRADES} | more))


def alone(api, route, **body):
    day = market()
    return ok(
        api.post(
            route,
            json={
                "valuation_date": day["valuation_date"],
                "discount_curve": day["discount_curve"],
                "risk": RISK,
                **body,
            },
        )
    )


def test_a_mixed_book_equals_its_trades_priced_alone(api):
    rows, curves = by_id(value(api, risk=RISK)), market()["credit_curves"]
    on_index = {"index": index(), "credit_curves": curves}
    singles = {
        "cds": alone(api, "/v1/cds/price", credit_curve=curves["A"], contract=CDS),
        "digital": alone(api, "/v1/cds/price", credit_curve=curves["B"], contract=CDS | {"fixed_recovery": 0.0}),
        "cmcds": alone(api, "/v1/cmcds/price", credit_curve=curves["B"], contract=CMCDS),
        "index": alone(api, "/v1/indices/price", **on_index, contract=INDEX),
        "option": alone(api, "/v1/options/price", **on_index, option=OPTION, volatility=0.5),
        "single": alone(api, "/v1/options/price", credit_curve=curves["C"], option=OPTION, volatility=0.6),
    }
    for id, single in singles.items():
        assert rows[id]["pv"] == pytest.approx(single["pv"], abs=1e-4), id
        for name in RISK:
            assert rows[id]["risk"][name] == pytest.approx(single["risk"][name], abs=1e-4), (id, name)
    bond = alone(api, "/v1/bonds/price", credit_curve=curves["A"], bond=BOND, market={"clean_price": 98.0})
    assert rows["bond"]["cash_amount"] == pytest.approx(8e4 * bond["market"]["dirty_price"], abs=1e-3)
    assert rows["bond"]["risk"]["cs01"] == pytest.approx(8e4 * bond["risk"]["cs01"])


def test_a_names_cds_bond_and_index_share_net(api):
    trades = [each for each in TRADES if each["id"] in ("cds", "bond", "index")]
    reply = value(api, trades=trades, risk=RISK, group_by=["book"])
    rows, curves = by_id(reply), {each["curve"]: each for each in reply["curves"]}
    share = alone(api, "/v1/indices/price", index=index(), credit_curves=market()["credit_curves"], contract=INDEX)[
        "constituents"
    ][0]
    parts = [rows["cds"]["risk"], rows["bond"]["risk"], share]
    assert curves["A"]["net_notional"] == pytest.approx(1e7 - 8e6 - 1e7)
    assert curves["A"]["risk"]["cs01_buckets"]["5Y"] == pytest.approx(sum(each["cs01_buckets"]["5Y"] for each in parts))
    assert curves["A"]["risk"]["jump_to_default"] == pytest.approx(sum(each["jump_to_default"] for each in parts))
    worst = min(LEVELS, key=lambda name: curves[name]["risk"]["jump_to_default"])
    assert reply["totals"][0]["worst_jump_to_default"] == {
        "curve": worst,
        "amount": curves[worst]["risk"]["jump_to_default"],
    }
    assert [(each["group"], each["trades"]) for each in reply["groups"]] == [({"book": "basis"}, 2), ({}, 1)]
    assert sum(each["pv"] for each in reply["groups"]) == pytest.approx(reply["totals"][0]["pv"])


def test_scenarios_equal_fresh_requests(api):
    scenarios = [{"name": "wide", "spread_multiple": 1.5}, {"name": "gone", "defaults": ["A"]}]
    rows = by_id(value(api, scenarios=scenarios))
    unquoted = [{key: each for key, each in trade.items() if key != "market"} for trade in TRADES]
    fresh = by_id(value(api, **market(scale=1.5), trades=unquoted))
    for id in rows.keys() - {"bond"}:
        assert rows[id]["scenarios"]["wide"] == pytest.approx(
            fresh[id]["principal"] - rows[id]["principal"], abs=1e-3
        ), id
    assert rows["bond"]["scenarios"]["gone"] == pytest.approx(0.4 * 8e6 - rows["bond"]["cash_amount"])
    assert -6e6 < rows["index"]["scenarios"]["gone"] < -5.5e6


def test_a_tenor_and_a_twist_move_their_quotes(api):
    scenarios = [
        {"name": "five", "tenor_shifts_bp": {"5Y": 10}},
        {"name": "twist", "twist": {"short_bp": -9, "long_bp": 9}},
    ]
    row = value(api, trades=TRADES[:1], scenarios=scenarios)["trades"][0]
    for name, shifts in (("five", [0, 0, 10, 0]), ("twist", [-9, -5, -1, 9])):
        moved = curve(120)
        for quote, shift in zip(moved["quotes"], shifts, strict=True):
            quote["par_spread_bp"] += shift
        fresh = alone(api, "/v1/cds/price", credit_curve=moved, contract=CDS)
        assert row["scenarios"][name] == pytest.approx(fresh["principal"] - row["principal"], abs=1e-4)


def test_a_thousand_scenarios_need_totals_only(api):
    body = market() | {
        "trades": TRADES[:1],
        "scenarios": [{"name": str(n), "spread_shift_bp": n / 10} for n in range(1000)],
    }
    assert "totals_only" in api.post("/v1/books/value", json=body).json()["detail"]
    reply = ok(api.post("/v1/books/value", json=body | {"totals_only": True}))
    assert (reply["trades"], len(reply["scenarios"])) == ([], 1000)


def test_stored_curves_serve_by_default_and_a_withdrawal_shows_at_once(api):
    day = {key: market()[key] for key in ("valuation_date", "discount_curve")}
    ids = [
        ok(api.post("/v1/calibrations", json=day | {"name": "Mixed", "credit_curve": curve(level)}), 201)["id"]
        for level in (100, 200)
    ]
    body = {
        "valuation_date": "2025-03-10",
        "trades": [{"id": 1, "curve": "Mixed", **CDS}, {"id": 2, "curve": "Nobody", **CDS}],
    }
    for id in reversed(ids):
        reply = ok(api.post("/v1/books/value", json=body))
        assert reply["curves"][0]["credit_curve_id"] == id
        assert [(each["id"], each["code"]) for each in reply["errors"]] == [(2, "unknown_curve")]
        ok(api.post(f"/v1/calibrations/{id}/withdraw"))


@pytest.mark.parametrize(("kind", "read"), [("csv", pl.read_csv), ("arrow", pl.read_ipc), ("parquet", pl.read_parquet)])
def test_files_have_the_figures_and_the_terms(api, kind, read):
    table = read(io.BytesIO(api.post(f"/v1/books/value?format={kind}", json=market() | {"trades": TRADES}).content))
    assert table["pv"].to_list() == [row["pv"] for row in value(api)["trades"]]
    assert table["tags.book"].to_list().count("basis") == 2
    assert table["notional"][3] == 8e6


def test_one_blotter_holds_every_instrument(api):
    text = "Id,Type,Curve,Index,Maturity,Coupon (bp),Notional,Side,Book,Issue date,Frequency,Day count,"
    text += """Clean price,Option type,Expiry,Strike spread,Volatility
cds,CDS,A,,2030-06-20,100,10000000,Buy,basis,,,,,,,,
bond,Bond,A,,2031-03-15,500,8000000,Buy,basis,2020-03-15,2,30/360-US,98,,,,
index,Index,,IG,2029-12-20,100,30000000,Sell,,,,,,,,,
option,Option,,IG,2029-12-20,,20000000,Buy,,,,,,Payer,2025-06-18,150,50%
"""
    dataset = ok(api.post("/v1/datasets?kind=trades", content=text.encode()), 201)
    rows, written = by_id(value(api, trades={"dataset": dataset["id"]})), by_id(value(api))
    assert len(rows) == 4
    assert {id: row["pv"] for id, row in rows.items()} == {id: written[id]["pv"] for id in rows}


def test_a_bad_trade_of_any_kind_costs_only_itself(api):
    bad = [
        {**TRADES[3], "id": 1, "bond": BOND | {"maturity": "2024-03-15"}},
        {**TRADES[4], "id": 2, "index": "none"},
        {**TRADES[5], "id": 3, "volatility": -1},
        {"id": 4, "type": "cmcds", **CMCDS},
    ]
    reply = value(api, trades=[TRADES[0], *bad])
    assert ([row["id"] for row in reply["trades"]], [each["id"] for each in reply["errors"]]) == (["cds"], [1, 2, 3, 4])
    assert "4 of 5 trades are left out" in reply["warnings"][0]


def test_a_stored_index_applies_a_credit_event_once_its_day_has_come(api):
    day = {key: each for key, each in market().items() if key != "indices"}
    events = {"credit_events": {"A": {"date": "2025-04-01", "final_price": 20}}}
    id = ok(api.post("/v1/indices", json=day | {"name": "Later", "index": index(**events)}), 201)["id"]
    for date, factor in (("2025-03-31", 1), ("2025-04-01", 2 / 3)):
        assert api.ok("/v1/indices/price", {"valuation_date": date, "index": {"id": id}, "contract": INDEX})[
            "factor"
        ] == pytest.approx(factor)
    api.refused(
        "/v1/indices/price",
        day | {"index": index(constituents=None, **events), "contract": INDEX},
        "index.credit_events",
        "factor",
    )


def test_a_cds_without_accrual_on_default_converts_both_ways(api):
    contract, day = (
        CDS | {"accrued_on_default": False},
        {key: market()[key] for key in ("valuation_date", "discount_curve")},
    )
    body = day | {"contract": contract, "recovery": 0.4}
    spread = api.ok("/v1/cds/convert", body | {"points_upfront": 1})["quoted_spread_bp"]
    assert api.ok("/v1/cds/convert", body | {"quoted_spread_bp": spread})["points_upfront"] == pytest.approx(1)


def test_protection_is_owed_on_a_cds_that_matured_after_the_event(api):
    body = {
        "valuation_date": "2025-03-28",
        "discount_curve": market()["discount_curve"],
        "contract": CDS | {"maturity": "2025-03-20"},
    }
    reply = api.ok(
        "/v1/cds/price", body | {"credit_curve": curve(120, credit_event={"date": "2025-03-12", "final_price": 30})}
    )
    assert (reply["principal"], reply["accrued"]) == pytest.approx((7e6, -1e5 * 83 / 360))


def test_a_blotters_option_on_a_stored_index_is_not_taken_for_one_on_a_name(store):
    day = {key: market()[key] for key in ("valuation_date", "discount_curve")}
    store.ok("/v1/indices", day | {"name": "IG", "index": index(constituents=None)})
    store.ok("/v1/calibrations", day | {"name": "IG", "credit_curve": market()["credit_curves"]["A"]})
    header = "id,type,ticker,maturity,coupon_bp,notional,side,option_type,expiry,strike_spread_bp,volatility"
    row = "1,option,IG,2029-12-20,,2e7,buy,payer,2025-06-18,150,50%"
    blotter = store.post("/v1/datasets?kind=trades", content=f"{header}\n{row}").json()
    book = store.ok("/v1/books/value", day | {"trades": {"dataset": blotter["id"]}})
    alone = store.ok("/v1/options/price", day | {"index": {"name": "IG"}, "option": OPTION, "volatility": 0.5})
    assert (book["trades"][0]["pv"], blotter["warnings"]) == (pytest.approx(alone["pv"], abs=0.005), [])
