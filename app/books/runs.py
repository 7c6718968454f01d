"""From each request for a book to the core's result: read the trades, load the market, and call the engine."""

from typing import Any, NamedTuple

from app.books.history import load_history
from app.books.market import load_market
from app.books.requests import PnlRequest, PortfolioRequest, VarRequest
from app.books.trades import read_request_trades
from app.market.references import DatasetFxRates
from app.storage.database import Database
from pricing_core.books.event_changes import credit_events
from pricing_core.books.period import on_day
from pricing_core.books.pnl import BookPnl
from pricing_core.books.value import BookValue
from pricing_core.books.var import VarOptions, VarRun
from pricing_core.errors import InputError

# The most numbers that a reply may hold.
MAX_FIGURES = 12_000_000


def run_value(request: PortfolioRequest, database: Database) -> BookValue:
    trades = read_request_trades(request.trades, set(request.indices), database)
    listed_names = [name for scenario in request.scenarios for name in (*(scenario.curves or ()), *scenario.defaults)]
    return trades.portfolio.value(
        load_market(request, trades, database, list(dict.fromkeys(listed_names))),
        request.risk,
        [scenario.model_dump(exclude_none=True) for scenario in request.scenarios],
        request.group_by,
        reporting_currency=request.reporting_currency,
        totals_only=request.totals_only,
        max_figures=MAX_FIGURES,
    )


def run_pnl(request: PnlRequest, database: Database) -> BookPnl:
    if request.end.valuation_date < request.start.valuation_date:
        raise InputError(f"this must not be before the start, {request.start.valuation_date}", "end.valuation_date")
    trades = read_request_trades(request.trades, {*request.start.indices, *request.end.indices}, database)
    markets = []
    for day, market in (("start", request.start), ("end", request.end)):
        try:
            markets.append(load_market(market, trades, database))
        except InputError as error:
            raise on_day(day, error) from None
    start, end = markets
    return trades.portfolio.pnl(start, end, request.group_by, reporting_currency=request.reporting_currency)


class PreparedVar(NamedTuple):
    """`sources` stand for all that `run` has read from the store, to tell if a later run reads the same."""

    run: VarRun
    sources: list[Any]


def prepare_var(request: VarRequest, database: Database) -> PreparedVar:
    trades = read_request_trades(request.trades, set(request.indices), database)
    data = load_market(request, trades, database)
    history, dataset_ids = load_history(request.history, request.valuation_date, database)
    options = VarOptions(
        horizon_days=request.horizon_days,
        relative=request.moves == "relative",
        confidence=request.confidence,
        proxies=request.proxies,
        reporting_currency=request.reporting_currency,
    )
    run = trades.portfolio.prepare_var(data, history, options)
    records = [[underlying.record_id, underlying.market.record_id] for underlying in run.book.underlyings.items]
    sources: list[Any] = [*dataset_ids, len(trades.portfolio), *records]
    sources += [repr(events) for events in map(credit_events, run.book.underlyings.items) if events]
    if isinstance(request.fx_rates, DatasetFxRates):
        sources.append(dict(data.fx_rates))
    return PreparedVar(run, sources)
