"""A desk's day: the morning's files, the names, a book's P&L and VaR, and a link to a colleague."""

import csv
import json
import re
import shlex

from playwright.sync_api import expect

from tests.support import shared

DAY = "2026-12-18"
TRADES = "id,curve,maturity,coupon_bp,notional,side\n"
HOSTILE = "<img src=x onerror=alert(1)><b>it's</b> %{y} &amp; $(id)"


def dataset(server, name):
    return server.client.ok(f"/v1/datasets?name={name}")["items"][0]["id"]


def calibrations(server, **query):
    return server.client.ok("/v1/calibrations", params={"limit": 1000, **query})["items"]


def money(values):
    return [f"{value:,.2f}" for value in values]


def test_a_morning_of_made_up_files(desk, server, tmp_path):
    desk.expect_refusals(422)
    (rates := tmp_path / "rates.csv").write_text("date,1Y (%),10Y (%)\n2015-03-02,1,2\n2015-03-03,1.5,2.5\n")
    rows = [
        f"2015-03-0{day},{name},40%,{short},{100 + day}" for day in (2, 3) for name, short in (("A", 50), ("B", 900))
    ]
    (quotes := tmp_path / "quotes.csv").write_text("\n".join(["date,name,recovery,1Y,5Y", *rows]))
    desk.open("morning")
    desk.drop("yields", rates)
    desk.field("compounding").select_option("continuous")
    expect(desk.market).to_contain_text("zero rates from rates")
    desk.drop("cds_quotes", quotes)
    desk.click("Store every name")
    expect(desk.page.get_by_text("a file above is not read yet")).to_be_visible()
    desk.field("unit").select_option("bp")
    expect(desk.field("file_date").locator("option")).to_have_text(["2015-03-03", "2015-03-02"])
    expect(desk.result("Quotes file")).to_contain_text("one column a tenor")
    desk.click("Store every name")
    for _ in range(2):
        expect(desk.result("Stored")).to_contain_text("1 curve stored, 1 failed")
        expect(desk.left_out("Names that failed")).to_have_text([re.compile("^B.*no non-negative hazard fits 5Y")])
        desk.page.reload()
    (record,) = calibrations(server, valuation_date="2015-03-03")
    assert [point["rate"] for point in record["inputs"]["discount_curve"]["points"]] == [0.015, 0.025]
    expect(desk.market).to_contain_text("zero rates of 2015-03-03 from rates")

    # The next file is in percent, and must be asked about anew.
    (quotes := tmp_path / "next.csv").write_text("date,name,recovery,5Y\n2015-03-04,A,40%,1.1\n")
    desk.drop("cds_quotes", quotes)
    desk.field("unit").select_option("percent")
    expect(desk.field("date")).to_have_value("2015-03-04")
    desk.click("Store every name")
    expect(desk.page.get_by_role("dialog")).to_contain_text("the rates are stale: they are of 2015-03-03")
    desk.click("Store anyway")
    desk.result("Stored")
    expect(desk.market).to_contain_text("of 2015-03-03")
    assert "stale" in calibrations(server, valuation_date="2015-03-04")[0]["warnings"][0]
    desk.page.get_by_role("link", name="See the names").click()
    desk.result("Names")
    assert [desk.column("Names", label)[0] for label in ("Name", "5Ybp", "Changebp")] == ["A", "110.00", "+7.00"]

    desk.open("curves?date=2015-03-04&name=A&store_as=Copy")
    desk.click("Store curve")
    expect(desk.page.get_by_role("dialog")).to_contain_text("it is of 2015-03-03")


def test_a_rate_file_waits_for_its_answer_and_serves_the_next_day_too(desk, server):
    desk.open("morning")
    desk.upload("yields", "date,10Y (%)\n1996-02-05,5\n1996-02-06,6", "two days.csv")
    expect(desk.field("compounding")).to_be_visible()
    desk.upload("cds_quotes", "date,name,recovery,5Y (bp)\n1996-02-05,Y,40%,99\n1996-02-06,Y,40%,98")
    desk.result("Quotes file")
    desk.field("compounding").select_option("continuous")
    expect(desk.market).to_contain_text("from two days")
    for day, rate in (("1996-02-05", 0.05), ("1996-02-06", 0.06)):
        desk.set_market("date", day)
        desk.click("Store every name")
        expect(desk.result("Stored").locator(".about")).to_contain_text(f"· {day} ·")
        (record,) = calibrations(server, valuation_date=day)
        assert [point["rate"] for point in record["inputs"]["discount_curve"]["points"]] == [rate]


