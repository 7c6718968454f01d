"""A million quotes: their upload, and one price from them beside one from a small file."""

import time
from collections.abc import Iterator
from datetime import date, timedelta
from statistics import median

import orjson

from benchmarks.harness import report, report_time
from benchmarks.servers import Running, serving
from benchmarks.synthetic import TENORS, spreads_bp

NAMES, DAYS = 500, [date(2025, 1, 1) + timedelta(number) for number in range(250)]


def _lines(long: bool, names: int, days: list[date]) -> Iterator[str]:
    """Sorted by name, which spreads each day over the whole file."""
    yield "date,ticker,recovery," + ("tenor,spread (bp)" if long else ",".join(f"{tenor} (bp)" for tenor in TENORS))
    spreads = [spreads_bp(names, seed).tolist() for seed in range(len(days))]
    for name in range(names):
        for day, rows in zip(days, spreads, strict=True):
            quotes = [f"{spread:.4f}" for spread in rows[name]]
            tails = map(",".join, zip(TENORS, quotes, strict=True)) if long else [",".join(quotes)]
            yield from (f"{day},N{name},0.4,{tail}" for tail in tails)


def _upload(server: Running, lines: Iterator[str]) -> tuple[str, float]:
    content, start = "\n".join(lines).encode(), time.perf_counter()
    reply = server.client.post("/v1/datasets?kind=cds_quotes", content=content, timeout=300).raise_for_status()
    return reply.json()["id"], time.perf_counter() - start


def _price(server: Running, dataset: str, names: int, days: list[date]) -> float:
    times = []
    for number in range(60):
        body = {
            "valuation_date": days[7 * number % len(days)],
            "discount_curve": {"type": "flat", "rate": 0.04},
            "credit_curve": {"dataset": dataset, "name": f"N{11 * number % names}"},
            "contract": {"maturity": "5Y", "coupon_bp": 100, "notional": 1e7, "side": "buy"},
        }
        start = time.perf_counter()
        server.client.post("/v1/cds/price", content=orjson.dumps(body)).raise_for_status()
        times.append(time.perf_counter() - start)
    return median(times)


def run() -> None:
    with serving() as server:
        small = _price(server, _upload(server, _lines(False, 2, DAYS[:60]))[0], 2, DAYS[:60])
        report_time("one price from a file of 960 quotes", small)
        for long in (False, True):
            dataset, seconds = _upload(server, _lines(long, NAMES, DAYS))
            report_time(f"upload of a million quotes, {'one a row' if long else 'a column a tenor'}", seconds, 5)
            report("one price from it, against the small file", f"{_price(server, dataset, NAMES, DAYS) / small:.2f} x")
