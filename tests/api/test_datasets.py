"""Reading files. All data written here is synthetic."""

import io
from collections import Counter
from datetime import date

import openpyxl
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from tests.api.files import CLEAN, ROWS, preview, upload
from tests.conftest import new_database
from tests.markets import CONTRACT, FLAT, TODAY, cds, quoted
from tests.support import api_client, assert_refusal, shared


def workbook():
    book, file = openpyxl.Workbook(), io.BytesIO()
    book.active.append(["Synthetic quotes"])
    book.active.append(["Date", "Ticker", "Recovery", "Tenor", "Spread"])
    book.active.append([date(2026, 12, 3), "Société Générale", 0.4, "1Y", 0.00455])
    book.active.append([date(2026, 12, 18), "Société Générale", 0.4, "5Y", 0.120025])
    for cell in ("E3", "E4"):
        book.active[cell].number_format = "0.00%"
    book.save(file)
    return file.getvalue()


FORMS = {
    "utf-16": CLEAN.encode("utf-16"),
    "cp1252": CLEAN.encode("cp1252"),
    "mark, title and gaps": ("\ufeffSynthetic quotes\r\n\r\n" + CLEAN.replace("\n", "\r\n,,,,\r\n")).encode(),
    "tabs and capitals": CLEAN.replace(",", "\t").replace("par_spread_bp", "PAR SPREAD (BPS)").replace("5Y", "60m"),
    "german": CLEAN.replace(",", ";").replace(".", ",").replace("1200", "1.200").replace("2026-12-03", "03.12.2026"),
    "american": CLEAN.replace("2026-12-03", "12/3/2026").replace("2026-12-18", "12/18/2026"),
    "markit": CLEAN.replace("2026-12-03", "3-Dec-26").replace("45.5", "0.455%").replace("0.4,", "40%,"),
    "thousands": CLEAN.replace("1200.25", '"1,200.25"'),
    "xlsx": workbook(),
}


@pytest.mark.parametrize("form", FORMS)
def test_an_ordinary_file_reads_as_the_clean_one(api, form):
    reply = preview(api, FORMS[form]).json()
    assert (reply["items"], reply["skipped"]) == (ROWS, [])


@pytest.mark.parametrize(
    ("content", "option", "value"),
    [
        (CLEAN.replace("par_spread_bp", "spread"), "unit", "bp"),
        (CLEAN.replace("2026-12-03", "03/12/2026"), "date_order", "dmy"),
        (CLEAN.replace("1Y", "1").replace("5Y", "5"), "tenor_unit", "years"),
        (CLEAN.replace("par_spread_bp", "level (bp)"), "column", "par_spread_bp:level (bp)"),
    ],
)
def test_an_ambiguous_file_names_the_option_that_settles_it(api, content, option, value):
    assert_refusal(preview(api, content), option, f"{option}=")
    assert preview(api, content, f"kind=cds_quotes&{option}={value}").json()["items"] == ROWS


def test_rows_left_out_are_listed_with_their_lines(api):
    more = "2026-13-45,A,0.4,1Y,5\n2026-12-18,A,0.4,1Y,#N/A\n2026-12-18,B,0.4,1Y,5\n2026-12-18,B,0.4,1Y,6\n"
    reply = preview(api, CLEAN + more).json()
    assert reply["items"] == ROWS
    assert [skipped["line"] for skipped in reply["skipped"]] == [4, 5, 6, 7]


def test_yields_in_any_column_order_and_with_any_minus(api):
    reply = preview(api, "10Y,date,1Y\n4.1,2026-12-18,0.25-\n(0.5),2026-12-17,ND\n", "kind=yields&unit=percent").json()
    assert [(row["maturity"], row["rate"]) for row in reply["items"]] == [
        ("1Y", -0.0025),
        ("10Y", 0.041),
        ("10Y", -0.005),
    ]


def test_xml_entities_are_not_expanded(api):
    bomb = '<?xml version="1.0"?><!DOCTYPE a [<!ENTITY x "xx">]><interestRateCurve>&x;</interestRateCurve>'
    assert_refusal(preview(api, bomb, "kind=discount_curve"), "file", "DOCTYPE")


QUOTES = f"""date,ticker,tier,ccy,recovery,1Y (bp),5Y (bp)
{TODAY},ACME,SNRFOR,USD,0.4,45,120
{TODAY},ACME,SUBLT2,USD,0.2,90,240
{TODAY},BETA,SNRFOR,EUR,0.4,30,60
"""


