"""Files in the layouts of vendors and central banks. All data written here is synthetic."""

import re
from datetime import date, timedelta

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from tests.api.files import figures, preview, read, upload
from tests.api.packing import sheet, zipped
from tests.markets import CONTRACT, FLAT
from tests.support import assert_refusal, shared

QUOTE, RATE = ("name", "maturity", "par_spread_bp"), ("maturity", "rate")
ZEROS = "yields&unit=percent&compounding=continuous"


@pytest.mark.parametrize(
    ("query", "lines", "expected"),
    [
        (ZEROS, "Day,eur_3m,eur_1y6m|2020-07-29,-0.5,-0.25", [("3M", -0.005), ("18M", -0.0025)]),
        (ZEROS, "Date,Five-year gilt,Ten-year gilt|2020-07-29,1,2", [("5Y", 0.01), ("10Y", 0.02)]),
        (ZEROS, "Date,Y1,Y10|2020-07-29,1,2", [("1Y", 0.01), ("10Y", 0.02)]),
        (ZEROS, "Spot curve||years:,0.5,1||2026-05-01,3.9,4.2", [("6M", 0.039), ("1Y", 0.042)]),
        (ZEROS, "months:,1,2|2026-05-01,3.9,4.2", [("1M", 0.039), ("2M", 0.042)]),
        (
            ZEROS,
            "Date,1,2,30|2026-05-01,1,2,3|2026-05-04,4,,",
            [("1Y", 0.01), ("2Y", 0.02), ("30Y", 0.03), ("1Y", 0.04)],
        ),
        (ZEROS, "DATE,TIME PERIOD,Spot rate 2-year (X.SR_2Y)|2020-01-31,31 Jan 2020,-0.45", [("2Y", -0.0045)]),
        (ZEROS, "Date,SR_1Y,PY_1Y,IF_1Y|2020-01-31,1,2,3", [("1Y", 0.01)]),
        (f"{ZEROS}&column=7Y:Belly", "Date,Belly,1Y|2020-01-31,2,1", [("1Y", 0.01), ("7Y", 0.02)]),
        (f"{ZEROS}&series=bund", "Date,Bund 2Y,OAT 2Y|2020-01-31,1,2", [("2Y", 0.01)]),
        (f"{ZEROS}&tenor=10Y", "Date,Price,Open,High,Low|2020-01-31,1,2,3,4", [("10Y", 0.01)]),
        (ZEROS, ",USGG2YR Index,USGG10YR Index|Dates,PX_LAST,PX_LAST|2020-01-31,1,2", [("2Y", 0.01), ("10Y", 0.02)]),
        (ZEROS, "Date,1Y,5Y5Y|2024-01-02,5,3", [("1Y", 0.05)]),
        (ZEROS, "Tenor,2024-01-02,2024-01-03|1Y,4,5|5Y,3,", [("1Y", 0.04), ("5Y", 0.03), ("1Y", 0.05)]),
        (
            ZEROS,
            "KEY,TIME_PERIOD,OBS_VALUE,UNIT|YC.SR_1Y,2024-01-02,3,PCPA|YC.SR_5Y,2024-01-02,2,PCPA",
            [("1Y", 0.03), ("5Y", 0.02)],
        ),
        ("cds_quotes&unit=bp", "Date,A 5Y BID,A 5Y ASK|2024-01-02,10,12", [("A", "5Y", 11)]),
        ("cds_quotes&unit=bp", "Security,A CDS USD SR 5Y|Period,D||Date,PX_LAST|2024-01-02,10", [("A", "5Y", 10)]),
        ("cds_quotes&unit=bp", "Name,A 5Y,#ERROR,B 5Y|2024-01-02,1,$$ER: E100,2", [("A", "5Y", 1), ("B", "5Y", 2)]),
        ("yields", "DATE,IUDSNZC,IUDMNZC|02 Jan 2020,1,2", [("5Y", 0.01), ("10Y", 0.02)]),
        ("yields&compounding=par", "Date,BETA0,SVENF01,SVENPY01,SVENY01|2024-02-23,2,4.5,5,4.9", [("1Y", 0.05)]),
        ("cds_quotes&unit=bp", "Tenor,Date,Close,Open,High,Low,Vol.|5Y,2020-12-13,330,1,2,3,4", [("curve", "5Y", 330)]),
        ("cds_quotes&unit=bp&column=5Y:Level", "Date,Ticker,Level|2020-12-13,A,33", [("A", "5Y", 33)]),
        (
            "cds_quotes&unit=bp",
            "Ticker,1,5|A,45,80|B,50,90",
            [("A", "1Y", 45), ("A", "5Y", 80), ("B", "1Y", 50), ("B", "5Y", 90)],
        ),
        (
            "cds_quotes&unit=bp&tenor=5Y",
            "Serie,3M,IBM,GE|2020-12-14,1,2,3",
            [("3M", "5Y", 1), ("IBM", "5Y", 2), ("GE", "5Y", 3)],
        ),
        (
            "cds_quotes&unit=bp",
            ",A CDS USD SR 5Y Corp,,B CDS USD SR 3Y Corp,|Dates,PX_BID,PX_ASK,PX_BID,PX_ASK|2020-01-02,10,12,20,24",
            [("A", "5Y", 11), ("B", "3Y", 22)],
        ),
        (
            "cds_quotes&unit=bp",
            "A CDS USD SR 5Y Corp,,,B CDS USD SR 5Y "
            "Corp,|Date,PX_LAST,,Date,PX_LAST|2020-01-02,10,,2020-01-06,20|2020-01-03,11,,,",
            [("A", "5Y", 10), ("A", "5Y", 11), ("B", "5Y", 20)],
        ),
    ],
)
def test_a_maturity_is_found_wherever_the_file_has_it(api, query, lines, expected):
    reply = read(api, lines, query)
    assert (figures(reply, *(QUOTE if "cds" in query else RATE)), reply["skipped"]) == (expected, [])


