import contextlib
import glob
import os
import shutil
import subprocess
import tempfile
from pathlib import Path

import psutil
import pytest

from tests.support import free_port


class Postgres:
    """A server of the test's own, which it may stop."""

    def __init__(self, programs, folder):
        self._programs, self.folder, self._port = programs, Path(folder), free_port()
        self.url = f"postgresql://postgres@127.0.0.1:{self._port}/postgres"
        # Postgres refuses to run as root.
        self.user = "postgres" if os.geteuid() == 0 else None
        if self.user:
            shutil.chown(folder, self.user)
        self._run("initdb", "--auth=trust", "--username=postgres", "--no-sync")

    def _run(self, program, *arguments, check=True):
        command = [f"{self._programs}/{program}", "-D", f"{self.folder}/data", *arguments]
        subprocess.run(command, user=self.user, cwd=self.folder, check=check, stdout=subprocess.DEVNULL)

    def start(self):
        self._run("pg_ctl", "start", "-w", "-l", "log", "-o", f"-p {self._port} -k {self.folder} -h 127.0.0.1")

    def signal(self, number):
        """To the postmaster and each of its backends."""
        postmaster = psutil.Process(int(Path(self.folder, "data/postmaster.pid").read_text().split()[0]))
        for process in (postmaster, *postmaster.children()):
            with contextlib.suppress(psutil.NoSuchProcess):
                process.send_signal(number)

    def stop(self, check=True):
        """As a crash would: with no checkpoint, and with every connection cut."""
        self._run("pg_ctl", "stop", "-w", "-m", "immediate", check=check)


@pytest.fixture
def own_postgres():
    found = shutil.which("initdb") or max(glob.glob("/usr/lib/postgresql/*/bin/initdb"), default=None)  # noqa: PTH207
    if found is None:
        (pytest.fail if os.environ.get("CI") else pytest.skip)("Postgres's initdb is not installed")
    with tempfile.TemporaryDirectory() as folder:
        server = Postgres(found.removesuffix("/initdb"), folder)
        server.start()
        yield server
        server.stop(check=False)
