"""The library, the shell and the routes give the same figures and the same warning codes, for every instrument."""

import io
import json
import subprocess
import sys
from datetime import date, timedelta
from decimal import Decimal

import numpy as np
import pandas as pd
import polars as pl
import pytest

import pricing_core as pc
from pricing_core.trades.catalog import instruments
from tests.support import ROOT

DAYS = [str(day) for day in (date(2026, 11, 2) + timedelta(n) for n in range(47)) if day.weekday() < 5]
START, TODAY = DAYS[-6], DAYS[-1]
TENORS = {"1Y": 0.5, "3Y": 0.8, "5Y": 1.0}
LEVELS = {"ACME": 120, "BOREAL": 60, "IG": 70}
MOVES = np.exp(np.random.default_rng(3).normal(0, 0.03, (len(DAYS), len(LEVELS))).cumsum(axis=0))
QUOTES = pd.DataFrame(
    {"date": day, "name": name, "maturity": tenor, "par_spread_bp": round(level * shape * move, 2), "recovery": 0.4}
    for day, moves in zip(DAYS, MOVES, strict=True)
    for (name, level), move in zip(LEVELS.items(), moves, strict=True)
    for tenor, shape in TENORS.items()
)
BOND = {"issue_date": "2024-06-15", "frequency": 2, "day_count": "30/360-US", "clean_price": 99.5}
OPTION = {"option_type": "payer", "expiry": "2027-03-17", "strike_spread_bp": 75}
TRADES = pd.DataFrame(
    {"id": id, "type": kind, "curve": curve, "maturity": maturity, "notional": 5e6, "side": side} | terms
    for id, kind, curve, maturity, side, terms in [
        ("cds", "cds", "ACME", "2029-12-20", "buy", {"coupon_bp": 100}),
        ("long", "cds", "BOREAL", "2036-12-20", "sell", {"coupon_bp": 100}),
        ("odd", "cds", "ACME", "2029-11-03", "sell", {"coupon_bp": 500}),
        ("bond", "bond", "ACME", "2030-06-15", "buy", {"coupon_bp": 500, **BOND}),
        ("cmcds", "cmcds", "BOREAL", "2028-12-20", "buy", {"reference_tenor": "1Y"}),
        ("index", "index", "IG", "2031-12-20", "sell", {}),
        ("option", "option", "IG", "2031-12-20", "buy", {"volatility": 0.1, **OPTION}),
        ("single", "option", "BOREAL", "2029-12-20", "sell", {"volatility": 0.6, **OPTION}),
        ("lost", "cds", "NOBODY", "2029-12-20", "buy", {"coupon_bp": 100}),
    ]
)
RISK = ["cs01", "cs01_buckets", "ir01", "jump_to_default", "theta"]
FLAGS = {"value": ["--risk", ",".join(RISK)], "pnl": ["--start", START], "var": []}


@pytest.fixture(scope="module")
def files(tmp_path_factory):
    folder = tmp_path_factory.mktemp("book")
    QUOTES.to_csv(folder / "quotes.csv", index=False)
    TRADES.to_csv(folder / "trades.csv", index=False)
    return folder


def market_data(day):
    return pc.MarketData.from_quotes(QUOTES, pc.market(day, 0.04, currency="USD"), indices={"IG": "CDX.NA.IG"})


def from_library(work, trades=TRADES):
    book = pc.Portfolio(trades)
    if work == "value":
        return book.value(market_data(TODAY), RISK)
    return book.pnl(market_data(START), market_data(TODAY)) if work == "pnl" else book.var(market_data(TODAY), QUOTES)


def from_route(api, files, work, file_format="json"):
    quotes = api.post("/v1/datasets?kind=cds_quotes", content=(files / "quotes.csv").read_bytes()).json()["id"]
    trades = api.post("/v1/datasets?kind=trades", content=(files / "trades.csv").read_bytes()).json()["id"]

    def day(valuation_date):
        rows = QUOTES[(QUOTES["date"] == valuation_date) & (QUOTES["name"] == "IG")]
        index_quotes = [{"maturity": row.maturity, "quoted_spread_bp": row.par_spread_bp} for row in rows.itertuples()]
        return {
            "valuation_date": valuation_date,
            "discount_curve": {"type": "flat", "rate": 0.04, "currency": "USD"},
            "credit_curves": {"dataset": quotes},
            "indices": {"IG": {"family": "CDX.NA.IG", "quotes": index_quotes}},
        }

    bodies = {
        "value": day(TODAY) | {"risk": RISK},
        "pnl": {"start": day(START), "end": day(TODAY)},
        "var": day(TODAY) | {"history": {"quotes": quotes}},
    }
    response = api.post(f"/v1/books/{work}?format={file_format}", json=bodies[work] | {"trades": {"dataset": trades}})
    assert response.status_code == 200, response.text
    return response