@pytest.mark.parametrize(
    ("kind", "lines", "options"),
    [
        (
            "cds_quotes",
            "Date,Ticker,Tenor,Spread,Mid|2020-01-02,A,5Y,1,2",
            ["par_spread_bp:Spread", "par_spread_bp:Mid"],
        ),
        ("cds_quotes", "Date,Trade Date,Ticker,5Y|2020-01-02,2020-01-03,A,1", ["date:Date", "date:Trade Date"]),
        (
            "cds_quotes",
            "Ticker,Tenor,Spread,ConvSpread|A,5Y,1,2",
            ["par_spread_bp:Spread", "quoted_spread_bp:ConvSpread"],
        ),
        ("cds_quotes", "Ticker,Spread 5Y,Mid 5Y|A,1,2", ["5Y:Spread 5Y", "5Y:Mid 5Y"]),
        ("yields", "Date,Bund 2Y,OAT 2Y|2020-01-31,1,2", ["2Y:Bund 2Y", "2Y:OAT 2Y"]),
        ("bond_prices", "Date,ISIN,Price,Last|2020-01-31,X,99,98", ["clean_price:Price", "clean_price:Last"]),
    ],
)
def test_two_columns_that_could_be_the_same_are_both_named(api, kind, lines, options):
    response = preview(api, lines.replace("|", "\n"), f"kind={kind}&unit=bp")
    assert_refusal(response, "column", *(f"column={option}" for option in options))


_COLUMNS = {
    **dict.fromkeys(("Date", "Data", "Serie 1"), ("2020-01-13", "2020-01-14")),
    "Trade Date": ("01/02/2020", "01/03/2020"),
    **dict.fromkeys(("Ticker", "Firm", "ISIN"), ("A", "B")),
    "Name": ("A plc", "A plc"),
    "Tenor": ("5", "10"),
    "": ("", ""),
    **{
        name: (f"{n}.5", f"{n}.25")
        for n, name in enumerate(("Spread", "Mid", "ConvSpread", "5Y", "Spread 5Y", "x_5y", "y_5y", "Level"), 1)
    },
    **{
        name: (f"{n}.5", f"{n}.25")
        for n, name in enumerate(("Open", "High", "Price", "Yield", "Rate", "Bid", "Ask", "Coupon"), 2)
    },
}
_OPTION = re.compile(r"\b([a-z_]+)=(.+?)(?=,? or |, |; |$| for | if | with )")
_EXAMPLES = {"YYYY-MM-DD": "2020-01-15", "NAME": "X"}


