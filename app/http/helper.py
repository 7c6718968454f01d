"""A process that works on one request at a time, and can be stopped at any moment before it commits."""

import asyncio
import multiprocessing
import os
import pickle
import signal
import socket
import threading
from collections.abc import Callable
from contextlib import suppress
from typing import Any

import psutil

# SIGTERM will not do: it may be sent to the whole group, and requests under way must then finish.
_STOP = getattr(signal, "SIGUSR1", signal.SIGTERM)
_HEAD = 8
PROCESSES: Any = multiprocessing.get_context("forkserver" if hasattr(os, "fork") else "spawn")
_in_helper = False


def point_of_no_return() -> None:
    """Called before a commit. A request that is stopped has then stored nothing, and can safely be run again."""
    if _in_helper:
        signal.signal(_STOP, signal.SIG_IGN)


def _serve(connection: socket.socket, setup: Callable[[], object]) -> None:
    global _in_helper
    _in_helper = True
    for name in (signal.SIGINT, signal.SIGTERM):
        signal.signal(name, signal.SIG_IGN)
    if server := multiprocessing.parent_process():
        threading.Thread(target=lambda: (server.join(), os._exit(0)), daemon=True).start()  # type: ignore[func-returns-value]
    shared, stream = setup(), connection.makefile("rb")
    with suppress(ConnectionError):
        while head := stream.read(_HEAD):
            signal.signal(_STOP, signal.SIG_DFL)
            reply = pickle.dumps(pickle.loads(stream.read(int.from_bytes(head)))(shared), 5)
            connection.sendall(len(reply).to_bytes(_HEAD))
            connection.sendall(reply)
            del reply
    os._exit(0)


class Helper:
    """Making one blocks for a moment. `setup` gives what each piece of work is called with."""

    def __init__(self, setup: Callable[[], object]) -> None:
        self._socket, theirs = socket.socketpair()
        self._process = PROCESSES.Process(target=_serve, args=(theirs, setup), name="credit-pricer helper")
        with theirs:
            self._process.start()
        self._socket.setblocking(False)
        self.stats, self.worn = psutil.Process(self._process.pid), False

    @property
    def is_alive(self) -> bool:
        return bool(self._process.is_alive())

    @property
    def memory_mib(self) -> float:
        with suppress(psutil.Error):
            return self.stats.memory_info().rss / 2**20
        return 0.0

    @property
    def busy_seconds(self) -> float:
        with suppress(psutil.Error):
            return sum(self.stats.cpu_times()[:2])
        return 0.0

    async def run(self, work: Callable[[Any], Any]) -> Any:
        """The result, or None if the process ends first."""
        loop, message = asyncio.get_running_loop(), pickle.dumps(work, 5)

        async def receive(size: int) -> bytearray:
            buffer = bytearray(size)
            rest = memoryview(buffer)
            while rest:
                if not (count := await loop.sock_recv_into(self._socket, rest)):
                    raise ConnectionError
                rest = rest[count:]
            return buffer

        try:
            await loop.sock_sendall(self._socket, len(message).to_bytes(_HEAD) + message)
            del message
            return pickle.loads(await receive(int.from_bytes(await receive(_HEAD))))
        except ConnectionError:
            self.worn = True
            return None

    def give_way(self) -> None:
        """Lower its priority, but not so far that jobs starve it. That cannot be undone, so it serves no other
        request.
        """
        self.worn = True
        with suppress(psutil.Error):
            self.stats.nice(getattr(psutil, "BELOW_NORMAL_PRIORITY_CLASS", 7))

    def stop(self) -> None:
        """Ends it at once, unless it has begun to commit."""
        self.worn = True
        with suppress(psutil.Error):
            self.stats.send_signal(_STOP)

    def close(self) -> None:
        with suppress(psutil.Error):
            self.stats.kill()
        self._socket.close()
