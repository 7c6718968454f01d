"""No request, and no client, takes the service from the others.

The limits on waits only tell an answer from a hang; benchmarks/load.py measures them.
"""

import resource
import select
import signal
import threading
import time
from concurrent.futures import ThreadPoolExecutor
from contextlib import ExitStack, closing, contextmanager

import psutil
import pytest

from benchmarks.synthetic import heaviest_requests
from tests.markets import CONTRACT, FLAT, TODAY, cds, market, quoted
from tests.support import Server, answer_on, assert_refusal, eventually

HEAVY = heaviest_requests()
BOOK = {"valuation_date": TODAY, "discount_curve": FLAT, "credit_curves": {"A": quoted()}}
BOOK["trades"] = [{"id": n, "curve": "A", **CONTRACT} for n in range(50)]
MEMORY_CAP_MIB = 1200


@contextmanager
def capped(server):
    """Each process's data is limited, and the memory of all together is watched."""
    for process in server.family():
        process.rlimit(resource.RLIMIT_DATA, (2 * MEMORY_CAP_MIB * 2**20,) * 2)
    seen, done = [], threading.Event()

    def watch():
        while not (seen and done.wait(0.2)):
            seen.append(server.total(lambda process: process.memory_full_info().pss) / 2**20)

    with ThreadPoolExecutor(1) as pool:
        watching = pool.submit(watch)
        try:
            yield server
        finally:
            done.set()
    watching.result()
    assert 0 < max(seen) < MEMORY_CAP_MIB


@pytest.fixture(scope="module")
def running(tmp_path_factory):
    folder = tmp_path_factory.mktemp("isolation")
    with closing(Server(folder / "log", f"sqlite:///{folder}/db", body_timeout=6)) as server:
        yield server.wait_until_ready()
    assert "Traceback" not in server.log.read_text()


@pytest.fixture
def server(running):
    with capped(running):
        yield running


def others_are_served(server, **options):
    client = server.client
    client.ok("/readyz", timeout=5)
    for path, body in (("/v1/cds/price", cds()), ("/v1/cds/price", cds(risk=["cs01"])), ("/v1/cds/portfolio", BOOK)):
        client.ok(path, body, timeout=8, **options)
    assert client.post("/v1/datasets?kind=table", content="a,b\n1,2", timeout=8, **options).status_code == 201


def is_idle(server):
    def busy(process):
        return sum(process.cpu_times()[:2])

    before = server.total(busy)
    time.sleep(0.5)
    return abs(server.total(busy) - before) < 0.1


@pytest.mark.parametrize(("kind", "count"), [("CMCDS", 40), ("slow book", 6), ("swap curve", 40)])
def test_others_pass_heavy_requests_and_those_end_with_their_clients(server, kind, count):
    with ExitStack() as stack:
        for _ in range(count):
            stack.enter_context(server.send(*HEAVY[kind]))
        for _ in range(2):
            time.sleep(1)
            others_are_served(server)
    eventually(lambda: is_idle(server), 6, "the end of the abandoned work")


def test_a_stalled_body_holds_nothing_and_gets_a_408(server):
    others_are_served(server)
    with ExitStack() as stack:
        stalled = [stack.enter_context(server.send("/v1/cds/portfolio", b"{", length=1000)) for _ in range(40)]
        others_are_served(server)
        assert select.select(stalled, [], [], 0)[0] == [], "the others were served only once the stalled ones had ended"
        for status, problem in map(answer_on, stalled):
            assert (status, "BODY_TIMEOUT" in problem["detail"]) == (408, True)


def test_memory_grows_with_the_figures_of_a_reply(server):
    path, body = HEAVY["own dates"]
    reply = server.client.ok(path, body)
    assert (len(reply["trades"]), len(reply["totals"][0]["risk"]["cs01_buckets"])) == (2000, 15_999)
    assert list(reply["trades"][7]["risk"]["cs01_buckets"]) == [
        q["maturity"] for q in body["credit_curves"]["N7"]["quotes"]
    ]
    server.client.refused(*HEAVY["empty trades"], "trades.0.id", "required")
    server.client.refused(*HEAVY["cash flows"], "cashflows", "250,000")
    many = BOOK | {"trades": [{"id": n, "curve": "A", **CONTRACT} for n in range(200_000)], "risk": ["cs01_buckets"]}
    server.client.refused(path, many | {"scenarios": [{"name": str(n)} for n in range(50)]}, "trades", "12,000,000")