@settings(max_examples=400, derandomize=True, deadline=None, database=None)
@given(
    st.sampled_from(["cds_quotes", "yields", "bond_prices"]),
    st.lists(st.sampled_from(list(_COLUMNS)), min_size=2, max_size=7),
    st.randoms(),
)
def test_following_the_messages_ends_in_a_load_or_in_a_true_reason(api, kind, headers, random):
    text = "\n".join(",".join(row) for row in (headers, *zip(*(_COLUMNS[name] for name in headers), strict=True)))
    options = [("kind", kind)]
    for _ in range(15):
        response = api.post("/v1/datasets/preview", params=options, content=text)
        if response.status_code == 200:
            return
        problem = response.json()
        message = problem["errors"][0]["message"]
        offers = [
            (name, _EXAMPLES.get(value, value))
            for name, value in _OPTION.findall(message)
            if "Header" not in value and value
        ]
        if not offers:
            # The file lacks something, and no option that was followed is to blame.
            assert re.search(
                "no column holds|no row could be read|no header row|no rows under|holds a quote", message
            ), (text, options, message)
            return
        assert not set(offers) & set(options), (text, options, message)
        options.append(random.choice(offers))
    pytest.fail(f"{text}\n{options}")


def test_a_name_that_fills_anothers_gap_can_be_joined_to_it(api):
    text = "Name,A CORP 1Y CDS,A 5Y CDS,A CORP 7Y CDS|Code,X1,X5,X7|2014-06-02,20,68,100"
    (warning,) = read(api, text, "cds_quotes&unit=bp")["warnings"]
    reply = read(api, text, f"cds_quotes&unit=bp&{warning[warning.index('join=') :]}")
    assert (figures(reply, *QUOTE), reply["warnings"]) == (
        [("A CORP CDS", *each) for each in (("1Y", 20), ("5Y", 68), ("7Y", 100))],
        [],
    )


def discount_factors(api, day, curve):
    credit = {"model": "flat_hazard", "recovery": 0, "parameters": {"hazard": 0}}
    reply = api.ok(
        "/v1/credit-curves/evaluate",
        {"valuation_date": day, "discount_curve": curve, "credit_curve": credit, "at": [0.5, 5]},
    )
    return [point["discount_factor"] for point in reply["points"]]


@pytest.mark.parametrize("convention", ["USD-SOFR", "EUR-ESTR", "CHF-SARON", "GBP-SONIA", "AUD-AONIA", "JPY-TONA"])
def test_the_daily_rate_file_and_a_table_of_its_rates_give_the_curve_written_out(api, convention):
    currency, rates = convention[:3], {"6M": 0.037, "1Y": 0.036, "5Y": 0.035}
    spot = {"GBP": "2026-10-12", "AUD": "2026-10-13"}.get(currency, "2026-10-14")
    tags = {
        "fixeddaycountconvention": "ACT/360" if currency in "USD EUR CHF" else "ACT/365",
        "fixedpaymentfrequency": "1Y",
        "spotdate": spot,
    }
    tags["calendars"] = f"<calendar>{ {'USD': 'NYM', 'JPY': 'TYO'}.get(currency, 'none') }</calendar>"
    ois = "".join(f"<{tag}>{text}</{tag}>" for tag, text in tags.items())
    ois += "".join(
        f"<curvepoint><tenor>{tenor}</tenor><parrate>{rate}</parrate></curvepoint>" for tenor, rate in rates.items()
    )
    head = f"<effectiveasof>2026-10-12</effectiveasof><currency>{currency}</currency>"
    head += "<baddayconvention>M</baddayconvention>"
    xml = f"<IHSM><interestRateCurve>{head}<ois>{ois}</ois></interestRateCurve></IHSM>"
    daily = upload(api, zipped(rates_xml=xml, disclaimer_txt="Synthetic"), "kind=discount_curve")
    table = upload(api, "Date,6M,1Y,5Y\n2026-10-12,3.7%,3.6%,3.5%", f"kind=yields&convention={convention}")
    quotes = [{"instrument": "swap", "tenor": tenor, "rate": rate} for tenor, rate in rates.items()]
    expected = discount_factors(api, "2026-10-12", {"type": "swap_curve", "convention": convention, "quotes": quotes})
    for dataset in (daily, table):
        assert discount_factors(api, "2026-10-12", {"dataset": dataset["id"]}) == pytest.approx(expected, abs=1e-12)


