"""Jobs outlive the processes that run them."""

import sqlite3
import subprocess
import sys
from concurrent.futures import ThreadPoolExecutor
from contextlib import closing

import psycopg

from examples import synthetic
from tests.markets import cds
from tests.support import ROOT, eventually, quick_job

NAMES, DATES = 8, 60


def start_hazard_fits(client):
    """Returns the job's id once it is under way."""
    ids = client.upload(synthetic.entrop(synthetic.weeks(DATES), NAMES, bonds=False).files())
    rates = client.run("cir_rates", yields=ids["yields"], tenors=["1Y", "3Y", "10Y"], factors=1, starts=1)
    body = {"kind": "multi_cir_hazard", "quotes": ids["quotes"], "rates_job": rates["id"], "starts": 6}
    id = client.ok("/v1/jobs", body)["id"]
    eventually(lambda: client.ok(f"/v1/jobs/{id}")["progress"] > 0.1)
    return id


def assert_stored_once(client, id):
    job, stored = client.ended(id), client.ok("/v1/calibrations?limit=1000")["items"]
    assert (job["status"], len(job["result"]["names"])) == ("succeeded", NAMES)
    assert len({(each["name"], each["valuation_date"]) for each in stored}) == len(stored) == NAMES * DATES
    assert {row["calibration_id"] for row in client.table(job, "states")} == {each["id"] for each in stored}


def test_a_job_finishes_after_a_kill_and_a_restart(spawn, database_url):
    first = spawn(database_url, worker_timeout=2)
    id = start_hazard_fits(first.client)
    first.client.ok("/v1/cds/price", cds())
    assert first.client.ok(f"/v1/jobs/{id}")["status"] == "running"
    first.kill()
    assert_stored_once(spawn(database_url, worker_timeout=2).client, id)


def test_a_peer_takes_over_from_a_killed_worker(spawn, postgres_url):
    client = spawn(postgres_url, run_jobs=False).client
    workers = [spawn(postgres_url, "worker", wait=False, worker_timeout=3) for _ in range(2)]
    eventually(lambda: all("is ready" in worker.log.read_text() for worker in workers))
    id = start_hazard_fits(client)
    # A worker holds one of a job's tasks at a time, so with two in hand the killed one has its own.
    in_hand = "SELECT count(*) FROM job_tasks WHERE job = %s AND attempts > 0 AND output IS NULL"
    with psycopg.connect(postgres_url, autocommit=True) as database:
        eventually(lambda: database.execute(in_hand, [id]).fetchone() == (2,))
    workers[0].kill()
    assert_stored_once(client, id)


def test_a_cancelled_job_stores_nothing_and_the_next_one_runs(spawn, tmp_path):
    client = spawn(f"sqlite:///{tmp_path}/test.sqlite3").client
    id = start_hazard_fits(client)
    assert client.ok(f"/v1/jobs/{id}/cancel", {})["status"] == "cancelled"
    client.run(**client.ok("/v1/jobs?kind=cir_rates")["items"][0]["request"])
    assert (client.ok(f"/v1/jobs/{id}")["status"], client.ok("/v1/calibrations")["items"]) == ("cancelled", [])


def test_a_small_job_passes_a_large_one_and_sigterm_is_no_failed_attempt(spawn, tmp_path):
    server = spawn(f"sqlite:///{tmp_path}/db")
    client = server.client
    yields = client.upload(synthetic.entrop(synthetic.weeks(300), names=0).files())["yields"]
    large = client.ok(
        "/v1/jobs", {"kind": "cir_rates", "yields": yields, "tenors": ["1Y", "2Y", "5Y", "10Y"], "starts": 20}
    )["id"]
    eventually(lambda: client.ok(f"/v1/jobs/{large}")["status"] == "running")
    client.run(**quick_job(client))
    assert client.ok(f"/v1/jobs/{large}")["status"] == "running"
    server.process.terminate()
    server.process.wait(30)
    with closing(sqlite3.connect(tmp_path / "db")) as database:
        assert database.execute("SELECT max(attempts) FROM job_tasks WHERE output IS NULL").fetchone() == (0,)


def test_jobs_that_a_restored_backup_has_open_are_run_again(spawn, tmp_path):
    url = f"sqlite:///{tmp_path}/db"
    server = spawn(url, run_jobs=False)
    id = server.client.ok("/v1/jobs", quick_job(server.client))["id"]
    with closing(sqlite3.connect(tmp_path / "db")) as live, closing(sqlite3.connect(":memory:")) as backup:
        live.backup(backup)
        for _ in range(2):
            worker = spawn(url, "worker", wait=False)
            assert server.client.ended(id)["status"] == "succeeded"
            worker.kill()
            backup.backup(live)
            assert server.client.ok(f"/v1/jobs/{id}")["status"] == "queued"


def test_the_limit_on_queued_jobs_holds_under_a_rush(spawn, database_url):
    client = spawn(database_url, run_jobs=False, max_queued_jobs=3).client
    body = quick_job(client)
    with ThreadPoolExecutor(16) as pool:
        statuses = list(pool.map(lambda _: client.post("/v1/jobs", json=body).status_code, range(32)))
    assert (statuses.count(202), statuses.count(429)) == (3, 29)


def test_each_papers_example_runs(spawn, tmp_path):
    server = spawn(f"sqlite:///{tmp_path}/test.sqlite3")
    for script in ("leccadito", "longstaff", "entrop_premia", "entrop_valuation", "gunduz"):
        done = subprocess.run(
            [sys.executable, "-m", f"examples.{script}", server.url], cwd=ROOT, capture_output=True, text=True
        )
        assert (done.returncode, done.stdout.count("\n") > 8) == (0, True), done.stderr