def test_datasets_stand_in_for_inline_lists(store):
    response = store.post("/v1/datasets?kind=cds_quotes", files={"file": ("quotes.csv", QUOTES)})
    quotes = response.json()["id"]
    assert store.get(f"/v1/datasets/{quotes}/file").text == QUOTES
    first = store.ok(f"/v1/datasets/{quotes}/rows?limit=4")
    assert len(first["items"] + store.ok(f"/v1/datasets/{quotes}/rows?cursor={first['next']}")["items"]) == 6
    rates = upload(store, f"date,1Y,30Y\n{TODAY},3%,3%", "kind=yields&compounding=continuous")["id"]
    rows = ["id,ticker,tier,maturity,coupon_bp,notional,side"]
    rows += [f"{id},{name},5Y,100,10000000,Buy" for id, name in enumerate(["ACME,SUBLT2", "BETA,", "ACME,"])]
    trades = upload(store, "\n".join(rows), "kind=trades")["id"]
    body = {"valuation_date": TODAY, "discount_curve": {"dataset": rates}, "credit_curves": {"dataset": quotes}}
    reply = store.ok("/v1/cds/portfolio", {**body, "trades": {"dataset": trades}})
    inline = store.ok("/v1/cds/price", cds(quoted({"1Y": 90, "5Y": 240}, recovery=0.2), CONTRACT, discount_curve=FLAT))
    assert reply["trades"][0]["pv"] == pytest.approx(inline["pv"], abs=1e-6)
    assert [total["currency"] for total in reply["totals"]] == ["EUR", "USD"]
    assert "stands for 2 curves" in reply["errors"][0]["message"]
    stored = store.ok("/v1/calibrations/batch", body)["items"]
    assert [item["name"] for item in stored] == ["ACME SNRFOR USD", "ACME SUBLT2 USD", "BETA"]
    other = upload(store, QUOTES.replace("BETA,SNRFOR", "BETA,SUBLT2"), "kind=cds_quotes")["id"]
    errors = store.ok("/v1/calibrations/batch", {**body, "credit_curves": {"dataset": other}})["errors"]
    assert [(error["name"], error["code"]) for error in errors] == [("BETA", "name_in_use")]
    assert [item["id"] for item in store.ok("/v1/datasets?kind=cds_quotes")["items"]] == [other, quotes]


_SCRAPS = [
    ",",
    ";",
    "\t",
    "\n",
    '"',
    "%",
    "-",
    ".",
    "(",
    "1e999",
    "0Y",
    "5Y",
    "999999",
    "31/12/99",
    "\0",
    "NaN",
    "date",
    "é",
]
_SAMPLES = {
    "cds_quotes": QUOTES.encode(),
    "yields": b"date,1Y (%),5Y (%)\n2026-12-18,3.1,3.4\n",
    "trades": b"id,curve,maturity,coupon_bp,notional,side\nT1,A,2031-12-20,100,1000000,buy\n",
    "bonds": b"isin,coupon (%),issue date,maturity,frequency,day count\nX,5,2020-01-15,2030-01-15,2,30/360\n",
    "bond_prices": b"date,isin,price,yield (%)\n2026-12-18,X,99.5,5.1\n",
    "table": FORMS["xlsx"],
    "discount_curve": b"<interestRateCurve><currency>USD</currency><swaps/></interestRateCurve>",
}


@pytest.fixture(scope="module", params=["sqlite", "postgres"])
def lasting_store(request, tmp_path_factory):
    with new_database(request.param, tmp_path_factory.mktemp("files")) as url, api_client(url) as client:
        yield client


@settings(max_examples=400, derandomize=True, deadline=None, database=None)
@given(
    st.sampled_from(list(_SAMPLES)),
    st.sampled_from(list(_SAMPLES)),
    st.lists(
        st.tuples(
            st.integers(0, 200), st.integers(0, 8), st.sampled_from(_SCRAPS).map(str.encode) | st.binary(max_size=4)
        ),
        max_size=4,
    ),
)
def test_a_damaged_file_is_read_or_refused(lasting_store, kind, sample, edits):
    content = _SAMPLES[sample if len(edits) % 2 else kind]
    for start, length, scrap in edits:
        content = content[: start % len(content)] + scrap + content[start % len(content) + length :] or b"x"
    response = lasting_store.post(f"/v1/datasets?kind={kind}", content=content)
    assert response.status_code in (201, 422), response.text
    if response.status_code == 201:
        rows = lasting_store.ok(f"/v1/datasets/{response.json()['id']}/rows")["items"]
        assert len(rows) == response.json()["rows"]
        assert None not in [value for row in rows for value in row.values()]


