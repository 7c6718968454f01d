"""Files of exchange rates, credit events and index quotes, and a blotter's unwinds. All data here is synthetic."""

from datetime import date

import pytest

from pricing_core.books.index_rows import IndexRows
from pricing_core.errors import InputError
from pricing_core.files.reading import read_path
from pricing_core.files.records import items_of
from pricing_core.trades.catalog import blotter_terms


def read(text, kind, **options):
    contents = read_path(text.encode(), kind, blotter_terms=blotter_terms(), **options)
    return items_of(contents.rows.to_dict(as_series=False)), [entry["reason"] for entry in contents.report.skipped]


@pytest.mark.parametrize(
    ("text", "options"),
    [
        ("date,pair,rate\n2026-12-18,EURUSD,1.08\n2026-12-18,eur/jpy,160.5", {}),
        ("Synthetic rates\n\nDATE;EUR/USD;eurjpy\n18.12.2026;1,08;160,5\n", {}),
        ("Date,From,To,Exchange rate\n18-Dec-26,EUR,USD,1.08\n18-Dec-26,EUR,JPY,160.5", {}),
        ("Date,Currency,Rate\n2026-12-18,USD,1.08\n2026-12-18,JPY,160.5", {"base_currency": "eur"}),
        ("Date,EUR,USD,JPY\n2026-12-18,1,1.08,160.5", {"base_currency": "EUR"}),
        (",EURUSD Curncy,EURJPY Curncy\nDates,PX_LAST,PX_LAST\n2026-12-18,1.08,160.5", {}),
        ("Date, USD, JPY, CYP, DKK, \n18 December 2026, 1.08, 160.5, N/A, 7.46, \n", {}),
    ],
)
def test_exchange_rates_in_any_layout(text, options):
    rows, skipped = read(text, "fx_rates", **options)
    assert rows[:2] == [
        {"date": "2026-12-18", "pair": "EURUSD", "rate": 1.08},
        {"date": "2026-12-18", "pair": "EURJPY", "rate": 160.5},
    ]
    assert not skipped


def test_lone_currencies_may_be_priced_in_a_quote_currency():
    assert read("EUR,GBP\n1.08,1.27", "fx_rates", quote_currency="USD")[0][1] == {"pair": "GBPUSD", "rate": 1.27}


@pytest.mark.parametrize(
    ("text", "kind", "options", "field"),
    [
        ("Date,USD,JPY\n2026-12-18,1.08,160.5", "fx_rates", {}, "base_currency"),
        # These are the ECB's columns, but for one pound.
        ("Date,USD,JPY,DKK,\n2026-12-18,1.27,190,8.8,", "fx_rates", {}, "base_currency"),
        ("Date,USD,JPY\n2026-12-18,1.08,160.5", "fx_rates", {"base_currency": "USD"}, "base_currency"),
        ("Currency,Units,Rate\nJPY,100,0.55", "fx_rates", {"quote_currency": "CHF"}, "ignore"),
        ("name,date,final price\nACME,2026-11-02,0.35", "credit_events", {}, "unit"),
        ("name,date\nACME,02/11/2026", "credit_events", {}, "date_order"),
        ("name,auction date\nACME,2026-11-02", "credit_events", {}, "column"),
    ],
)
def test_an_ambiguous_file_names_its_option(text, kind, options, field):
    with pytest.raises(InputError) as raised:
        read(text, kind, **options)
    assert (raised.value.code, raised.value.field) == ("ambiguous_file", field)


def test_credit_events():
    rows, skipped = read(
        "Reference Entity;Event Determination Date;Auction Date;Final Price;Auction Settlement Date\n"
        "ACME;02/11/2026;24/11/2026;8,625;01/12/2026\n"
        "BOREAL;10/12/2026;TBD;TBD;\n"
        "CIRRUS;10/12/2026;;20;01/12/2026\n"
        "DELTA;10/12/2026;;120;\n",
        "credit_events",
    )
    auction = {"final_price": 8.625, "settlement_date": "2026-12-01", "auction_date": "2026-11-24"}
    assert rows == [{"name": "ACME", "date": "2026-11-02", **auction}, {"name": "BOREAL", "date": "2026-12-10"}]
    assert skipped == [
        "settlement_date 2026-12-01 is before date 2026-12-10",
        "final_price is 120, outside 0 to 100; check the unit",
    ]


