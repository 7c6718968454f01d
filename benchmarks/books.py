"""A book with cs01 and its buckets: the whole HTTP round trip against QuantLib in process."""

import time
from collections import defaultdict
from concurrent.futures import ThreadPoolExecutor
from datetime import date
from typing import Any

import httpx
import numpy as np
import orjson

from benchmarks import quantlib
from benchmarks.harness import median_seconds, report, report_ratio, report_time
from benchmarks.servers import Running, serving
from benchmarks.synthetic import TENORS, book_request, price_request, spreads_bp, trades
from pricing_core.arrays import Floats

NAMES, TRADES = 500, 10_000
_JSON = {"Content-Type": "application/json"}


def quantlib_book(positions: list[dict[str, Any]], spreads: Floats) -> tuple[float, Floats]:
    """The seconds, without building the swaps, and each trade's value, cs01 and buckets."""
    name, results, seconds = quantlib.Name(), np.empty((len(positions), 2 + len(TENORS))), 0.0
    moves = np.vstack([np.zeros(len(TENORS)), np.ones(len(TENORS)), np.eye(len(TENORS))])
    by_name = defaultdict(list)
    for row, trade in enumerate(positions):
        by_name[int(trade["curve"][1:])].append(row)
    for number, rows in by_name.items():
        terms = [positions[row] for row in rows]
        swaps = [name.swap(date.fromisoformat(t["maturity"]), t["coupon_bp"], t["notional"], t["side"]) for t in terms]
        start = time.perf_counter()
        for column, move in enumerate(moves):
            name.requote((spreads[number] + move).tolist())
            results[rows, column] = [swap.NPV() for swap in swaps]
        seconds += time.perf_counter() - start
    results[:, 1:] -= results[:, :1]
    return seconds, results


def _round_trip(server: Running, positions: list[dict[str, Any]], repeats: int, encoding: str = "gzip") -> float:
    """From the request's bytes to the reply's, with fresh quotes each time."""
    bodies = [orjson.dumps(book_request(positions, spreads_bp(NAMES, seed + 1))) for seed in range(repeats + 1)]

    def send(number: int) -> None:
        server.client.post(
            "/v1/cds/portfolio", content=bodies[number], headers=_JSON | {"Accept-Encoding": encoding}
        ).raise_for_status()

    return median_seconds(send, repeats)


def _slowest_answers(server: Running, positions: list[dict[str, Any]]) -> tuple[float, float]:
    """The longest that /healthz or a single price waits while the book runs, and the most memory seen."""
    slowest, memory, body = 0.0, 0.0, price_request(spreads_bp(1, 0)[0].tolist())
    with ThreadPoolExecutor(1) as pool, httpx.Client(base_url=server.client.base_url, trust_env=False) as other:
        book = pool.submit(_round_trip, server, positions, 2)
        while not book.done():
            for ask in (lambda: other.get("/healthz"), lambda: other.post("/v1/cds/price", json=body)):
                start = time.perf_counter()
                ask().raise_for_status()
                slowest = max(slowest, time.perf_counter() - start)
            memory = max(memory, server.memory_mib())
        book.result()
    return slowest, memory


def run() -> None:
    positions, large, spreads = trades(TRADES, NAMES), trades(10 * TRADES, NAMES), spreads_bp(NAMES, 0)
    rounds = []
    with serving() as server:
        # The two sides take turns, since the machine's speed drifts.
        for _ in range(3):
            slow, theirs = quantlib_book(positions, spreads)
            rounds.append([slow, *(_round_trip(server, positions, 9, each) for each in ("gzip", "identity"))])
        slow, fast, plain = np.median(rounds, axis=0).tolist()
        rows = server.client.post("/v1/cds/portfolio", json=book_request(positions, spreads)).json()["trades"]
        longer, (waited, memory) = _round_trip(server, large, 3), _slowest_answers(server, large)
    report_time(f"QuantLib in process, {TRADES:,} trades on {NAMES} names", slow)
    for label, seconds in (("with the reply in gzip", fast), ("uncompressed", plain)):
        report_time(f"credit-pricer over HTTP, {label}", seconds)
        report_ratio("speed", slow / seconds, 45)
    ours, sizes = np.array([row["risk"]["cs01"] for row in rows]), np.array([trade["notional"] for trade in positions])
    report("median difference in cs01 on 10 million", f"{np.median(np.abs(ours - theirs[:, 1]) / sizes * 1e7):.2f}")
    report_time(f"credit-pricer over HTTP, {10 * TRADES:,} trades", longer)
    report("times as long", f"{longer / fast:.1f}", "at most 12", longer <= 12 * fast)
    report("peak memory of the server", f"{memory:.0f} MiB", "1024 MiB", memory <= 1024)
    report_time("slowest /healthz or single price meanwhile", waited, 1.0)
