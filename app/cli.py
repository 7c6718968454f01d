"""The credit-pricer command."""

import argparse
import gc
import logging
import sys

from pydantic import ValidationError

from app.settings import PREFIX, Settings
from pricing_core import __version__


def main() -> None:
    # Start-up makes many objects and frees none. `Service` turns collection back on when it is ready.
    gc.disable()
    arguments = _parser().parse_args()
    try:
        settings = Settings()
    except ValidationError as error:
        faults = (f"{PREFIX}{item['loc'][0]}".upper() + f": {item['msg']}" for item in error.errors())
        sys.exit("\n".join(faults).replace("Value error, ", ""))
    logging.basicConfig(level=settings.log_level.upper(), format="%(levelname)s: %(message)s")
    arguments.run(arguments, settings)


def _parser() -> argparse.ArgumentParser:
    parser = argparse.ArgumentParser(prog="credit-pricer", description="A REST service for single-name credit.")
    parser.add_argument("--version", action="version", version=__version__)
    commands = parser.add_subparsers(required=True, metavar="command")
    serve = commands.add_parser("serve", help="migrate the database and serve the API")
    serve.add_argument("--host", default="127.0.0.1")
    serve.add_argument("--port", type=int, default=8000)
    serve.add_argument("--workers", type=int, default=1, help="server processes (default: 1)")
    serve.set_defaults(run=_serve)
    commands.add_parser("migrate", help="bring the database schema up to date").set_defaults(run=_migrate)
    return parser


def _serve(arguments: argparse.Namespace, settings: Settings) -> None:
    import uvicorn

    if arguments.workers > 1:
        gc.enable()
    uvicorn.run(
        "app.factory:create_app",
        factory=True,
        host=arguments.host,
        port=arguments.port,
        workers=arguments.workers,
        access_log=False,
    )


def _migrate(_: argparse.Namespace, settings: Settings) -> None:
    from app.database import Database
    from app.errors import DATABASE_DOWN, first_line

    database = Database(settings.database)
    try:
        database.migrate()
    except DATABASE_DOWN as error:
        sys.exit(f"Cannot reach the database at {database}: {first_line(error)}")
    print(f"The schema of {database} is up to date.")
