"""A desk's day on the book of `books`: its VaR, and the forms in which it is really sent. It needs Postgres."""

import time
from collections import defaultdict
from datetime import date, timedelta
from typing import Any

import numpy as np
import orjson

from benchmarks import quantlib
from benchmarks.books import NAMES, TRADES, quantlib_book
from benchmarks.harness import median_seconds, report, report_ratio, report_time
from benchmarks.jobs import scratch_database
from benchmarks.servers import Running, serving
from benchmarks.synthetic import DISCOUNT_CURVE, TENORS, TODAY, book_request, price_request, spreads_bp, trades
from pricing_core.arrays import Floats

DAYS = 250


def _history(days: int) -> Floats:
    steps = np.random.default_rng(0).normal(0, 0.02, (days + 1, NAMES, 1)) + np.random.default_rng(1).normal(
        0, 0.002, (days + 1, NAMES, len(TENORS))
    )
    return np.round(spreads_bp(NAMES, 0) * np.exp(steps.cumsum(axis=0)), 3)


def _upload(server: Running, query: str, lines: list[str]) -> str:
    return str(server.client.post(f"/v1/datasets?{query}", content="\n".join(lines)).raise_for_status().json()["id"])


def _quantlib_days(positions: list[dict[str, Any]], spreads: Floats, history: Floats) -> tuple[float, Floats]:
    """The seconds a day, without building the swaps, and each day's P&L."""
    name, by_name, values, seconds = quantlib.Name(), defaultdict(list), np.zeros(len(history)), 0.0
    for trade in positions:
        by_name[int(trade["curve"][1:])].append(trade)
    moves = np.concatenate([np.ones_like(history[:1]), history[1:] / history[:-1]])
    for number, own in by_name.items():
        swaps = [name.swap(date.fromisoformat(t["maturity"]), t["coupon_bp"], t["notional"], t["side"]) for t in own]
        start = time.perf_counter()
        for day, move in enumerate(moves[:, number]):
            name.requote((spreads[number] * move).tolist())
            values[day] += sum(swap.NPV() for swap in swaps)
        seconds += time.perf_counter() - start
    return seconds / len(history), values[1:] - values[0]


def _seconds(server: Running, route: str, body: dict[str, Any], repeats: int = 9) -> float:
    content = orjson.dumps(body)
    return median_seconds(lambda _: server.client.post(route, content=content).raise_for_status(), repeats)


def _var(server: Running, positions: list[dict[str, Any]], history: Floats, quotes: str) -> None:
    spreads = spreads_bp(NAMES, 0)
    body = {key: each for key, each in book_request(positions, spreads).items() if key != "risk"} | {
        "history": {"quotes": quotes}
    }
    start = time.perf_counter()
    days = server.client.post("/v1/books/var", json=body).raise_for_status().json()["totals"][0]["pnl"]
    first, later = time.perf_counter() - start, _seconds(server, "/v1/books/var", body, 3)
    a_day, theirs = _quantlib_days(positions, spreads, history[:11])
    report_time(f"QuantLib: ten days of VaR, scaled to {DAYS}", a_day * DAYS)
    for label, seconds in (("reading the history too", first), ("on a history that it has read", later)):
        report_time(f"credit-pricer, {label}", seconds)
        report_ratio("speed", a_day * DAYS / seconds, 100)
    report(
        "largest difference in a day's P&L",
        f"{np.abs([each['pnl'] for each in days[:10]] - theirs).max() / np.abs(theirs).max():.2%}",
    )
    tenth = _seconds(
        server,
        "/v1/books/var",
        body | {"history": {"quotes": quotes, "start": str(TODAY - timedelta(DAYS // 10 + 1))}},
        3,
    )
    report("ten times the days, times as long", f"{later / tenth:.1f}", "at most 12", later <= 12 * tenth)
    report("memory of the server", f"{(memory := server.memory_mib()):.0f} MiB", "1024 MiB", memory <= 1024)


def _everyday(server: Running, positions: list[dict[str, Any]], quotes: str) -> None:
    book, route = book_request(positions, spreads := spreads_bp(NAMES, 0)), "/v1/books/value"

    def store(day: date, curves: Any) -> None:
        batch = {"valuation_date": str(day), "discount_curve": DISCOUNT_CURVE, "credit_curves": curves}
        server.client.post("/v1/calibrations/batch", json=batch).raise_for_status()

    def compare(label: str, seconds: float, base: float) -> None:
        report(f"{label}, times the inline one", f"{seconds / base:.2f}", "at most 1.5", seconds <= 1.5 * base)

    for back in range(1, DAYS + 1):
        store(TODAY - timedelta(back), {"dataset": quotes})
    stored, inline = {key: each for key, each in book.items() if key != "credit_curves"}, _seconds(server, route, book)
    compare("the book on the day before's curves", _seconds(server, route, stored), inline)
    ragged = {
        name: each | {"quotes": [quote for at, quote in enumerate(each["quotes"]) if at == 7 or (n * 37) >> at & 3]}
        for n, (name, each) in enumerate(book["credit_curves"].items())
    }
    compare("the book with ragged tenors", _seconds(server, route, book | {"credit_curves": ragged}), inline)
    store(TODAY, book["credit_curves"])
    price = price_request(spreads[0].tolist())
    compare(
        "one price on a stored name",
        _seconds(server, "/v1/cds/price", price | {"credit_curve": {"name": "N0"}}, 300),
        _seconds(server, "/v1/cds/price", price, 300),
    )
    blotter = _upload(
        server, "kind=trades", [",".join(positions[0]), *(",".join(map(str, each.values())) for each in positions)]
    )
    arrow = _seconds(server, f"{route}?format=arrow", stored | {"trades": {"dataset": blotter}})
    slow, _ = quantlib_book(positions, spreads)
    report_time("a stored blotter on stored curves, as Arrow", arrow)
    report_ratio("speed", slow / arrow, 100)


def run() -> None:
    positions, history = trades(TRADES, NAMES), _history(DAYS)
    rows = [
        f"{TODAY - timedelta(DAYS + 1 - day)},N{name},0.4,{','.join(map(str, own))}"
        for day, names in enumerate(history.tolist())
        for name, own in enumerate(names)
    ]
    with scratch_database() as url, serving(core=None, database_url=url) as server:
        quotes = _upload(server, "kind=cds_quotes&unit=bp", [f"date,name,recovery,{','.join(TENORS)}", *rows])
        _var(server, positions, history, quotes)
        _everyday(server, positions, quotes)