def test_a_question_goes_with_its_page_and_a_pnl_starts_the_day_before(desk):
    desk.open(f"book?view=pnl&date={DAY}")
    expect(desk.field("start.valuation_date")).to_have_value("2026-12-17")
    desk.set_market("date", "2026-12-19")
    expect(desk.field("start.valuation_date")).to_have_value(DAY)
    desk.open("curves?date=1990-01-02&source=typed&store_as=Left")
    desk.click("Store curve")
    expect(desk.page.get_by_role("dialog")).to_be_visible()
    desk.page.go_back()
    expect(desk.page.get_by_role("dialog")).to_have_count(0)


def test_nothing_is_stored_on_example_rates_without_asking(desk, server):
    """On a day before any that another test stores, whose rates it would take."""
    desk.open("curves?date=1991-06-03&source=typed&store_as=Asked")
    expect(desk.result("Curves").locator(".about")).to_have_text("typed quotes · 1991-06-03 · flat 4%example")
    desk.click("Store curve")
    expect(desk.page.get_by_role("dialog")).to_contain_text("example rates")
    desk.page.keyboard.press("Enter")
    desk.settle()
    assert calibrations(server, name="Asked") == []
    desk.click("Store curve")
    desk.click("Store anyway")
    expect(desk.result("Curve").locator(".badge")).to_have_text("example")
    assert len(calibrations(server, name="Asked")) == 1
    desk.open("curves?date=1991-06-03&source=typed&store_as=Asked&rates=flat&rate=5")
    desk.click("Store curve")
    expect(desk.page.get_by_role("dialog").locator(".warning")).to_contain_text(["made-up", "replaces"])


def test_rates_serve_one_currency_and_no_day_before_their_own(desk, server):
    desk.expect_refusals(422)
    rows = [f"1998-05-0{day},{name},{name},40%,100" for day in (4, 5) for name in ("USD", "EUR")]
    desk.open("morning?rates=flat&rate=5&start=1990-01-01&credit_curves.default_recovery=25")
    desk.upload("cds_quotes", "\n".join(["date,name,currency,recovery,5Y (bp)", *rows]))
    desk.result("Quotes file")
    assert not re.search("start|recovery", desk.page.url)
    desk.click("Store every name")
    expect(desk.page.locator(".fault")).to_contain_text("the quotes are in USD and EUR")
    desk.set_market("currency", "usd")
    desk.click("Store every name")
    expect(desk.result("Stored")).to_contain_text("1 curve stored, none failed")
    expect(desk.result("Stored")).to_contain_text("1 curve in another currency")

    desk.page.get_by_text("More options").click()
    desk.type({"start": "4-May-98"})
    desk.click("Store every name")
    expect(desk.page.get_by_role("dialog")).to_contain_text("Every day from 1998-05-04")
    desk.click("Store anyway")
    expect(desk.left_out("Names that failed").first).to_contain_text("is of 1998-05-05, after the valuation date")
    assert calibrations(server, valuation_date="1998-05-04") == []

    curve = {"model": "flat_hazard", "recovery": 0.4, "parameters": {"hazard": 0.01}}
    euros = {"type": "flat", "rate": 0.02, "currency": "EUR"}
    body = {"name": "EUR", "valuation_date": "1998-04-01", "credit_curve": curve, "discount_curve": euros}
    server.client.ok("/v1/calibrations", body)
    desk.open("cds?date=1998-05-05&currency=EUR")
    expect(desk.result("CDS").locator(".about")).to_contain_text("EUR flat 2% of 1998-04-01")


def test_a_gap_in_the_rates_history_and_rates_that_were_only_typed_are_asked_about(desk):
    desk.open("morning")
    desk.upload("yields", "date,1Y (%)\n1997-03-03,5\n1997-03-05,6")
    desk.field("compounding").select_option("par")
    expect(desk.field("date")).to_have_value("1997-03-05")
    desk.settle()
    desk.upload("cds_quotes", "date,name,recovery,5Y (bp)\n" + "".join(f"1997-03-0{n},Z,40%,99\n" for n in (3, 4, 5)))
    desk.result("Quotes file")
    for title in ("More options", "Or type deposits and swaps"):
        desk.page.get_by_text(title).click()
    desk.type({"start": "1997-03-03", "discount_curve.quotes.0.rate": 5})
    desk.click("Store every name")
    expect(desk.page.get_by_role("dialog").locator(".warning")).to_contain_text(["1997-03-04", "typed"])


