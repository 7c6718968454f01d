"""The calculators, on the synthetic market."""

import json
import shlex

import pytest
from playwright.sync_api import expect

DAY = {"valuation_date": "2026-12-18"}
RATES = {**DAY, "discount_curve": {"dataset": "synthetic yields", "currency": "USD"}}
ACME = {**DAY, "credit_curve": {"name": "SYNTHETIC ACME"}}
CONTRACT = {"maturity": "5Y", "coupon_bp": 100, "notional": 1e7, "side": "buy"}
PAGES = ("The morning", "Names", "Value", "CDS", "CMCDS", "Bond", "Index", "Option", "Curves", "Jobs")
# Inputs and figures whose text does not fit, and whatever makes the page wider than the window.
CLIPPED = """() => [...document.querySelectorAll("input:not([type], [list]), dd.number, nav a, html")]
    .filter((node) => node.scrollWidth > node.clientWidth + 1 || node.getBoundingClientRect().right > innerWidth)
    .map((node) => node.value || node.textContent.slice(0, 40))"""


@pytest.mark.parametrize("width", [800, 390])
def test_every_page_opens_by_keyboard_on_the_latest_day_and_stores_nothing(desk, server, width):
    trades = server.client.ok("/v1/datasets?name=synthetic trades")["items"][0]["id"]
    desk.page.set_viewport_size({"width": width, "height": 800})
    statuses = []
    desk.page.on("response", lambda response: statuses.append(response.status))
    desk.open(f"book?name=SYNTHETIC+ACME&trades.dataset={trades}")
    for key, title in enumerate(PAGES, 1):
        desk.page.keyboard.press(str(key % 10))
        desk.result(title)
        desk.settle()
        expect(desk.page.locator(".fault")).to_have_count(0)
        assert desk.page.evaluate(CLIPPED) == [], title
        desk.page.mouse.wheel(0, 2000)
        expect(desk.field("date")).to_have_value("2026-12-18")
        expect(desk.market.locator(".badge")).to_be_in_viewport()
        if title not in ("The morning", "Jobs"):
            expect(desk.result(title).locator(".about")).to_contain_text("2026-12-18 · ")
            expect(desk.result(title).locator(".badge")).to_have_text("synthetic")
    assert set(statuses) == {200}


def test_what_people_type(desk):
    readings = {
        "day": {
            **dict.fromkeys(("18-Dec-26", "18dec2026", "Dec 18, 2026", "18.12.2026", "12/18/26"), "2026-12-18"),
            **dict.fromkeys(("20261218", "2026/12/18", "18/12/2026", "18 December 2026"), "2026-12-18"),
            **dict.fromkeys(("1/2/2026", "31-Feb-26", "18-Foo-26", "46374", "2026-13-01"), None),
            "1-Dec-96": "1996-12-01",
        },
        "maturity": {"5y": "5Y", "18 months": "18M", "1y 6m": "1Y6M", "20-Jun-31": "2031-06-20", "5": None},
        "share": {"40": 0.4, "40 %": 0.4, "0.4%": 0.004, "0": 0, "0.4": None, "0,4": None},
        "rate": {"4.1": 0.041, "410bp": 0.041, "-0.5": -0.005, "0.041": None},
        "bp": {"150": 150, "150bp": 150, "150 BPS": 150, "1.5%": 150, "1,500bp": 1500, "1,50": None, "1,500%": None},
        "price": {"99-16+": 99.515625, "99.5": 99.5, "99-32": None},
        "amount": {"2.5m": 2.5e6, "10,000,000": 1e7, "1,5m": None},
    }
    desk.open("cds")
    read = """async (readings) => {
        const { READS } = await import("./dashboard/lib/fields.js");
        const one = (kind, text) => { try { return READS[kind].parse(text); } catch { return null; } };
        return Object.fromEntries(Object.entries(readings).map(([kind, texts]) =>
            [kind, Object.fromEntries(Object.keys(texts).map((text) => [text, one(kind, text)]))]));
    }"""
    assert desk.page.evaluate(read, readings) == readings
    desk.page.clock.set_fixed_time("2026-12-15T12:00:00")
    desk.set_market("date", "today")
    expect(desk.result("CDS").locator(".about")).to_contain_text("2026-12-15 · USD zero rates of 2026-12-15")


