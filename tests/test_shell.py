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
