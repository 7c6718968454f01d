"""The files of the commands `price`, `pnl` and `var`, as the library's markets and history."""

import sys
from argparse import Namespace
from dataclasses import replace
from datetime import date
from functools import cached_property

from app.shell.files import fx_flag, rates_flags, read_options, report_on_file, unreadable_file
from app.shell.terminal import progress
from pricing_core.books.history import History
from pricing_core.books.market_data import MarketData
from pricing_core.errors import InputError, within
from pricing_core.files.reading import FileContents, read_path
from pricing_core.notebook.curves import market
from pricing_core.trades.catalog import blotter_terms
from pricing_core.warnings import PricingWarning


class BookFiles:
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

    def _read_if_given(self, role: str, kind: str, path: str | None) -> FileContents | None:
        return None if path is None else self._read(role, kind, path)

    @cached_property
    def rates(self) -> dict[str | None, float | FileContents]:
        """The flat rate or the file of each currency."""
        return {
            flag.currency: self._read(flag.role, "yields", flag.source) if isinstance(flag.source, str) else flag.source
            for flag in rates_flags(self.arguments)
        }

    @cached_property
    def quotes(self) -> FileContents | None:
        return self._read_if_given("quotes", "cds_quotes", self.arguments.quotes)

    @cached_property
    def index_quotes(self) -> FileContents | None:
        return self._read_if_given("index-quotes", "index_quotes", self.arguments.index_quotes)

    @cached_property
    def events(self) -> FileContents | None:
        return self._read_if_given("events", "credit_events", self.arguments.events)

    @cached_property
    def fx_rates(self) -> FileContents | dict[str, float]:
        given = fx_flag(self.arguments)
        return self._read("fx", "fx_rates", given) if isinstance(given, str) else given

    @cached_property
    def trades(self) -> FileContents:
        return self._read("trades", "trades", self.arguments.trades)

    @property
    def fx_history(self) -> FileContents | None:
        """The file of exchange rates, if it has more than one date."""
        rates = self.fx_rates
        if isinstance(rates, FileContents) and "date" in rates.rows.columns and rates.rows["date"].n_unique() > 1:
            return rates
        return None

    @property
    def has_skipped_rows(self) -> bool:
        """Whether the reader left out a trade or a credit event, either of which changes the book's totals."""
        return any(contents.report.skipped_count for contents in (self.trades, self.events) if contents)

    def market_data(self, day: date) -> MarketData:
        """Return the market of one day."""
        with within("--rates"):
            markets = [market(day, rates, currency=currency) for currency, rates in self.rates.items()]
        return MarketData.from_quotes(
            self.quotes,
            markets,
            recovery=self.arguments.recovery,
            indices=dict(self.arguments.index),
            index_quotes=self.index_quotes,
            credit_events=self.events,
            fx_rates=self.fx_rates,
        )

    def end_of_period(self) -> MarketData:
        """Return the market at the end of a P&L, with a warning if its exchange rates can only be the start's."""
        data = self.market_data(self.arguments.date)
        if not data.fx_rates or self.fx_history:
            return data
        message = "both days take the same exchange rates, so the part fx is zero; give --fx a file that has both days"
        return replace(data, warnings=(*data.warnings, PricingWarning("fx_not_moved", message)))

    def history(self) -> History:
        """Return the past in the files. A flat rate, and a rate file of one day, have none."""
        yields = {
            currency: rates if isinstance(rates, FileContents) and rates.kind == "yields" else None
            for currency, rates in self.rates.items()
        }
        has_several = len(yields) > 1 and any(yields.values())
        return History(
            self.quotes,
            yields if has_several else next(iter(yields.values())),
            self.fx_history,
            start=self.arguments.start,
            index_quotes=self.index_quotes,
        )
