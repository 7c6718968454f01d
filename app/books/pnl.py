"""A book's P&L between two days: the request, the work and the reply."""

from collections import defaultdict
from contextlib import suppress
from dataclasses import replace
from typing import TYPE_CHECKING, Annotated, Any, NotRequired

import numpy as np
import orjson
from pydantic import Field
from typing_extensions import TypedDict

from app.books.positions import Positions, currency_field
from app.books.report import curve_heads
from app.books.rows import file_rows, json_rows
from app.books.schemas import MAX_TRADES, BookMarket, GroupBy, TradeError, TradeList
from app.books.trades import Mark
from app.books.underlyings import Underlyings
from app.http.errors import ITEM_ERRORS, item_error
from app.http.routing import RequestBody
from app.indices.resolver import ResolvedIndex
from app.market.resolved import ResolvedCurve
from app.storage.database import Database
from pricing_core.arrays import Ints
from pricing_core.books.mixed import put_one
from pricing_core.books.pnl import PARTS, Cost, Path, holding_pnl, path_between, standard_pnl
from pricing_core.errors import InputError, within
from pricing_core.risk.book import TradeColumns

if TYPE_CHECKING:
    from polars import DataFrame

_COLUMNS = ("pnl", *PARTS, "start_cash_amount", "end_cash_amount", "since_trade")


class BookDay(BookMarket):
    marks: Annotated[dict[str, Mark], Field(max_length=MAX_TRADES)] = Field(
        {}, description="By trade id. A quote in the trade itself is the start's"
    )


class PnlRequest(RequestBody):
    trades: TradeList
    start: BookDay
    end: BookDay
    group_by: GroupBy = []
    totals_only: bool = False
    large = True


class Pnl(TypedDict):
    """`pnl` is the change in cash amount plus what was paid between, and the sum of the six parts after it.

    `since_trade` is from `upfront_paid`. A total has it only if all its trades do.
    """

    pnl: Annotated[float, Field(description="Money; a gain to the holder is above zero, as in each part")]
    carry: Annotated[float, Field(description="Accrued, and coupons paid")]
    time: Annotated[float, Field(description="From the later date, on the start's quotes and rates")]
    rates: Annotated[float, Field(description="From the end's discount curve")]
    recovery: Annotated[float, Field(description="From the end's recovery")]
    spreads: Annotated[float, Field(description="From the end's quotes, and the trade's own mark")]
    default: Annotated[float, Field(description="From a credit event between the dates")]
    start_cash_amount: float
    end_cash_amount: float
    since_trade: NotRequired[float]


class TradePnl(Pnl):
    id: str | int
    curve: str


class TotalPnl(Pnl):
    currency: NotRequired[str]
    trades: int


class CurvePnl(TotalPnl):
    curve: str
    warnings: list[str]


class GroupPnl(TotalPnl):
    group: dict[str, str]


class PnlReply(TypedDict):
    trades: list[TradePnl]
    totals: list[TotalPnl]
    curves: list[CurvePnl]
    groups: NotRequired[list[GroupPnl]]
    errors: list[TradeError]
    warnings: list[str]


def _on_day(day: str, error: Exception) -> InputError:
    fault = item_error("", error)
    if fault["field"].startswith(("credit_curves", "indices", "discount_curve")):
        return InputError(fault["message"], f"{day}.{fault['field']}", fault["code"])
    return InputError(f"at the {day}, {fault['message']}", fault["field"], fault["code"])


def _records(resolved: ResolvedCurve | ResolvedIndex) -> list[str | None]:
    """The ids of all that it is built from, with None for what is not stored."""
    members = resolved.listed if isinstance(resolved, ResolvedIndex) else ()
    return [resolved.id, *(each.curve.id for each in members if each.curve)]


