"""A book's historical value at risk: the request, the work and the reply."""

from collections import Counter
from datetime import date
from functools import cache
from typing import Annotated, Any, Literal, NotRequired

import numpy as np
from pydantic import Field
from typing_extensions import TypedDict

from app.books.history import quote_history, rate_moves
from app.books.positions import Positions, currency_field, several_currencies
from app.books.report import curve_heads
from app.books.schemas import BookMarket, TradeError, TradeList
from app.http.fields import Caseless, Day, Id, Name, Schema
from app.market.from_datasets import skipped_row_warnings
from app.market.named_curves import MAX_CURVES
from app.market.resolved import Provenance, ResolvedCurve
from app.storage.database import Database
from app.storage.datasets import get_dataset
from pricing_core.books.var import HistoricalBook, Moves, Revaluation, worst_days
from pricing_core.calibration.credit_curve import CreditCurve
from pricing_core.errors import InputError


class History(Schema):
    quotes: Annotated[Id, Field(description="A `cds_quotes` dataset")]
    yields: Id | None = Field(None, description="A `yields` dataset. Without one rates stand still")
    start: Day | None = None
    end: Day | None = Field(None, description="The default is the valuation date")


class VarRequest(BookMarket):
    trades: TradeList
    history: History
    horizon_days: Annotated[int, Field(ge=1, le=500, description="Counts the history's own dates")] = 1
    moves: Caseless[Literal["relative", "absolute"]] = "relative"
    confidence: Annotated[float, Field(ge=0.5, lt=1, description="A decimal")] = 0.99
    proxies: Annotated[
        dict[Name, Name],
        Field(max_length=MAX_CURVES, description="For a curve or an index, the name whose history it takes"),
    ] = {}
    large = True


class DayPnl(TypedDict):
    date: date
    pnl: float


class VarTotal(TypedDict):
    """A loss is positive in `var` and `expected_shortfall`. Each move of `pnl` is dated by its last day."""

    currency: NotRequired[str]
    trades: int
    var: float
    expected_shortfall: float
    pnl: list[DayPnl]


class CurveShare(Provenance):
    """Its mean loss on the book's worst days. These add up to the book's `expected_shortfall`."""

    curve: str
    trades: int
    expected_shortfall: float


class Repairs(TypedDict):
    """Counts of moves, each of one name on one day; `filled_tenors` are of one quote, and `stale_yields` of days."""

    filled_tenors: int
    days_without_quotes: int
    floored_curves: int
    stale_yields: int
    proxied_names: int


class VarReply(TypedDict):
    totals: list[VarTotal]
    curves: list[CurveShare]
    repairs: Repairs
    errors: list[TradeError]
    warnings: list[str]


_REPAIRS = {
    "filled_tenors": "moves of a quote are those of its neighbouring tenors",
    "days_without_quotes": "times a name has no quotes on a day of the history, and stands still",
    "floored_curves": "moved curves have a quote that no hazard fits, which is floored",
    "stale_yields": "days of the history have no yields, so rates stand still on them",
    "proxied_names": "names move with the history of a proxy, or of their index",
}


