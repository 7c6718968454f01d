"""The job worker that `serve` runs for itself. It is a child process, so that a job never holds up a price."""

import logging
import os
import subprocess
import sys

from app.settings import METRICS_FOLDER, PREFIX, Settings

log = logging.getLogger(__name__)

# `-P` keeps the working folder off the import path.
_WORKER_COMMAND = (sys.executable, "-P", "-c", "from app.cli import main; main()", "worker", "--for-serve")
_STOP_SECONDS = 6


class JobWorkerLauncher:
    """Starts and stops the job worker.

    The worker ends when its standard input closes. It therefore also ends if the server is killed.
    """

    def __init__(self, settings: Settings) -> None:
        self._settings = settings
        self._worker: subprocess.Popen[bytes] | None = None

    def ensure_running(self) -> None:
        """Start the worker, unless it is running already or the settings leave jobs to other processes."""
        if not self._settings.run_jobs:
            return
        if self._worker:
            if self._worker.poll() is None:
                return
            log.warning("The job worker ended with status %s, and is started again", self._worker.returncode)
            # This closes the pipe to the old worker.
            self._worker.communicate()
        environment = {name: value for name, value in os.environ.items() if name != METRICS_FOLDER}
        environment[f"{PREFIX}DATABASE_URL"] = self._settings.database.render_as_string(hide_password=False)
        self._worker = subprocess.Popen(_WORKER_COMMAND, stdin=subprocess.PIPE, env=environment)

    def stop(self) -> None:
        """Close the worker's input, and kill the worker if it has not ended a few seconds later."""
        if self._worker is None:
            return
        try:
            self._worker.communicate(timeout=_STOP_SECONDS)
        except subprocess.TimeoutExpired:
            self._worker.kill()
