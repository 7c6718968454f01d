"""What one server process shares between requests, and how it becomes ready."""

import asyncio
import logging
import multiprocessing
import os
import signal
import threading
from contextlib import suppress
from functools import partial
from multiprocessing.process import BaseProcess
from typing import Any

from app.http.bodies import Bodies
from app.http.helper import PROCESSES
from app.http.logs import configure_logs
from app.http.metrics import Metrics
from app.http.pool import Pool
from app.runtime.launcher import Launcher
from app.runtime.startup import load_kernels
from app.settings import Settings
from app.storage.database import Database, DatabaseDown
from app.storage.jobs import count_jobs

log = logging.getLogger(__name__)
_PING_SECONDS = 3.0


def _stop_after(supervisor: BaseProcess) -> None:
    """One of several workers would outlive a supervisor that is killed, and keep the port."""
    supervisor.join()
    os.kill(os.getpid(), signal.SIGTERM)


def _in_a_helper(settings: Settings, up: Any) -> Database:
    configure_logs(settings)
    return Database(settings.database, settings.database_timeout, lambda: bool(up.value))


class Service:
    """`down` is why the database cannot be used, as a thread last found it. Helpers see that through shared memory."""

    def __init__(self, settings: Settings) -> None:
        self.settings, self.ready, self.metrics, self.bodies = settings, False, Metrics(), Bodies(settings)
        self.down: DatabaseDown | None = DatabaseDown("")
        self._up = PROCESSES.RawValue("b", False)
        self.pool = Pool(settings, partial(_in_a_helper, settings, self._up))
        self.database = Database(settings.database, _PING_SECONDS)
        self._launcher, self._stopping, self._tried = Launcher(settings), threading.Event(), threading.Event()
        self._prices_cds = threading.Event()
        self._watcher = threading.Thread(target=self._watch, name="database", daemon=True)

    async def start(self) -> None:
        """The slow or failing parts go on in the background, so that /healthz answers meanwhile."""
        if supervisor := multiprocessing.parent_process():
            threading.Thread(target=_stop_after, args=(supervisor,), name="supervisor", daemon=True).start()
        # The working folder stays off the import path of the processes that we start.
        os.environ["PYTHONSAFEPATH"] = "1"
        PROCESSES.set_forkserver_preload(["app.runtime.preload"])
        compiling = threading.Thread(target=load_kernels, args=(self._prices_cds.set,), name="compile", daemon=True)
        compiling.start()
        self._watcher.start()
        self._starting = asyncio.ensure_future(self._become_ready(compiling))
        await asyncio.to_thread(self._tried.wait, 2 * _PING_SECONDS)

    async def _become_ready(self, compiling: threading.Thread) -> None:
        try:
            await self.pool.start()
        except Exception:
            log.exception("No helper process can start")
        # If compiling failed, each kernel compiles on first use, and the log has the cause.
        while compiling.is_alive():
            await asyncio.sleep(0.02)
        self.ready = True
        log.info("The pricing kernels are ready")

    def stop(self) -> None:
        self._stopping.set()
        self._starting.cancel()
        self._watcher.join(1)
        self._launcher.stop()
        self.pool.close()
        self.database.engine.dispose()

    async def wait_until_ready(self, standard_cds: bool = False) -> None:
        while not (self.ready or (standard_cds and self._prices_cds.is_set())):
            await asyncio.sleep(0.05)

    def _watch(self) -> None:
        """Migrate, and then ask twice a second whether the database answers and whether a job needs a worker."""
        migrating: Database | None = Database(self.settings.database)
        while not self._stopping.is_set():
            try:
                if migrating:
                    migrating.migrate()
                    migrating = migrating.engine.dispose()  # type: ignore[func-returns-value]
                with self.database.reading() as connection:
                    has_work = any(count_jobs(connection).values())
                self.down, self._up.value = None, True
                if has_work and self.ready:
                    with suppress(OSError):
                        self._launcher.keep_running()
            except DatabaseDown as error:
                if not self.down or self.down.cause != error.cause:
                    log.warning("Cannot use the database at %s, and will keep trying: %s", self.database, error.cause)
                self.down, self._up.value = error, False
            self._tried.set()
            self._stopping.wait(0.5)
