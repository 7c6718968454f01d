"""Runs requests in worker processes, under a deadline and a memory limit, and only while their clients wait.

A request needs a slot in a lane in order to run. There are three lanes: quick, medium and long. Every request starts
in the quick lane, and moves to the next when it outlasts its slot. If the next lane has no free slot, the request is
stopped, and runs again from its start when it gets one. A request is called heavy once it has left the quick lane.
"""

import asyncio
import logging
import math
import os
import time
from collections.abc import Awaitable, Callable
from dataclasses import dataclass
from typing import Any
from weakref import WeakSet

from starlette.requests import ClientDisconnect
from starlette.responses import Response

from app.http.errors import Problem, unavailable
from app.http.lanes import Lane, Ticket
from app.http.worker_process import WorkerProcess
from app.settings import PREFIX, Settings

log = logging.getLogger(__name__)

# A request's work. It is called in a worker process, with the result of the pool's `setup`.
Work = Callable[[Any], Response]
# The work's response, or None if its process ended first.
_PendingReply = asyncio.Future[Response | None]

_QUICK_SLOT_SECONDS = 0.25
_MEDIUM_SLOT_SECONDS = 3.0
# On a crowded machine a quick request takes longer without being any heavier. A request that has had the processor
# for less than half a slot may therefore stay in the quick lane for this many slots.
_MAX_SLOTS_WHEN_STARVED = 3
# The longest that a request waits for slots, in all lanes together.
_MAX_WAIT_SECONDS = 30.0
# How often a running request is checked against its limits.
_CHECK_SECONDS = 0.05
# A request that is committing when it is stopped gets the database's timeout, and this much more, to finish.
_COMMIT_GRACE_SECONDS = 5
# A process that has grown by more than this is replaced, which gives the memory back.
_MAX_GROWTH_MIB = 200


@dataclass
class _Request:
    """A request on its way through the lanes. `disconnected` is done when its client has gone."""

    work: Work
    disconnected: asyncio.Future[Any]
    deadline: float
    lane: Lane
    ticket: Ticket
    waited_seconds: float = 0.0


