"""A child process that works on one request at a time, and that can be stopped at any moment before it commits.

Requests run in processes because a thread cannot be stopped and has no memory of its own to limit. The server and its
child talk over a socket pair. Each message is a pickle, preceded by its length. The server sends a function, and the
child sends back what that function returns.

These processes serve HTTP requests. They are not the workers that run jobs.
"""

import asyncio
import multiprocessing
import os
import pickle
import signal
import socket
import threading
from collections.abc import Callable
from contextlib import suppress
from multiprocessing.process import BaseProcess
from typing import Any, Self, TypeVar

import psutil

Result = TypeVar("Result")

# The `multiprocessing` context that starts the processes. A fork server has loaded everything, so they start quickly.
PROCESS_CONTEXT: Any = multiprocessing.get_context("forkserver" if hasattr(os, "fork") else "spawn")

# SIGTERM will not do: it may be sent to the whole process group, and requests under way must then finish.
_STOP_SIGNAL = getattr(signal, "SIGUSR1", signal.SIGTERM)
# A priority class on Windows, and elsewhere a niceness. It is not the lowest, at which jobs would starve the request.
_LOW_PRIORITY = getattr(psutil, "BELOW_NORMAL_PRIORITY_CLASS", 7)
_LENGTH_BYTES = 8
_PICKLE_PROTOCOL = 5
_MIB = 2**20

_in_worker_process = False


class WorkerProcess:
    """The server's handle on one child process. `start` makes one.

    A process that is `retired` must not be given another request.
    """

    def __init__(self, process: BaseProcess, connection: socket.socket) -> None:
        self._process = process
        self._connection = connection
        self._os_process = psutil.Process(process.pid)
        self.retired = False

    @classmethod
    def start(cls, setup: Callable[[], object]) -> Self:
        """Start a process, which blocks for a moment.

        The child calls `setup` once, and passes the result to every function that it is sent.
        """
        server_end, child_end = socket.socketpair()
        process = PROCESS_CONTEXT.Process(target=_serve, args=(child_end, setup), name="credit-pricer request")
        with child_end:
            process.start()
        server_end.setblocking(False)
        return cls(process, server_end)

    @property
    def is_alive(self) -> bool:
        """Whether the process is still running."""
        return self._process.is_alive()

    @property
    def memory_mib(self) -> float:
        """The process's resident memory, or zero if the process has ended."""
        try:
            return self._os_process.memory_info().rss / _MIB
        except psutil.Error:
            return 0.0

    @property
    def parent_memory_mib(self) -> float:
        """The resident memory of the fork server, which is what a new process has before it does any work."""
        parent = self._os_process.parent()
        return parent.memory_info().rss / _MIB if parent else 0.0

    @property
    def cpu_seconds(self) -> float:
        """The processor time that the process has used, or zero if the process has ended."""
        try:
            times = self._os_process.cpu_times()
        except psutil.Error:
            return 0.0
        return times.user + times.system

    async def run(self, work: Callable[[Any], Result]) -> Result | None:
        """Call `work` in the process, and return its result. Return None if the process ends first."""
        try:
            await self._send(pickle.dumps(work, _PICKLE_PROTOCOL))
            length = int.from_bytes(await self._receive(_LENGTH_BYTES))
            result: Result = pickle.loads(await self._receive(length))
        except ConnectionError:
            self.retired = True
            return None
        return result

    def lower_priority(self) -> None:
        """Let other requests have the processor first. A priority cannot be raised again, so the process retires."""
        self.retired = True
        with suppress(psutil.Error):
            self._os_process.nice(_LOW_PRIORITY)

    def stop(self) -> None:
        """End the process at once, unless its request has begun to commit."""
        self.retired = True
        with suppress(psutil.Error):
            self._os_process.send_signal(_STOP_SIGNAL)

    def close(self) -> None:
        """Kill the process, whatever it is doing, and close the connection to it."""
        with suppress(psutil.Error):
            self._os_process.kill()
        self._connection.close()

    async def _send(self, message: bytes) -> None:
        await asyncio.get_running_loop().sock_sendall(self._connection, len(message).to_bytes(_LENGTH_BYTES) + message)

    async def _receive(self, size: int) -> bytearray:
        """Read exactly `size` bytes. If the process ends before it has sent them, raise `ConnectionError`."""
        loop = asyncio.get_running_loop()
        buffer = bytearray(size)
        unfilled = memoryview(buffer)
        while unfilled:
            count = await loop.sock_recv_into(self._connection, unfilled)
            if count == 0:
                raise ConnectionError
            unfilled = unfilled[count:]
        return buffer


def point_of_no_return() -> None:
    """Ignore the signal to stop for the rest of this request. Call this just before a commit.

    A request that was stopped has therefore stored nothing, and can safely be run again.
    """
    if _in_worker_process:
        signal.signal(_STOP_SIGNAL, signal.SIG_IGN)


def _serve(connection: socket.socket, setup: Callable[[], object]) -> None:
    """Run in the child: call each function that the server sends, until the server closes the connection."""
    global _in_worker_process
    _in_worker_process = True
    # When the server is told to shut down, its requests under way must still finish.
    signal.signal(signal.SIGINT, signal.SIG_IGN)
    signal.signal(signal.SIGTERM, signal.SIG_IGN)
    if server := multiprocessing.parent_process():
        threading.Thread(target=_exit_with, args=(server,), daemon=True).start()
    resources = setup()
    stream = connection.makefile("rb")
    with suppress(ConnectionError):
        while prefix := stream.read(_LENGTH_BYTES):
            # The previous request may have passed its point of no return.
            signal.signal(_STOP_SIGNAL, signal.SIG_DFL)
            work = pickle.loads(stream.read(int.from_bytes(prefix)))
            reply = pickle.dumps(work(resources), _PICKLE_PROTOCOL)
            # A body or a reply can take many megabytes, which an idle process must not keep.
            del work
            connection.sendall(len(reply).to_bytes(_LENGTH_BYTES))
            connection.sendall(reply)
            del reply
    os._exit(0)


def _exit_with(server: BaseProcess) -> None:
    """End this process as soon as the server ends, even in the middle of a request."""
    server.join()
    os._exit(0)
