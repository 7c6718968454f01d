"""A book of trades of any instruments: the one engine behind the service's routes, its jobs and the shell."""

import os
from collections import Counter
from collections.abc import Iterable, Mapping, Sequence
from typing import TYPE_CHECKING, Any

import numpy as np

from pricing_core.books.currencies import as_currency
from pricing_core.books.history import History, MarketHistory
from pricing_core.books.market_data import MarketData
from pricing_core.books.pnl import BookPnl, explain_pnl
from pricing_core.books.results import to_frame
from pricing_core.books.scenarios import read_scenarios
from pricing_core.books.sources import ATTRIBUTE, is_file, read_source, reader_warnings, rows_of
from pricing_core.books.trade_sheet import TradeSheet, read_trades
from pricing_core.books.trade_tables import blotter_table, library_table
from pricing_core.books.value import BookValue, ValueOptions, value_book
from pricing_core.books.var import BookVar, VarOptions, VarRun
from pricing_core.conventions.arguments import as_instance, as_number, as_word
from pricing_core.errors import InputError
from pricing_core.risk.measures import Measure

if TYPE_CHECKING:
    from pandas import DataFrame

MAX_THREADS = 4


class Portfolio:
    """Trades, held in columns by instrument type. A portfolio never changes, and can be valued on any market.

    `trades` is a pandas or polars DataFrame, a list of dicts, or the path of a blotter. A trade has the fields of the
    service's /v1/books/value, flat and in its units, so `coupon_bp` is in basis points. An empty cell means that the
    field is not given. A trade with a bad value is in each result's `errors`, and in no total.
    """

    def __init__(self, trades: Any) -> None:
        self.sheet = trades if isinstance(trades, TradeSheet) else _read(trades)

    def __len__(self) -> int:
        return len(self.sheet)

    # An overflow is found in the figures, and becomes the error of its trade.
    @np.errstate(all="ignore")
    def value(
        self,
        data: MarketData,
        risk: str | Iterable[str] = (),
        scenarios: Sequence[Mapping[str, Any]] = (),
        group_by: str | Iterable[str] = (),
        *,
        reporting_currency: str | None = None,
        totals_only: bool = False,
        max_figures: int | None = None,
    ) -> BookValue:
        """Each trade's value and the measures named in `risk`, with totals by currency, by curve and by tag.

        A scenario is a dict such as {"name": "wider", "spread_shift_bp": 25}, and gives the change in principal.
        `group_by` names tags, or `type` or `curve`. `reporting_currency` adds one total over all currencies, at the
        market's `fx_rates`. With `totals_only` a scenario keeps no figure for each trade. A result that would hold more
        than `max_figures` numbers is refused before the work.
        """
        options = ValueOptions(
            measures=list(dict.fromkeys(as_word(name, "risk", Measure) for name in _names(risk))),
            scenarios=read_scenarios(scenarios or ()),
            group_by=_names(group_by),
            reporting_currency=_reporting_currency(reporting_currency),
            totals_only=totals_only,
            max_figures=max_figures,
        )
        return value_book(self.sheet, _market_data(data, "data"), options)

    @np.errstate(all="ignore")
    def pnl(
        self,
        start: MarketData,
        end: MarketData,
        group_by: str | Iterable[str] = (),
        *,
        reporting_currency: str | None = None,
    ) -> BookPnl:
        """What each trade made between two markets: the change in its cash amount, plus the cash that it received.

        The parts are carry, time, rates, recovery, spreads and default. A quote in a trade is the start's; give the
        end's in the `marks` of `end`.
        """
        markets = _market_data(start, "start"), _market_data(end, "end")
        return explain_pnl(self.sheet, *markets, _names(group_by), _reporting_currency(reporting_currency))

    def var(
        self,
        data: MarketData,
        history: Any,
        *,
        horizon_days: int = 1,
        moves: str = "relative",
        confidence: float = 0.99,
        proxies: Mapping[str, str] | None = None,
        reporting_currency: str | None = None,
    ) -> BookVar:
        """Historical value at risk and expected shortfall, by full revaluation. A loss is above zero.

        `history` is a DataFrame or a file of dated quotes, or a `History` that adds yields and exchange rates. Spreads
        take `relative` or `absolute` moves over `horizon_days` of the history's own dates. `proxies` gives a name
        without history another name's.
        """
        options = var_options(horizon_days, moves, confidence, proxies, reporting_currency)
        today = _market_data(data, "data").valuation_date
        run = self.prepare_var(
            data, (history if isinstance(history, History) else History(history)).read(today), options
        )
        return run.result(run.revalue(range(len(run.days)), usable_threads()))

    @np.errstate(all="ignore")
    def prepare_var(self, data: MarketData, history: MarketHistory, options: VarOptions) -> VarRun:
        """The first step of `var`, for a caller that splits the history's days among workers."""
        return VarRun.prepare(self.sheet, data, history, options)

    def to_frame(self) -> "DataFrame":
        """The trades as they were given."""
        table = self.sheet.table
        names = table.columns or sorted(table.fields)
        return to_frame({name: table.column(name) for name in names})

    def __repr__(self) -> str:
        counts = Counter(name or "not valid" for name in self.sheet.type_names)
        kinds = ", ".join(f"{count:,} {name}" for name, count in counts.most_common())
        return f"<Portfolio of {len(self):,} trades{': ' + kinds if kinds else ''}>"

    def _repr_html_(self) -> str:
        return str(self.to_frame().to_html(max_rows=10, show_dimensions=True, na_rep=""))


def var_options(
    horizon_days: int,
    moves: str,
    confidence: float,
    proxies: Mapping[str, str] | None = None,
    reporting_currency: str | None = None,
) -> VarOptions:
    """The arguments of `Portfolio.var`, checked."""
    if as_number(horizon_days, "horizon_days", 1, 501) % 1:
        raise InputError("this must be a whole number of the history's dates", "horizon_days")
    return VarOptions(
        horizon_days=int(horizon_days),
        relative=as_word(moves, "moves", ("relative", "absolute")) == "relative",
        confidence=as_number(confidence, "confidence", 0.5, 1, "It is a decimal: 0.99 is 99%"),
        proxies=dict(proxies or {}),
        reporting_currency=_reporting_currency(reporting_currency),
    )


def usable_threads() -> int:
    return min(os.cpu_count() or 1, MAX_THREADS)


def _read(trades: Any) -> TradeSheet:
    if is_file(trades):
        contents = read_source(trades, "trades", "trades")
        return read_trades(blotter_table(rows_of(contents)), warnings=reader_warnings(contents, "trades"))
    read_from_file = getattr(trades, "attrs", {}).get(ATTRIBUTE)
    warnings = reader_warnings(read_from_file, "trades") if read_from_file else ()
    return read_trades(library_table(trades), warnings=warnings)


def _names(names: str | Iterable[str] | None) -> list[str]:
    if names is None:
        return []
    return [names] if isinstance(names, str) else list(names)


def _market_data(data: object, field: str) -> MarketData:
    return as_instance(data, field, MarketData, "build one from curves by name, or with MarketData.from_quotes")


def _reporting_currency(currency: str | None) -> str | None:
    return None if currency is None else as_currency(currency, "reporting_currency")
