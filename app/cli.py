"""The credit-pricer command: its arguments. `app.shell` has the commands themselves."""

import argparse
import gc
import os
import re
import tempfile
from datetime import date

from pricing_core import __version__

# These need no settings, no database and no web framework, and so start much sooner than the others.
_BOOK_COMMANDS = ("price", "pnl", "var")


def main() -> None:
    # Start-up makes many objects and frees none. A command that runs for long turns collection back on.
    gc.disable()
    # The matrices here are small, and BLAS's own threads would only compete with the workers.
    os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")
    try:
        tempfile.gettempdir()
    except FileNotFoundError:
        # A container with a read-only root still has this.
        os.environ["TMPDIR"] = "/dev/shm"
    arguments = _parser().parse_args()
    if arguments.command in _BOOK_COMMANDS:
        from app.shell.book import run_book

        run_book(arguments)
    else:
        from app.shell.service import run

        run(arguments)


def _parser() -> argparse.ArgumentParser:
    parser = argparse.ArgumentParser(
        prog="credit-pricer", description="A REST service and commands for pricing credit."
    )
    parser.add_argument("--version", action="version", version=__version__)
    commands = parser.add_subparsers(required=True, metavar="command", dest="command")
    serve = commands.add_parser("serve", help="migrate the database, serve the API and run jobs")
    serve.add_argument("--host", default="127.0.0.1")
    serve.add_argument("--port", type=int, default=8000)
    serve.add_argument("--workers", type=int, default=1, help="server processes (default: 1)")
    serve.add_argument("--allow-open-access", action="store_true", help="serve other machines without API keys")
    worker = commands.add_parser("worker", help="run jobs; start any number on one Postgres database")
    worker.add_argument("--for-serve", action="store_true", help=argparse.SUPPRESS)
    commands.add_parser("migrate", help="bring the schema up to date, and check what jobs need")
    commands.add_parser("compile", help="compile the kernels now, so that no start has to")
    prune = commands.add_parser(
        "prune", help="remove the datasets, ended jobs and idempotency keys stored before a day"
    )
    prune.add_argument("--before", required=True, type=date.fromisoformat, metavar="YYYY-MM-DD")
    prune.add_argument("--curves", action="store_true", help="remove calibrations, discount curves and indices too")
    prune.add_argument("--dry-run", action="store_true", help="only count")
    _add_file_commands(commands)
    return parser


_FILE_COMMANDS = {
    "price": "value a book from files, and store nothing",
    "pnl": "explain a book's P&L from --start to --date",
    "var": "a book's value at risk, on the history in its quotes and rates files",
    "load": "store a day's files, with their curves, indices and credit events",
}


def _read_option(text: str) -> tuple[str, ...]:
    if match := re.fullmatch(r"(trades|quotes|rates(?:\.[A-Z]{3})?|index-quotes|events|fx)\.(\w+)=(.*)", text):
        return match.groups()
    files = "trades., quotes., rates., rates.EUR., index-quotes., events. or fx."
    raise argparse.ArgumentTypeError(f"write {files} and then OPTION=VALUE, such as quotes.unit=bp")


def _index(text: str) -> tuple[str, ...]:
    if match := re.fullmatch(r"(.{1,200})=(.+)", text):
        return match.groups()
    raise argparse.ArgumentTypeError("write the index's name in the files, and its family: IG47=CDX.NA.IG")


def _day(text: str) -> date:
    try:
        return date.today() if text == "today" else date.fromisoformat(text)
    except ValueError:
        raise argparse.ArgumentTypeError("write YYYY-MM-DD, or today") from None


def _add_market_flags(parser: argparse.ArgumentParser, needs_rates: bool) -> None:
    parser.add_argument("--quotes", metavar="FILE", help="CDS quotes")
    parser.add_argument(
        "--rates",
        required=needs_rates,
        action="append",
        default=[],
        metavar="[CCY=]FILE|RATE",
        help="a file, or one rate such as 0.04; or once for each currency, as in EUR=0.02",
    )
    parser.add_argument("--date", required=needs_rates, type=_day, metavar="DAY")
    parser.add_argument("--currency", help="of the rates")
    parser.add_argument("--recovery", type=float, help="for quotes without one, as a decimal")
    parser.add_argument("--index-quotes", metavar="FILE", help="the prices or quoted spreads of indices")
    parser.add_argument(
        "--index",
        type=_index,
        action="append",
        default=[],
        metavar="NAME=FAMILY",
        help="a quoted name that is an index, with its family, such as IG47=CDX.NA.IG",
    )
    parser.add_argument("--events", metavar="FILE", help="credit events")
    parser.add_argument(
        "--fx",
        action="append",
        default=[],
        metavar="FILE|PAIR=RATE",
        help="a file of exchange rates; or once for each pair, as in EURUSD=1.08",
    )
    parser.add_argument(
        "--read",
        type=_read_option,
        action="append",
        default=[],
        metavar="FILE.OPTION=VALUE",
        help="an option of the reader, such as quotes.unit=bp",
    )


def _add_file_commands(commands: "argparse._SubParsersAction[argparse.ArgumentParser]") -> None:
    parsers = {}
    for name, text in _FILE_COMMANDS.items():
        parser = commands.add_parser(
            name,
            help=text,
            description=text,
            epilog="The exit status is 3 if a trade or a name is left out, and 1 after an error.",
        )
        parsers[name] = parser
        _add_market_flags(parser, needs_rates=name != "load")
        if name != "load":
            parser.add_argument("trades", metavar="TRADES")
            parser.add_argument("--reporting-currency", metavar="CCY", help="add one total over all currencies")
            parser.add_argument("--format", choices=("table", "csv", "json", "parquet", "arrow"), default="table")
    parsers["price"].add_argument("--risk", nargs="+", default=[], metavar="MEASURE")
    parsers["pnl"].add_argument("--start", required=True, type=_day, metavar="DAY")
    parsers["var"].add_argument("--start", type=_day, metavar="DAY", help="of the history")
    parsers["var"].add_argument("--confidence", type=float, default=0.99)
    parsers["var"].add_argument("--horizon-days", type=int, default=1)
    parsers["var"].add_argument("--moves", choices=("relative", "absolute"), default="relative")
