"""Files of exchange rates, credit events and index quotes, and a blotter's unwinds. All data here is synthetic."""

import pytest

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
