"""The commands `price`, `pnl` and `var`. They read files and call the library, with no server and no database."""

import sys
from argparse import Namespace
from collections.abc import Callable
from datetime import date
from functools import cached_property
from typing import TYPE_CHECKING, Any, NamedTuple

from app.formats.book_rows import trade_frame
from app.formats.books import pnl_reply, value_reply, var_reply
from app.formats.json import to_json
from app.formats.tables import frame_bytes, frame_of
from app.shell.files import flat_rate, read_options, report_on_file, unreadable_file
from app.shell.tables import as_text
from app.shell.terminal import exit_on_error, finish, progress
from pricing_core.books.history import History
from pricing_core.books.market_data import MarketData
from pricing_core.books.portfolio import Portfolio, usable_threads, var_options
from pricing_core.books.results import BookResult, total_row
from pricing_core.books.var import Revaluation
from pricing_core.errors import InputError, within
from pricing_core.files.reading import FileContents, read_path
from pricing_core.notebook.curves import market
from pricing_core.trades.catalog import blotter_terms

if TYPE_CHECKING:
    from polars import DataFrame

_DAYS_A_REPORT = 50


class _Files:
    """The command's files, each read once."""

    def __init__(self, arguments: Namespace) -> None:
        self.arguments = arguments

    def _read(self, role: str, kind: str, path: str) -> FileContents:
        progress(f"Reading {path}")
        try:
            contents = read_path(path, kind, blotter_terms=blotter_terms(), **read_options(self.arguments, role))
        except InputError as error:
            sys.exit(unreadable_file(role, path, error.field, error.message))
        report_on_file(path, contents.report.warnings, contents.report.skipped)
        return contents

    @cached_property
    def rates(self) -> float | FileContents:
        rate = flat_rate(self.arguments.rates)
        return self._read("rates", "yields", self.arguments.rates) if rate is None else rate

    @cached_property
    def quotes(self) -> FileContents:
        return self._read("quotes", "cds_quotes", self.arguments.quotes)

    @cached_property
    def trades(self) -> FileContents:
        return self._read("trades", "trades", self.arguments.trades)

    def market_data(self, day: date) -> MarketData:
        arguments = self.arguments
        with within("--rates"):
            day_market = market(day, self.rates, currency=arguments.currency)
        return MarketData.from_quotes(
            self.quotes, day_market, recovery=arguments.recovery, indices=dict(arguments.index)
        )


class _Output(NamedTuple):
    """A result, with the ways to its JSON reply and to its table. Only the one that is printed is built."""

    result: BookResult
    reply: Callable[[], dict[str, Any]]
    table: Callable[[], "DataFrame"]


def run_book(arguments: Namespace) -> None:
    with exit_on_error():
        if arguments.format in ("parquet", "arrow") and sys.stdout.isatty():
            raise InputError("this is no text; send it to a file with >", "--format")
        files = _Files(arguments)
        result, reply, table = _COMMANDS[arguments.command](files, arguments)
        progress("")
        if arguments.format == "table":
            totals = [*result.currency_totals, *filter(None, [result.total_in_reporting_currency])]
            print(as_text(table(), totals))
        else:
            sys.stdout.buffer.write(
                to_json(reply()) + b"\n" if arguments.format == "json" else frame_bytes(table(), arguments.format)
            )
    left_out = [f"{error.id} is left out: {error.message}" for error in result.coverage.trade_errors]
    finish(result.warnings, left_out, files.trades.report.skipped_count > 0)


def _price(files: _Files, arguments: Namespace) -> _Output:
    measures = [name for text in arguments.risk for name in text.split(",")]
    data = files.market_data(arguments.date)
    result = Portfolio(files.trades).value(data, measures)
    return _Output(result, lambda: value_reply(result), lambda: trade_frame(result.trade_table()))


def _pnl(files: _Files, arguments: Namespace) -> _Output:
    start = files.market_data(arguments.start)
    end = files.market_data(arguments.date)
    result = Portfolio(files.trades).pnl(start, end)
    return _Output(result, lambda: pnl_reply(result), lambda: trade_frame(result.trade_table()))


def _var(files: _Files, arguments: Namespace) -> _Output:
    options = var_options(arguments.horizon_days, arguments.moves, arguments.confidence)
    data = files.market_data(arguments.date)
    has_yields = isinstance(files.rates, FileContents) and files.rates.kind == "yields"
    history = History(files.quotes, files.rates if has_yields else None, start=arguments.start).read(arguments.date)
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