COMPOSITE = """Date,Name,Series,Version,Term,Maturity,Composite Price,Composite Spread
18-DEC-26,SYNTHETIC HY,12,1,5Y,20-DEC-31,103.50%,4.10%
18-DEC-26,SYNTHETIC HY,11,1,5Y,20-JUN-31,102.00%,4.40%
18-DEC-26,SYNTHETIC HY,11,2,5Y,20-JUN-31,103.75%,4.00%
"""


@pytest.mark.parametrize("kind", ["index_quotes", "cds_quotes"])
def test_composite_quotes_keep_series_apart_and_take_the_latest_version(kind):
    rows, skipped = read(COMPOSITE, kind)
    assert [(row["name"], row["maturity"], row["price"], row["quoted_spread_bp"]) for row in rows] == [
        ("SYNTHETIC HY", "2031-12-20", 103.5, 410),
        ("SYNTHETIC HY S11", "2031-06-20", 103.75, 400),
    ]
    assert skipped == ["SYNTHETIC HY S11 has a later version than 1"]
    assert "unknown_factor" in [warning.code for warning in read_path(COMPOSITE.encode(), kind).report.warnings]


@pytest.mark.parametrize(
    ("name", "family", "maturity"),
    [
        ("CDX.NA.IG.46 5Y", "CDX.NA.IG", "2031-06-20"),
        ("CDX-NAHYS47V1-5Y", "CDX.NA.HY", "2031-12-20"),
        ("iTraxx Xover S44 3Y", "iTraxx Crossover", "2028-12-20"),
        ("iTraxx Europe 5Y", "iTraxx Europe", "5Y"),
    ],
)
def test_an_index_name_gives_its_family_and_the_maturity_of_its_series(name, family, maturity):
    index = IndexRows.of(read(f"index,price\n{name},101.5", "index_quotes")[0])
    assert (index.family, index.quotes(date(2026, 12, 18))) == (family, [{"maturity": maturity, "price": 101.5}])


def test_a_sub_index_or_a_contradicted_family_is_not_priced():
    for text in ("iTraxx Europe Senior Financials,5Y,101.5,65", "CDX.NA.IG,5Y,103.5,410"):
        index = IndexRows.of(read(f"index,tenor,price,spread (bp)\n{text}", "index_quotes")[0])
        with pytest.raises(InputError, match="family"):
            index.quotes(date(2026, 12, 18))


def test_settlement_prices_are_upfronts_on_the_coupon_nearest_to_par():
    rows, skipped = read(
        "clearingDate,name,instrumentName,eodPrice\n"
        "2026-12-18,Synthetic Co,SYN.SNRFOR.EUR.MM14.100.2031-12-20,96.1\n"
        "2026-12-18,Synthetic Co,SYN.SNRFOR.EUR.MM14.500.2031-12-20,113.4\n",
        "cds_quotes",
    )
    (row,) = rows
    expected = {"name": "SYN", "currency": "EUR", "maturity": "2031-12-20", "coupon_bp": 100, "points_upfront": 3.9}
    assert ({field: row[field] for field in expected}, len(skipped)) == (expected, 1)


def test_a_blotter_keeps_an_unwound_trade_with_its_cash():
    rows, skipped = read(
        "id,curve,maturity,coupon (bp),notional,side,Status,Trade Date,Upfront Paid,Unwind Date,Unwind Received\n"
        'A,SYN,2031-12-20,100,1000000,buy,Terminated,15/10/2026,"12,500.00",02/12/2026,(300)\n'
        "B,SYN,2031-12-20,100,1000000,buy,Terminated,15/10/2026,,,\n"
        "C,SYN,2031-12-20,100,1000000,buy,Live,15/10/2026,2.5%,,\n"
        "D,SYN,2031-12-20,100,1000000,buy,Live,soon,,,\n",
        "trades",
    )
    fields = ("trade_date", "upfront_paid", "unwind_date", "unwind_received")
    assert [rows[0][field] for field in fields] == ["2026-10-15", 12500, "2026-12-02", -300]
    assert ([row["id"] for row in rows], len(skipped)) == (["A", "D"], 3)


def test_a_blotter_has_an_index_option_s_realised_losses():
    (row,), _ = read(
        "type,index,maturity,coupon (bp),notional,side,trade factor,settled loss\n"
        "index option,IG,2031-12-20,100,1000000,buy,0.992,0.48%\n",
        "trades",
    )
    assert (row["trade_factor"], row["settled_loss"]) == (0.992, 0.0048)
