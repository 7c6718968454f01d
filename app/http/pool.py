"""Runs requests in helper processes, under a deadline and a memory limit, and only while their clients wait."""

import asyncio
import logging
import math
import os
import time
from collections.abc import Awaitable, Callable
from typing import Any
from weakref import WeakSet

from starlette.requests import ClientDisconnect
from starlette.responses import Response

from app.http.errors import Problem, unavailable
from app.http.helper import Helper
from app.http.turns import Lane
from app.settings import PREFIX, Settings

log = logging.getLogger(__name__)
Work = Callable[[Any], Response]
_LONGEST_WAIT, _TICK = 30.0, 0.05
# A helper that has grown by more than this is replaced, which gives the memory back.
_KEPT_MIB = 200


class Pool:
    def __init__(self, settings: Settings, setup: Callable[[], object]) -> None:
        self._settings, self._setup, self._idle, self._base_mib = settings, setup, list[Helper](), 0.0
        self._made, self._closed = WeakSet[Helper](), False
        cores = max(len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1, 2)
        # Quick requests often wait for the database, so more of them run than there are cores.
        self._lanes = Lane(0.25, 2 * cores), Lane(3.0, cores), Lane(math.inf, cores)

    async def start(self) -> None:
        """Returns once a helper has loaded the kernels."""
        helper = await asyncio.to_thread(self._new_helper)
        await helper.run(bool)
        self._base_mib = helper.stats.parent().memory_info().rss / 2**20  # type: ignore[union-attr]
        self._idle.append(helper)

    def _new_helper(self) -> Helper:
        self._made.add(helper := Helper(self._setup))
        if self._closed:
            helper.close()
        return helper

    def close(self) -> None:
        """Also ends a helper that is still starting, for which Python would wait for ever at its exit."""
        self._closed = True
        for helper in list(self._made):
            helper.close()

    async def run(self, work: Work, client: str, route: str, left: Awaitable[object]) -> Response:
        """`left` ends when the client does."""
        gone, deadline = asyncio.ensure_future(left), time.monotonic() + self._settings.request_timeout
        helper, reply, level, waited = None, None, 0, 0.0
        ticket = self._lanes[0].join(client, route)
        try:
            while True:
                lane = self._lanes[level]
                if helper is None or reply is None:
                    waited += await self._wait(
                        ticket.granted, gone, min(deadline - time.monotonic(), _LONGEST_WAIT - waited)
                    )
                    helper = await self._helper()
                    reply = asyncio.ensure_future(helper.run(work))
                if lane.seconds == math.inf:
                    helper.give_way()
                refusal = await self._watch(helper, reply, gone, lane, deadline)
                if not (reply.done() or refusal):
                    refusal = self._crowded(client, route) if level == 0 else None
                    if not refusal:
                        lane.leave(ticket)
                        ticket = self._lanes[level := level + 1].join(client, route)
                        if ticket.granted.is_set():
                            continue
                elif reply.done() and reply.result() is None:
                    log.warning("A helper process ended in the middle of a request")
                    refusal = unavailable(
                        "helper_lost",
                        "its process was ended, perhaps by the machine's memory limit; split it, or try again",
                    )
                if not reply.done():
                    helper.stop()
                    await asyncio.wait([reply], timeout=self._settings.database_timeout + 5)
                if reply.done() and isinstance(response := reply.result(), Response):
                    return response
                if refusal or not reply.done():
                    raise refusal or self._late()
                # It has no turn in the next lane yet, and starts again when it has.
                helper.close()
                helper = reply = None
        finally:
            gone.cancel()
            if helper and reply:
                self._put_back(helper, reply)
            self._lanes[level].leave(ticket)

    async def _wait(self, granted: asyncio.Event, gone: asyncio.Future[Any], seconds: float) -> float:
        """Returns how long it took."""
        if granted.is_set():
            return 0.0
        turn, start = asyncio.ensure_future(granted.wait()), time.monotonic()
        await asyncio.wait([turn, gone], timeout=seconds, return_when=asyncio.FIRST_COMPLETED)
        turn.cancel()
        if gone.done():
            raise ClientDisconnect
        if not granted.is_set():
            limit = f"the limit is {_LONGEST_WAIT:g} s, and {PREFIX}REQUEST_TIMEOUT"
            raise unavailable("too_many_heavy_requests", f"no turn came in time ({limit}); try again shortly", 5)
        return time.monotonic() - start

    async def _watch(
        self, helper: Helper, reply: asyncio.Future[Any], gone: asyncio.Future[Any], lane: Lane, deadline: float
    ) -> Exception | None:
        """Returns at the reply or at the end of the turn, or else with the reason to stop."""
        most, start, busy = self._settings.request_memory_mib, time.monotonic(), None
        while True:
            await asyncio.wait([reply, gone], timeout=_TICK, return_when=asyncio.FIRST_COMPLETED)
            if reply.done():
                break
            if gone.done():
                return ClientDisconnect()
            if time.monotonic() > deadline:
                return self._late()
            if helper.memory_mib - self._base_mib > most:
                limit = f"{most:,} MiB of memory ({PREFIX}REQUEST_MEMORY_MIB)"
                return Problem(422, "limit_exceeded", f"the request is over the limit of {limit}; split it")
            busy, turns = helper.busy_seconds if busy is None else busy, (time.monotonic() - start) / lane.seconds
            # On a crowded machine a quick request takes longer without being any heavier.
            if turns > (3 if lane is self._lanes[0] and helper.busy_seconds - busy < lane.seconds / 2 else 1):
                break
        return None

    def _late(self) -> Problem:
        limit = f"{self._settings.request_timeout:g} s ({PREFIX}REQUEST_TIMEOUT)"
        return Problem(
            422, "limit_exceeded", f"the request is over the time limit of {limit}; split it, or ask for less"
        )

    def _crowded(self, client: str, route: str) -> Problem | None:
        """The limit never turns away a client that has nothing heavy under way on this route."""
        heavy = [(ticket.client, ticket.route) for lane in self._lanes[1:] for ticket in (*lane.running, *lane.waiting)]
        if len(heavy) < self._settings.max_heavy_requests or (client, route) not in heavy:
            return None
        limit = f"{self._settings.max_heavy_requests} heavy requests at once ({PREFIX}MAX_HEAVY_REQUESTS)"
        return unavailable("too_many_heavy_requests", f"the limit of {limit} is reached; try again shortly", 1)

    async def _helper(self) -> Helper:
        while self._idle:
            if (helper := self._idle.pop()).is_alive:
                return helper
            helper.close()
        return await asyncio.to_thread(self._new_helper)

    def _put_back(self, helper: Helper, reply: asyncio.Future[Any]) -> None:
        fresh = reply.done() and not helper.worn and helper.memory_mib < self._base_mib + _KEPT_MIB
        if fresh and len(self._idle) <= self._lanes[0].share:
            self._idle.append(helper)
        else:
            reply.cancel()
            reply.add_done_callback(lambda _: helper.close())
