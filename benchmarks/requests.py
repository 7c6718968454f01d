"""One bootstrap and one price a request: one worker on one core, and the client on another."""

import asyncio
import statistics
import sys
import time

import orjson

from benchmarks.harness import report, report_ratio
from benchmarks.servers import serving
from benchmarks.synthetic import price_request, spreads_bp

CONNECTIONS, SECONDS, ROUNDS = 8, 2.0, 3
_QUANTLIB = (sys.executable, "-m", "uvicorn", "benchmarks.quantlib_app:app", "--no-access-log")


def _messages(seed: int) -> list[bytes]:
    head = b"POST /v1/cds/price HTTP/1.1\r\nHost: localhost\r\n"
    head += b"Content-Type: application/json\r\nContent-Length: %d\r\n\r\n"
    bodies = (orjson.dumps(price_request(row)) for row in spreads_bp(25_000, seed).tolist())
    return [head % len(body) + body for body in bodies]


async def _rate(port: int, messages: list[bytes]) -> float:
    """Requests a second. Bare sockets keep the client well ahead of the server."""
    total, start = len(messages), time.perf_counter()

    async def connection() -> None:
        reader, writer = await asyncio.open_connection("127.0.0.1", port)
        while messages and time.perf_counter() - start < SECONDS:
            writer.write(messages.pop())
            head = await reader.readuntil(b"\r\n\r\n")
            body = await reader.readexactly(int(head.lower().partition(b"content-length:")[2].split()[0]))
            if not head.startswith(b"HTTP/1.1 200"):
                raise RuntimeError(body.decode())
        writer.close()

    await asyncio.gather(*(connection() for _ in range(CONNECTIONS)))
    return (total - len(messages)) / (time.perf_counter() - start)


def run() -> None:
    with serving() as ours, serving(_QUANTLIB) as theirs:
        rounds = [
            [asyncio.run(_rate(server.port, _messages(seed))) for server in (ours, theirs)]
            for seed in range(ROUNDS + 1)
        ]
        body = price_request(spreads_bp(1, 99)[0].tolist())
        values = [server.client.post("/v1/cds/price", json=body).json()["principal"] for server in (ours, theirs)]
    fast, slow = (statistics.median(rates) for rates in zip(*rounds[1:], strict=True))
    report("QuantLib behind FastAPI, requests a second", f"{slow:,.0f}")
    report("credit-pricer, requests a second", f"{fast:,.0f}")
    report_ratio("speed", fast / slow, 3.5)
    report("difference in principal on 10 million", f"{abs(values[0] - values[1]):.2f}")
