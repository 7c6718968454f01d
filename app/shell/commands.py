"""The commands that value a book from files, with the service's own code and no server."""

import sys
import tempfile
from argparse import Namespace
from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any

import numpy as np
from sqlalchemy import URL

from app.books.pnl import PnlReport, PnlRequest
from app.books.report import BookReport
from app.books.schemas import PortfolioRequest
from app.books.var import HistoricalVar, VarRequest
from app.http.errors import ITEM_ERRORS, item_error
from app.http.replies import to_json
from app.http.tables import frame_bytes, frame_of
from app.http.validation import validate_as
from app.jobs.kinds.book_var import daily_rows
from app.settings import Settings
from app.shell.files import Files
from app.shell.terminal import plain, progress, say, worded
from app.storage.database import Database
from pricing_core.books.var import Revaluation
from pricing_core.errors import InputError

LEFT_OUT = 3
_DAYS_A_REPORT = 25


@contextmanager
def _refusals() -> Iterator[None]:
    try:
        with np.errstate(all="ignore"):
            yield
    except ITEM_ERRORS as error:
        fault = item_error("", error)
        sys.exit(worded(f"{fault['field']}: {fault['message']}".removeprefix(": ")))


def run_book(arguments: Namespace, settings: Settings) -> None:
    """`price`, `pnl` or `var`, on a database that is thrown away."""
    with tempfile.TemporaryDirectory() as folder, _refusals():
        if arguments.format in ("parquet", "arrow") and sys.stdout.isatty():
            raise InputError("this is no text; send it to a file with >", "--format")
        database = Database(URL.create("sqlite", database=f"{folder}/files.sqlite3"))
        database.migrate()
        files = Files(arguments, settings, database)
        reply, table = _WORK[arguments.command](arguments, files, database)
    progress("")
    if arguments.format == "table":
        print(_as_text(table, reply["totals"]))
    else:
        sys.stdout.buffer.write(
            to_json(reply) + b"\n" if arguments.format == "json" else frame_bytes(table, arguments.format)
        )
    _finish(reply, "id", files.skipped_trades)


def load(arguments: Namespace, settings: Settings, database: Database) -> None:
    with _refusals():
        reply = Files(arguments, settings, database).store(arguments.date)
    print(f"Stored {len(reply['items']):,} curves of {arguments.date} in {database}.")
    reply["warnings"] += [f"{item['name']}: {text}" for item in reply["items"] for text in item["warnings"]][:20]
    _finish(reply, "name")


def _finish(reply: Any, key: str, skipped: bool = False) -> None:
    for text in [*reply["warnings"], *(f"{each[key]} is left out: {each['message']}" for each in reply["errors"][:20])]:
        say(text)
    if reply["errors"] or skipped:
        sys.exit(LEFT_OUT)


def _price(arguments: Namespace, files: Files, database: Database) -> tuple[Any, Any]:
    risk = [name for text in arguments.risk for name in text.split(",")]
    report = BookReport(
        validate_as(PortfolioRequest, files.market(arguments.date) | files.trades() | {"risk": risk}), database
    )
    return report.reply(), report.table()


def _pnl(arguments: Namespace, files: Files, database: Database) -> tuple[Any, Any]:
    days = {"start": files.market(arguments.start), "end": files.market(arguments.date)}
    report = PnlReport(validate_as(PnlRequest, files.trades() | days), database)
    return report.reply(), report.table()


def _var(arguments: Namespace, files: Files, database: Database) -> tuple[Any, Any]:
    body = (
        files.market(arguments.date)
        | files.trades()
        | {name: getattr(arguments, name) for name in ("confidence", "horizon_days", "moves")}
    )
    body["history"] = {
        "quotes": body["credit_curves"]["dataset"],
        "yields": files.yields,
        "start": arguments.start and str(arguments.start),
    }
    var, parts = HistoricalVar(validate_as(VarRequest, body), database), []
    for first in range(0, len(var.days), _DAYS_A_REPORT):
        progress(f"Revaluing day {first + 1:,} of {len(var.days):,}")
        parts.append(var.book.revalue(range(len(var.days))[first : first + _DAYS_A_REPORT], 2))
    reply = var.reply(Revaluation.joined(parts))
    return reply, frame_of(
        daily_rows(reply)
        if arguments.format != "table"
        else [{key: each[key] for key in ("curve", "trades", "expected_shortfall")} for each in reply["curves"]]
    )


_WORK = {"price": _price, "pnl": _pnl, "var": _var}


def _as_text(table: Any, totals: list[Any]) -> str:
    """The figures without the trades' terms, and then each currency's totals."""
    names = table.columns[: table.columns.index("error")] if "error" in table.columns else table.columns
    sums = [
        {name: each for name, each in (total | total.get("risk", {})).items() if not isinstance(each, dict | list)}
        for total in totals
    ]
    return f"{_aligned(table.select(names))}\n\nTotals\n{_aligned(frame_of(sums))}"


def _aligned(table: Any) -> str:
    rows = [
        table.columns,
        *(
            [f"{cell:,.2f}" if isinstance(cell, float) else plain(str("" if cell is None else cell)) for cell in row]
            for row in table.iter_rows()
        ),
    ]
    widths = [max(map(len, column)) for column in zip(*rows, strict=True)]
    return "\n".join("  ".join(map(str.rjust, row, widths)) for row in rows)
