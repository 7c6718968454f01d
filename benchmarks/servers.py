"""Server processes for the benchmarks, each on a port and a database of its own."""

import os
import socket
import subprocess
import sys
import tempfile
import time
from collections.abc import Iterator, Sequence
from contextlib import contextmanager, suppress
from pathlib import Path
from typing import NamedTuple

import httpx
import psutil

from benchmarks.harness import CORES, pin

COMMAND = str(Path(sys.executable).with_name("credit-pricer"))


class Running(NamedTuple):
    pid: int
    port: int
    client: httpx.Client

    def memory_mib(self) -> float:
        """That of the server and its helpers now, with the pages that they share counted once. Linux only."""
        total, server = 0, psutil.Process(self.pid)
        for each in (server, *server.children(recursive=True)):
            with suppress(psutil.Error):
                total += each.memory_full_info().pss
        return total / 2**20


@contextmanager
def process(command: Sequence[str], core: int | None, **settings: str) -> Iterator[subprocess.Popen[bytes]]:
    """Runs on the n-th core, or on all."""

    def place() -> None:
        if core is not None:
            pin(0, core)
        elif CORES:
            os.sched_setaffinity(0, CORES)

    environment = {name: value for name, value in os.environ.items() if not name.startswith("CREDIT_PRICER_")}
    environment |= {f"CREDIT_PRICER_{name.upper()}": value for name, value in settings.items()}
    with tempfile.TemporaryFile() as log:
        child = subprocess.Popen(command, env=environment, stdout=log, stderr=log, preexec_fn=place)
        try:
            yield child
        finally:
            child.terminate()
            child.wait()


@contextmanager
def serving(command: Sequence[str] = (COMMAND, "serve"), core: int | None = 1, **settings: str) -> Iterator[Running]:
    with socket.socket() as listener:
        listener.bind(("127.0.0.1", 0))
        port = listener.getsockname()[1]
    with (
        tempfile.TemporaryDirectory() as folder,
        process(
            [*command, "--port", str(port)], core, **{"database_url": f"sqlite:///{folder}/db", **settings}
        ) as child,
        httpx.Client(base_url=f"http://127.0.0.1:{port}", timeout=300, trust_env=False) as client,
    ):
        while not _ready(client):
            if child.poll() is not None:
                raise RuntimeError(f"`{' '.join(command)}` ended before it was ready")
            time.sleep(0.1)
        yield Running(child.pid, port, client)


def _ready(client: httpx.Client) -> bool:
    try:
        return client.get("/readyz").is_success
    except httpx.TransportError:
        return False
