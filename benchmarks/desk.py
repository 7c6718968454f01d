"""A desk's day on the book of `books`: its VaR, and the forms in which it is really sent. It needs Postgres."""

import time
from collections import defaultdict
from collections.abc import Sequence
from concurrent.futures import ThreadPoolExecutor
from datetime import date, timedelta
from typing import Any

import numpy as np
import orjson

from benchmarks import quantlib
from benchmarks.books import NAMES, TRADES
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
    return np.round(spreads_bp(NAMES, 0) * np.exp(steps.cumsum(axis=0) * (DAYS / days) ** 0.5), 2)


def upload(server: Running, query: str, lines: list[str]) -> str:
    return str(server.client.post(f"/v1/datasets?{query}", content="\n".join(lines)).raise_for_status().json()["id"])


def upload_history(server: Running, days: int, tenors: Sequence[str] = TENORS) -> str:
    """The id of a dataset of quotes that has this many daily moves, up to yesterday."""
    columns = [TENORS.index(tenor) for tenor in tenors]
    rows = [
        f"{TODAY - timedelta(days + 1 - day)},N{name},0.4,{','.join(map(str, spreads))}"
        for day, names in enumerate(_history(days)[:, :, columns])
        for name, spreads in enumerate(names.tolist())
    ]
    return upload(server, "kind=cds_quotes&unit=bp", [f"date,name,recovery,{','.join(tenors)}", *rows])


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


def _var_request(positions: list[dict[str, Any]], quotes: str) -> dict[str, Any]:
    body = book_request(positions, spreads_bp(NAMES, 0))
    del body["risk"]
    return body | {"history": {"quotes": quotes}}


def _var(server: Running, positions: list[dict[str, Any]], quotes: str) -> None:
    body = _var_request(positions, quotes)
    start = time.perf_counter()
    days = server.client.post("/v1/books/var", json=body).raise_for_status().json()["totals"][0]["pnl"]
    first = time.perf_counter() - start
    later = _seconds(server, "/v1/books/var", body)
    a_day, theirs = _quantlib_days(positions, spreads_bp(NAMES, 0), _history(DAYS)[:11])
    report_time(f"QuantLib: ten days of VaR, scaled to {DAYS}", a_day * DAYS)
    report_time("credit-pricer, reading the history too", first)
    report_time("credit-pricer, on a history that it has read", later)
    report_ratio("speed", a_day * DAYS / later, 600)
    difference = np.abs([day["pnl"] for day in days[:10]] - theirs).max() / np.abs(theirs).max()
    report("largest difference in a day's P&L", f"{difference:.2%}")


def _scaling(server: Running, what: str, body: dict[str, Any], larger_body: dict[str, Any]) -> None:
    seconds = _seconds(server, "/v1/books/var", body)
    with ThreadPoolExecutor(1) as pool:
        timing = pool.submit(_seconds, server, "/v1/books/var", larger_body, 1)
        memory = server.memory_mib()
        while not timing.done():
            memory = max(memory, server.memory_mib())
    ratio = _seconds(server, "/v1/books/var", larger_body, 3) / seconds
    report(f"ten times the {what}, times as long", f"{ratio:.1f}", "at most 12", ratio <= 12)
    report("peak memory of the server", f"{memory:.0f} MiB", "1024 MiB", memory <= 1024)


def _more_trades(server: Running, positions: list[dict[str, Any]], quotes: str) -> None:
    _scaling(server, "trades", _var_request(positions, quotes), _var_request(trades(10 * TRADES, NAMES), quotes))


def _more_days(server: Running, positions: list[dict[str, Any]]) -> None:
    # Eight tenors over 2,500 days are more quotes than a file may hold. Both histories therefore have only the 5Y,
    # whose moves go to all eight tenors of the book's curves.
    one_year = upload_history(server, DAYS, ["5Y"])
    ten_years = upload_history(server, 10 * DAYS, ["5Y"])
    _scaling(server, "days", _var_request(positions, one_year), _var_request(positions, ten_years))


def _stored(server: Running, positions: list[dict[str, Any]], quotes: str) -> None:
    def store(day: date, curves: Any) -> None:
        batch = {"valuation_date": str(day), "discount_curve": DISCOUNT_CURVE, "credit_curves": curves}
        server.client.post("/v1/calibrations/batch", json=batch).raise_for_status()

    def compare(label: str, route: str, inline: dict[str, Any]) -> None:
        stored = {field: value for field, value in inline.items() if field != "credit_curves"}
        ratio = _seconds(server, route, stored) / _seconds(server, route, inline)
        report(f"{label}, times that on inline ones", f"{ratio:.2f}", "at most 1.5", ratio <= 1.5)

    for back in range(1, DAYS + 1):
        store(TODAY - timedelta(back), {"dataset": quotes})
    book = book_request(positions, spreads_bp(NAMES, 0))
    compare("the book on the day before's stored curves", "/v1/books/value", book)
    store(TODAY, book["credit_curves"])
    compare("the book on the day's stored curves", "/v1/books/value", book)
    compare("its VaR on the day's stored curves", "/v1/books/var", _var_request(positions, quotes))
    price = price_request(spreads_bp(NAMES, 0)[0].tolist())
    report_time("one price on an inline curve", _seconds(server, "/v1/cds/price", price, 300))
    on_name = price | {"credit_curve": {"name": "N0"}}
    report_time("one price on a stored name", _seconds(server, "/v1/cds/price", on_name, 300))


def run() -> None:
    positions = trades(TRADES, NAMES)
    with scratch_database() as url, serving(core=None, database_url=url) as server:
        quotes = upload_history(server, DAYS)
        _stored(server, positions, quotes)
        _var(server, positions, quotes)
        _more_trades(server, positions, quotes)
        _more_days(server, positions)
