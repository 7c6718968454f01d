"""The credit-pricer command."""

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
from datetime import date
from typing import TYPE_CHECKING

from pydantic import ValidationError

from app.http.logs import configure_logs
from app.settings import METRICS_FOLDER, PREFIX, Settings
from pricing_core import __version__

if TYPE_CHECKING:
    from app.storage.database import Database

_DRAIN_SECONDS = 25
# Kubernetes sets these for each service whose name begins with credit-pricer.
_SERVICE_LINK = re.compile(r".*_(PORT|PORT_\d+_(TCP|UDP|SCTP)\w*|SERVICE_HOST|SERVICE_PORT_\w+)")


def main() -> None:
    # Start-up makes many objects and frees none. `Service` turns collection back on when it is ready.
    gc.disable()
    # The matrices here are small, and BLAS's own threads would only compete with the workers.
    os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")
    try:
        tempfile.gettempdir()
    except FileNotFoundError:
        # A container with a read-only root still has this.
        os.environ["TMPDIR"] = "/dev/shm"
    arguments = _parser().parse_args()
    settings = _settings()
    configure_logs(settings)
    arguments.run(arguments, settings)


def _settings() -> Settings:
    known = [f"{PREFIX}{name.upper()}" for name in Settings.model_fields]
    for name in (name.upper() for name in os.environ):
        if name.startswith(PREFIX) and name not in known and not _SERVICE_LINK.fullmatch(name):
            # A misspelt API_KEYS or DATABASE_URL must not pass for an unset one.
            near = difflib.get_close_matches(
                name.removeprefix(PREFIX), [each.removeprefix(PREFIX) for each in known], 1, 0.8
            )
            if near:
                sys.exit(f"{name} is not a setting; did you mean {PREFIX}{near[0]}?")
            print(f"{name} is not a setting, and is ignored; see docs/operations.md", file=sys.stderr)
    try:
        return Settings()
    except ValidationError as error:
        faults = (f"{PREFIX}{item['loc'][0]}".upper() + f": {item['msg']}" for item in error.errors())
        sys.exit("\n".join(faults).replace("Value error, ", ""))


def _parser() -> argparse.ArgumentParser:
    parser = argparse.ArgumentParser(
        prog="credit-pricer", description="A REST service and commands for pricing credit."
    )
    parser.add_argument("--version", action="version", version=__version__)
    commands = parser.add_subparsers(required=True, metavar="command")
    serve = commands.add_parser("serve", help="migrate the database, serve the API and run jobs")
    serve.add_argument("--host", default="127.0.0.1")
    serve.add_argument("--port", type=int, default=8000)
    serve.add_argument("--workers", type=int, default=1, help="server processes (default: 1)")
    serve.add_argument("--allow-open-access", action="store_true", help="serve other machines without API keys")
    serve.set_defaults(run=_serve)
    worker = commands.add_parser("worker", help="run jobs; start any number on one Postgres database")
    worker.add_argument("--for-serve", action="store_true", help=argparse.SUPPRESS)
    worker.set_defaults(run=_work)
    commands.add_parser("migrate", help="bring the schema up to date, and check what jobs need").set_defaults(
        run=_migrate
    )
    commands.add_parser("compile", help="compile the kernels now, so that no start has to").set_defaults(run=_compile)
    prune = commands.add_parser(
        "prune", help="remove the datasets, ended jobs and idempotency keys stored before a day"
    )
    prune.add_argument("--before", required=True, type=date.fromisoformat, metavar="YYYY-MM-DD")
    prune.add_argument("--curves", action="store_true", help="remove calibrations, discount curves and indices too")
    prune.add_argument("--dry-run", action="store_true", help="only count")
    prune.set_defaults(run=_prune)
    _add_file_commands(commands)
    return parser


_FILE_COMMANDS = {
    "price": "value a book from files, and store nothing",
    "pnl": "explain a book's P&L from --start to --date",
    "var": "a book's value at risk, on the history in its quotes and rates files",
    "load": "store a day's files, and a curve for each name",
}


def _read_option(text: str) -> tuple[str, ...]:
    if match := re.fullmatch(r"(trades|quotes|rates)\.(\w+)=(.*)", text):
        return match.groups()
    raise argparse.ArgumentTypeError("write trades., quotes. or rates. and then OPTION=VALUE, such as quotes.unit=bp")


def _index(text: str) -> tuple[str, ...]:
    if match := re.fullmatch(r"(.{1,200})=(.+)", text):
        return match.groups()
    raise argparse.ArgumentTypeError("write the index's name in the files, and its family: IG47=CDX.NA.IG")


def _day(text: str) -> date:
    try:
        return date.today() if text == "today" else date.fromisoformat(text)
    except ValueError:
        raise argparse.ArgumentTypeError("write YYYY-MM-DD, or today") from None


def _add_file_commands(commands: "argparse._SubParsersAction[argparse.ArgumentParser]") -> None:
    parsers = {}
    for name, text in _FILE_COMMANDS.items():
        parser = parsers[name] = commands.add_parser(
            name,
            help=text,
            description=text,
            epilog="The exit status is 3 if a trade or a name is left out, and 1 after a refusal.",
        )
        parser.add_argument("--quotes", required=True, metavar="FILE")
        parser.add_argument("--rates", required=True, metavar="FILE|RATE", help="a file, or one rate such as 0.04")
        parser.add_argument("--date", required=True, type=_day, metavar="DAY")
        parser.add_argument("--currency", help="of the rates")
        parser.add_argument("--recovery", type=float, help="for quotes without one, as a decimal")
        parser.add_argument(
            "--read",
            type=_read_option,
            action="append",
            default=[],
            metavar="FILE.OPTION=VALUE",
            help="an option of the reader, such as quotes.unit=bp",
        )
        parser.set_defaults(run=_on_files, command=name)
        if name != "load":
            parser.add_argument("trades", metavar="TRADES")
            parser.add_argument(
                "--index",
                type=_index,
                action="append",
                default=[],
                metavar="NAME=FAMILY",
                help="a name of the quotes file that is an index, such as IG47=CDX.NA.IG",
            )
            parser.add_argument("--format", choices=("table", "csv", "json", "parquet", "arrow"), default="table")
    parsers["price"].add_argument("--risk", nargs="+", default=[], metavar="MEASURE")
    parsers["pnl"].add_argument("--start", required=True, type=_day, metavar="DAY")
    parsers["var"].add_argument("--start", type=_day, metavar="DAY", help="of the history")
    parsers["var"].add_argument("--confidence", type=float, default=0.99)
    parsers["var"].add_argument("--horizon-days", type=int, default=1)
    parsers["var"].add_argument("--moves", choices=("relative", "absolute"), default="relative")


def _on_files(arguments: argparse.Namespace, settings: Settings) -> None:
    logging.disable(logging.INFO)
    from app.shell import commands

    gc.enable()
    if arguments.command != "load":
        commands.run_book(arguments, settings)
        return
    with _migrated(settings) as database:
        commands.load(arguments, settings, database)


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
    if not may_be_public and not all(ipaddress.ip_address(each[4][0]).is_loopback for each in addresses):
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
