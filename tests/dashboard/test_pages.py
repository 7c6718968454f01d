import csv
import json
import shlex

import pytest
from playwright.sync_api import expect

from app.examples import ABITIBI, ABITIBI_CURVE, FIVE_YEAR_CDS, SYNTHETIC_BOND, USD_RATES_2005

RATES = {"valuation_date": "2005-10-03", "discount_curve": USD_RATES_2005}
CONVERT = {**RATES, "contract": FIVE_YEAR_CDS, "recovery": 0.4}
TRADES = "id,curve,maturity,coupon_bp,notional,side\n"
SHORTER = {
    "cir_rates": {"starts": 1},
    "vasicek_rates": {"starts": 1, "end": "2022-03-06"},
    "multi_cir_hazard": {"starts": 1, "names": "SYNTHETIC1"},
    "leverage_models": {"names": "STRUCTURAL"},
    "default_and_liquidity": {"starts": 1, "names": "SYNTHETIC1"},
}
HOSTILE = "<img src=x onerror=alert(1)><b>it's</b> %{y} &amp; $(id)"


def test_opening_the_pages_by_keyboard_stores_nothing(desk):
    statuses = []
    desk.page.on("response", lambda response: statuses.append(response.status))
    desk.page.set_viewport_size({"width": 800, "height": 900})
    desk.open("")
    for key, title in enumerate(("CDS", "Curves", "CMCDS", "Bond", "Book", "Jobs"), 1):
        desk.page.keyboard.press(str(key))
        desk.result(title)
        expect(desk.page.locator(".fault")).to_have_count(0)
        assert desk.page.evaluate("document.documentElement.scrollWidth") <= 800
    assert set(statuses) == {200}


def test_spread_points_and_price_follow_each_other(desk, server):
    desk.open("cds")
    for path, value in {"quoted_spread_bp": 250, "points_upfront": 3.5, "price": 92}.items():
        desk.type({path: value, "contract.notional": "2.5m"})
        contract = {**FIVE_YEAR_CDS, "notional": 2.5e6}
        reply = server.client.ok("/v1/cds/convert", {**CONVERT, "contract": contract, path: value, "risk": ["cs01"]})
        desk.shows("CDS", {key: reply[key] for key in ("principal", "accrued", "cash_amount")})
        desk.shows("CDS", {"risk.cs01": reply["risk"]["cs01"]})
        for key in ("quoted_spread_bp", "points_upfront", "price"):
            assert float(desk.field(key).input_value()) == pytest.approx(reply[key], rel=1e-7)
    expect(desk.rows("Cash flows")).to_have_count(21)

    desk.field("route").select_option("price")
    reply = server.client.ok("/v1/cds/price", {**ABITIBI, "contract": contract})
    desk.shows("CDS", {"cash_amount": reply["cash_amount"]})
    *_, body = shlex.split(desk.curl("CDS"))
    assert server.client.ok("/v1/cds/price", json.loads(body))["pv"] == reply["pv"]


def test_an_error_stands_beside_its_field_and_greys_the_result(desk):
    desk.expect_refusals(422)
    desk.open("cds")
    desk.result("CDS")
    for typed, words in (("40", "0.4"), ("0,4", "not a number"), ("0.4x", "not a number"), ("", "required")):
        desk.type({"recovery": typed})
        expect(desk.error_beside("recovery")).to_contain_text(words)
        expect(desk.field("recovery")).to_have_value(typed)
        expect(desk.result("CDS", "failed").locator(".body")).to_have_css("opacity", "0.35")
    desk.type({"recovery": 0.4})
    desk.result("CDS")
    expect(desk.error_beside("recovery")).to_be_empty()

    desk.field("route").select_option("price")
    desk.type({"credit_curve.quotes.3.par_spread_bp": 5})
    expect(desk.error_beside("credit_curve.quotes.3.par_spread_bp")).to_contain_text("no non-negative hazard")


def test_cells_are_pasted_into_a_list_and_a_missing_measure_is_explained(desk):
    desk.expect_refusals(422)
    desk.open("cds")
    desk.field("route").select_option("price")
    desk.page.get_by_text("Schedule and calendar").click()
    desk.field("schedule").select_option("idealized")
    desk.page.evaluate("text => navigator.clipboard.writeText(text)", "4Y\t360\r\n5Y\t400\r\n")
    desk.field("credit_curve.quotes.4.maturity").press("Control+v")
    desk.shows("CDS", {"par_spread_bp": 400})
    expect(desk.result("CDS").locator(".warning")).to_contain_text("Not shown: theta")


def test_a_dropped_file_is_read(desk):
    desk.open("curves")
    dropped = desk.page.evaluate_handle(
        "text => { const data = new DataTransfer(); data.items.add(new File([text], 'synthetic.csv')); return data; }",
        "tenor,spread (bp)\n1Y,50\n3Y,n/a?\n5Y,120\n",
    )
    desk.field("file").dispatch_event("drop", {"dataTransfer": dropped})
    expect(desk.rows("Skipped")).to_contain_text("not a number")
    desk.result("Curves")
    assert desk.traces("Par spread")["Quotes"] == [50, 120]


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


