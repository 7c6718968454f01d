"""What one server process shares between its requests, and how that process becomes ready.

Three things start side by side: a thread that loads the kernels, the first worker process, and a thread that migrates
the database and then keeps checking it.
"""

import asyncio
import ctypes
import logging
import multiprocessing
import os
import signal
import threading
from contextlib import suppress
from functools import partial
from multiprocessing.process import BaseProcess

from app.http.bodies import BodyReader
from app.http.logs import configure_logs
from app.http.metrics import Metrics
from app.http.pool import Pool
from app.http.worker_process import PROCESS_CONTEXT
from app.runtime.launcher import JobWorkerLauncher
from app.runtime.startup import load_kernels
from app.settings import Settings
from app.storage.database import Database, DatabaseDown
from app.storage.jobs import count_jobs

log = logging.getLogger(__name__)

_DATABASE_CHECK_TIMEOUT_SECONDS = 3.0
_DATABASE_CHECK_INTERVAL_SECONDS = 0.5
_WATCHER_STOP_SECONDS = 1
_KERNELS_POLL_SECONDS = 0.02
_READY_POLL_SECONDS = 0.05


class Service:
    """The state of one server process. Routes find it in `app.state.service`.

    `ready` says that the kernels are loaded and that a worker process has started. `database_error` is why the
    database could not be used at its last check, or None if it answered. `database` is for checks and metrics only:
    each worker process has its own, for requests.
    """

    def __init__(self, settings: Settings) -> None:
        self.settings = settings
        self.metrics = Metrics()
        self.body_reader = BodyReader(settings)
        self.database = Database(settings.database, _DATABASE_CHECK_TIMEOUT_SECONDS)
        self.ready = False
        self.database_error: DatabaseDown | None = DatabaseDown("")
        # This flag is in shared memory, so that worker processes fail at once while the database is known to be down.
        self._database_is_up: ctypes.c_byte = PROCESS_CONTEXT.RawValue("b", False)
        self.pool = Pool(settings, partial(_set_up_worker_process, settings, self._database_is_up))
        self._job_worker = JobWorkerLauncher(settings)
        self._database_watcher = threading.Thread(target=self._watch_database, name="database", daemon=True)
        self._database_was_checked = threading.Event()
        self._standard_kernels_loaded = threading.Event()
        self._stopping = threading.Event()

    async def start(self) -> None:
        """Begin the start-up. What is slow or may fail goes on in the background, so that /healthz can answer."""
        if supervisor := multiprocessing.parent_process():
            threading.Thread(target=_stop_with, args=(supervisor,), name="supervisor", daemon=True).start()
        # This keeps the working folder off the import path of the processes that the service starts.
        os.environ["PYTHONSAFEPATH"] = "1"
        PROCESS_CONTEXT.set_forkserver_preload(["app.runtime.preload"])
        kernel_loader = threading.Thread(
            target=load_kernels, args=(self._standard_kernels_loaded.set,), name="compile", daemon=True
        )
        kernel_loader.start()
        self._database_watcher.start()
        self._becoming_ready = asyncio.ensure_future(self._become_ready(kernel_loader))
        # Without this short wait, the first requests would find a healthy database marked as down.
        await asyncio.to_thread(self._database_was_checked.wait, 2 * _DATABASE_CHECK_TIMEOUT_SECONDS)

    def stop(self) -> None:
        """Stop the threads and processes that `start` and later requests have started."""
        self._stopping.set()
        self._becoming_ready.cancel()
        self._database_watcher.join(_WATCHER_STOP_SECONDS)
        self._job_worker.stop()
        self.pool.close()
        self.database.engine.dispose()

    async def wait_until_ready(self, standard_cds: bool = False) -> None:
        """Return when the service is ready. With `standard_cds`, return as soon as a standard CDS can be priced."""
        while not (self.ready or (standard_cds and self._standard_kernels_loaded.is_set())):
            await asyncio.sleep(_READY_POLL_SECONDS)

    async def _become_ready(self, kernel_loader: threading.Thread) -> None:
        try:
            await self.pool.start()
        except Exception:
            log.exception("No worker process can start")
        # If the loader fails, the log has the cause, and each kernel compiles on its first use.
        while kernel_loader.is_alive():
            await asyncio.sleep(_KERNELS_POLL_SECONDS)
        self.ready = True
        log.info("The pricing kernels are ready")

    def _watch_database(self) -> None:
        """Migrate the database, and then check it twice a second. A migration that fails is tried again."""
        # A migration may take far longer than a check is allowed to, so it has its own connections.
        migration_database = Database(self.settings.database)
        is_migrated = False
        while not self._stopping.is_set():
            try:
                if not is_migrated:
                    migration_database.migrate()
                    migration_database.engine.dispose()
                    is_migrated = True
                self._check_database_and_jobs()
            except DatabaseDown as error:
                self._note_database_error(error)
            self._database_was_checked.set()
            self._stopping.wait(_DATABASE_CHECK_INTERVAL_SECONDS)

    def _check_database_and_jobs(self) -> None:
        """Count the unfinished jobs. An answer shows that the database is up, and whether a job worker is needed."""
        with self.database.reading() as connection:
            has_unfinished_jobs = any(count_jobs(connection).values())
        self.database_error = None
        self._database_is_up.value = True
        if has_unfinished_jobs and self.ready:
            # If the machine cannot start a process now, the next check tries again.
            with suppress(OSError):
                self._job_worker.ensure_running()

    def _note_database_error(self, error: DatabaseDown) -> None:
        is_new_cause = self.database_error is None or self.database_error.cause != error.cause
        if is_new_cause:
            log.warning("Cannot use the database at %s, and will keep trying: %s", self.database, error.cause)
        self.database_error = error
        self._database_is_up.value = False


def _set_up_worker_process(settings: Settings, database_is_up: ctypes.c_byte) -> Database:
    """Run once in each worker process, and return the database that its requests use."""
    configure_logs(settings)
    return Database(settings.database, settings.database_timeout, lambda: bool(database_is_up.value))


def _stop_with(supervisor: BaseProcess) -> None:
    """Shut this server process down when uvicorn's supervisor ends. Otherwise it would live on, and keep the port."""
    supervisor.join()
    os.kill(os.getpid(), signal.SIGTERM)