def test_svenssons_parameters_are_a_history_of_curves(api):
    text = (
        "Date,BETA0,BETA1,BETA2,BETA3,SVENY01,TAU1,TAU2\n1975-01-02,7,-1,2,0,6,1.5,-999.99\n2024-02-23,4,1,-2,3,5,2,10"
    )
    assert_refusal(preview(api, text, "kind=yields"), "compounding", "compounding=svensson")
    curve, t = {"dataset": upload(api, text, "kind=yields&compounding=svensson")["id"]}, np.array([0.5, 5])
    for day, (b0, b1, b2, b3, first, second) in {
        "1975-01-02": (7, -1, 2, 0, 1.5, 1),
        "2024-02-23": (4, 1, -2, 3, 2, 10),
    }.items():
        slope, other = (-np.expm1(-t / tau) * tau / t for tau in (first, second))
        rates = b0 + b1 * slope + b2 * (slope - np.exp(-t / first)) + b3 * (other - np.exp(-t / second))
        assert discount_factors(api, day, curve) == pytest.approx(np.exp(-rates / 100 * t), rel=1e-5)


def test_options_say_what_a_bond_file_does_not(api):
    prices = "date,price|2026-01-02,97-09+|2026-01-05,97'092|2026-01-06,97 1/4|2026-01-07,101.5"
    assert figures(read(api, prices, "bond_prices&id=X"), "id", "clean_price") == [
        ("X", 97 + n / 32) for n in (9.5, 9.25, 8, 144)
    ]
    assert figures(read(api, "date,isin,dirty price|2026-01-02,X,99", "bond_prices"), "dirty_price") == [(99,)]
    terms = 'Name,ISIN,Maturity,Coupon (%),Accrual Date|A,X,"Feb 01, 2046",4.9,"Feb 01, 2019"'
    assert_refusal(preview(api, terms.replace("|", "\n"), "kind=bonds"), "column", "frequency=2")
    assert figures(read(api, terms, "bonds&frequency=2&day_count=act/act"), "frequency", "day_count") == [
        (2, "ACT/ACT-ICMA")
    ]


def test_a_trade_takes_its_tenor_where_it_has_no_end_and_an_index_is_no_single_name(api):
    head = "Trade Date,Side,Tenor,Coupon (bp),Notional,End Date,Ticker,Index"
    reply = read(api, f"{head}|2017-06-15,Buy,5Y,100,1,,A,|2017-06-15,Buy,,100,1,2022-12-20,A;B,IDX", "trades")
    assert figures(reply, "curve", "maturity", "type") == [("A", "2022-06-20", None), ("IDX", "2022-12-20", "index")]


@pytest.mark.parametrize("form", ["{:.4f}", "{:.4f}%"])
def test_a_long_file_reads_as_its_pieces_do(api, form):
    values = [form.format(value) for value in np.random.default_rng(0).uniform(0, 90, 2400)]
    values[7] = "#N/A"

    def spreads(rows):
        text = "|".join(["name;5Y", *(f"N{row};{values[row].replace('.', ',')}" for row in rows)])
        return figures(read(api, text, "cds_quotes&unit=percent"), *QUOTE)

    assert spreads(range(2400)) == spreads(range(1200)) + spreads(range(1200, 2400))


def test_a_dataset_goes_by_its_name_is_stored_once_and_finds_a_curve_in_any_order(store):
    days = [date(2026, 12, 1) + timedelta(number) for number in range(4)]
    rows = [
        f"{day},T {n},Company {n},{tier},0.4,{50 + n + day.day + len(tier)}"
        for n in range(300)
        for day in days
        for tier in ("SNRFOR", "SUB")[: 1 + (n == 7)]
    ]
    text, query = "\n".join(["date,ticker,name,tier,recovery,5Y (bp)", *rows]), "kind=cds_quotes&name=close"

    def spread(name):
        body = {"valuation_date": "2026-12-03", "discount_curve": FLAT, "contract": CONTRACT}
        return store.ok("/v1/cds/price", body | {"credit_curve": {"dataset": "close", "name": name}})["par_spread_bp"]

    first = upload(store, text, query)
    assert [spread(name) for name in ("T 250", "Company 250", "T 7 SUB")] == pytest.approx([309, 309, 63])
    later = upload(store, text.replace("0.4,309", "0.4,400"), query)
    assert spread("T 250") == pytest.approx(400)
    assert (upload(store, text, query), spread("T 250")) == (first, pytest.approx(309))
    assert [item["id"] for item in store.ok("/v1/datasets")["items"]] == [later["id"], first["id"]]
    day = store.ok("/v1/datasets/close/rows?start=2026-12-02&end=2026-12-02&limit=1000")["items"]
    assert [row["company"] for row in day] == [f"Company {n}" for n in sorted([*range(300), 7])]
    assert_refusal(store.delete("/v1/datasets/close"), "id", first["id"])