def test_spread_points_and_price_follow_each_other(desk, server):
    desk.open("cds")
    contract = {**CONTRACT, "notional": 2.5e6}
    for path, typed, value in (("quoted_spread_bp", "2.5%", 250), ("points_upfront", "350bp", 3.5), ("price", 92, 92)):
        desk.type({path: typed, "contract.notional": "2.5m", "recovery": "25%"})
        body = {**RATES, "contract": contract, "recovery": 0.25, path: value, "risk": ["cs01"]}
        reply = server.client.ok("/v1/cds/convert", body)
        desk.shows("CDS", {key: reply[key] for key in ("principal", "accrued", "cash_amount")})
        desk.shows("CDS", {"risk.cs01": reply["risk"]["cs01"]})
        for key in {"quoted_spread_bp", "points_upfront", "price"} - {path}:
            assert float(desk.field(key).input_value()) == pytest.approx(reply[key], abs=1e-6)
    expect(desk.rows("Cash flows")).to_have_count(21)

    desk.field("route").select_option("price")
    desk.expect_refusals(404)
    desk.type({"credit_curve.name": "acm"})
    expect(desk.page.locator("datalist option")).to_have_attribute("value", "SYNTHETIC ACME")
    expect(desk.error_beside("credit_curve.name")).to_contain_text("the nearest are SYNTHETIC ACME")
    desk.type({"credit_curve.name": "synthetic acme"})
    desk.field("credit_curve.name").press("Tab")
    expect(desk.field("credit_curve.name")).to_have_value("SYNTHETIC ACME")
    reply = server.client.ok("/v1/cds/price", {**ACME, "contract": contract})
    desk.shows("CDS", {"cash_amount": reply["cash_amount"]})
    *_, body = shlex.split(desk.curl("CDS"))
    assert server.client.ok("/v1/cds/price", json.loads(body))["pv"] == reply["pv"]


def test_an_error_stands_beside_its_field_in_its_unit_and_greys_the_result(desk):
    desk.expect_refusals(422)
    desk.open("cds")
    cases = {
        "140": "140% is out of range: it must be below 100%",
        "0.4": "this is in percent; write 40%, or 0.4% if that is meant",
        "0,4": "not a number; write it like 12.5",
        "": "this is required",
    }
    for typed, words in cases.items():
        desk.type({"recovery": typed})
        expect(desk.error_beside("recovery")).to_have_text(words)
        expect(desk.field("recovery")).to_have_value(typed)
        expect(desk.result("CDS", "failed").locator(".body")).to_have_css("opacity", "0.35")
    desk.type({"recovery": 40})
    desk.result("CDS")
    expect(desk.error_beside("recovery")).to_be_empty()

    desk.open("cds?route=price&source=typed")
    desk.type({"credit_curve.quotes.3.par_spread_bp": 5})
    expect(desk.error_beside("credit_curve.quotes.3.par_spread_bp")).to_contain_text("no non-negative hazard")
    expect(desk.page.locator(".fault strong")).to_have_text("Par spread, row 4: ")


def test_cells_are_pasted_into_a_list_and_a_missing_measure_is_explained(desk):
    desk.expect_refusals(422)
    desk.open("cds?route=price&source=typed&schedule=idealized")
    desk.page.evaluate("text => navigator.clipboard.writeText(text)", "4Y\t100\r\n5Y\t111\r\n")
    desk.field("credit_curve.quotes.1.maturity").press("Control+v")
    desk.shows("CDS", {"par_spread_bp": 111})
    expect(desk.result("CDS").locator(".warning")).to_contain_text("Not shown: theta")


def test_a_late_reply_does_not_replace_a_newer_one(desk):
    desk.open("cds")
    desk.result("CDS")
    held = []
    desk.page.route("**/v1/cds/convert", lambda route: held.append(route), times=1)
    with desk.page.expect_request("**/v1/cds/convert"):
        desk.type({"quoted_spread_bp": 111})
    desk.result("CDS", "pending")
    with desk.page.expect_event("requestfailed"):
        desk.type({"quoted_spread_bp": 222})
    desk.shows("CDS", {"quoted_spread_bp": 222})
    held[0].continue_()
    desk.shows("CDS", {"quoted_spread_bp": 222})