def market_file(api, name, query):
    return upload(api, shared("market", name).read_bytes(), f"kind={query}")


@pytest.mark.parametrize(
    ("name", "query", "first"),
    [
        ("cds-ibm.xlsx", "cds_quotes&unit=bp", {"name": "IBM", "par_spread_bp": 13.6831, "recovery": 0.4}),
        ("cds-danske.xlsx", "cds_quotes&unit=decimal", {"maturity": "10Y", "par_spread_bp": 82.5857}),
        ("cds-snapshot-synthetic.csv", "cds_quotes", {"date": "2014-01-22", "name": "C10"}),
        ("cds-one-tenor.csv", "cds_quotes&unit=bp&tenor=5Y", {"name": "JPM", "par_spread_bp": 68.023}),
        ("yields-treasury-par.csv", "yields", {"date": "1962-01-02", "maturity": "1Y", "rate": 0.0322}),
        ("yields-treasury-zero.csv", "yields", {"date": "2020-03-27", "maturity": "1Y"}),
        ("rates-usd-20170609.xml", "discount_curve", {"tenor": "1M", "rate": 0.011271}),
        ("yields-ecb.csv", "yields&unit=percent", {"date": "2019-10-17", "maturity": "3M"}),
        ("turkey-cds.csv", "cds_quotes&unit=bp&tenor=5Y", {"par_spread_bp": 188}),
        ("cds-125-histories.xlsx", "cds_quotes&unit=bp&tenor=5Y", {"name": "CAIG1U5 INDEX", "date": "2006-01-02"}),
        ("cds-bloomberg-sovereigns.xlsx", "cds_quotes&unit=bp", {"name": "BRAZIL", "maturity": "5Y"}),
        ("index-ig36-constituents.csv", "cds_quotes&unit=decimal&column=name:%231", {"weight": 0.008}),
        ("bond-fund-holdings.csv", "bond_prices&date=2026-01-02", {"id": "US0669224778", "clean_price": 1}),
        ("bond-fund-holdings.csv", "bonds&frequency=2&day_count=30/360", {"maturity": "2046-02-01"}),
        ("bond-terms.xlsx", "bonds", {"coupon_rate": 0.0385, "maturity": "2043-05-04"}),
        ("bond-prices.xlsx", "bond_prices", {"bid_price": 93.228, "bid_yield": 0.0518}),
    ],
)
def test_market_files_load(api, name, query, first):
    row = api.ok(f"/v1/datasets/{market_file(api, name, query)['id']}/rows?limit=1")["items"][0]
    assert {field: row[field] for field in first} == first


@pytest.mark.parametrize(
    ("name", "query", "curves"),
    [("cds-125-names.xlsx", "&unit=bp", 125), ("cds-jcpenney.csv", "", 4652), ("cds-delta.csv", "", 4647)],
)
def test_every_real_curve_reprices_or_says_why_not(api, name, query, curves):
    dataset = market_file(api, name, f"cds_quotes{query}")
    body = {
        "start": dataset["first_date"],
        "valuation_date": dataset["last_date"],
        "credit_curves": {"dataset": dataset["id"]},
    }
    reply = api.ok("/v1/calibrations/batch", {**body, "discount_curve": {"type": "flat", "rate": 0.04}})
    causes = Counter(error["code"] for error in reply["errors"])
    assert max(item["rmse_bp"] for item in reply["items"]) < 1e-8
    assert (
        len(reply["items"]) + causes["infeasible_quote"] + causes["missing_data"] + dataset["skipped_count"] == curves
    )
    assert curves > 125 or not causes


def test_an_issuers_bonds_from_the_vendors_files(api):
    bonds = {"dataset": market_file(api, "bond-terms.xlsx", "bonds")["id"], "name": "IBM", "quote": "bid"}
    bonds["prices"] = market_file(api, "bond-prices.xlsx", "bond_prices")["id"]
    curve = {"dataset": market_file(api, "cds-ibm.xlsx", "cds_quotes&unit=bp")["id"]}
    body = {"valuation_date": "2024-12-13", "discount_curve": FLAT, "credit_curve": curve, "bonds": bonds}
    reply = api.ok("/v1/bonds/issuer", body)
    assert reply["regression"]["bonds"] == 27
    # The vendor marks 14 as callable or putable, and gives no dates.
    assert sum(any("to maturity" in text for text in bond["warnings"]) for bond in reply["bonds"]) == 14
    assert {error["code"] for error in reply["errors"]} <= {"unsupported_bond", "missing_data"}