def test_the_daily_rate_file_and_one_day_of_a_long_history(desk, server):
    files = [shared("market", name) for name in ("rates-usd-20170609.xml", "cds-jcpenney.csv")]
    desk.expect_refusals(404)
    desk.open("morning")
    desk.drop("yields", files[0])
    desk.drop("cds_quotes", files[1])
    expect(desk.field("file_date")).to_have_value("2018-10-31")
    expect(desk.market).to_contain_text("stale")
    desk.field("file_date").select_option("2017-06-12")
    desk.settle()
    desk.click("Store every name")
    expect(desk.result("Stored")).to_contain_text("1 curve stored, none failed")

    desk.open("cds?date=2017-06-12&route=price&name=jcp&contract.coupon_bp=5%25")
    contract = {"maturity": "5Y", "coupon_bp": 500, "notional": 1e7, "side": "buy"}
    rates, quotes = ({"dataset": dataset(server, file.stem)} for file in files)
    body = {"valuation_date": "2017-06-12", "discount_curve": rates, "credit_curve": quotes, "contract": contract}
    desk.shows("CDS", {"cash_amount": server.client.ok("/v1/cds/price", body)["cash_amount"]})
    heading = "JCP · 2017-06-12 · USD-LIBOR of 2017-06-12 from rates-usd-20170609"
    expect(desk.result("CDS").locator(".about")).to_have_text(heading)


def test_125_names_and_ibms_bonds_on_its_own_curve(desk, server):
    desk.expect_refusals(422)
    desk.open("morning?rates=flat&rate=4.3")
    desk.drop("cds_quotes", shared("market", "cds-125-names.xlsx"))
    desk.field("unit").select_option("bp")
    desk.result("Quotes file")
    desk.click("Store every name")
    expect(desk.result("Stored")).to_contain_text("125 curves stored, none failed")
    desk.page.get_by_role("link", name="See the names").click()
    desk.type({"search": "business mach"})
    desk.result("Names")
    desk.page.get_by_role("link", name="IBM").click()
    desk.result("Curve")
    for kind, name in (("bonds", "bond-terms"), ("bond_prices", "bond-prices")):
        desk.page.locator(f'[data-kind="{kind}"] input[type=file]').set_input_files(shared("market", f"{name}.xlsx"))
        expect(desk.page.locator(f'[data-kind="{kind}"] option:checked').first).to_contain_text(name)
    desk.result("Bonds")
    bonds = {"dataset": "bond-terms", "prices": "bond-prices", "name": "IBM"}
    body = {"valuation_date": "2024-12-13", "credit_curve": {"name": "IBM"}, "bonds": bonds}
    priced = sorted(server.client.ok("/v1/bonds/issuer", body)["bonds"], key=lambda bond: bond["years_to_maturity"])
    assert desk.column("Bonds", "Cheap bybp") == [f"{bond['cheap_bp']:+.2f}" for bond in priced]
    assert desk.column("Bonds", "Against CDS") == ["cheap" if bond["cheap_bp"] > 0 else "rich" for bond in priced]
    desk.type({"bonds.name": "AAPL"})
    expect(desk.result("Bonds")).to_contain_text("these are the bonds of AAPL, on the CDS curve of IBM")


