"""Outages, kills and replicas, with real processes."""

import itertools
import json
import os
import re
import signal
import socket
import subprocess
import threading
from collections import Counter
from concurrent.futures import ThreadPoolExecutor
from contextlib import closing, suppress

import httpx
import psycopg
import pytest

from examples import synthetic
from tests.markets import FLAT, TODAY, cds, market, quoted
from tests.support import COMMAND, eventually

BATCH = 3000


def test_pricing_outlasts_postgres_and_no_acknowledged_write_is_lost(spawn, own_postgres):
    client = spawn(own_postgres.url).client
    seen, acknowledged, done = Counter(), [], threading.Event()

    def load(path, body):
        while not done.is_set():
            response = client.post(path, json=body)
            seen[path, response.status_code, "Retry-After" in response.headers] += 1
            acknowledged.extend([response.json()["id"]] if response.status_code == 201 else [])

    yields = client.upload(synthetic.entrop(synthetic.weeks(100), names=0).files())["yields"]
    job = client.ok(
        "/v1/jobs", {"kind": "cir_rates", "yields": yields, "tenors": ["1Y", "3Y", "5Y", "10Y"], "starts": 20}
    )
    eventually(lambda: client.ok(f"/v1/jobs/{job['id']}")["status"] == "running")
    store, price = ("/v1/calibrations", market(name="A")), ("/v1/cds/price", cds(risk=["cs01"]))
    with ThreadPoolExecutor(3) as pool:
        loads = [pool.submit(load, *each) for each in (store, store, price)]
        try:
            eventually(lambda: len(acknowledged) > 30)
            assert client.ok(f"/v1/jobs/{job['id']}")["status"] == "running"
            own_postgres.stop()
            priced = seen[price[0], 200, False]
            eventually(lambda: seen[store[0], 503, True] > 30 and seen[price[0], 200, False] > priced + 30)
            eventually(
                lambda: (client.get("/healthz").status_code, client.get("/readyz").status_code) == (200, 503), 15
            )
            before = len(acknowledged)
            own_postgres.start()
            eventually(lambda: len(acknowledged) > before + 30)
        finally:
            done.set()
    assert [each.result() for each in loads] == [None] * 3
    assert set(seen) == {(store[0], 201, False), (store[0], 503, True), (price[0], 200, False)}
    assert all(client.get(f"/v1/calibrations/{id}").is_success for id in acknowledged)
    assert client.ended(job["id"])["status"] == "succeeded"


def batch(number):
    curves = {f"{number}-{name}": quoted() for name in range(BATCH)}
    return {"valuation_date": TODAY, "discount_curve": FLAT, "credit_curves": curves}


def test_a_kill_in_mid_batch_stores_all_of_it_or_none(spawn, postgres_url):
    server, acknowledged = spawn(postgres_url), []

    def send():
        with suppress(httpx.TransportError):
            for number in itertools.count():
                server.client.ok("/v1/calibrations/batch", batch(number), headers={"Idempotency-Key": str(number)})
                acknowledged.append(number)

    writing = "SELECT 1 FROM pg_locks WHERE relation = 'calibrations'::regclass AND mode = 'RowExclusiveLock'"
    with ThreadPoolExecutor(1) as pool, psycopg.connect(postgres_url, autocommit=True) as database:
        sending = pool.submit(send)
        while not (acknowledged and database.execute(writing).fetchone()):
            assert not sending.done(), sending.exception()
        server.kill()
        sending.result()
        counts = "SELECT count(*) FROM calibrations GROUP BY split_part(name, '-', 1)"
        assert database.execute(counts).fetchall() in ([(BATCH,)] * (len(acknowledged) + extra) for extra in (0, 1))
        retried = {"Idempotency-Key": str(len(acknowledged))}
        spawn(postgres_url).client.ok("/v1/calibrations/batch", batch(len(acknowledged)), headers=retried)
        assert database.execute(counts).fetchall() == [(BATCH,)] * (len(acknowledged) + 1)


