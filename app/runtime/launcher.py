"""The worker that `serve` runs for itself. It is a child process, so that a job never holds up a price."""

import logging
import os
import subprocess
import sys

from app.settings import METRICS_FOLDER, PREFIX, Settings

log = logging.getLogger(__name__)


class Launcher:
    """The worker ends when our end of its input closes."""

    def __init__(self, settings: Settings) -> None:
        self._settings = settings
        self._child: subprocess.Popen[bytes] | None = None

    def keep_running(self) -> None:
        if not self._settings.run_jobs or (self._child and self._child.poll() is None):
            return
        if self._child:
            log.warning("The job worker ended with status %s, and is started again", self._child.returncode)
            self._child.communicate()
        environment = {name: value for name, value in os.environ.items() if name != METRICS_FOLDER}
        environment[f"{PREFIX}DATABASE_URL"] = self._settings.database.render_as_string(hide_password=False)
        command = [sys.executable, "-P", "-c", "from app.cli import main; main()", "worker", "--for-serve"]
        self._child = subprocess.Popen(command, stdin=subprocess.PIPE, env=environment)

    def stop(self) -> None:
        if self._child:
            try:
                self._child.communicate(timeout=6)
            except subprocess.TimeoutExpired:
                self._child.kill()
