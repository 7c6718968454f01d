"""The commands that read the service's settings: `serve`, `worker`, `migrate`, `compile`, `prune` and `load`."""

import argparse
import difflib
import gc
import ipaddress
import logging
import os
import re
import socket
import sys
import tempfile
from collections.abc import Iterator
from contextlib import contextmanager
from typing import TYPE_CHECKING

from pydantic import ValidationError

from app.http.logs import configure_logs
from app.settings import METRICS_FOLDER, PREFIX, Settings

if TYPE_CHECKING:
    from app.storage.database import Database

_DRAIN_SECONDS = 25
# Kubernetes sets these for each service whose name begins with credit-pricer.
_SERVICE_LINK = re.compile(r".*_(PORT|PORT_\d+_(TCP|UDP|SCTP)\w*|SERVICE_HOST|SERVICE_PORT_\w+)")


def run(arguments: argparse.Namespace) -> None:
    """Each command imports what it needs itself, so that none waits for another's libraries."""
    _warn_of_unknown_settings()
    settings = _settings()
    configure_logs(settings)
    _COMMANDS[arguments.command](arguments, settings)


def _warn_of_unknown_settings() -> None:
    """A misspelt API_KEYS or DATABASE_URL must not pass for one that is not set."""
    known = [name.upper() for name in Settings.model_fields]
    for variable in map(str.upper, os.environ):
        name = variable.removeprefix(PREFIX)
        if variable.startswith(PREFIX) and name not in known and not _SERVICE_LINK.fullmatch(variable):
            if near := difflib.get_close_matches(name, known, 1, 0.8):
                sys.exit(f"{variable} is not a setting; did you mean {PREFIX}{near[0]}?")
            print(f"{variable} is not a setting, and is ignored; see docs/operations.md", file=sys.stderr)


def _settings() -> Settings:
    try:
        return Settings()
    except ValidationError as error:
        lines = [f"{PREFIX}{item['loc'][0]}".upper() + f": {item['msg']}" for item in error.errors()]
        sys.exit("\n".join(lines).replace("Value error, ", ""))


def _load(arguments: argparse.Namespace, settings: Settings) -> None:
    logging.disable(logging.INFO)
    from app.shell.load import load

    gc.enable()
    with _migrated(settings) as database:
        load(arguments, settings, database)


def _serve(arguments: argparse.Namespace, settings: Settings) -> None:
    if not (0 <= arguments.port < 2**16 and arguments.workers > 0):
        sys.exit("--port must be from 0 to 65535, and --workers at least 1")
    _check_address(
        arguments.host, arguments.port, settings.has_keys or settings.allow_open_access or arguments.allow_open_access
    )
    if arguments.workers == 1:
        _run_server(arguments, settings)
        return
    gc.enable()
    with tempfile.TemporaryDirectory(prefix="credit-pricer-metrics-") as folder:
        os.environ[METRICS_FOLDER] = folder
        _run_server(arguments, settings)


def _check_address(host: str, port: int, may_be_public: bool) -> None:
    try:
        addresses = socket.getaddrinfo(host or None, port, type=socket.SOCK_STREAM, flags=socket.AI_PASSIVE)
    except (OSError, UnicodeError):
        sys.exit(f"--host {host} is not an address or a known name; try 127.0.0.1")
    if not may_be_public and not all(ipaddress.ip_address(address[4][0]).is_loopback for address in addresses):
        sys.exit(f"Other machines could reach {host} with no key. Set {PREFIX}API_KEYS, or add --allow-open-access.")
    try:
        socket.create_server(addresses[0][4], family=addresses[0][0]).close()
    except OSError as error:
        sys.exit(
            f"Cannot listen on {host}, port {port}: {os.strerror(error.errno or 0)}. Choose another --port or --host."
        )


def _run_server(arguments: argparse.Namespace, settings: Settings) -> None:
    import uvicorn

    uvicorn.run(
        "app.factory:create_app",
        factory=True,
        host=arguments.host,
        port=arguments.port,
        workers=arguments.workers,
        # httptools drops the body of a request that offers an upgrade to HTTP/2, as Java's client does.
        http="zttp",
        timeout_keep_alive=settings.keep_alive,
        ws="none",
        log_config=None,
        access_log=False,
        proxy_headers=False,
        server_header=False,
        timeout_graceful_shutdown=_DRAIN_SECONDS,
        # A worker that compiles kernels answers its supervisor late.
        timeout_worker_healthcheck=60,
    )


def _work(arguments: argparse.Namespace, settings: Settings) -> None:
    if arguments.for_serve and hasattr(os, "nice"):
        os.nice(5)
    from app.jobs.worker import Worker
    from app.runtime.startup import load_kernels

    Worker(settings, load_kernels).run(arguments.for_serve)


def _compile(_: argparse.Namespace, settings: Settings) -> None:
    from app.runtime.startup import load_kernels

    gc.enable()
    load_kernels()


@contextmanager
def _migrated(settings: Settings) -> Iterator["Database"]:
    from sqlalchemy.exc import DBAPIError

    from app.http.errors import Problem, first_line
    from app.storage.database import Database

    database = Database(settings.database)
    try:
        database.migrate()
        yield database
    except (Problem, DBAPIError) as error:
        sys.exit(f"Cannot use the database at {database}: {getattr(error, 'cause', None) or first_line(error)}")


def _migrate(_: argparse.Namespace, settings: Settings) -> None:
    with _migrated(settings) as database:
        from app.jobs.worker import launch_queue

        launch_queue(database, "migrate", listen=False)
    print(f"The schema of {database} is up to date, and jobs can run.", flush=True)
    # DBOS's threads would take seconds to end.
    os._exit(0)


def _prune(arguments: argparse.Namespace, settings: Settings) -> None:
    from app.storage.housekeeping import prune

    with _migrated(settings) as database, database.writing() as connection:
        counts = prune(connection, arguments.before, arguments.curves)
        if arguments.dry_run:
            connection.rollback()
    listed = ", ".join(f"{count:,} {name.replace('_', ' ')}" for name, count in counts.items())
    print(f"{'Would remove' if arguments.dry_run else 'Removed'} {listed}.")


_COMMANDS = {"serve": _serve, "worker": _work, "migrate": _migrate, "compile": _compile, "prune": _prune, "load": _load}
