"""Historical value at risk, by full revaluation.

Each move of the history is applied to today's quotes and rates. Every curve is rebuilt, and every trade repriced on the
valuation date. With n moves and k = n (1 − confidence) rounded up, the value at risk is the k-th worst loss, and the
expected shortfall the mean of the k worst. A loss is above zero in both.
"""

import math
from collections.abc import Mapping, Sequence
from concurrent.futures import ThreadPoolExecutor
from dataclasses import dataclass
from datetime import date
from functools import cached_property
from typing import TYPE_CHECKING, Any, ClassVar, NamedTuple

import numpy as np

from pricing_core.arrays import Floats, Ints
from pricing_core.books.book import Book, value_book_today
from pricing_core.books.coverage import Coverage
from pricing_core.books.currencies import exchange_rate
from pricing_core.books.historical_moves import HistoricalMoves, MoveOptions
from pricing_core.books.history import MarketHistory
from pricing_core.books.market_data import MarketData
from pricing_core.books.results import BookResult, to_frame
from pricing_core.books.totals import Total, TradeFigures
from pricing_core.books.trade_sheet import TradeSheet
from pricing_core.books.value import book_coverage
from pricing_core.calibration.curve_warnings import HorizonWarning
from pricing_core.engine.states import MarketState
from pricing_core.engine.trade_fields import add_shared_errors
from pricing_core.errors import InputError
from pricing_core.warnings import PricingWarning, one_of_each_code_first, warnings_cell

if TYPE_CHECKING:
    from pandas import DataFrame

_MAX_WARNINGS_IN_CELL = 50
# What each count of `repairs` is a count of.
REPAIRS = {
    "filled_tenors": "moves of a quote are those of its neighbouring tenors",
    "days_without_quotes": "times a name has no quotes on a day of the history, and stands still",
    "floored_curves": "moved curves have a quote that no hazard fits, which is floored",
    "stale_yields": "days of the history have no yields, so rates stand still on them",
    "proxied_names": "names move with the history of a proxy, or of their index",
}


class VarOptions(NamedTuple):
    """`confidence` is a decimal. The other fields are as in `MoveOptions`."""

    horizon_days: int = 1
    relative: bool = True
    confidence: float = 0.99
    proxies: Mapping[str, str] = {}
    reporting_currency: str | None = None


class Revaluation(NamedTuple):
    """By day (rows) and underlying: the P&L, and whether a moved quote had to be floored or dropped.

    `failures` has, for each underlying that could not be moved, the first such day and the cause.
    """

    pnl: Floats
    floored: np.ndarray
    failures: dict[int, tuple[int, str]]

    @classmethod
    def joined(cls, parts: Sequence["Revaluation"]) -> "Revaluation":
        """One revaluation from those of runs of days that follow each other."""
        failures = {number: failure for part in reversed(parts) for number, failure in part.failures.items()}
        return cls(
            np.concatenate([part.pnl for part in parts]), np.concatenate([part.floored for part in parts]), failures
        )