def assert_pnl_and_var(desk, colleague, server, trades, days, history):
    """On the Book page of `trades`, which is open. The VaR is then opened from its link."""
    start, end = ({"valuation_date": day} for day in days)
    book = {"trades": {"dataset": trades}}
    desk.page.get_by_role("link", name="P&L").click()
    desk.result("P&L")
    reply = server.client.ok("/v1/books/pnl", book | {"start": start, "end": end, "group_by": ["book"]})
    parts = ("pnl", "carry", "time", "rates", "recovery", "spreads", "default")
    desk.shows("P&L", {part: round(reply["totals"][0][part], 2) + 0.0 for part in parts})
    assert desk.column("By book", "P&LUSD") == money(each["pnl"] for each in reply["groups"])
    assert reply["totals"][0]["spreads"] != 0

    desk.page.get_by_role("link", name="VaR").click()
    desk.result("VaR")
    desk.type({"confidence": "97.5%"})
    desk.result("VaR")
    colleague.page.goto(desk.page.url)
    reply = server.client.ok("/v1/books/var", book | end | {"history": history, "confidence": 0.975})
    (total,) = reply["totals"]
    for tab in (desk, colleague):
        tab.shows("VaR", {name: total[name] for name in ("var", "expected_shortfall")})
        assert tab.traces("Distribution of P&L, USD", "x")[""] == [day["pnl"] for day in total["pnl"]]
    shares = sorted((each["expected_shortfall"] for each in reply["curves"]), reverse=True)
    assert desk.column("Shares of the shortfall", "Expected shortfallUSD") == money(shares)


def test_a_book_of_every_instrument_with_its_pnl_and_var(desk, colleague, server):
    trades = dataset(server, "synthetic trades")
    desk.open(f"book?trades.dataset={trades}")
    reply = server.client.ok("/v1/books/value", {"valuation_date": DAY, "trades": {"dataset": trades}})
    assert reply["errors"] == []
    desk.shows("Value", {"pv": reply["totals"][0]["pv"]})
    assert set(desk.column("Trades", "Type")) == {"cds", "bond", "cmcds", "index", "option"}
    assert "45.0000" in desk.column("Trades", "Volatility%")
    history = {"quotes": "synthetic quotes", "yields": "synthetic yields"}
    assert_pnl_and_var(desk, colleague, server, trades, ("2026-12-17", DAY), history)


def test_a_var_that_comes_back_as_a_job_is_followed_through_a_reload(desk, server):
    asked, held = [], {"finished_at": None, "progress": 0.25}

    def unfinished(route):
        route.fulfill(json=route.fetch().json() | held)

    def as_a_job(route):
        """Whether the route hands one over depends on the machine's speed."""
        asked.append(route.request.post_data_json)
        route.fulfill(status=202, json=server.client.ok("/v1/jobs", {"kind": "book_var", "book": asked[-1]}))

    desk.page.route("**/v1/books/var", as_a_job)
    desk.page.route("**/v1/jobs/*", unfinished)
    desk.page.goto(f"{server.url}/#book?view=var&trades.dataset={dataset(server, 'synthetic trades')}")
    expect(desk.result("VaR", "pending")).to_contain_text("running as a job, 25% done")
    desk.page.reload()
    expect(desk.result("VaR", "pending")).to_contain_text("running as a job, 25% done")
    held.clear()
    (total,) = server.client.ok("/v1/books/var", asked[-1])["totals"]
    assert len(asked) == 1
    desk.shows("VaR", {name: total[name] for name in ("var", "expected_shortfall")})


def test_pnl_and_var_on_real_quotes_and_treasury_yields(desk, colleague, server):
    files = [shared("market", name) for name in ("yields-treasury-par.csv", "cds-delta.csv")]
    desk.open("morning")
    desk.drop("yields", files[0])
    desk.drop("cds_quotes", files[1])
    desk.set_market("date", "14-Mar-14")
    desk.page.get_by_text("More options").click()
    desk.type({"start": "13 March 2014"})
    desk.click("Store every name")
    expect(desk.result("Stored")).to_contain_text("2 curves stored")
    desk.open("book?date=2014-03-14&history.start=2013-03-14")
    desk.upload(
        "trades", "id,curve,maturity,coupon_bp,notional,side,book\n1,DAL,2019-03-20,500,1e7,sell,Air\n", "air.csv"
    )
    expect(desk.result("Value").locator(".about")).to_contain_text("air on stored curves")
    history = {"quotes": "cds-delta", "yields": "yields-treasury-par", "start": "2013-03-14"}
    assert_pnl_and_var(desk, colleague, server, dataset(server, "air"), ("2014-03-13", "2014-03-14"), history)


