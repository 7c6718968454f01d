"""The limits on a request's size, and on how many large ones run at once."""

import asyncio
from collections.abc import AsyncIterator
from contextlib import asynccontextmanager

from starlette.types import Message, Receive

from app.errors import Problem

LARGE_BODY, ORDINARY_BODY = 64 * 2**20, 2 * 2**20
# Python runs one of them at a time anyway; more would only add to the memory and to the wait of small requests.
_RUNNING = 2


def _too_large(limit: int) -> Problem:
    return Problem(413, "limit_exceeded", f"the body is over this route's limit of {limit >> 20} MiB; split it", "body")


def bounded(receive: Receive, declared: bytes | None, limit: int) -> Receive:
    """`receive`, but refusing a body over the limit: at once if its length is declared, else as it comes."""
    if declared is not None and declared.isdigit() and (len(declared) > 18 or int(declared) > limit):
        raise _too_large(limit)
    received = 0

    async def counting() -> Message:
        nonlocal received
        message = await receive()
        received += len(message.get("body", b""))
        if received > limit:
            raise _too_large(limit)
        return message

    return counting


class HeavyWork:
    """Books, batches, files and simulations in one process: `most` are admitted, and a few of those run."""

    def __init__(self, most: int) -> None:
        self._most, self._admitted = most, 0
        self.turn = asyncio.Semaphore(_RUNNING)

    @asynccontextmanager
    async def admission(self) -> AsyncIterator[None]:
        if self._admitted >= self._most:
            message = f"the limit of {self._most} heavy requests at once is reached; try again shortly"
            raise Problem(503, "too_many_heavy_requests", message, headers={"Retry-After": "1"})
        self._admitted += 1
        try:
            yield
        finally:
            self._admitted -= 1
