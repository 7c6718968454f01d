"""One bootstrap and one price a request: one worker on one core, and the client on another."""

import itertools
import socket
import statistics
import sys
import time
from contextlib import ExitStack

import orjson

from benchmarks.harness import report, report_ratio
from benchmarks.servers import serving
from benchmarks.synthetic import price_request, spreads_bp

CONNECTIONS, SECONDS, ROUNDS = 8, 1.5, 5
_QUANTLIB = (sys.executable, "-m", "uvicorn", "benchmarks.quantlib_app:app", "--no-access-log")


def _messages(seed: int) -> list[bytes]:
    head = b"POST /v1/cds/price HTTP/1.1\r\nHost: localhost\r\nAuthorization: Bearer synthetic\r\n"
    head += b"Content-Type: application/json\r\nContent-Length: %d\r\n\r\n"
    bodies = (orjson.dumps(price_request(row)) for row in spreads_bp(25_000, seed).tolist())
    return [head % len(body) + body for body in bodies]


def _rate(port: int, messages: list[bytes]) -> float:
    """Requests a second. Bare sockets, taken in turn, keep the client well ahead of the server."""
    with ExitStack() as stack:
        sockets = [stack.enter_context(socket.create_connection(("127.0.0.1", port))) for _ in range(CONNECTIONS)]
        answered, start = 0, time.perf_counter()
        for connection in sockets:
            connection.sendall(messages.pop())
        for connection in itertools.cycle(sockets):
            reply = connection.recv(2**16)
            while reply.count(b"{") != reply.count(b"}") or not reply.endswith(b"}"):
                reply += connection.recv(2**16) or sys.exit(f"the server hung up after {reply!r}")
            if not reply.startswith(b"HTTP/1.1 200"):
                raise RuntimeError(reply.decode())
            answered += 1
            if not messages or time.perf_counter() - start > SECONDS:
                break
            connection.sendall(messages.pop())
        return answered / (time.perf_counter() - start)


def run() -> None:
    with serving() as ours, serving(api_keys="synthetic", rate_limit="1e6") as guarded, serving(_QUANTLIB) as theirs:
        rounds = [
            [_rate(server.port, _messages(seed)) for server in (ours, guarded, theirs)] for seed in range(ROUNDS + 1)
        ]
        body = price_request(spreads_bp(1, 99)[0].tolist())
        values = [server.client.post("/v1/cds/price", json=body).json()["principal"] for server in (ours, theirs)]
    fast, keyed, slow = (statistics.median(rates) for rates in zip(*rounds[1:], strict=True))
    report("QuantLib behind FastAPI, requests a second", f"{slow:,.0f}")
    report("credit-pricer, requests a second", f"{fast:,.0f}")
    report_ratio("speed", fast / slow, 3)
    report_ratio("speed with a key and a rate limit", keyed / slow, 3)
    report("difference in principal on 10 million", f"{abs(values[0] - values[1]):.2f}")