@pytest.mark.parametrize(
    ("name", "query", "fields", "expected"),
    [
        (
            "quotes-side-table.csv",
            "cds_quotes&unit=decimal&coupon_unit=decimal&column=quoted_spread_bp:convspread",
            ["quoted_spread_bp"],
            [(40,), (41,)],
        ),
        (
            "quotes-open-high-low.csv",
            "cds_quotes&tenor=5Y&unit=bp",
            QUOTE,
            [("curve", "5Y", 330), ("curve", "5Y", 360)],
        ),
        ("quotes-padded-format.xlsx", "cds_quotes", ["par_spread_bp"], [(45.5,), (85.25,)]),
        ("quotes-ticker-row.csv", "cds_quotes&unit=bp", QUOTE[:2], [("AAA", "5Y")] * 3 + [("BBB", "5Y")]),
        (
            "trades-with-an-index.csv",
            "trades&column=curve:Legal Entity Id&unit=percent",
            ["maturity", "type"],
            [("2022-06-20", None)] * 2 + [("2022-06-20", "index")],
        ),
        ("yields-no-cell-references.xlsx", ZEROS, ["rate"], [(0.041,), (0.045,)]),
        ("yields-prefixed.csv", ZEROS, RATE, [("3M", -0.0057), ("1Y", -0.0056), ("5Y", -0.0068)]),
        ("yields-bare-years.csv", ZEROS, RATE, [("6M", 0.0393), ("1Y", 0.0422), ("18M", 0.0428), ("2Y", 0.0429)]),
        ("yields-long-titles.csv", ZEROS, RATE, [("2Y", -0.0045), ("5Y", -0.002)]),
        ("yields-several-series.csv", "yields&compounding=continuous", RATE, [("1Y", 0.0495), ("2Y", 0.0462)]),
        ("bonds-fund-holdings.csv", "bond_prices&date=2026-01-02", ["clean_price"], [(92.74,)]),
        ("bonds-fund-holdings.csv", "bonds&frequency=2&day_count=30/360", ["coupon_rate"], [(0.049,)]),
        ("rates-overnight.xml", "discount_curve", ["rate"], [(0.036,), (0.035,)]),
    ],
)
def test_the_shared_awkward_files_give_their_stated_figures(api, name, query, fields, expected):
    assert figures(read(api, shared("faults", name).read_bytes(), query), *fields) == expected


def test_series_side_by_side_keep_their_own_dates_and_fields(api):
    quotes = read(api, "Date,A 5Y,Date,B 5Y|2024-01-02,100,2024-01-03,200", "cds_quotes&unit=bp")
    assert figures(quotes, "name", "date") == [("A", "2024-01-02"), ("B", "2024-01-03")]
    prices = read(api, "Date,X Dirty Price,X Yield (%),Y - PRICE|2024-01-02,99.5,4.2,101", "bond_prices")
    assert figures(prices, "id", "dirty_price", "yield", "clean_price") == [
        ("X", 99.5, 0.042, None),
        ("Y", None, None, 101),
    ]
    headers = sheet([["Date", 3, 5], ["2024-01-02", 1, 2]], {"B1": '0" Mo"', "C1": '0"Y"'})
    assert figures(read(api, headers, ZEROS), *RATE) == [("3M", 0.01), ("5Y", 0.02)]


@pytest.mark.parametrize(
    ("query", "lines", "field", "words"),
    [
        (ZEROS, "Date,Country,Tenor,Yield|2024-01-02,DE,2Y,2.4|2024-01-02,IT,10Y,3.9", "ignore", "tell curves apart"),
        (ZEROS, "Instantaneous forward curve|years:,0.5,1|2024-01-02,4.5,4.3", "file", "forward rates"),
        (
            "cds_quotes&unit=bp&tenor=5Y",
            "Datum;Zuletzt;Eröffn.;Hoch;Tief;+/- %|16.01.2024;310,50;305;312;300;1,2%",
            "column",
            ":Zuletzt",
        ),
        ("trades", "Ticker,Maturity,Coupon (bp),Notional,Side,Product|A,5Y,100,5MM,Sell,IRS", "file", "not priced"),
    ],
)
def test_what_only_looks_like_the_kind_asked_for_is_refused(api, query, lines, field, words):
    assert_refusal(preview(api, lines.replace("|", "\n"), f"kind={query}"), field, words)