def half_sent(server, body):
    """A batch whose body the server has asked for."""
    connection = socket.create_connection(("127.0.0.1", server.port), timeout=60)
    head = f"POST /v1/calibrations/batch HTTP/1.1\r\nContent-Length: {len(body)}"
    connection.sendall(f"{head}\r\nHost: localhost\r\nExpect: 100-continue\r\n\r\n".encode())
    assert connection.recv(100).startswith(b"HTTP/1.1 100")
    return closing(connection)


def test_sigterm_to_the_whole_group_lets_a_request_finish(spawn, tmp_path):
    server, body = spawn(f"sqlite:///{tmp_path}/test.sqlite3"), json.dumps(batch(0)).encode()
    with half_sent(server, body) as connection:
        os.killpg(server.process.pid, signal.SIGTERM)
        eventually(lambda: server.status("/healthz") is None)
        connection.sendall(body)
        reply = connection.makefile("rb").read()
    assert len(json.loads(reply.partition(b"\r\n\r\n")[2])["items"]) == BATCH
    assert server.process.wait(30) in (0, -15)


def test_replicas_with_several_workers_agree_and_count_every_request(spawn, postgres_url):
    replicas = [spawn(postgres_url, "serve", "--workers", "2", wait=False) for _ in range(2)]
    eventually(lambda: all(replica.log.read_text().count("kernels are ready") == 2 for replica in replicas), 240)
    stored = replicas[0].client.ok("/v1/calibrations", market(name="A"))
    body, fresh = cds({"name": "A"}, risk=["cs01"]), {"Connection": "close"}
    with ThreadPoolExecutor(8) as pool:
        replies = set(
            pool.map(lambda n: replicas[n % 2].client.post("/v1/cds/price", json=body, headers=fresh).text, range(200))
        )
    assert [json.loads(reply)["credit_curve_id"] for reply in replies] == [stored["id"]]
    for replica in replicas * 3:
        counted = r'requests_total\{method="POST",route="/v1/cds/price",status="200"\} 100.0'
        eventually(
            lambda replica=replica, counted=counted: re.search(
                counted, replica.client.get("/metrics", headers=fresh).text
            ),
            5,
        )
    replicas[0].process.kill()
    eventually(lambda: refuses_connections(replicas[0]), 20, "the end of the killed server's workers")


def refuses_connections(server):
    with socket.socket() as connection:
        return connection.connect_ex(("127.0.0.1", server.port)) != 0


def test_a_file_that_is_no_database_is_named(tmp_path):
    (tmp_path / "notes").write_text("not a database " * 100)
    for path in ("notes", "notes/inside"):
        settings = {"CREDIT_PRICER_DATABASE_URL": f"sqlite:///{tmp_path / path}"}
        result = subprocess.run([COMMAND, "migrate"], env=settings, capture_output=True, text=True)
        assert (result.returncode, result.stderr.count("\n"), path in result.stderr) == (1, 1, True), result.stderr


@pytest.mark.parametrize(
    ("arguments", "settings", "words"),
    [
        (["--host", "0.0.0.0"], {}, "CREDIT_PRICER_API_KEYS"),
        ([], {}, "Address already in use"),
        ([], {"CREDIT_PRICER_API_KEY": "secret"}, "did you mean CREDIT_PRICER_API_KEYS"),
        ([], {"CREDIT_PRICER_API_KEYS": "a secret"}, "CREDIT_PRICER_API_KEYS: give"),
        ([], {"CREDIT_PRICER_CORS_ORIGINS": "*"}, "CREDIT_PRICER_CORS_ORIGINS: write"),
    ],
)
def test_serve_says_why_it_will_not_start(arguments, settings, words):
    with socket.create_server(("127.0.0.1", 0)) as taken:
        command = [COMMAND, "serve", "--port", str(taken.getsockname()[1]), *arguments]
        result = subprocess.run(command, env=settings, capture_output=True, text=True, timeout=60)
    assert (result.returncode, result.stderr.count("\n")) == (1, 1)
    assert words in result.stderr
    assert "secret" not in result.stderr