def test_a_stored_name_is_fitted_by_several_models(desk, server):
    desk.open("curves?name=SYNTHETIC+ACME")
    times = desk.traces("Survival", "x")["CIR"]
    curve = {"dataset": "synthetic quotes", "name": "SYNTHETIC ACME", "model": "cir"}
    points = server.client.ok("/v1/credit-curves/evaluate", {**RATES, "credit_curve": curve, "at": times})["points"]
    assert desk.traces("Survival")["CIR"] == pytest.approx([100 * each["survival"] for each in points])
    assert desk.traces("Par spread")["Quotes"] == pytest.approx([31.5, 52.5, 70, 80.5, 89.6])

    desk.open("name?name=SYNTHETIC+ACME&date=2026-12-16")
    history = server.client.ok("/v1/names/history?name=SYNTHETIC ACME&end=2026-12-16")["items"]
    assert desk.traces("Par spreads by date")["5Y"] == [row["5Y"] for row in history]


def test_participation_rates_by_convexity_method(desk, server):
    desk.open("cmcds?name=SYNTHETIC+ACME")
    desk.field("credit_curve.model").select_option("ornstein_uhlenbeck")
    desk.type({"contract.maturity": "3Y"})
    desk.result("CMCDS")
    expect(desk.rows("By convexity method")).to_have_count(4)
    curve = {"dataset": "synthetic quotes", "name": "SYNTHETIC ACME", "model": "ornstein_uhlenbeck"}
    body = {**RATES, "credit_curve": curve, "contract": {"maturity": "3Y", "reference_tenor": "5Y", "notional": 1e7}}
    for method in ("none", "approximate", "exact"):
        reply = server.client.ok("/v1/cmcds/price", {**body, "convexity": method})
        desk.click(method)
        desk.shows("CMCDS", {"participation_rate": 100 * reply["participation_rate"]}, 4)
    assert desk.traces("Forward and adjusted spreads")["exact"] == [
        row["expected_spread_bp"] for row in reply["resets"]
    ]


def test_a_callable_bond_and_a_floater(desk, server):
    desk.open("bonds?name=SYNTHETIC+ACME&bond.calls=2028-06-15%09100%0A&market.yield=3.5")
    bond = {"issue_date": "2024-06-15", "maturity": "2031-06-15", "frequency": 2, "day_count": "30/360-US"}
    called = bond | {"coupon_rate": 0.05, "calls": [{"date": "2028-06-15", "price": 100}]}
    reply = server.client.ok("/v1/bonds/price", {**ACME, "bond": called, "market": {"yield": 0.035}})
    desk.shows("Bond", {f"{side}.clean_price": reply[side]["clean_price"] for side in ("market", "model")}, 4)
    worst = 100 * reply["market"]["yield_to_worst"]
    desk.shows("Bond", {"market.yield": 3.5, "market.yield_to_worst": worst}, 4)
    assert float(desk.field("market.yield_to_worst").input_value()) == pytest.approx(worst, abs=1e-6)

    desk.open("bonds?name=SYNTHETIC+ACME&coupon=floating&market.discount_margin_bp=80")
    floater = bond | {"coupon_rate": 0, "floating": {"margin_bp": 100, "current_rate": 0.05}}
    reply = server.client.ok("/v1/bonds/price", {**ACME, "bond": floater, "market": {"discount_margin_bp": 80}})
    desk.shows("Bond", {"market.clean_price": reply["market"]["clean_price"]}, 4)


def test_an_index_and_options_on_it_and_on_a_name(desk, server):
    desk.open("indices")
    index = {**DAY, "index": {"name": "SYNTHETIC IG"}}
    reply = server.client.ok(
        "/v1/indices/price", index | {"contract": {"maturity": "5Y", "notional": 1e8, "side": "buy"}}
    )
    desk.shows("Index", {key: reply[key] for key in ("cash_amount", "skew_bp")})
    expect(desk.rows("Constituents")).to_have_count(5)

    desk.open("options?name=SYNTHETIC+ACME")
    desk.type({"option.strike_spread_bp": "90bp", "premium_bp": 30})
    option = {"type": "payer", "expiry": "2027-03-17", "maturity": "5Y", "notional": 1e8, "strike_spread_bp": 90}
    for on, underlying in (("index", index), ("name", ACME)):
        desk.field("on").select_option(on)
        reply = server.client.ok("/v1/options/price", {**underlying, "option": option, "premium_bp": 30})
        desk.shows("Option", {"pv": 300_000})
        assert float(desk.field("volatility").input_value()) == pytest.approx(100 * reply["volatility"], abs=1e-6)
