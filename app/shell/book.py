"""The commands `price`, `pnl` and `var`. They read files and call the library, with no server and no database."""

import sys
from argparse import Namespace
from collections.abc import Callable
from typing import TYPE_CHECKING, Any, NamedTuple

from app.formats.book_rows import trade_frame
from app.formats.books import pnl_reply, value_reply, var_reply
from app.formats.json import to_json
from app.formats.tables import frame_bytes, frame_of
from app.shell.book_files import BookFiles
from app.shell.tables import as_text
from app.shell.terminal import exit_on_error, finish, progress
from pricing_core.books.portfolio import Portfolio, usable_threads, var_options
from pricing_core.books.results import BookResult, total_row
from pricing_core.books.var import Revaluation
from pricing_core.errors import InputError

if TYPE_CHECKING:
    from polars import DataFrame

_DAYS_A_REPORT = 50


class _Output(NamedTuple):
    """A result, with the ways to its JSON reply and to its table. Only the one that is printed is built."""

    result: BookResult
    reply: Callable[[], dict[str, Any]]
    table: Callable[[], "DataFrame"]


def run_book(arguments: Namespace) -> None:
    with exit_on_error():
        if arguments.format in ("parquet", "arrow") and sys.stdout.isatty():
            raise InputError("this is no text; send it to a file with >", "--format")
        if arguments.quotes is None and arguments.index_quotes is None:
            raise InputError("give a file of CDS quotes, or one of --index-quotes", "--quotes")
        if arguments.fx and not arguments.reporting_currency:
            raise InputError("exchange rates serve a total in one currency; add --reporting-currency", "--fx")
        files = BookFiles(arguments)
        result, reply, table = _COMMANDS[arguments.command](files, arguments)
        progress("")
        if arguments.format == "table":
            print(as_text(table(), result.currency_totals, result.total_in_reporting_currency))
        else:
            sys.stdout.buffer.write(
                to_json(reply()) + b"\n" if arguments.format == "json" else frame_bytes(table(), arguments.format)
            )
    left_out = [f"{error.id} is left out: {error.message}" for error in result.coverage.trade_errors]
    finish(result.warnings, left_out, files.has_skipped_rows)


def _price(files: BookFiles, arguments: Namespace) -> _Output:
    measures = [name for text in arguments.risk for name in text.split(",")]
    data = files.market_data(arguments.date)
    result = Portfolio(files.trades).value(data, measures, reporting_currency=arguments.reporting_currency)
    return _Output(result, lambda: value_reply(result), lambda: trade_frame(result.trade_table()))


def _pnl(files: BookFiles, arguments: Namespace) -> _Output:
    start = files.market_data(arguments.start)
    end = files.end_of_period()
    result = Portfolio(files.trades).pnl(start, end, reporting_currency=arguments.reporting_currency)
    return _Output(result, lambda: pnl_reply(result), lambda: trade_frame(result.trade_table()))


def _var(files: BookFiles, arguments: Namespace) -> _Output:
    options = var_options(
        arguments.horizon_days, arguments.moves, arguments.confidence, reporting_currency=arguments.reporting_currency
    )
    data = files.market_data(arguments.date)
    history = files.history().read(arguments.date)
    run = Portfolio(files.trades).prepare_var(data, history, options)
    days = range(len(run.days))
    parts = []
    for first in days[::_DAYS_A_REPORT]:
        progress(f"Revaluing day {first + 1:,} of {len(days):,}")
        parts.append(run.revalue(days[first : first + _DAYS_A_REPORT], usable_threads()))
    result = run.result(Revaluation.joined(parts))
    if arguments.format == "table":
        shown = ("curve", "trades", "expected_shortfall")
        rows = [{name: row[name] for name in shown} for row in map(total_row, result.curve_totals)]
        return _Output(result, lambda: var_reply(result), lambda: frame_of(rows, shown))
    return _Output(result, lambda: var_reply(result), lambda: frame_of(result.daily_rows(), result.DAILY_COLUMNS))


_COMMANDS = {"price": _price, "pnl": _pnl, "var": _var}
