"""Other people's clients, proxies, databases and containers."""

import gzip
import json
import os
import shutil
import subprocess
import sys
import time
import urllib.error
import urllib.request
from contextlib import closing

import psycopg
import pytest
from sqlalchemy import make_url

from app.settings import PREFIX, Settings
from app.storage.database import Database
from pricing_core._jit import cache_folder
from tests.markets import SPREADS, cds, market
from tests.support import COMMAND, ROOT, Server, answer_on, assert_refusal, free_port, quick_job

PRICE = "/v1/cds/price"


@pytest.fixture(scope="module")
def server(tmp_path_factory):
    folder = tmp_path_factory.mktemp("outside")
    # Kubernetes sets these for a service named credit-pricer-database.
    links = {"database_port": "tcp://10.0.0.1:5432", "database_service_host": "db", "database_port_5432_tcp_addr": "db"}
    with closing(Server(folder / "log", f"sqlite:///{folder}/db", root_path="/pricer", **links)) as server:
        yield server.wait_until_ready()
    assert not [word for word in ("Traceback", "not a setting", "Unsupported") if word in server.log.read_text()]


def command(*arguments, **settings):
    settings = {PREFIX + name.upper(): str(value) for name, value in settings.items()}
    return subprocess.run([COMMAND, *arguments], env=os.environ | settings, capture_output=True, text=True, timeout=300)


def test_an_offer_of_http2_keeps_the_body_and_an_idle_connection_stays_open(server):
    offer = "Connection: Upgrade, HTTP2-Settings", "Upgrade: h2c", "HTTP2-Settings: AAMAAABkAARAAAAAAAIAAAAA"
    body = json.dumps(cds()).encode()
    with server.send(PRICE, body, *offer) as whole, server.send(PRICE, b"", *offer, length=len(body)) as in_two:
        time.sleep(0.2)
        in_two.sendall(body)
        assert [round(answer_on(each)[1]["par_spread_bp"]) for each in (whole, in_two)] == [SPREADS["5Y"]] * 2
        # Past uvicorn's own five seconds.
        time.sleep(6)
        whole.sendall(b"GET /healthz HTTP/1.1\r\nHost: localhost\r\n\r\n")
        assert answer_on(whole)[0] == 200
    assert Settings().keep_alive > 60


@pytest.mark.parametrize("path", ["/healthz", "/v1/jobs", "/", "/openapi.json", "/v1/jobs/none"])
def test_head_is_get_without_the_body(server, path):
    head, whole = (server.client.request(method, path, headers={"Accept-Encoding": ""}) for method in ("HEAD", "GET"))
    assert (head.status_code, head.content) == (whole.status_code, b"")
    assert head.headers["Content-Length"] == str(len(whole.content))


def test_gzip_in_both_directions(server):
    client, body, packed = server.client, json.dumps(cds(cashflows=True)).encode(), {"Content-Encoding": "gzip"}
    plain = client.post(PRICE, content=body, headers={"Accept-Encoding": "gzip;q=0, br"})
    both = client.post(PRICE, content=gzip.compress(body), headers=packed)
    assert ("Content-Encoding" in plain.headers, both.headers["Content-Encoding"]) == (False, "gzip")
    assert both.content == plain.content
    assert client.get("/dashboard/plotly.min.js").headers["Content-Encoding"] == "gzip"
    assert (
        client.post("/v1/datasets?kind=table", content=gzip.compress(b"a,b\n1,2"), headers=packed).json()["rows"] == 1
    )
    assert_refusal(client.post(PRICE, content=gzip.compress(b" " * 2**25), headers=packed), "body", "2 MiB", status=413)
    for damaged in (body, gzip.compress(body)[:-9], gzip.compress(body)[:30] + body):
        assert_refusal(client.post(PRICE, content=damaged, headers=packed), "Content-Encoding", status=400)
    assert_refusal(client.post(PRICE, content=body, headers={"Content-Encoding": "br"}), "Content-Encoding", status=415)


@pytest.mark.parametrize("prefix", ["", "/pricer"])
def test_a_path_prefix_whether_or_not_the_proxy_strips_it(server, prefix):
    client = server.client
    location = client.post(f"{prefix}/v1/calibrations", json=market(name="A")).headers["Location"]
    assert (location.startswith("/pricer/v1/"), client.get(location).status_code) == (True, 200)
    assert "/pricer/openapi.json" in client.get(f"{prefix}/docs").text
    assert client.ok(f"{prefix}/openapi.json")["servers"] == [{"url": "/pricer"}]
    assert client.get(f"{prefix}/static-offline-docs/swagger-ui.css").is_success
    assert '"/' not in client.get(f"{prefix}/").text
    assert client.get("/pricer").headers["Location"] == "/pricer/"


def test_a_client_that_is_still_sending_gets_to_read_its_413(server):
    opener = urllib.request.build_opener(urllib.request.ProxyHandler({}))
    with pytest.raises(urllib.error.HTTPError) as refusal:
        opener.open(server.url + PRICE, b" " * 40 * 2**20)
    assert json.load(refusal.value)["code"] == "limit_exceeded"
    with server.send(PRICE, b"", length=10**12) as connection:
        assert answer_on(connection)[0] == 413


