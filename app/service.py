"""What one server process shares between requests, and how it becomes ready."""

import asyncio
import ctypes
import gc
import logging
import multiprocessing
import os
import signal
import sys
import threading
from multiprocessing.process import BaseProcess

from app.books.json_rows import compile_writer
from app.database import CANNOT_MIGRATE, Database
from app.errors import first_line
from app.gateway.limits import HeavyWork
from app.gateway.metrics import Metrics
from app.jobs.launcher import Launcher
from app.settings import Settings
from pricing_core.warmup import compile_kernels

log = logging.getLogger(__name__)


def _keep_freed_memory() -> None:
    """glibc hands each large buffer back to the system, and faulting it in again is a sixth of a book's time."""
    if sys.platform == "linux" and (mallopt := getattr(ctypes.CDLL(None), "mallopt", None)):
        trim_threshold, mmap_threshold, arena_max = -1, -3, -8
        for option, value in ((trim_threshold, 64 * 2**20), (mmap_threshold, 16 * 2**20), (arena_max, 1)):
            mallopt(option, value)


def load_kernels() -> None:
    """Compile them or read them from the cache. This ends a process's start-up."""
    try:
        compile_kernels(
            lambda: log.warning("Compiling the pricing kernels. This is done once, and takes about half a minute.")
        )
        compile_writer()
    finally:
        # Frozen objects are not scanned again, which keeps collections short under load.
        gc.freeze()
        # A book makes a million objects and no cycles; the default would scan them over and over.
        gc.set_threshold(100_000)
        gc.enable()


def _stop_after(supervisor: BaseProcess) -> None:
    """One of several workers would outlive a supervisor that is killed, and keep the port."""
    supervisor.join()
    os.kill(os.getpid(), signal.SIGTERM)


class Service:
    def __init__(self, settings: Settings) -> None:
        _keep_freed_memory()
        self.settings = settings
        self.database = Database(settings.database)
        self.kernels_ready = False
        self.heavy_work = HeavyWork(settings.max_heavy_requests)
        self.metrics = Metrics()
        self.launcher = Launcher(settings, self.database)
        self._stopping = threading.Event()

    async def start(self) -> None:
        """Migrate, and leave the slow or failing parts to threads, so that /healthz answers meanwhile."""
        if supervisor := multiprocessing.parent_process():
            threading.Thread(target=_stop_after, args=(supervisor,), name="supervisor", daemon=True).start()
        threading.Thread(target=self._compile, name="compile", daemon=True).start()
        if not await asyncio.to_thread(self._try_to_migrate):
            threading.Thread(target=self._migrate_when_back, name="migrate", daemon=True).start()

    def stop(self) -> None:
        self._stopping.set()
        self.launcher.stop()
        self.database.engine.dispose()

    async def wait_for_kernels(self) -> None:
        """A request that comes while the kernels compile waits for them, without holding up the event loop."""
        while not self.kernels_ready:
            await asyncio.sleep(0.05)

    def _compile(self) -> None:
        try:
            load_kernels()
            log.info("The pricing kernels are ready")
        finally:
            # If this failed, each kernel compiles on first use, and the log has the cause.
            self.kernels_ready = True
        self.launcher.start()

    def _try_to_migrate(self) -> bool:
        try:
            self.database.migrate()
        except CANNOT_MIGRATE as error:
            log.warning("Cannot use the database at %s, and will keep trying: %s", self.database, first_line(error))
        return self.database.migrated

    def _migrate_when_back(self) -> None:
        while not self._stopping.wait(2) and not self._try_to_migrate():
            pass