TRADE_HEAD = "Reference Entity,Name,Coupon (bp),Side"


@pytest.mark.parametrize(
    ("kind", "lines", "expected"),
    [
        (
            "cds_quotes",
            "COB Date,Obligor,Tenor,Bid (bp),Ask (bp),Rec Rate|2024-12-13,A,5Y,40,44,0.4",
            [{"date": "2024-12-13", "name": "A", "par_spread_bp": 42, "recovery": 0.4}],
        ),
        (
            "cds_quotes&unit=bp",
            "Date,IBM 5Y,IBM 10Y|2024-12-13,40,60",
            [{"name": "IBM", "maturity": "5Y"}, {"name": "IBM", "maturity": "10Y"}],
        ),
        ("cds_quotes", "Ticker,Tenor,Spread,Unit|A,5Y,0.4,%", [{"par_spread_bp": 40}]),
        (
            "cds_quotes",
            "Ticker,Tenor,Spread (bp),Upfront (%),Coupon (bp)|A,5Y,40,,100|B,5Y,,25,500",
            [{"par_spread_bp": 40, "coupon_bp": None}, {"points_upfront": 25, "coupon_bp": 500}],
        ),
        ("yields", "Ccy,Tenor,Rate (%)|USD,1Y,4|EUR,1Y,2", [{"currency": "USD"}, {"currency": "EUR"}]),
        (
            "trades",
            f"{TRADE_HEAD},Notional (USD mm),Amount,Trade Date,Tenor|IBM,Dealer,100,B,10,125000,2021-03-15,5Y",
            [{"curve": "IBM", "notional": 1e7, "currency": "USD", "maturity": "2025-12-20"}],
        ),
        (
            "trades",
            f"{TRADE_HEAD},Notional,Expiry,Status|A,x,100,B,2.5MM,2030-06-20,Live|A,x,100,B,1,2030-06-20,Cancelled",
            [{"notional": 2.5e6}],
        ),
    ],
)
def test_desks_own_layouts(api, kind, lines, expected):
    items = preview(api, lines.replace("|", "\n"), f"kind={kind}").json()["items"]
    assert [
        {field: item.get(field) for field in wanted} for item, wanted in zip(items, expected, strict=True)
    ] == expected


@pytest.mark.parametrize(
    ("lines", "field", "word"),
    [
        ("Stichtag,Ticker,5Y|2024-12-13,A,40", "column", "column=date:Stichtag"),
        ("Date,Firm,Tenor,Spread|2024-12-13,A,5Y,40|2024-12-13,B,3Y,150", "column", "column=name:Firm"),
        ("Date,Firm,Tenor,Level|2024-12-13,A,5Y,40", "column", "par_spread_bp"),
        ("Date,Ticker,1Y,5Y|2024-12-13,A,10,40||Date,Ticker,3Y,10Y|2024-12-13,B,100,400", "file", "line 4"),
        ("1Y,50|5Y,120", "file", "put a header"),
        ("Ticker,Tenor,Quote Type,Quote|A,5Y,Upfront,25", "file", "Quote Type"),
    ],
)
def test_an_unread_column_that_could_change_the_meaning_is_refused(api, lines, field, word):
    assert_refusal(preview(api, lines.replace("|", "\n"), "kind=cds_quotes&unit=bp"), field, word)


def test_a_files_trades_never_get_another_currencys_or_senioritys_curve(api):
    rows = ["A,USD,Senior,", "B,EUR,Senior,", "C,USD,Senior,", "C,USD,Sub,", "A,USD,Senior,2028-01-01"]
    text = "\n".join(
        ["ticker,ccy,tier,effective date,maturity,coupon_bp,notional,side", *(f"{row},5Y,100,1e6,buy" for row in rows)]
    )
    body = {
        "valuation_date": TODAY,
        "discount_curve": {**FLAT, "currency": "USD"},
        "credit_curves": dict.fromkeys("ABC", quoted()),
    }
    reply = api.ok("/v1/cds/portfolio", {**body, "trades": {"dataset": upload(api, text, "kind=trades")["id"]}})
    assert [error["field"] for error in reply["errors"]] == [
        "trades.1.currency",
        "trades.2.curve",
        "trades.3.curve",
        "trades.4.effective_date",
    ]