def test_compose_passes_on_every_setting():
    compose = (ROOT / "docker-compose.yml").read_text()
    assert [name for name in Settings.model_fields if f"{PREFIX}{name.upper()}:" not in compose] == ["cache_dir"]


@pytest.fixture
def admin(own_postgres):
    with psycopg.connect(own_postgres.url, autocommit=True) as connection:
        yield connection


def url_of(postgres, **changes):
    return make_url(postgres.url).set(**changes).render_as_string()


def test_jobs_run_for_roles_that_own_only_a_schema_of_one_database(spawn, own_postgres, admin):
    for role in ("one", "two"):
        admin.execute(f"CREATE ROLE {role} LOGIN; CREATE SCHEMA {role} AUTHORIZATION {role}")
    assert "jobs can run" in command("migrate", database_url=url_of(own_postgres, username="one")).stdout
    clients = [spawn(url_of(own_postgres, username=role)).client for role in ("one", "two")]
    jobs = [(client, client.ok("/v1/jobs", quick_job(client))["id"]) for client in clients * 3]
    assert {client.ended(id)["status"] for client, id in jobs} == {"succeeded"}


def test_a_role_that_can_make_no_queue_is_told_so(spawn, own_postgres, admin):
    Database(Settings(database_url=own_postgres.url).database).migrate()
    admin.execute("CREATE ROLE clerk LOGIN; GRANT ALL ON ALL TABLES IN SCHEMA public TO clerk")
    admin.execute("GRANT ALL ON ALL SEQUENCES IN SCHEMA public TO clerk; REVOKE CREATE ON SCHEMA public FROM PUBLIC")
    url = url_of(own_postgres, username="clerk")
    migrated, client = command("migrate", database_url=url), spawn(url).client
    assert (migrated.returncode, "grant it CREATE" in migrated.stderr) == (1, True)
    assert_refusal(client.post("/v1/jobs", json=quick_job(client)), "", "grant it CREATE", status=503)

    admin.execute("ALTER ROLE clerk SET default_transaction_read_only = on")
    client = spawn(url).client
    assert_refusal(client.post("/v1/calibrations", json=market(name="A")), "", "read-only", status=503)
    assert len(client.ok("/v1/datasets")["items"]) == 1


@pytest.mark.parametrize("encoding", ["LATIN1", "SQL_ASCII"])
def test_a_database_that_is_not_utf8_is_named(own_postgres, admin, encoding):
    admin.execute(f"CREATE DATABASE old ENCODING '{encoding}' LOCALE 'C' TEMPLATE template0")
    result = command("migrate", database_url=url_of(own_postgres, database="old"))
    assert (result.returncode, f"{encoding}, not UTF-8" in result.stderr) == (1, True)


def test_pgbouncer_in_transaction_mode(spawn, own_postgres):
    program = shutil.which("pgbouncer", path=f"{os.environ['PATH']}:/usr/sbin")
    if program is None:
        (pytest.fail if os.environ.get("CI") else pytest.skip)("PgBouncer is not installed")
    port, settings = free_port(), own_postgres.folder / "pgbouncer.ini"
    settings.write_text(
        f"[databases]\n* = host=127.0.0.1 port={make_url(own_postgres.url).port} user=postgres\n[pgbouncer]\n"
        f"listen_addr = 127.0.0.1\nlisten_port = {port}\nunix_socket_dir =\nauth_type = any\n"
        "pool_mode = transaction\nserver_round_robin = 1\nmin_pool_size = 3\n"
    )
    with subprocess.Popen([program, "--quiet", settings], user=own_postgres.user) as bouncer:
        try:
            server = spawn(url_of(own_postgres, port=port))
            job = server.client.ok("/v1/jobs", quick_job(server.client))["id"]
            for _ in range(40):
                server.client.ok(PRICE, cds({"id": server.client.ok("/v1/calibrations", market(name="A"))["id"]}))
            assert server.client.ended(job)["status"] == "succeeded"
            assert "prepared" not in server.log.read_text()
        finally:
            bouncer.kill()


def test_a_truncated_kernel_cache_is_rebuilt(tmp_path):
    folder = shutil.copytree(cache_folder(), tmp_path / cache_folder().name)
    for path in folder.glob("*/_crossing.solve*.nbc"):
        os.truncate(path, path.stat().st_size // 2)
    first, second = (command("compile", cache_dir=tmp_path) for _ in range(2))
    assert (first.returncode, "Compiling" in first.stderr, second.returncode, second.stderr) == (0, True, 0, "")


def test_a_read_only_kernel_cache_is_used(tmp_path):
    """Root may write anywhere, so the folder's refusal is stood in for."""
    shutil.copytree(cache_folder(), tmp_path / cache_folder().name)
    script = f"""if True:
        import os, sys
        def refuse(event, arguments):
            if event == "open" and str(arguments[0]).startswith({str(tmp_path)!r}) and arguments[2] & os.O_ACCMODE:
                raise PermissionError
        sys.addaudithook(refuse)
        from pricing_core.warmup import compile_kernels
        compile_kernels(lambda: os._exit(3))
        sys.exit(os.environ["CREDIT_PRICER_CACHE_DIR"] == {str(tmp_path)!r})
    """
    assert (
        subprocess.run(
            [sys.executable, "-c", script], env=os.environ | {f"{PREFIX}CACHE_DIR": str(tmp_path)}
        ).returncode
        == 0
    )