class HistoricalVar:
    """`sources` are the ids of the stored curves and the histories that it reads."""

    def __init__(self, request: VarRequest, database: Database) -> None:
        self._request, self._repairs, self._moves = request, Counter[str](), dict[str, Moves]()
        self._still, self._unnamed_yields = dict[str, int](), False
        self._positions = positions = Positions(request, request.trades, database)
        history, horizon, book = request.history, request.horizon_days, positions.book
        with database.reading() as connection:
            quotes = get_dataset(connection, history.quotes, "history.quotes", "cds_quotes")
            yields = get_dataset(connection, history.yields, "history.yields", "yields") if history.yields else None
        self._history = quote_history(database, quotes["id"], history.start, history.end or request.valuation_date)
        self.days = self._history.days[horizon:]
        if not self.days:
            raise InputError(
                f"the history has {len(self._history.days)} dates, and needs more than horizon_days; widen it",
                "history",
                "missing_data",
            )
        positions.warnings += skipped_row_warnings(quotes, "quotes") + self._history_warnings()
        self.sources = [
            quotes["id"],
            yields and yields["id"],
            len(positions.ids),
            *([each.id, each.discount and each.discount.id] for each in positions.curves),
        ]

        @cache
        def rates_in(currency: str | None) -> Moves | None:
            if not yields:
                return None
            found = rate_moves(database, yields["id"], self._history.days, horizon, currency)
            self._repairs["stale_yields"] = max(self._repairs["stale_yields"], found.stale_days)
            self._unnamed_yields |= not found.names_currency
            return found.moves

        figures, rates = book.value(), list[Moves | None]([None] * len(positions.names))
        for name in np.unique(book.cds.names[~np.isnan(figures.columns["pv"])]).tolist():
            try:
                rates[name] = rates_in(positions.curves[name].currency)
                self._find_moves(name)
            except InputError as error:
                figures.faults |= dict.fromkeys(np.flatnonzero(book.cds.names == name).tolist(), error)
        positions.leave_out(figures.faults)
        self._rows = np.setdiff1d(np.arange(len(positions.places)), list(figures.faults)).astype(np.int64)
        self.book = HistoricalBook(book, self._rows, self._moves, rates, request.moves == "relative")

    def _history_warnings(self) -> list[str]:
        request, days, doubts = self._request, self._history.days, []
        if len(self.days) * (1 - request.confidence) < 1 - 1e-9:
            doubts.append(
                f"{len(self.days)} moves are too few for a confidence of {request.confidence * 100:g}%; the VaR is "
                "the worst of them"
            )
        if days[-1] > str(request.valuation_date):
            doubts.append("the history runs past the valuation date")
        gaps = np.diff(np.array(days, "datetime64[D]")).astype(int)
        if (usual := np.median(gaps)) > 3:
            doubts.append(f"the history's dates are about {usual:.0f} days apart, and horizon_days counts them")
        elif gaps.max() > 7:
            doubts.append(
                f"one move spans a gap of {gaps.max()} days in the history, up to {days[int(gaps.argmax()) + 1]}"
            )
        return doubts

    def _find_moves(self, name: int) -> None:
        resolved, label = self._positions.curves[name], self._positions.names[name]
        if isinstance(resolved, ResolvedCurve):
            curves = {label: resolved.curve}
        else:
            index = resolved.index
            known = self._history.finder.knows
            curves = {label: index.own} if index.own else {}
            curves |= {
                each.name: each.curve
                for each in index.members
                if not index.own or known(self._request.proxies.get(each.name, each.name))
            }
        for each, curve in curves.items():
            if each not in self._moves and not curve.default:
                self._moves[each] = self._moves_of(each, curve)
        if not isinstance(resolved, ResolvedCurve):
            self._repairs["proxied_names"] += sum(each.name not in curves for each in resolved.index.members)

    def _moves_of(self, label: str, curve: CreditCurve) -> Moves:
        request, history = self._request, self._history
        source, relative = request.proxies.get(label, label), request.moves == "relative"
        missing = InputError(
            f"the history has no moves of {source}; give it another name's in `proxies`", "curve", "missing_data"
        )
        if not history.finder.knows(source):
            raise missing
        try:
            changes, still = history.changes(history.finder.find(source), request.horizon_days, relative)
        except InputError as error:
            raise InputError(f"in the history, {error.message}, in `proxies`", "curve", "missing_data") from None
        known = ~np.isnan(changes)
        if not known.any():
            raise missing
        self._still[label] = still
        wanted = curve.source.quotes.pillars.years if curve.source else []
        found = known[:, np.isin(history.years, wanted)].sum()
        self._repairs.update(
            filled_tenors=int(known.any(axis=1).sum() * len(wanted) - found),
            days_without_quotes=still,
            proxied_names=int(source != label),
        )
        return Moves.filled(history.years, changes, float(relative))

    def reply(self, result: Revaluation) -> Any:
        """A `VarReply`, from the revaluation of all `days`."""
        positions, names = self._positions, self._positions.book.cds.names
        for name, (day, cause) in result.failures.items():
            error = InputError(
                f"the curve cannot be rebuilt after the move of {self.days[day]}: {cause}", "curve", "infeasible_quote"
            )
            positions.leave_out(dict.fromkeys(self._rows[names[self._rows] == name].tolist(), error))
        heads, totals = curve_heads(positions, self._rows[~np.isin(names[self._rows], list(result.failures))]), []
        for currency in sorted({head.get("currency") for head in heads.values()}, key=str):
            own = [name for name, head in heads.items() if head.get("currency") == currency]
            pnl = result.pnl[:, own].sum(axis=1)
            worst = worst_days(pnl, self._request.confidence)
            for name, share in zip(own, result.pnl[worst][:, own].mean(axis=0).tolist(), strict=True):
                heads[name]["expected_shortfall"] = 0.0 - share
            risk = {"var": 0.0 - pnl.item(worst[-1]), "expected_shortfall": 0.0 - float(pnl[worst].mean())}
            days = [{"date": day, "pnl": value} for day, value in zip(self.days, pnl.tolist(), strict=True)]
            totals.append(
                currency_field(currency) | {"trades": sum(heads[name]["trades"] for name in own), **risk, "pnl": days}
            )
        repairs = {name: self._repairs[name] for name in _REPAIRS} | {
            "floored_curves": int(result.floored[:, list(heads)].sum())
        }
        curves = list(heads.values())
        for head in curves:
            if still := self._still.get(head["curve"]):
                head["warnings"].append(f"it has no move on {still:,} of {len(self.days):,} days")
        warnings = positions.summary_warnings(curves) + [
            f"{count:,} {_REPAIRS[name]}" for name, count in repairs.items() if count
        ]
        warnings += several_currencies("the history of yields", curves) * self._unnamed_yields
        return {
            "totals": totals,
            "curves": curves,
            "repairs": repairs,
            "errors": list(positions.errors().values()),
            "warnings": warnings,
        }