class Pool:
    """The worker processes of one server process. Each calls `setup` once, and passes the result to its work."""

    def __init__(self, settings: Settings, setup: Callable[[], object]) -> None:
        self._settings = settings
        self._setup = setup
        self._all_workers = WeakSet[WorkerProcess]()
        self._idle_workers: list[WorkerProcess] = []
        self._closed = False
        # The memory that a process has before it does any work. `start` measures it.
        self._base_mib = 0.0
        cores = max(_usable_cores(), 2)
        # Quick requests often wait for the database, so more of them run than there are cores.
        self._quick_lane = Lane(_QUICK_SLOT_SECONDS, 2 * cores)
        self._medium_lane = Lane(_MEDIUM_SLOT_SECONDS, cores)
        self._long_lane = Lane(math.inf, cores)

    async def start(self) -> None:
        """Start the first worker process, and return once it has loaded the kernels."""
        worker = await asyncio.to_thread(self._start_worker)
        # Any function will do here: an answer shows that the process is ready.
        await worker.run(bool)
        self._base_mib = worker.parent_memory_mib
        self._idle_workers.append(worker)

    def close(self) -> None:
        """Kill every worker process. That includes any still starting, for which Python would wait for ever at exit."""
        self._closed = True
        for worker in list(self._all_workers):
            worker.close()

    async def run(self, work: Work, client: str, route: str, disconnect: Awaitable[object]) -> Response:
        """Run `work` in a worker process and return its response. `disconnect` finishes when the client has gone.

        A request that passes a limit raises a `Problem`, and one whose client has gone raises `ClientDisconnect`.
        """
        request = _Request(
            work=work,
            disconnected=asyncio.ensure_future(disconnect),
            deadline=time.monotonic() + self._settings.request_timeout,
            lane=self._quick_lane,
            ticket=self._quick_lane.join(client, route),
        )
        try:
            while True:
                await _wait_for_slot(request)
                response = await self._attempt(request)
                if response is not None:
                    return response
        finally:
            request.disconnected.cancel()
            request.lane.leave(request.ticket)

    async def _attempt(self, request: _Request) -> Response | None:
        """Run the request from its start. Return None if it was stopped in order to wait for a slot in a later lane."""
        worker = await self._take_worker()
        reply = asyncio.ensure_future(worker.run(request.work))
        try:
            error = await self._follow_through_lanes(request, worker, reply)
            if not reply.done():
                worker.stop()
                await asyncio.wait([reply], timeout=self._settings.database_timeout + _COMMIT_GRACE_SECONDS)
            if not reply.done():
                raise error or self._time_limit_error()
            # A request that had begun to commit ignores the stop. Its response then stands, whatever limit it passed.
            response = reply.result()
            if response is None and error is not None:
                raise error
            return response
        finally:
            self._release_worker(worker, reply)

    async def _follow_through_lanes(
        self, request: _Request, worker: WorkerProcess, reply: _PendingReply
    ) -> Exception | None:
        """Let the request run, moving it from lane to lane, until it has replied or must be stopped.

        Return the error that ends the request. Return None if the request has replied, or if it has joined a lane
        that has no slot for it yet.
        """
        while request.ticket.granted.is_set():
            if request.lane is self._long_lane:
                worker.lower_priority()
            error = await self._watch_one_slot(request, worker, reply)
            if error is not None:
                return error
            if reply.done():
                return _worker_lost_error() if reply.result() is None else None
            if request.lane is self._quick_lane and self._has_too_many_heavy_requests(request.ticket):
                return self._heavy_requests_error()
            self._move_to_next_lane(request)
        return None

    async def _watch_one_slot(self, request: _Request, worker: WorkerProcess, reply: _PendingReply) -> Exception | None:
        """Wait for the reply or the end of the slot. If the request must end before either, return the reason."""
        started_at = time.monotonic()
        slot_seconds = request.lane.slot_seconds
        # This is first read at the first check, so that most quick requests are spared the system call.
        first_cpu_seconds: float | None = None
        while True:
            await asyncio.wait(
                [reply, request.disconnected], timeout=_CHECK_SECONDS, return_when=asyncio.FIRST_COMPLETED
            )
            if reply.done():
                return None
            error = self._reason_to_stop(request, worker)
            if error is not None:
                return error
            allowed_seconds = slot_seconds
            if request.lane is self._quick_lane:
                if first_cpu_seconds is None:
                    first_cpu_seconds = worker.cpu_seconds
                if worker.cpu_seconds - first_cpu_seconds < slot_seconds / 2:
                    allowed_seconds *= _MAX_SLOTS_WHEN_STARVED
            if time.monotonic() - started_at > allowed_seconds:
                return None

    def _reason_to_stop(self, request: _Request, worker: WorkerProcess) -> Exception | None:
        if request.disconnected.done():
            return ClientDisconnect()
        if time.monotonic() > request.deadline:
            return self._time_limit_error()
        if worker.memory_mib - self._base_mib > self._settings.request_memory_mib:
            return self._memory_limit_error()
        return None

    def _move_to_next_lane(self, request: _Request) -> None:
        request.lane.leave(request.ticket)
        request.lane = self._medium_lane if request.lane is self._quick_lane else self._long_lane
        request.ticket = request.lane.join(request.ticket.client, request.ticket.route)

    def _has_too_many_heavy_requests(self, ticket: Ticket) -> bool:
        """Whether to turn this request away. A client with nothing heavy under way on this route is always let in."""
        heavy = [other for lane in (self._medium_lane, self._long_lane) for other in (*lane.running, *lane.waiting)]
        if len(heavy) < self._settings.max_heavy_requests:
            return False
        return any(other.client == ticket.client and other.route == ticket.route for other in heavy)

    async def _take_worker(self) -> WorkerProcess:
        """Return an idle process that is still alive, or else a new one."""
        while self._idle_workers:
            worker = self._idle_workers.pop()
            if worker.is_alive:
                return worker
            worker.close()
        return await asyncio.to_thread(self._start_worker)

    def _start_worker(self) -> WorkerProcess:
        worker = WorkerProcess.start(self._setup)
        self._all_workers.add(worker)
        # This runs in a thread, so the pool may have been closed in the meantime.
        if self._closed:
            worker.close()
        return worker

    def _release_worker(self, worker: WorkerProcess, reply: _PendingReply) -> None:
        """Keep the process for another request if it is fit for one and may be needed. Otherwise, end it."""
        is_reusable = reply.done() and not worker.retired and worker.memory_mib < self._base_mib + _MAX_GROWTH_MIB
        if is_reusable and len(self._idle_workers) <= self._quick_lane.slots_per_client:
            self._idle_workers.append(worker)
            return
        # The socket may be closed only after the event loop has stopped reading from it.
        reply.cancel()
        reply.add_done_callback(lambda _: worker.close())

    def _time_limit_error(self) -> Problem:
        limit = f"{self._settings.request_timeout:g} s ({PREFIX}REQUEST_TIMEOUT)"
        message = f"the request is over the time limit of {limit}; split it, or ask for less"
        return Problem(422, "limit_exceeded", message)

    def _memory_limit_error(self) -> Problem:
        limit = f"{self._settings.request_memory_mib:,} MiB of memory ({PREFIX}REQUEST_MEMORY_MIB)"
        return Problem(422, "limit_exceeded", f"the request is over the limit of {limit}; split it")

    def _heavy_requests_error(self) -> Problem:
        limit = f"{self._settings.max_heavy_requests} heavy requests at once ({PREFIX}MAX_HEAVY_REQUESTS)"
        return unavailable("too_many_heavy_requests", f"the limit of {limit} is reached; try again shortly", 1)


async def _wait_for_slot(request: _Request) -> None:
    """Return when the request has a slot in its lane. Raise if its client goes, or if the wait is too long."""
    granted = request.ticket.granted
    if granted.is_set():
        return
    started_at = time.monotonic()
    timeout = min(request.deadline - started_at, _MAX_WAIT_SECONDS - request.waited_seconds)
    slot = asyncio.ensure_future(granted.wait())
    await asyncio.wait([slot, request.disconnected], timeout=timeout, return_when=asyncio.FIRST_COMPLETED)
    slot.cancel()
    if request.disconnected.done():
        raise ClientDisconnect
    if not granted.is_set():
        limit = f"the limit is {_MAX_WAIT_SECONDS:g} s, and {PREFIX}REQUEST_TIMEOUT"
        message = f"no turn came in time for this request ({limit}); try again shortly"
        raise unavailable("too_many_heavy_requests", message, 5)
    request.waited_seconds += time.monotonic() - started_at


def _worker_lost_error() -> Problem:
    log.warning("A worker process ended in the middle of a request")
    cause = "the request's process was ended, perhaps by the machine's memory limit"
    return unavailable("helper_lost", f"{cause}; split the request, or try again")


def _usable_cores() -> int:
    if hasattr(os, "sched_getaffinity"):
        return len(os.sched_getaffinity(0))
    return os.cpu_count() or 1
