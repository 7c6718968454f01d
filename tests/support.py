"""Helpers shared by the tests."""

import contextlib
import http.client
import json
import os
import signal
import socket
import subprocess
import sys
import time
from pathlib import Path

import httpx
import psutil
import pytest
from fastapi.testclient import TestClient

from app.factory import create_app
from app.http.validation import adapter
from app.jobs.kinds import KINDS
from app.settings import Settings
from examples.client import upload_path

ROOT = Path(__file__).parent.parent
COMMAND = Path(sys.executable).with_name("credit-pricer")
# Each worker's own, and below those that the system hands out: nothing takes one before its server has started.
_PORTS = iter(range(20_000 + 500 * int(os.environ.get("PYTEST_XDIST_WORKER", "gw0")[2:]), 32_768))


def shared(*parts):
    """A file of the reference material that may lie beside the checkout. It is other people's, so it is optional."""
    path = ROOT.parent.joinpath("shared", *parts)
    if not path.exists():
        pytest.skip(f"{Path('..', 'shared', *parts)} is not there")
    return path


def assert_described(reply, schema):
    """The API docs have every field of the reply, with its type."""
    adapter(schema).validate_python(reply, extra="forbid")


class Checked:
    """Requests that assert their status."""

    def ok(self, path, body=None, status=(200, 201, 202), **options):
        response = self.get(path, **options) if body is None else self.post(path, json=body, **options)
        assert response.status_code in status, response.text
        return response.json()

    def refused(self, path, body, field, *words, status=422):
        response = self.post(path, content=json.dumps(body))
        return assert_refusal(response, field, *words, status=status)


class Jobs(Checked):
    def upload(self, files):
        return {name: self.post(upload_path(name), content=text).json()["id"] for name, text in files.items()}

    def ended(self, id):
        job = eventually(lambda: (job := self.ok(f"/v1/jobs/{id}")).get("finished_at") and job, 200, "the job's end")
        if "result" in job:
            assert_described(job["result"], KINDS[job["kind"]].result_type)
        return job

    def run(self, kind, **fields):
        job = self.ended(self.ok("/v1/jobs", {"kind": kind, **fields})["id"])
        assert job["status"] == "succeeded", job
        return job

    def table(self, job, name):
        return self.ok(f"/v1/jobs/{job['id']}/tables/{name}?limit=1000")["items"]


def assert_refusal(response, field, *words, status=422):
    assert response.status_code == status, response.text
    assert response.headers["content-type"] == "application/problem+json"
    problem = response.json()
    assert problem["errors"][0]["field"] == field, problem
    for word in words:
        assert word in problem["errors"][0]["message"], problem
    return problem


class AppClient(Jobs, TestClient):
    pass


class HttpClient(Jobs, httpx.Client):
    pass


def api_client(database_url, **settings):
    return AppClient(
        create_app(Settings(database_url=database_url, **{"log_level": "warning"} | settings)),
        base_url="http://localhost",
    )


def quick_job(client):
    """A request for a job that takes a moment."""
    table = client.post("/v1/datasets?kind=table", content="x,y\n" + "".join(f"{n},{n * n % 7}\n" for n in range(20)))
    return {"kind": "regression", "data": {"dataset": table.json()["id"]}, "dependent": "y", "regressors": ["x"]}


def answer_on(connection):
    """The status and the JSON of the next reply on a socket."""
    response = http.client.HTTPResponse(connection)
    response.begin()
    return response.status, json.loads(response.read())


def free_port():
    for port in _PORTS:
        with contextlib.suppress(OSError), socket.create_server(("127.0.0.1", port)):
            return port
    raise AssertionError("no port is free")


def eventually(condition, seconds=60, what="the condition"):
    deadline = time.monotonic() + seconds
    while not (result := condition()):
        assert time.monotonic() < deadline, f"{what} did not hold within {seconds} s"
        time.sleep(0.1)
    return result


class Server:
    """A `credit-pricer` process in a process group of its own."""

    def __init__(self, log, database_url, *arguments, command=COMMAND, **settings):
        arguments = arguments or ("serve",)
        self.port = free_port()
        if arguments[0] == "serve" and "--port" not in arguments:
            arguments = (*arguments, "--port", str(self.port))
        self.log = log
        self.url = f"http://127.0.0.1:{self.port}"
        self.client = HttpClient(base_url=self.url, timeout=120, trust_env=False)
        settings = {f"CREDIT_PRICER_{k.upper()}": str(v) for k, v in {"database_url": database_url, **settings}.items()}
        with log.open("w") as output:
            self.process = subprocess.Popen(
                [command, *arguments],
                env={**os.environ, **settings},
                cwd=log.parent,
                stdout=output,
                stderr=output,
                start_new_session=True,
            )

    def status(self, path):
        assert self.process.poll() is None, self.log.read_text()
        try:
            return self.client.get(path).status_code
        except httpx.TransportError:
            return None

    def family(self):
        server = psutil.Process(self.process.pid)
        return [server, *server.children(recursive=True)]

    def total(self, measure):
        """A measure summed over the server and the processes under it."""
        total = 0
        for process in self.family():
            with contextlib.suppress(psutil.Error):
                total += measure(process)
        return total

    def send(self, path, body, *headers, length=None):
        """A POST on a socket of its own, which is left open."""
        content = body if isinstance(body, bytes) else json.dumps(body).encode()
        lines = [f"POST {path} HTTP/1.1", "Host: localhost", f"Content-Length: {length or len(content)}", *headers]
        connection = socket.create_connection(("127.0.0.1", self.port), timeout=60)
        connection.sendall("\r\n".join([*lines, "", ""]).encode() + content)
        return connection

    def wait_until_ready(self):
        eventually(lambda: self.status("/readyz") == 200, 240, "/readyz")
        return self

    def kill(self):
        if self.process.poll() is None:
            with contextlib.suppress(ProcessLookupError):
                os.killpg(self.process.pid, signal.SIGKILL)
        self.process.wait()

    close = kill