def test_reload_back_and_a_link_keep_what_was_typed(desk, colleague):
    desk.open("bonds")
    desk.type({"bond.maturity": "15-Jun-33", "market.yield": "6%"})
    desk.page.get_by_text("Calls", exact=True).click()
    desk.page.locator('[data-grid="bond.calls"]').get_by_role("button", name="Add row").click()
    desk.type({"bond.calls.0.date": "2029-06-15", "bond.calls.0.price": "101"})
    desk.field("bond.frequency").select_option("1")
    shown = desk.result("Bond").locator(".body").text_content()
    colleague.page.goto(desk.page.url)
    desk.page.reload()
    for tab in (desk, colleague):
        expect(tab.result("Bond").locator(".body")).to_have_text(shown)
        expect(tab.field("bond.maturity")).to_have_value("2033-06-15")
    desk.page.get_by_role("link", name="Names").click()
    desk.result("Names")
    desk.page.go_back()
    expect(desk.result("Bond").locator(".body")).to_have_text(shown)
    desk.page.go_back()
    expect(desk.field("bond.frequency")).to_have_value("2")


def test_a_book_of_ten_thousand_trades(desk, server):
    trades = [f"t{n},SYNTHETIC DUNE,{n % 9 + 1}Y,100,{1000 * (n + 1)},buy" for n in range(10_000)]
    desk.open("book")
    desk.upload("trades", TRADES + "\n".join([*trades, "lost,SYNTHETIC DUNES,5Y,100,1000,buy"]))
    expect(desk.left_out("Trades left out")).to_have_text([re.compile("^lostName: no curve named.*SYNTHETIC DUNE")])
    assert not re.search(r"trades\.\d|`", desk.result("Value").text_content())
    reply = server.client.ok("/v1/books/value", json.loads(shlex.split(desk.curl("Value"))[-1]))
    (total,) = reply["totals"]
    desk.shows("Value", {"trades": 10_000}, 0)
    desk.shows("Value", {"cash_amount": total["cash_amount"], "risk.cs01": total["risk"]["cs01"]})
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
    desk.open("morning?rates=flat&rate=3&currency=USD")
    desk.upload("cds_quotes", f"date,name,recovery,1Y (bp),5Y (bp)\n2001-02-01,{HOSTILE},0.4,50,90\n", HOSTILE)
    desk.result("Quotes file")
    desk.click("Store every name")
    desk.page.get_by_role("link", name="See the names").click()
    desk.page.get_by_role("link", name=HOSTILE).click()
    expect(desk.result("Curve").locator(".about")).to_contain_text(HOSTILE)
    desk.page.get_by_role("link", name="Book").click()
    desk.result("Value")
    desk.upload("trades", f"{TRADES}{HOSTILE},{HOSTILE},5Y,100,1000000,buy\n")
    desk.type({"scenarios.0.name": HOSTILE})
    expect(desk.rows("Trades").locator("td").first).to_have_text(HOSTILE)
    expect(desk.chart("Largest CS01, USD").locator(".ytick")).to_have_text([HOSTILE])
    assert json.loads(shlex.split(desk.curl("Value"))[-1])["scenarios"][0]["name"] == HOSTILE
    assert desk.page.locator("img, main b").count() == 0


def test_a_key_stays_out_of_curl_and_the_address_and_the_synthetic_market_can_go(desk, spawn, tmp_path):
    key = "a-key-for-this-test-only"
    own = spawn(f"sqlite:///{tmp_path}/test.sqlite3", api_keys=key)
    desk.url, own.client.headers["Authorization"] = own.url, f"Bearer {key}"
    desk.expect_refusals(401)
    desk.page.goto(f"{own.url}/#cmcds")
    dialog = desk.page.get_by_role("dialog")
    for reason, typed in (("needs a key", "wrong"), ("refused that key", key)):
        expect(dialog).to_contain_text(reason)
        dialog.locator("input").fill(typed)
        desk.page.keyboard.press("Enter")
    command = desk.curl("CMCDS")
    assert "Bearer $API_KEY" in command
    assert key not in command + desk.page.url
    desk.page.reload()
    desk.click("Load a synthetic market")
    expect(desk.rows("Names")).to_have_count(6)
    desk.click("Remove synthetic market")
    desk.click("Remove")
    expect(desk.page.get_by_role("button", name="Load a synthetic market")).to_be_visible()
    assert [own.client.ok(f"/v1/{path}")["items"] for path in ("names", "indices", "datasets")] == [[], [], []]
