"""The command, with real processes."""

import re
import subprocess
import sys
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

import pytest

from pricing_core.risk.measures import Measure
from tests.markets import SPREADS, cds, market, quoted
from tests.support import COMMAND, ROOT, eventually


def test_servers_that_start_together_migrate_once_and_agree(spawn, database_url):
    servers = [spawn(database_url, wait=False) for _ in range(3)]
    clients = [server.wait_until_ready().client for server in servers]
    assert not [server for server in servers if re.search("Traceback|Compiling", server.log.read_text())]
    bodies = [cds(quoted({k: v + n for k, v in SPREADS.items()}), risk=["cs01"] * (n % 2)) for n in range(12)]
    expected = [clients[0].ok("/v1/cds/price", body) for body in bodies]
    key = {"Idempotency-Key": "raced"}
    with ThreadPoolExecutor(12) as pool:
        prices = pool.map(lambda n: clients[n % 3].ok("/v1/cds/price", bodies[n * 5 % 12]), range(120))
        stored = pool.map(lambda n: clients[n % 3].ok("/v1/calibrations", market(name="A"), headers=key), range(24))
        assert list(prices) == [expected[n * 5 % 12] for n in range(120)]
        assert len({record["id"] for record in stored}) == 1
    assert len(clients[1].ok("/v1/calibrations")["items"]) == 1


def test_a_wrong_database_url_is_named():
    result = subprocess.run(
        [COMMAND, "migrate"],
        env={"CREDIT_PRICER_DATABASE_URL": "mysql://me:secret@db/x"},
        capture_output=True,
        text=True,
    )
    assert result.returncode == 1
    assert result.stderr.startswith("CREDIT_PRICER_DATABASE_URL: mysql is not supported")
    assert "secret" not in result.stderr


def test_the_wheel_compiles_serves_stores_and_prices_outside_the_checkout(spawn, tmp_path):
    """The wheel goes into an environment of its own, which borrows only the dependencies of this one."""
    subprocess.run([sys.executable, "-m", "hatchling", "build", "-t", "wheel", "-d", tmp_path], cwd=ROOT, check=True)
    subprocess.run([sys.executable, "-m", "venv", "--without-pip", tmp_path / "env"], check=True)
    python = tmp_path / "env/bin/python"
    install = ["--python", python, "install", "--quiet", "--no-deps", "--no-index", *tmp_path.glob("*.whl")]
    subprocess.run([sys.executable, "-m", "pip", *install], check=True)
    packages = next(tmp_path.glob("env/lib/*/site-packages"))
    (packages / "dependencies.pth").write_text(str(next(Path(sys.prefix).glob("lib/*/site-packages"))))

    command = python.with_name("credit-pricer")
    server = spawn(f"sqlite:///{tmp_path}/test.sqlite3", command=command, wait=False, cache_dir=tmp_path / "empty")
    # A first start says that it is compiling, and prices a CDS meanwhile.
    eventually(lambda: server.status("/healthz") == 200 and "Compiling" in server.log.read_text())
    body = cds(risk=list(map(str, Measure)), cashflows=True)
    assert server.client.ok("/v1/cds/price", body)["par_spread_bp"] == pytest.approx(SPREADS["5Y"])
    assert server.client.get("/readyz").json()["code"] == "compiling"

    server.wait_until_ready()
    stored = server.client.ok("/v1/calibrations", market(name="Acme"))
    assert round(server.client.ok("/v1/cds/price", cds({"id": stored["id"]}))["par_spread_bp"], 8) == SPREADS["5Y"]
    for path in ("/", "/dashboard/main.js", "/dashboard/plotly.min.js", "/dashboard/samples/cir-yields.csv"):
        assert server.client.get(path).is_success
    assert not list(packages.glob("tests"))