@dataclass(eq=False, repr=False)
class BookVar(BookResult):
    """Each total has `var` and `expected_shortfall`, and each curve its share of the shortfall.

    `pnl` has a row for each currency and move, dated by the move's last day. `repairs` counts the moves that had to be
    made up, and `held_still` names the risk factors that no move changes.
    """

    DAILY_COLUMNS: ClassVar[tuple[str, ...]] = ("currency", "date", "pnl", "warnings")

    days: list[str]
    daily_pnl: list[Floats]
    daily_pnl_in_reporting_currency: Floats | None
    repairs: dict[str, int]
    held_still: list[str]

    def daily_rows(self) -> list[dict[str, Any]]:
        """The rows of `pnl`. Those of all currencies together come last, under a currency such as "all in USD".

        A file of these rows has nowhere else for the warnings, so its first row has them.
        """
        series = [(total.currency, pnl) for total, pnl in zip(self.currency_totals, self.daily_pnl, strict=True)]
        if self.total_in_reporting_currency and self.daily_pnl_in_reporting_currency is not None:
            series.append((f"all in {self.total_in_reporting_currency.currency}", self.daily_pnl_in_reporting_currency))
        rows: list[dict[str, Any]] = [
            {"currency": currency, "date": day, "pnl": value, "warnings": None}
            for currency, pnl in series
            for day, value in zip(self.days, pnl.tolist(), strict=True)
        ]
        if rows:
            left_out = [
                PricingWarning("trades_left_out", f"{error.id}: {error.message}")
                for error in self.coverage.trade_errors
            ]
            named = [warning.prefixed(f"{warning.curve}: ") if warning.curve else warning for warning in self.warnings]
            rows[0]["warnings"] = warnings_cell(one_of_each_code_first([*named, *left_out])[:_MAX_WARNINGS_IN_CELL])
        return rows

    @cached_property
    def pnl(self) -> "DataFrame":
        return to_frame(self.daily_rows(), self.DAILY_COLUMNS).astype({"date": "datetime64[s]"})


def worst_days(pnl: Floats, confidence: float) -> Ints:
    """The k worst days, with the very worst first."""
    # 1 − 0.99 is a hair over 0.01, which must not make 100 days count two.
    count = max(math.ceil(len(pnl) * (1 - confidence) - 1e-9), 1)
    return np.argsort(pnl, kind="stable")[:count]


def _tail(pnl: Floats, confidence: float) -> dict[str, float]:
    worst = worst_days(pnl, confidence)
    return {"var": 0.0 - pnl.item(worst[-1]), "expected_shortfall": 0.0 - float(pnl[worst].mean())}