def from_shell(files, work):
    command = ["price" if work == "value" else work, files / "trades.csv", "--quotes", files / "quotes.csv"]
    market = ["--rates", "0.04", "--currency", "USD", "--date", TODAY, "--index", "IG=CDX.NA.IG"]
    launch = "import sys; from app.cli import main; sys.exit(main())"
    done = subprocess.run(
        [sys.executable, "-c", launch, *command, *market, *FLAGS[work], "--format", "json"],
        cwd=ROOT,
        capture_output=True,
        text=True,
    )
    assert done.returncode == 3, done.stderr
    return json.loads(done.stdout), done.stderr


def codes(details):
    return {(entry["code"], entry.get("trade")) for entry in details} - {("curves_have_warnings", None)}


def test_the_book_has_every_instrument():
    assert set(TRADES["type"]) == set(instruments())


@pytest.mark.parametrize("work", ["value", "pnl", "var"])
def test_the_library_the_shell_and_the_route_agree(api, files, work):
    result = from_library(work)
    reply = from_route(api, files, work).json()
    printed, messages = from_shell(files, work)
    assert [error["id"] for error in reply["errors"]] == list(result.errors["id"]) == ["lost"]
    for key in ("totals", "trades") if work != "var" else ("totals",):
        route_rows = pd.json_normalize(reply[key]).rename(columns=lambda name: name.removeprefix("risk."))
        shell_rows = pd.json_normalize(printed[key]).rename(columns=lambda name: name.removeprefix("risk."))
        figures = route_rows.select_dtypes("number")
        library_rows = getattr(result, key).head(len(figures))
        assert len(figures.columns) > 2
        pd.testing.assert_frame_equal(shell_rows[figures.columns], figures, atol=1e-6, rtol=1e-9)
        pd.testing.assert_frame_equal(library_rows[figures.columns], figures, atol=1e-6, rtol=1e-9, check_dtype=False)
    expected = codes(warning.details() for warning in result.warnings)
    assert expected >= {
        ("extrapolated_credit_curve", None),
        ("non_standard_maturity", "odd"),
        ("struck_at_fair_rate", "cmcds"),
        ("unusual_volatility", "option"),
        ("trades_left_out", None),
    }
    assert codes(reply["warning_details"]) == codes(printed["warning_details"]) == expected
    assert all(code in messages for code, _ in expected)


@pytest.mark.parametrize("file_format", ["csv", "arrow", "parquet"])
@pytest.mark.parametrize("work", ["value", "pnl", "var"])
def test_a_file_has_the_librarys_columns_and_its_warnings(api, files, work, file_format):
    response = from_route(api, files, work, file_format)
    read = {"csv": pl.read_csv, "parquet": pl.read_parquet, "arrow": pl.read_ipc}[file_format]
    table = read(io.BytesIO(response.content))
    result = from_library(work, files / "trades.csv")
    assert table.columns == list(result.pnl if work == "var" else result.trades)
    assert "trades_left_out" in response.headers["X-Warnings"]
    if work == "var":
        assert "trades_left_out: lost" in table["warnings"][0]
        assert "extrapolated_credit_curve" in table["warnings"][0]
        return
    cells = dict(table.select("id", "warnings").rows())
    assert cells["cds"] is None
    assert cells["long"].startswith("extrapolated_credit_curve: ")
    assert cells["odd"].startswith("non_standard_maturity: ")


@pytest.mark.parametrize("trades", [pl.DataFrame(TRADES.to_dict("list"), strict=False), TRADES.to_dict("records")])
def test_polars_and_dicts_give_what_pandas_does(trades):
    if isinstance(trades, pl.DataFrame):
        trades = trades.with_columns(pl.col(pl.String).replace("NaN", None))
    expected = from_library("value").trades
    pd.testing.assert_series_equal(from_library("value", trades).trades["cs01"], expected["cs01"])


def test_a_single_price_is_a_book_of_one():
    data = market_data(TODAY)
    rows = from_library("value").trades.set_index("id")
    option = pc.CreditOption("payer", "2027-03-17", "2031-12-20", 5e6, 0.0075)
    singles = {
        "long": pc.price(pc.Cds("2036-12-20", 0.01, 5e6, "sell"), data.curve("BOREAL"), "cs01"),
        "odd": pc.price(pc.Cds("2029-11-03", 0.05, 5e6, "sell"), data.curve("ACME"), "cs01"),
        "index": pc.price(pc.Cds("2031-12-20", 0.01, 5e6, "sell"), data.index("IG"), "cs01"),
        "option": pc.price(option, data.index("IG"), "cs01", volatility=0.1),
    }
    for name, single in singles.items():
        assert (single.pv, single.cs01) == pytest.approx((rows.pv[name], rows.cs01[name]), abs=1e-6)
        cell = rows.warnings[name]
        row_codes = {part.split(":")[0] for part in cell.split(" | ")} if isinstance(cell, str) else set()
        assert {warning.code for warning in single.warnings} == row_codes


