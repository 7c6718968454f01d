"""From a clone to the README's price, with every cache empty: `python -m benchmarks.first_price COMMIT ...`."""

import os
import re
import signal
import subprocess
import sys
import tempfile
import time
from pathlib import Path

from tests.support import ROOT, free_port


def seconds_to_a_price(commit: str) -> float:
    with tempfile.TemporaryDirectory() as folder:
        clone, port, began = Path(folder, "clone"), free_port(), time.monotonic()
        subprocess.run(["git", "clone", "--quiet", ROOT, clone], check=True)
        subprocess.run(["git", "checkout", "--quiet", commit], cwd=clone, check=True)
        curl = re.findall(r"```sh\n(curl.*?)```", (clone / "README.md").read_text(), re.DOTALL)[0]
        curl = curl.replace("curl", "curl --fail", 1).replace(":8000", f":{port}")
        empty = {"PIP_NO_CACHE_DIR": "1", "UV_NO_CACHE": "1", "XDG_CACHE_HOME": folder, "XDG_DATA_HOME": folder}
        with Path(folder, "log").open("w") as log:
            command = ["make", "run", f"ARGS=--port {port}"]
            server = subprocess.Popen(
                command, cwd=clone, env=os.environ | empty, stdout=log, stderr=log, start_new_session=True
            )
        try:
            while subprocess.run(["sh", "-c", curl], capture_output=True).returncode:
                if server.poll() is not None:
                    sys.exit(Path(folder, "log").read_text())
                time.sleep(0.25)
            return time.monotonic() - began
        finally:
            if server.poll() is None:
                os.killpg(server.pid, signal.SIGKILL)
            server.wait()


if __name__ == "__main__":
    for each in sys.argv[1:] or ["HEAD"]:
        print(f"{each}: {seconds_to_a_price(each):.0f} s", flush=True)
