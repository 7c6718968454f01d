"""Mixed load on one server with keys and Postgres: errors, latency and memory. Then a price beside a hostile client."""

import itertools
import socket
import time
from collections import Counter, defaultdict
from collections.abc import Callable
from concurrent.futures import ThreadPoolExecutor
from contextlib import ExitStack, suppress
from typing import Any

import httpx
import numpy as np
import orjson

from app.examples import KODAK, SYNTHETIC_BOND
from benchmarks.harness import duration, report
from benchmarks.jobs import scratch_database
from benchmarks.servers import serving
from benchmarks.synthetic import book_request, heaviest_requests, price_request, spreads_bp, trades

SECONDS, CLIENTS, KEY = 300, 4, "synthetic-load-key"
_BOOK = trades(1000, 50)


def _price(seed: int) -> dict[str, Any]:
    return price_request(spreads_bp(1, seed)[0].tolist())


def _market(seed: int, **more: Any) -> dict[str, Any]:
    return {name: value for name, value in _price(seed).items() if name != "contract"} | more


# Each kind's share in 50 requests, its route, and its body for a seed.
_MIX: dict[str, tuple[int, str, Callable[[int], dict[str, Any]]]] = {
    "price": (28, "/v1/cds/price", _price),
    "price with risk": (6, "/v1/cds/price", lambda seed: _price(seed) | {"risk": ["cs01", "cs01_buckets", "ir01"]}),
    "price on a stored curve": (5, "/v1/cds/price", lambda seed: _price(seed) | {"credit_curve": {"name": "N"}}),
    "store": (3, "/v1/calibrations", lambda seed: _market(seed, name="N")),
    "bond": (3, "/v1/bonds/price", lambda seed: _market(seed, bond={**SYNTHETIC_BOND, "maturity": "2033-08-01"})),
    "CMCDS": (
        3,
        "/v1/cmcds/price",
        lambda seed: _market(seed, contract={"maturity": "5Y", "reference_tenor": "5Y", "notional": 1e7}),
    ),
    "first passage": (1, "/v1/credit-curves/evaluate", lambda _: {**KODAK, "at": [1, 5, 10]}),
    "book of 1,000": (1, "/v1/cds/portfolio", lambda seed: book_request(_BOOK, spreads_bp(50, seed))),
}


def _beside_the_heaviest() -> None:
    """One client keeps 40 of the heaviest requests and 16 stalled bodies open, and renews them every five seconds."""
    head = b"POST %b HTTP/1.1\r\nHost: localhost\r\nAuthorization: Bearer other\r\nContent-Length: %d\r\n\r\n%b"
    heavy = [(path.encode(), orjson.dumps(body)) for path, body in heaviest_requests().values()]
    messages = [head % (path, len(body), body) for path, body in (heavy * 40)[:40]]
    messages += [head % (b"/v1/cds/portfolio", 1000, b"{")] * 16
    seconds: dict[str, list[float]] = defaultdict(list)
    with serving(core=None, api_keys=f"{KEY},other") as server:
        server.client.headers["Authorization"], memory = f"Bearer {KEY}", 0.0
        for _ in range(6):
            with ExitStack() as stack:
                for message in messages:
                    with suppress(OSError):
                        stack.enter_context(socket.create_connection(("127.0.0.1", server.port))).sendall(message)
                end = time.monotonic() + 5
                while time.monotonic() < end:
                    for kind in ("price", "price with risk"):
                        body, start = _MIX[kind][2](len(seconds[kind])), time.perf_counter()
                        server.client.post(_MIX[kind][1], json=body).raise_for_status()
                        seconds[kind].append(time.perf_counter() - start)
                memory = max(memory, server.memory_mib())
    for kind, times in seconds.items():
        report(
            f"beside the heaviest requests, {kind}: p50, p99", ", ".join(map(duration, np.percentile(times, [50, 99])))
        )
    report("most memory seen meanwhile", f"{memory:.0f} MiB")


def run() -> None:
    _beside_the_heaviest()
    _mixed()


def _mixed() -> None:
    seconds: dict[str, list[float]] = defaultdict(list)
    statuses, seeds = Counter[int](), itertools.count()
    kinds = (
        np.random.default_rng(0)
        .permutation([kind for kind, (share, _, _) in _MIX.items() for _ in range(share)])
        .tolist()
    )
    with scratch_database() as url, serving(database_url=url, api_keys=KEY) as server:
        options: dict[str, Any] = {"base_url": server.client.base_url, "headers": {"Authorization": f"Bearer {KEY}"}}
        httpx.Client(**options, trust_env=False).post("/v1/calibrations", json=_market(0, name="N")).raise_for_status()
        end = time.monotonic() + SECONDS

        def send() -> None:
            with httpx.Client(**options, trust_env=False, timeout=30) as client:
                while time.monotonic() < end:
                    kind = kinds[(seed := next(seeds)) % len(kinds)]
                    request = client.build_request("POST", _MIX[kind][1], json=_MIX[kind][2](seed))
                    start = time.perf_counter()
                    statuses[client.send(request).status_code] += 1
                    seconds[kind].append(time.perf_counter() - start)

        with ThreadPoolExecutor(CLIENTS) as pool:
            clients, memory = [pool.submit(send) for _ in range(CLIENTS)], []
            for _ in range(5):
                time.sleep(SECONDS / 5)
                memory.append(server.memory_mib())
            for client in clients:
                client.result()
    errors = sum(count for status, count in statuses.items() if status >= 300)
    report(f"errors in {statuses.total():,} requests", str(errors), "0", not errors)
    report(
        f"MiB after each minute: {', '.join(f'{each:.0f}' for each in memory)}",
        "",
        "flat",
        memory[-1] < 1.03 * memory[1],
    )
    for kind in _MIX:
        report(f"{kind}: p50, p99", ", ".join(duration(each) for each in np.percentile(seconds[kind], [50, 99])))