class PnlReport:
    def __init__(self, request: PnlRequest, database: Database) -> None:
        if request.end.valuation_date < request.start.valuation_date:
            raise InputError(f"this must not be before the start, {request.start.valuation_date}", "end.valuation_date")
        self._request, self._warnings = request, defaultdict[int, list[str]](list)
        try:
            self._positions = positions = Positions(request.start, request.trades, database)
        except InputError as error:
            raise (error if error.field.startswith("trades") else _on_day("start", error)) from None
        for place, fault in positions.faults.items():
            if item_error("", fault)["field"].startswith(
                ("credit_curves", "indices", "discount_curve", "curve", "index")
            ):
                positions.faults[place] = _on_day("start", fault)
        with within("end"):
            self._ends = Underlyings(request.end, database)
        self._ends.expect(positions.curve_keys())
        known = set(map(str, positions.ids))
        for name, day in (("start", request.start), ("end", request.end)):
            if unknown := day.marks.keys() - known:
                raise InputError(f"no trade has the id {min(unknown)!r}; correct it, or leave it out", f"{name}.marks")
        figures = self._figures()
        positions.leave_out(figures.faults)
        size = len(positions.places)
        columns = {name: figures.columns.get(name, np.full(size, np.nan)) for name in _COLUMNS[1:]}
        columns = {"pnl": np.sum([columns[part] for part in PARTS], axis=0)} | columns
        self._rows = np.flatnonzero(~np.isnan(columns["pnl"]))
        self._columns = {name: values[self._rows] + 0.0 for name, values in columns.items()}

    def _path(self, name: int, place: int) -> Path:
        start = self._positions.curves[name]
        try:
            end = self._ends.resolved[self._positions.underlying_in(self._ends, place)]
        except ITEM_ERRORS as error:
            raise _on_day("end", error) from None
        if start.currency != end.currency:
            raise InputError(
                f"the curve is in {start.currency} at the start and {end.currency} at the end; use one currency",
                "curve",
                "currency_mismatch",
            )
        self._warnings[name] += [f"at the end, {text}" for text in end.provenance(0.0)["warnings"]]
        events = {each.name: each.event for each in end.listed if each.event} if isinstance(end, ResolvedIndex) else {}
        path, days = path_between(start.curve, end.curve, events), (self._request.start, self._request.end)
        nothing_new = _records(start) == _records(end) and all(
            [*_records(end), *(not day.discount_curve for day in days)]
        )
        if nothing_new and not (events or path.event or path.refitted):
            # The end is the start carried forward, with no new quote or rate to account for any of the change.
            return path._replace(time=path.spreads, rates=path.spreads, recovery=path.spreads)
        return path

    def _figures(self) -> TradeColumns:
        positions, request = self._positions, self._request
        book, faults = positions.book, dict[int, InputError]()
        paths: list[Path | None] = [None] * len(positions.names)
        for name, row in zip(*(each.tolist() for each in np.unique(book.cds.names, return_index=True)), strict=True):
            try:
                paths[name] = self._path(name, int(positions.places[row]))
            except InputError as error:
                faults |= dict.fromkeys(np.flatnonzero(book.cds.names == name).tolist(), error)
        plain = np.array([bool(each and not each.event) for each in paths], bool)[book.cds.names] & book.standard
        marked = request.start.marks.keys() | request.end.marks.keys()
        plain &= (
            np.array([str(positions.ids[place]) not in marked for place in positions.places.tolist()], bool)
            if marked
            else True
        )
        figures = standard_pnl(book.cds, paths, np.flatnonzero(plain))
        figures.faults |= faults
        for row in np.flatnonzero(~plain).tolist():
            if path := paths[book.cds.names[row]]:
                try:
                    put_one(figures, row, self._one(row, path))
                except InputError as error:
                    figures.faults[row] = error
        return figures

    def _one(self, row: int, path: Path) -> dict[str, float]:
        positions, request = self._positions, self._request
        trade = positions.as_model(int(positions.places[row]))
        holding = positions.book.holdings.get(row) or trade.holding()
        first, last = (day.marks.get(str(trade.id)) for day in (request.start, request.end))
        if trade.upfront_paid is not None and trade.trade_date is None:
            raise InputError("upfront_paid needs the day on which it was traded", "trade_date")
        if (
            trade.upfront_paid is None
            and (trade.trade_date or request.start.valuation_date) > request.start.valuation_date
        ):
            raise InputError("a trade made after the start counts from its cost; give it", "upfront_paid")
        cost = (
            Cost(trade.trade_date, trade.upfront_paid) if trade.trade_date and trade.upfront_paid is not None else None
        )
        holding = replace(holding, quote=trade.quote(first)) if first else holding
        parts, doubts = holding_pnl(holding, path, trade.quote(last) if last else None, cost)
        self._warnings[int(positions.book.cds.names[row])] += [f"{trade.id}: {text}" for text in doubts]
        with suppress(InputError):
            positions.book.held[row] = holding.on(path.start)._replace(doubts=())
        return parts

    def _totals(self, heads: Any, groups: Ints) -> list[dict[str, Any]]:
        sums = np.column_stack([np.bincount(groups, values) for values in self._columns.values()]).tolist()
        return [
            heads[group]
            | {"trades": count}
            | {name: value for name, value in zip(self._columns, sums[group], strict=True) if value == value}
            for group, count in enumerate(np.bincount(groups).tolist())
            if count
        ]

    def reply(self) -> dict[str, Any]:
        positions, rows, request = self._positions, self._rows, self._request
        names, currencies = (
            positions.book.cds.names[rows],
            sorted({each.currency for each in positions.curves}, key=str),
        )
        heads = {
            name: {
                "curve": head["curve"],
                **currency_field(head.get("currency")),
                "warnings": head["warnings"] + self._warnings[name],
            }
            for name, head in curve_heads(positions, rows).items()
        }
        curves = self._totals(heads, names)
        by_currency = np.array([currencies.index(each.currency) for each in positions.curves], np.int64)[names]
        labels = [tuple(self._columns)] * len(positions.names)
        return {
            "trades": []
            if request.totals_only
            else orjson.Fragment(json_rows(positions, rows, list(self._columns.values()), labels, ())),
            "totals": self._totals(list(map(currency_field, currencies)), by_currency),
            "curves": curves,
            **({"groups": self._totals(*positions.groups(rows, request.group_by))} if request.group_by else {}),
            "errors": list(positions.errors().values()),
            "warnings": positions.summary_warnings(curves) + self._ends.warnings,
        }

    def table(self) -> "DataFrame":
        return file_rows(self._positions, self._rows, self._columns, {})