def test_results_are_short_to_print_and_keep_a_name_as_text():
    market = pc.market(TODAY, 0.04)
    curve = pc.credit_curve(market, {"1Y": 0.005, "5Y": 0.012})
    data = pc.MarketData({"<b>": curve})
    book = pc.Portfolio([{"curve": "<b>", "maturity": "10Y", "coupon_bp": 100, "notional": 1e6, "side": "buy"}])
    result = book.value(data, "cs01")
    assert max(len(repr(shown)) for shown in (market, curve, data, book, result)) < 600
    for shown in (book, result):
        assert "<table" in shown._repr_html_()
        assert "&lt;b&gt;" in shown._repr_html_()


def test_a_book_needs_none_of_the_service_and_no_frames():
    script = """
import sys
import pricing_core as pc
data = pc.MarketData({"A": pc.credit_curve(pc.market("2026-12-18", 0.04), {"5Y": 0.012})})
pc.Portfolio([dict(curve="A", maturity="5Y", coupon_bp=100, notional=1, side="buy")]).value(data, "cs01").warnings
print(*sorted({"app", "fastapi", "pydantic", "sqlalchemy", "pandas", "polars"} & sys.modules.keys()))"""
    done = subprocess.run([sys.executable, "-c", script], cwd=ROOT, capture_output=True, text=True)
    assert (done.returncode, done.stdout) == (0, "\n"), done.stderr


def test_a_book_in_which_no_trade_has_a_curve():
    data = market_data(TODAY)
    book = pc.Portfolio(TRADES[TRADES["id"] == "lost"])
    scenario = {"name": "wider", "spread_shift_bp": 1, "curves": ["ACME"]}
    for result in (book.value(data, RISK, [scenario]), book.pnl(market_data(START), data), book.var(data, QUOTES)):
        assert (list(result.errors["code"]), len(result.totals)) == (["unknown_curve"], 0)


def test_cells_as_databases_and_pandas_give_them():
    data = pc.MarketData({"7": market_data(TODAY).curve("ACME")})
    bond = TRADES.iloc[3].dropna().drop("clean_price").to_dict() | {"id": 1, "curve": "7"}
    calls = [{"date": "2028-06-15", "price": 100.0}]
    odd = {"id": 1.0, "curve": 7.0, "notional": Decimal("5000000.00"), "market": {"clean_price": np.nan}}
    expected = pc.Portfolio([bond | {"calls": calls}]).value(data).trades
    found = pc.Portfolio(pd.DataFrame([bond | odd | {"calls": np.array(calls)}])).value(data, risk=None).trades
    assert (found.id[0], found.pv[0]) == (1, expected.pv[0])


def test_a_blotters_terms_are_repeated_as_a_request_would_write_them(api):
    quotes, trades = (
        api.post(f"/v1/datasets?kind={kind}", content=(ROOT / "examples/data" / name).read_bytes()).json()["id"]
        for kind, name in (("cds_quotes", "quotes.csv"), ("trades", "trades.csv"))
    )
    body = {"valuation_date": TODAY, "discount_curve": {"type": "flat", "rate": 0.04}, "terms": True}
    reply = api.ok("/v1/books/value", body | {"credit_curves": {"dataset": quotes}, "trades": {"dataset": trades}})
    terms = reply["trades"][1]["terms"]
    assert (terms["tags"], terms["coupon_rate"], repr(terms["frequency"])) == ({"book": "Basis"}, 0.05, "2")


def test_a_bond_price_that_no_spread_gives_costs_only_that_bond():
    data = market_data(TODAY)
    sound = TRADES.head(4)
    unexplained = TRADES.iloc[[3]].assign(id="cheap", maturity="2027-01-15", clean_price=45.0)
    book = pc.Portfolio(pd.concat([sound, unexplained]))
    scenarios = [{"name": "wider", "spread_shift_bp": 25}]
    assert book.value(data).errors.empty
    for work in (
        lambda b: b.value(data, "cs01"),
        lambda b: b.value(data, (), scenarios),
        lambda b: b.var(data, QUOTES),
    ):
        result = work(book)
        assert result.errors[["id", "field"]].to_numpy().tolist() == [["cheap", "trades.4"]]
        pd.testing.assert_frame_equal(result.totals, work(pc.Portfolio(sound)).totals)
