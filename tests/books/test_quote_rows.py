"""A market from rows of quotes gives back those quotes, in each of their units."""

import pandas as pd
import pytest

import pricing_core as pc
from tests.books.desk import MATURITY, RECOVERIES, SPREADS, TENORS, TODAY, book, cds, clean_values, market_data, money

MARKET = pc.market(TODAY, 0.04, currency="USD")


@pytest.mark.parametrize("more_columns", [{}, {"currency": "USD"}])
def test_each_name_takes_its_recovery_and_its_spreads_of_the_day(more_columns):
    rows = [
        {"date": day, "name": name, "maturity": tenor, "par_spread_bp": scale * spread, "recovery": RECOVERIES[name]}
        for day, scale in (("2026-12-17", 2e4), (TODAY, 1e4), ("2026-12-21", 3e4))
        for name in SPREADS
        for tenor, spread in zip(TENORS, SPREADS[name], strict=True)
    ]
    data = pc.MarketData.from_quotes(pd.DataFrame(rows[::-1]).assign(**more_columns), MARKET, recovery=0.1)
    portfolio = book(cds("A", 1e7), cds("B", -3e6, maturity="2029-12-20"), cds("C", 2e6))
    assert clean_values(portfolio, data) == money(clean_values(portfolio, market_data()))


def test_points_upfront_are_the_principal_at_their_coupon():
    quotes = pd.DataFrame({"name": ["A", "B"], "maturity": "5Y", "points_upfront": [-3.5, 7], "coupon_bp": [500, 100]})
    data = pc.MarketData.from_quotes(quotes, MARKET, recovery=0.3)
    assert clean_values(book(cds("A", 1e7, coupon_bp=500), cds("B", -2e6)), data) == money([-3.5e5, -1.4e5])


def test_a_high_yield_index_goes_by_its_price_and_its_factor():
    row = {"name": "HY", "family": "CDX.NA.HY", "maturity": MATURITY, "price": 104.0, "quoted_spread_bp": 300}
    data = pc.MarketData.from_quotes(None, MARKET, index_quotes=pd.DataFrame([row | {"factor": 0.97}]))
    trade = {"type": "index", "index": next(iter(data.indices)), "maturity": MATURITY, "notional": 1e7, "side": "sell"}
    (found,) = book(trade).value(data, ["jump_to_default"]).trades.to_dict("records")
    assert [found["principal"], found["jump_to_default"]] == money([0.04 * 9.7e6, -(0.7 + 0.04) * 9.7e6])


@pytest.mark.parametrize("last_day", ["2026-12-11", TODAY])
def test_a_table_of_yields_gives_its_last_day_of_the_week(last_day):
    table = pd.DataFrame({"date": ["2026-12-10", last_day, "2026-12-21"], "maturity": "5Y", "rate": [0.02, 0.03, 0.05]})
    market = pc.market(TODAY, pc.read_file(table, "yields", compounding="continuous", unit="decimal"))
    assert pc.credit_curve(market, {"5Y": 0.01}).discount_factor("2027-12-18") == pytest.approx(0.9704455335)