def test_pasted_quotes_are_fitted_saved_and_priced_on(desk, server):
    desk.expect_refusals(422)
    desk.open("curves")
    days = {"2005-10-03": (0.5, 1.2), "2005-10-04": (0.6, 1.5)}
    lines = [f"{day}\tSYNTHETIC\t0.35\t{short}\t{long}" for day, (short, long) in days.items()]
    desk.type({"file": "\n".join(["date\tname\trecovery\t1Y\t5Y", *lines])})
    expect(desk.error_beside("unit")).to_contain_text("unit=")
    desk.result("Curves", "failed")
    desk.field("unit").select_option("percent")
    expect(desk.rows("Rows")).to_have_count(4)
    for index, day in enumerate(days):
        desk.field("curve").select_option(index=index)
        desk.result("Curves")
        assert desk.traces("Par spread")["Quotes"] == pytest.approx([spread * 100 for spread in days[day]])
        desk.click("Save curve")
        expect(desk.page.get_by_text(f"Saved SYNTHETIC of {day}")).to_be_visible()
    record = server.client.ok("/v1/calibrations?name=SYNTHETIC")["items"][0]
    stored = {"valuation_date": "2005-10-04", "credit_curve": {"id": record["id"]}}
    times = desk.chart("Survival").evaluate("node => node.data[0].x")
    points = server.client.ok("/v1/credit-curves/evaluate", {**stored, "at": times})["points"]
    assert record["recovery"] == 0.35
    assert desk.traces("Survival")["Piecewise flat"] == pytest.approx([100 * each["survival"] for each in points])
    assert desk.traces("Par spreads by date")["5Y"] == pytest.approx([120, 150])

    desk.open("cds")
    desk.field("route").select_option("price")
    desk.field("credit_curve").select_option("stored")
    desk.field("credit_curve.id").select_option(record["id"])
    desk.shows("CDS", {"pv": server.client.ok("/v1/cds/price", {**stored, "contract": FIVE_YEAR_CDS})["pv"]})


def test_participation_rates_by_convexity_method(desk, server):
    desk.open("cmcds")
    desk.field("credit_curve.model").select_option("ornstein_uhlenbeck")
    desk.type({"contract.maturity": "3Y"})
    desk.result("CMCDS")
    expect(desk.rows("By convexity method")).to_have_count(4)
    curve = {**ABITIBI_CURVE, "model": "ornstein_uhlenbeck"}
    body = {**RATES, "credit_curve": curve, "contract": {"maturity": "3Y", "reference_tenor": "5Y", "notional": 1e7}}
    for method in ("none", "approximate", "exact"):
        reply = server.client.ok("/v1/cmcds/price", {**body, "convexity": method})
        desk.click(method)
        desk.shows("CMCDS", {"participation_rate": 100 * reply["participation_rate"]}, 4)
    assert desk.traces("Forward and adjusted spreads")["exact"] == [
        row["expected_spread_bp"] for row in reply["resets"]
    ]


def test_a_bond_by_yield_and_its_issuer(desk, server):
    desk.open("bonds")
    desk.type({"market.yield": 0.1})
    reply = server.client.ok("/v1/bonds/price", {**ABITIBI, "bond": SYNTHETIC_BOND, "market": {"yield": 0.1}})
    desk.shows("Bond", {f"{side}.clean_price": reply[side]["clean_price"] for side in ("market", "model")}, 4)
    desk.type({"bonds.3.market.clean_price": reply["market"]["clean_price"]})
    desk.result("Issuer")
    split = desk.traces("Yield spread, split")
    assert split["Default"][3] == pytest.approx(reply["spreads"]["default_bp"])
    assert split["Nondefault"][3] == pytest.approx(reply["spreads"]["nondefault_bp"])


def test_a_book_of_ten_thousand_trades(desk, server):
    trades = [f"t{n},SYNTHETIC{n % 8 + 1},{n % 9 + 1}Y,100,{1000 * (n + 1)},buy" for n in range(10_000)]
    desk.open("book")
    desk.upload("trades", TRADES + "\n".join([*trades, "lost,UNKNOWN,5Y,100,1000,buy"]))
    expect(desk.rows("Rows that failed")).to_contain_text(["UNKNOWN"])
    reply = server.client.ok("/v1/cds/portfolio", json.loads(shlex.split(desk.curl("Book"))[-1]))
    (total,) = reply["totals"]
    desk.shows("Book", {"trades": 10_000}, 0)
    desk.shows("Book", {"cash_amount": total["cash_amount"], "risk.cs01": total["risk"]["cs01"]})
    assert desk.traces("CS01 by bucket, USD")[""] == list(total["risk"]["cs01_buckets"].values())

    table = desk.page.locator('table[aria-label="Trades"]')
    table.evaluate("node => node.parentNode.scrollTo(0, 1e6)")
    expect(desk.rows("Trades").last).to_contain_text("t9999")
    assert desk.page.locator("tr").count() < 100
    table.get_by_role("button", name="Principal").click()
    lowest = min(reply["trades"], key=lambda trade: trade["principal"])
    expect(desk.rows("Trades").first.locator("td").first).to_have_text(lowest["id"])

    with desk.page.expect_download() as download:
        desk.click("Download CSV")
    rows = {row["id"]: row for row in csv.DictReader(download.value.path().read_text("utf-8-sig").splitlines())}
    assert float(rows[lowest["id"]]["principal"]) == lowest["principal"]