@dataclass(eq=False)
class VarRun:
    """A book that is ready to be revalued on each of `days`. The days may be split among threads or machines."""

    book: Book
    moves: HistoricalMoves
    options: VarOptions
    days: list[str]

    @classmethod
    def prepare(cls, sheet: TradeSheet, data: MarketData, history: MarketHistory, options: VarOptions) -> "VarRun":
        """A trade on a name without history is left out."""
        days = history.spreads.days[options.horizon_days :]
        if not days:
            message = f"the history has {len(history.spreads.days)} dates, and needs more than horizon_days; widen it"
            raise InputError(message, "history", "missing_data")
        book = value_book_today(sheet, data)
        book.errors = book.positions.valuation.revaluation_errors | book.errors
        moves = HistoricalMoves(
            history, MoveOptions(options.horizon_days, options.relative, options.proxies), book.underlyings
        )
        failures = {}
        for number in np.unique(book.numbers[book.is_open]).tolist():
            try:
                moves.add(number)
            except InputError as error:
                failures[number] = error
        add_shared_errors(book.errors, failures, np.where(book.is_open, book.numbers, -1))
        run = cls(book, moves, options, days)
        if options.reporting_currency:
            # A missing exchange rate is better refused now than after the work.
            for currency in {
                book.underlyings[number].market.currency for number in np.unique(book.numbers[book.is_counted]).tolist()
            }:
                run._exchange_rates(currency, options.reporting_currency)
        return run

    def revalue(self, days: range, threads: int = 1) -> Revaluation:
        """The P&L of some days, which count from zero. The compiled loops run side by side on `threads`."""
        batches = list(self.book.positions.in_batches([self.moves.state(day) for day in days]))
        first_days = np.cumsum([days.start, *map(len, batches[:-1])]).tolist()
        if threads == 1 or len(batches) == 1 or not self._is_mostly_compiled():
            return Revaluation.joined(list(map(self._revalue_batch, batches, first_days)))
        # The first day builds what all days share, so that no two threads build it at once.
        self._revalue_batch(batches[0][:1], days.start)
        with ThreadPoolExecutor(threads) as pool:
            return Revaluation.joined(list(pool.map(self._revalue_batch, batches, first_days)))

    def _is_mostly_compiled(self) -> bool:
        """Threads only get in each other's way where each day needs Python, to move rates or to rebuild a curve."""
        underlyings = self.book.underlyings
        step_curve_count = sum(len(group.positions) for group in underlyings.curve_groups)
        return not self.moves.rates and step_curve_count + underlyings.has_defaulted.sum() == len(underlyings)

    @np.errstate(all="ignore")
    def _revalue_batch(self, states: Sequence[MarketState], first_day: int) -> Revaluation:
        book = self.book
        is_open = book.is_open
        result = book.positions.revalue(states, is_open)
        rows = slice(None) if is_open.all() else np.flatnonzero(is_open)
        numbers = book.numbers[rows]
        today = book.positions.valuation.clean_value[rows]
        pnl = np.array(
            [np.bincount(numbers, values[rows] - today, len(book.underlyings)) for values in result.clean_values]
        )
        failures: dict[int, tuple[int, str]] = {}
        for day, errors in enumerate(result.errors, first_day):
            for row, error in errors.items():
                failures.setdefault(book.numbers.item(row), (day, error.message))
        return Revaluation(np.nan_to_num(pnl), result.repaired, failures)

    def result(self, revaluation: Revaluation) -> BookVar:
        """The figures, from the revaluation of all `days`. An underlying that failed on any day is left out whole."""
        book = self.book
        failures = {
            number: InputError(
                f"the curve cannot be rebuilt after the move of {self.days[day]}: {cause}", "curve", "infeasible_quote"
            )
            for number, (day, cause) in revaluation.failures.items()
        }
        add_shared_errors(book.errors, failures, book.numbers)
        coverage = book_coverage(book)
        coverage.curve_warnings = self._with_still_days(coverage.curve_warnings)
        no_figures = TradeFigures(book.numbers, book.data.valuation_date, {})
        currency_totals = coverage.currency_totals(no_figures)
        curve_totals = coverage.curve_totals(no_figures)
        daily_pnl = []
        for total in currency_totals:
            numbers = [number for number, curve_total in curve_totals.items() if curve_total.currency == total.currency]
            pnl = revaluation.pnl[:, numbers].sum(axis=1)
            shares = revaluation.pnl[worst_days(pnl, self.options.confidence)][:, numbers].mean(axis=0)
            for number, share in zip(numbers, shares.tolist(), strict=True):
                curve_totals[number].amounts["expected_shortfall"] = 0.0 - share
            total.amounts = _tail(pnl, self.options.confidence)
            daily_pnl.append(pnl)
        repairs = {name: self.moves.repairs[name] for name in REPAIRS}
        repairs["floored_curves"] = int(revaluation.floored[:, list(curve_totals)].sum())
        result = BookVar(
            coverage,
            currency_totals,
            lambda: list(curve_totals.values()),
            None,
            self.days,
            daily_pnl,
            None,
            repairs,
            self._held_still(),
        )
        coverage.book_warnings += self._warnings(coverage, repairs)
        if self.options.reporting_currency:
            self._add_reporting_total(result, self.options.reporting_currency)
        return result

    def _with_still_days(self, warnings: Mapping[int, Sequence[HorizonWarning]]) -> dict[int, Sequence[HorizonWarning]]:
        joined = dict(warnings)
        for number, name in enumerate(self.book.underlyings.names):
            if count := self.moves.still_days.get(name):
                warning = PricingWarning(
                    "history_repaired", f"the name has no move on {count:,} of {len(self.days):,} days"
                )
                joined[number] = [*joined.get(number, ()), HorizonWarning(warning)]
        return joined

    def _instruments_held_factors(self) -> list[str]:
        is_open = self.book.is_open
        return [
            positions.held_factor
            for positions, rows in self.book.positions.types
            if positions.held_factor and is_open[rows].any()
        ]

    def _held_still(self) -> list[str]:
        held = ["recoveries", *self._instruments_held_factors()]
        if self.moves.history.yields is None:
            held.append("interest rates")
        if self.options.reporting_currency and self.moves.history.fx_rates is None:
            held.append("exchange rates")
        return held

    def _warnings(self, coverage: Coverage, repairs: Mapping[str, int]) -> list[PricingWarning]:
        history = self.moves.history
        warnings = [
            *history.warnings,
            *_date_warnings(
                history.spreads.days, len(self.days), self.options.confidence, self.book.data.valuation_date
            ),
        ]
        warnings += [
            PricingWarning("history_repaired", f"{count:,} {REPAIRS[name]}") for name, count in repairs.items() if count
        ]
        if history.yields is None:
            message = "there is no history of yields, so interest rates are held still and their risk is left out"
            warnings.append(PricingWarning("rates_not_moved", message, "history.yields"))
        elif self.moves.yields_name_no_currency:
            warnings += coverage.shared_rates_warnings("the history of yields")
        if held := self._instruments_held_factors():
            warnings.append(
                PricingWarning(
                    "risk_factor_not_moved", f"{' and '.join(held)} are held still, so their risk is left out"
                )
            )
        return warnings

    def _exchange_rates(self, source: str | None, target: str) -> tuple[float, Floats, int]:
        """Today's rate, its ratio after each move, and the number of days that have no rate."""
        spot = exchange_rate(self.book.data.fx_rates, source, target)
        history = self.moves.history
        if history.fx_rates is None or source in (None, target):
            return spot, np.ones(len(self.days)), 0
        return spot, *history.fx_rates.moves(history.spreads.days, self.options.horizon_days, str(source), target)

    def _add_reporting_total(self, result: BookVar, currency: str) -> None:
        """Each day's P&L is the moved value at the moved exchange rate, less today's value at today's rate."""
        coverage = result.coverage
        cash = np.where(self.book.unwound, 0.0, self.book.positions.valuation.cash_amount)
        values = coverage.currency_totals(
            TradeFigures(self.book.numbers, self.book.data.valuation_date, {"cash": cash})
        )
        combined = np.zeros(len(self.days))
        stale_days = 0
        for total, pnl in zip(values, result.daily_pnl, strict=True):
            spot, ratios, missing = self._exchange_rates(total.currency, currency)
            converted_pnl = pnl * spot * ratios
            fx_pnl = total.amounts["cash"] * spot * (ratios - 1)
            combined += converted_pnl + fx_pnl
            stale_days = max(stale_days, missing)
        result.daily_pnl_in_reporting_currency = combined
        result.total_in_reporting_currency = Total(
            len(coverage.rows), _tail(combined, self.options.confidence), currency=currency
        )
        if self.moves.history.fx_rates is None and any(total.currency != currency for total in values):
            message = "there is no history of exchange rates, so they are held still and their risk is left out"
            coverage.book_warnings.append(PricingWarning("fx_not_moved", message, "history.fx_rates"))
        if stale_days:
            message = f"{stale_days:,} days of the history have no exchange rate, so it stands still on them"
            coverage.book_warnings.append(PricingWarning("history_repaired", message))


def _date_warnings(days: Sequence[str], move_count: int, confidence: float, today: date) -> list[PricingWarning]:
    warnings = []
    if move_count * (1 - confidence) < 1 - 1e-9:
        message = (
            f"{move_count} moves are too few for a confidence of {confidence * 100:g}%; the VaR is the worst of them"
        )
        warnings.append(PricingWarning("history_too_short", message))
    if days[-1] > str(today):
        warnings.append(PricingWarning("history_dates", "the history runs past the valuation date"))
    gaps = np.diff(np.array(days, "datetime64[D]")).astype(int)
    if (usual_gap := np.median(gaps)) > 3:
        message = f"the history's dates are about {usual_gap:.0f} days apart, and horizon_days counts them"
        warnings.append(PricingWarning("history_dates", message))
    elif gaps.max() > 7:
        message = f"one move spans a gap of {gaps.max()} days in the history, up to {days[int(gaps.argmax()) + 1]}"
        warnings.append(PricingWarning("history_dates", message))
    return warnings
