"""The worker that `serve` runs for itself. It is a child process, so that a job never holds up a price."""

import logging
import os
import subprocess
import sys
import threading

from app.database import Database
from app.errors import DATABASE_DOWN, Problem
from app.jobs.storage import count_jobs
from app.settings import METRICS_FOLDER, PREFIX, Settings

log = logging.getLogger(__name__)


class Launcher:
    """Starts the worker when a job first needs it, and again if it dies. It ends when our end of its input closes."""

    def __init__(self, settings: Settings, database: Database) -> None:
        self._settings, self._database = settings, database
        self._child: subprocess.Popen[bytes] | None = None
        self._wake, self._stopping = threading.Event(), False
        self._thread = threading.Thread(target=self._supervise, name="launcher", daemon=True)

    def start(self) -> None:
        if self._settings.run_jobs:
            self._thread.start()

    def wake(self) -> None:
        self._wake.set()

    def stop(self) -> None:
        self._stopping = True
        self._wake.set()
        if self._thread.is_alive():
            self._thread.join(5)
        if self._child:
            try:
                self._child.communicate(timeout=3)
            except subprocess.TimeoutExpired:
                self._child.kill()

    def _supervise(self) -> None:
        while not self._stopping:
            self._wake.clear()
            if (self._child is None or self._child.poll() is not None) and self._has_work():
                if self._child:
                    log.warning("The job worker ended with status %s, and is started again", self._child.returncode)
                    self._child.communicate()
                self._child = self._spawn()
            self._wake.wait(2)

    def _has_work(self) -> bool:
        try:
            with self._database.reading() as connection:
                return any(count_jobs(connection).values())
        except (Problem, *DATABASE_DOWN):
            return False

    def _spawn(self) -> subprocess.Popen[bytes]:
        environment = {name: value for name, value in os.environ.items() if name != METRICS_FOLDER}
        environment[f"{PREFIX}DATABASE_URL"] = self._database.url.render_as_string(hide_password=False)
        # -P keeps the working folder off the import path.
        command = [sys.executable, "-P", "-c", "from app.cli import main; main()", "worker", "--for-serve"]
        return subprocess.Popen(command, stdin=subprocess.PIPE, env=environment)