def test_the_deadline_and_the_memory_limit_are_named(spawn, tmp_path):
    server = spawn(f"sqlite:///{tmp_path}/db", request_timeout=1.5)
    server.client.refused(*HEAVY["CMCDS"], "", "1.5 s", "REQUEST_TIMEOUT")
    server = spawn(f"sqlite:///{tmp_path}/db", request_memory_mib=100)
    wide = "name," + ",".join(f"{n}M" for n in range(1, 1001)) + "".join(f"\nA{n}" + ",1" * 1000 for n in range(2900))
    assert_refusal(server.client.post("/v1/datasets?kind=cds_quotes&unit=bp", content=wide), "", "REQUEST_MEMORY_MIB")
    assert server.client.ok("/v1/datasets")["items"] == []
    others_are_served(server)


def test_one_key_cannot_hold_every_slot(spawn, tmp_path):
    server = spawn(f"sqlite:///{tmp_path}/db", named_api_keys="greedy:one,modest:two", max_heavy_requests=4)
    path, body = HEAVY["slow book"]
    with capped(server), ExitStack() as stack:
        for _ in range(4):
            stack.enter_context(server.send(path, body, "Authorization: Bearer one"))
        time.sleep(4)
        refused = server.client.post(path, json=body, headers={"Authorization": "Bearer one"})
        assert (refused.json()["code"], refused.headers["Retry-After"]) == ("too_many_heavy_requests", "1")
        smaller = body | {"trades": body["trades"][:8]}
        assert len(server.client.ok(path, smaller, headers={"Authorization": "Bearer two"}, timeout=25)["trades"]) == 8


def test_writes_that_wait_for_a_slot_are_stored_once(spawn, database_url):
    """More batches than slots: some are stopped, and run again from the start."""
    client = spawn(database_url).client

    def store(number):
        curves = {f"{number}-{name}": quoted(model="nelson_siegel") for name in range(60)}
        return client.ok(
            "/v1/calibrations/batch", {"valuation_date": TODAY, "discount_curve": FLAT, "credit_curves": curves}
        )

    with ThreadPoolExecutor(8) as pool:
        told = [item["id"] for reply in pool.map(store, range(8)) for item in reply["items"]]
    assert sorted(item["id"] for item in client.ok("/v1/calibrations?limit=1000")["items"]) == sorted(told)
    assert len(told) == 480


def test_a_worker_process_that_is_killed_costs_only_its_request(server):
    with server.send(*HEAVY["slow book"]) as connection:
        time.sleep(1)
        depth = len(server.family()[0].parents()) + 2
        workers = [process for process in server.family() if len(process.parents()) == depth]
        for process in workers:
            process.kill()
        # An idle one that is still dying would take the next request with it.
        assert psutil.wait_procs(workers, 30)[1] == []
        status, problem = answer_on(connection)
    assert (status, problem["code"]) == (503, "helper_lost")
    others_are_served(server)


def test_a_frozen_database_holds_nothing_up(spawn, own_postgres):
    server = spawn(own_postgres.url)
    client, stored = server.client, cds({"name": "A"})
    client.ok("/v1/calibrations", market(name="A"))
    own_postgres.signal(signal.SIGSTOP)
    try:
        with capped(server), ExitStack() as stack:
            waiting = [stack.enter_context(server.send("/v1/cds/price", stored)) for _ in range(30)]
            client.ok("/v1/cds/price", cds(risk=["cs01"]), timeout=3)
            assert "credit_pricer_database_up 0.0" in client.get("/metrics", timeout=3).text
            assert {answer_on(each)[0] for each in waiting} == {503}
            assert client.get("/readyz", timeout=2).status_code == 503
            assert client.post("/v1/cds/price", json=stored, timeout=2).json()["code"] == "database_unavailable"
    finally:
        own_postgres.signal(signal.SIGCONT)
    server.wait_until_ready().client.ok("/v1/cds/price", stored)
