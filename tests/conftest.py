import os
import sys
import uuid
from contextlib import contextmanager

import psycopg
import pytest
from numba.core.dispatcher import Dispatcher
from sqlalchemy import make_url

from pricing_core.warmup import compile_kernels
from tests.support import Server, api_client

POSTGRES = os.environ.get("CREDIT_PRICER_TEST_POSTGRES", "postgresql://postgres@127.0.0.1:5432/postgres")


@pytest.fixture(autouse=True, scope="session")
def _no_settings_from_the_shell():
    with pytest.MonkeyPatch.context() as patch:
        for name in list(os.environ):
            if name.startswith("CREDIT_PRICER_") and name != "CREDIT_PRICER_CACHE_DIR":
                patch.delenv(name)
        yield


@pytest.fixture(autouse=True, scope="session")
def _nothing_compiles_after_the_warm_up():
    """A kernel that the warm-up misses would hold up the first request that needs it."""

    def compiled():
        modules = [module for name, module in sys.modules.items() if name.startswith("pricing_core.")]
        kernels = {value for module in modules for value in vars(module).values() if isinstance(value, Dispatcher)}
        return {(kernel.__name__, signature) for kernel in kernels for signature in kernel.signatures}

    compile_kernels()
    warmed = compiled()
    yield
    assert compiled() - warmed == set()


@contextmanager
def new_database(kind, folder):
    if kind == "sqlite":
        yield f"sqlite:///{folder}/test.sqlite3"
        return
    try:
        admin = psycopg.connect(POSTGRES, autocommit=True, connect_timeout=3)
    except psycopg.OperationalError as error:
        (pytest.fail if os.environ.get("CI") else pytest.skip)(f"no Postgres at CREDIT_PRICER_TEST_POSTGRES: {error}")
    name = f"credit_pricer_test_{uuid.uuid4().hex}"
    with admin:
        admin.execute(f"CREATE DATABASE {name}")
        try:
            yield make_url(POSTGRES).set(database=name).render_as_string(hide_password=False)
        finally:
            admin.execute(f"DROP DATABASE {name} WITH (FORCE)")


@pytest.fixture(params=["sqlite", "postgres"])
def database_url(request, tmp_path):
    """An empty database of each kind."""
    with new_database(request.param, tmp_path) as url:
        yield url


@pytest.fixture
def postgres_url(tmp_path):
    with new_database("postgres", tmp_path) as url:
        yield url


@pytest.fixture
def store(database_url):
    """The API on an empty database of each kind."""
    with api_client(database_url) as client:
        yield client


@pytest.fixture(scope="session")
def api(tmp_path_factory):
    """The API, for tests that do not mind what is stored."""
    with api_client(f"sqlite:///{tmp_path_factory.mktemp('api')}/test.sqlite3") as client:
        yield client


@pytest.fixture
def spawn(tmp_path):
    """Starts real processes, and ends them after the test."""
    started = []

    def start(database_url, *arguments, wait=True, **settings):
        started.append(Server(tmp_path / f"process-{len(started)}.log", database_url, *arguments, **settings))
        return started[-1].wait_until_ready() if wait else started[-1]

    yield start
    for server in started:
        server.kill()
