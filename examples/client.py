"""The least client that uploads files and runs jobs. It sends the variable API_KEY, if that is set."""

import json
import os
import sys
import time
import urllib.error
import urllib.request
from collections.abc import Mapping
from typing import Any

_KINDS = {"yields": "yields&compounding=continuous", "quotes": "cds_quotes", "terms": "bonds", "prices": "bond_prices"}


def upload_path(name: str) -> str:
    """A file whose name is no kind of dataset is a plain table."""
    return f"/v1/datasets?kind={_KINDS.get(name, 'table')}&name=synthetic+{name}"


class Client:
    def __init__(self, url: str | None = None) -> None:
        self.url = url or (sys.argv[1] if len(sys.argv) > 1 else "http://127.0.0.1:8000")

    def call(self, path: str, body: object = None) -> Any:
        data = None if body is None else body.encode() if isinstance(body, str) else json.dumps(body).encode()
        key = os.environ.get("API_KEY")
        request = urllib.request.Request(self.url + path, data, {"Authorization": f"Bearer {key}"} if key else {})
        try:
            with urllib.request.urlopen(request) as response:
                return json.load(response)
        except urllib.error.HTTPError as error:
            raise RuntimeError(json.load(error)["detail"]) from None

    def upload(self, files: Mapping[str, str]) -> dict[str, str]:
        """The id of each CSV text."""
        return {name: self.call(upload_path(name), text)["id"] for name, text in files.items()}

    def wait(self, id: str) -> Any:
        while (job := self.call(f"/v1/jobs/{id}"))["status"] in ("queued", "running"):
            time.sleep(0.1)
        if job["status"] != "succeeded":
            raise RuntimeError(f"the job {job['status']}: {job.get('error')}")
        return job

    def run(self, kind: str, **fields: Any) -> Any:
        """The finished job."""
        return self.wait(self.call("/v1/jobs", {"kind": kind, **fields})["id"])


def show(title: str, rows: list[dict[str, Any]], *columns: str) -> None:
    print(f"\n{title}\n" + "".join(f"{column:>30}" for column in columns))
    for row in rows:
        cells = (row.get(column, "") for column in columns)
        print("".join(f"{cell:>30.4g}" if isinstance(cell, float) else f"{cell!s:>30}" for cell in cells))
