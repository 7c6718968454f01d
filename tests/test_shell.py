"""The commands that work on files, on the synthetic ones of `examples`."""

import json
import os
import subprocess
import sys
from pathlib import Path

import pytest

from app.examples import SYNTHETIC_INDEX, SYNTHETIC_MARKET
from tests.support import ROOT

FILES = ["--quotes", "examples/data/quotes.csv", "--rates", "0.04", "--currency", "USD", "--date", "2026-12-18"]
BOOK = "examples/data/trades.csv"


def run(tmp_path, *arguments):
    environment = os.environ | {"CREDIT_PRICER_DATABASE_URL": f"sqlite:///{tmp_path}/stored.sqlite3"}
    return subprocess.run(
        [Path(sys.executable).with_name("credit-pricer"), *arguments],
        cwd=ROOT,
        env=environment,
        capture_output=True,
        text=True,
    )


def test_the_commands_give_what_the_service_does(api, tmp_path):
    quotes, trades = (
        api.post(f"/v1/datasets?kind={kind}", content=(ROOT / path).read_bytes()).json()["id"]
        for kind, path in (("cds_quotes", FILES[1]), ("trades", BOOK))
    )
    day = {
        "valuation_date": "2026-12-18",
        "discount_curve": {"type": "flat", "rate": 0.04, "currency": "USD"},
        "credit_curves": {"dataset": quotes},
    }
    bodies = {
        "price": ("value", day, []),
        "pnl": ("pnl", {"start": day | {"valuation_date": "2026-12-11"}, "end": day}, ["--start", "2026-12-11"]),
        "var": ("var", day | {"history": {"quotes": quotes}}, []),
    }
    for command, (route, body, more) in bodies.items():
        done = run(tmp_path, command, BOOK, *FILES, *more, "--format", "json")
        assert done.returncode == 0, done.stderr
        assert (
            json.loads(done.stdout)["totals"]
            == api.ok(f"/v1/books/{route}", body | {"trades": {"dataset": trades}})["totals"]
        )
    assert not list(tmp_path.iterdir())


def test_the_exit_status_tells_of_a_trade_left_out(tmp_path):
    (book := tmp_path / "book.csv").write_text((ROOT / BOOK).read_text().replace("BOREAL", "NOBODY"))
    done = run(tmp_path, "price", book, *FILES, "--risk", "cs01")
    assert (done.returncode, "is left out" in done.stderr, "Totals" in done.stdout) == (3, True, True)


@pytest.mark.parametrize(
    ("more", "status", "text"),
    [([], 0, "Stored 3 curves"), (["--read", "quotes.unit=percent"], 1, "--read quotes.unit")],
)
def test_load(tmp_path, more, status, text):
    done = run(tmp_path, "load", *FILES, *more)
    assert (done.returncode, text in done.stdout + done.stderr) == (status, True), done.stderr


def test_an_index_is_a_name_of_the_quotes_file(api, tmp_path):
    (quotes := tmp_path / "quotes.csv").write_text("date,name,5Y (bp)\n2026-12-18,IG47,64\n")
    (book := tmp_path / "book.csv").write_text(
        "id,type,curve,maturity,coupon_bp,notional,side\nT1,index,IG47,5Y,100,25000000,sell\n"
    )
    arguments = ["price", book, "--quotes", quotes, *FILES[2:], "--format", "json"]
    assert "--index" in run(tmp_path, *arguments).stderr
    done = run(tmp_path, *arguments, "--index", "IG47=CDX.NA.IG")
    contract = {"maturity": "5Y", "notional": 2.5e7, "side": "sell"}
    alone = api.ok("/v1/indices/price", {**SYNTHETIC_MARKET, "index": SYNTHETIC_INDEX, "contract": contract})
    assert json.loads(done.stdout)["trades"][0]["pv"] == pytest.approx(alone["pv"], abs=0.005), done.stderr


# Synthetic. FAILED defaults on 2026-12-16, and is not quoted from then on.
TWO_CURRENCIES = {
    "quotes": "date,name,currency,recovery,5Y (bp)\n2026-12-15,FAILED,EUR,0.4,900\n"
    + "".join(f"2026-12-{day},US,USD,0.4,{day + 80}\n2026-12-{day},EU,EUR,0.4,{day + 60}\n" for day in range(15, 19)),
    "index-quotes": "date,index,tenor,price\n2026-12-15,CDX.NA.HY,5Y,104\n2026-12-18,CDX.NA.HY,5Y,105\n",
    "events": "Reference entity,Event determination date,Final price\nFAILED,2026-12-16,25\nMISSPELT,2026-12-16,\n",
    "fx": "date,EUR/USD\n2026-12-15,1.05\n2026-12-16,1.06\n2026-12-17,1.04\n2026-12-18,1.10\n",
}
BLOTTER = "id,type,curve,maturity,coupon_bp,notional,side\n"


def two_currency_flags(tmp_path, trades):
    (tmp_path / "book.csv").write_text(BLOTTER + trades)
    flags = ["--date", "2026-12-18", "--rates", "USD=0.04", "--rates", "EUR=2%"]
    for role, text in TWO_CURRENCIES.items():
        (tmp_path / f"{role}.csv").write_text(text)
        flags += [f"--{role}", tmp_path / f"{role}.csv"]
    return flags


def test_pnl_of_two_currencies_with_a_default_and_an_index(tmp_path):
    flags = two_currency_flags(tmp_path, "F,cds,FAILED,2031-12-20,0,1e6,buy\nI,index,CDX.NA.HY,5Y,500,1e6,sell\n")
    flags += ["--start", "2026-12-15", "--reporting-currency", "usd", "--format", "json"]
    done = run(tmp_path, "pnl", tmp_path / "book.csv", *flags)
    assert done.returncode == 0, done.stderr
    reply = json.loads(done.stdout)
    failed, index = reply["trades"]
    assert failed["end_cash_amount"] == pytest.approx(750_000)
    # One point of price, and three days of the coupon.
    assert index["pnl"] == pytest.approx(10_000 + 50_000 * 3 / 360, abs=0.01)
    assert reply["reporting_total"]["fx"] == pytest.approx(failed["start_cash_amount"] * 0.05)
    assert "MISSPELT match no curve" in done.stderr


def test_var_with_the_yields_of_one_of_two_currencies(tmp_path):
    flags = two_currency_flags(tmp_path, "U,cds,US,5Y,100,1e6,buy\nE,cds,EU,5Y,100,1e6,buy\n")
    (rates := tmp_path / "usd.csv").write_text("date,5Y (%)\n2026-12-15,4\n2026-12-17,4.1\n2026-12-18,4\n")
    flags[flags.index("USD=0.04")] = f"USD={rates}"
    flags += ["--read", "rates.USD.compounding=continuous", "--reporting-currency", "EUR"]
    done = run(tmp_path, "var", tmp_path / "book.csv", *flags)
    assert done.returncode == 0, done.stderr
    assert "All currencies, in EUR" in done.stdout
    assert "no history of EUR yields" in done.stderr
    assert "fx_not_moved" not in done.stderr


def test_load_stores_every_kind_of_file(tmp_path):
    done = run(tmp_path, "load", *two_currency_flags(tmp_path, ""))
    assert done.returncode == 0, done.stderr
    for text in ("2 curves", "2 credit events", "1 indices", "4 exchange rates"):
        assert f"Stored {text}" in done.stdout
