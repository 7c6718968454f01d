"""The commands that work on files, on the synthetic ones of `examples`."""

import json
import os
import subprocess
import sys
from pathlib import Path

import pytest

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