def test_a_hostile_name_stays_text(desk):
    desk.expect_refusals(422)
    desk.open("book")
    desk.upload("cds_quotes", f"name,recovery,1Y,5Y\n{HOSTILE},0.4,50,90\n")
    expect(desk.error_beside("unit")).to_contain_text("unit=")
    desk.field("unit").select_option("bp")
    desk.click("Upload again")
    desk.upload("trades", f"{TRADES}{HOSTILE},{HOSTILE},5Y,100,1000000,buy\n")
    desk.type({"scenarios.0.name": HOSTILE})
    expect(desk.rows("Trades").locator("td").first).to_have_text(HOSTILE)
    chart = desk.chart("Largest exposures by CS01, USD")
    expect(chart.locator(".xtick")).to_have_text([HOSTILE])
    chart.evaluate("node => Plotly.Fx.hover(node, [{curveNumber: 0, pointNumber: 0}])")
    expect(chart.locator(".hovertext")).to_contain_text(HOSTILE)
    assert json.loads(shlex.split(desk.curl("Book"))[-1])["scenarios"][0]["name"] == HOSTILE

    desk.open("curves")
    desk.result("Curves")
    desk.page.locator('[data-field="name"]').first.fill(HOSTILE)
    desk.click("Save curve")
    expect(desk.result("Stored curve").locator(".legendtext").first).to_have_text(HOSTILE)
    assert desk.page.locator("main img, main b, main a").count() == 0


def start_job(desk, kind, values=None):
    desk.field("kind").select_option(kind)
    desk.click("Use synthetic samples")
    expect(desk.page.locator("[aria-busy]")).to_have_count(0)
    if values:
        desk.page.locator("summary:visible", has_text="More options").click()
        desk.type(values)
    with desk.page.expect_response(lambda response: response.request.method == "POST") as response:
        desk.click("Start job")
    assert response.value.status == 202, response.value.text()
    return response.value.json()["id"]


def finished(desk, id, status="succeeded"):
    expect(desk.result("Job")).to_contain_text(f"{status}{id}")


@pytest.mark.parametrize(
    "steps",
    [
        [
            ("cir_rates", "States", "Short rate", "states", "short_rate", 100),
            ("multi_cir_hazard", "Spread risk premium", "SYNTHETIC1", "states", "spread_risk_premium_bp", 1),
        ],
        [
            ("vasicek_rates", "Fit errors, model less market", "5Y", "errors", "5Y", 1),
            ("leverage_models", "CDS spreads", "STRUCTURAL First passage", "states", "first_passage_bp", 1),
        ],
        [("default_and_liquidity", "Hazard rate", "SYNTHETIC1", "states", "hazard", 100)],
        [("cmcds_backtest", "Net P&L by name", "Net P&L", "ranking", "net_pnl_bp", 1)],
        [("forward_unbiasedness", "Spot against forward", "", "panel", "spot_bp", 1)],
        [("regression", "Observed against fitted", "", "fitted", "observed", 1)],
    ],
    ids=lambda steps: steps[-1][0],
)
def test_each_kind_of_job_runs_on_its_samples(desk, server, steps):
    desk.open("jobs")
    for kind, chart, trace, table, column, scale in steps:
        id = start_job(desk, kind, SHORTER.get(kind))
        finished(desk, id)
        rows = server.client.ok(f"/v1/jobs/{id}/tables/{table}?limit=1000")["items"]
        plotted = desk.traces(chart)[trace]
        assert plotted == pytest.approx([row[column] * scale for row in rows[: len(plotted)]])


def test_a_job_shows_its_progress_and_is_cancelled(desk, server):
    desk.open("jobs")
    id = start_job(desk, "cir_rates", {"starts": 200})
    expect(desk.page.locator(f'[data-job="{id}"] progress')).to_be_visible()
    desk.click("Cancel")
    finished(desk, id, "cancelled")
    assert server.client.ok(f"/v1/jobs/{id}")["status"] == "cancelled"


def test_a_key_is_asked_for_and_kept_out_of_curl(desk, spawn, tmp_path):
    key = "a-key-for-this-test-only"
    desk.url = spawn(f"sqlite:///{tmp_path}/test.sqlite3", api_keys=key).url
    desk.expect_refusals(401)
    desk.open("cmcds")
    dialog = desk.page.get_by_role("dialog")
    for reason, typed in (("needs a key", "wrong"), ("refused that key", key)):
        expect(dialog).to_contain_text(reason)
        dialog.locator("input").fill(typed)
        desk.page.keyboard.press("Enter")
    command = desk.curl("CMCDS")
    assert "Bearer $API_KEY" in command
    assert key not in command
    desk.page.reload()
    desk.result("CMCDS")
