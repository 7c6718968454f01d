"""A morning with a default and an index, the default's later life, and a book in a reporting currency."""

import pytest
from playwright.sync_api import expect

NAME = "<b>Failed</b> & Co"
# Synthetic, and of days that no other test stores.
FILES = {
    "cds_quotes": f"date,name,recovery,5Y (bp)\n2012-05-02,{NAME},40%,900\n",
    "index_quotes": "date,index,family,tenor,price\n2012-05-02,Made-up Crossover,iTraxx Crossover,5Y,98\n",
    "credit_events": f"Reference entity,Event determination date\n{NAME},2012-05-03\n",
    "fx_rates": "date,EUR/USD\n2012-05-02,1.25\n2012-05-04,1.5\n",
}
BOOK = f"id,curve,maturity,coupon_bp,notional,side\nT,{NAME},2017-06-20,0,1000000,buy\n"


@pytest.fixture(autouse=True)
def _leave_the_shared_server_as_it_was(server):
    yield
    client = server.client
    for route in ("/v1/calibrations", "/v1/indices"):
        for record in client.ok(f"{route}?valuation_date=2012-05-02")["items"]:
            client.post(f"{route}/{record['id']}/withdraw")
    for name in (*FILES, "one default"):
        for dataset in client.ok(f"/v1/datasets?name={name}")["items"]:
            client.delete(f"/v1/datasets/{dataset['id']}")


def test_a_default_from_the_morning_s_file_to_a_total_in_dollars(desk, tmp_path):
    desk.open("morning?rates=flat&rate=2&currency=EUR")
    desk.page.get_by_text("3. Indices, credit events, exchange rates").click()
    for kind, text in FILES.items():
        (path := tmp_path / f"{kind}.csv").write_text(text)
        desk.drop(kind, path)
    desk.click("Store every name")
    for text in ("1 curve stored", "1 credit event stored", "1 index stored, none failed"):
        expect(desk.result("Stored")).to_contain_text(text)

    desk.page.get_by_role("link", name="See the credit events").click()
    desk.click(NAME)
    expect(desk.field("date").last).to_have_value("2012-05-03")
    desk.type({"final_price": 25, "auction_date": "2012-05-04"})
    desk.click("Restate")
    expect(desk.result("Stored")).to_contain_text(f"{NAME} is restated")

    desk.open("book?date=2012-05-04&reporting_currency=usd")
    desk.upload("trades", BOOK, "one default.csv")
    expect(desk.result("Value")).to_contain_text(NAME)
    desk.shows("Value", {"principal": 750_000 * 1.5})
    desk.page.get_by_role("link", name="P&L").click()
    desk.shows("P&L", {"end_cash_amount": 750_000 * 1.5, "cash_received": 0})
    expect(desk.result("P&L").locator('[data-figure="fx"]')).to_have_count(1)

    desk.open("events")
    desk.click(NAME)
    desk.click("Withdraw…")
    desk.click("Withdraw")
    expect(desk.result("Stored")).to_contain_text("still in default")
