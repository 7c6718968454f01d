"""A history of spreads, yields and exchange rates, as the moves from each of its dates to a later one."""

from bisect import bisect_right
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from datetime import date
from functools import cached_property
from typing import TYPE_CHECKING, Any, NamedTuple

import numpy as np

from pricing_core.arrays import Floats, floats
from pricing_core.books.currencies import as_currency, find_exchange_rate
from pricing_core.books.curve_finder import CurveFinder, grouped
from pricing_core.books.rate_rows import (
    MAX_RATE_AGE,
    curve_fields,
    in_currency,
    rate_inputs,
    rate_kind,
    stated_currency,
)
from pricing_core.books.sources import read_source, reader_warnings, rows_of
from pricing_core.books.totals import years_to
from pricing_core.conventions.arguments import DateLike, as_date
from pricing_core.errors import InputError
from pricing_core.files.reading import FileContents
from pricing_core.files.records import QUALIFIERS, Item, items_of
from pricing_core.rates.curve import build_rates
from pricing_core.risk.shocks import Polyline
from pricing_core.warnings import PricingWarning

if TYPE_CHECKING:
    from polars import DataFrame

MAX_LEVELS = 30_000_000
SPREAD_COLUMNS = ("par_spread_bp", "quoted_spread_bp")
NAME_COLUMNS = ("name", "ticker", "company", *QUALIFIERS)
# A Svensson curve has no tenors of its own, and is read at these.
_KEY_YEARS = floats([0.25, 0.5, 1, 2, 3, 5, 7, 10, 20, 30])


class Moves(NamedTuple):
    """Changes by day (rows) and by tenor, which is `years` long. They are linear between tenors, and flat beyond."""

    years: Floats
    values: Floats

    @classmethod
    def filled(cls, years: Floats, values: Floats, no_move: float) -> "Moves":
        """A NaN takes the move of its neighbouring tenors. A day that has no move at all gets `no_move`."""
        is_known = ~np.isnan(values)
        if is_known.all():
            return cls(years, values)
        count = len(years)
        columns = np.arange(count)
        below = np.maximum.accumulate(np.where(is_known, columns, -1), axis=1)
        above = np.minimum.accumulate(np.where(is_known, columns, count)[:, ::-1], axis=1)[:, ::-1]
        # Past the first or the last known tenor, both neighbours are that one.
        lower = np.where(below < 0, above, below) % count
        upper = np.where(above == count, below, above) % count
        span = years[upper] - years[lower]
        share = (years - years[lower]) / np.where(span > 0, span, np.inf)
        lower_moves = np.take_along_axis(values, lower, 1)
        upper_moves = np.take_along_axis(values, upper, 1)
        return cls(years, np.nan_to_num(lower_moves + share * (upper_moves - lower_moves), nan=no_move))

    def line(self, day: int) -> Polyline:
        return tuple(zip(self.years.tolist(), self.values[day].tolist(), strict=True))


@dataclass(frozen=True, eq=False)
class SpreadHistory:
    """`levels[name, day, tenor]` are spreads as decimals, with NaN for no quote. `days` are ISO dates."""

    days: list[str]
    years: Floats
    rows: dict[str, int]
    levels: Floats
    finder: CurveFinder

    @classmethod
    def of(cls, quotes: "DataFrame", finder: CurveFinder) -> "SpreadHistory":
        """From a frame with the columns name, date, maturity and spread_bp, which has rows and no empty cell."""
        import polars as pl

        days = quotes["date"].unique().sort().to_list()
        names = quotes["name"].unique().sort().to_list()
        lengths = {
            label: years_to(label, date.fromisoformat(days[-1])) for label in quotes["maturity"].unique().to_list()
        }
        years = sorted(set(lengths.values()))
        if len(days) * len(names) * len(years) > MAX_LEVELS:
            size = f"{len(days):,} dates, {len(names):,} names and {len(years)} maturities"
            message = f"{size} are over the limit of {MAX_LEVELS:,} quotes"
            raise InputError(f"{message}; give a later start", "history.start", "limit_exceeded")
        name_index = quotes["name"].cast(pl.Enum(names)).to_physical().to_numpy()
        day_index = quotes["date"].cast(pl.Enum(days)).to_physical().to_numpy()
        tenor_index = (
            quotes["maturity"]
            .replace_strict({label: years.index(length) for label, length in lengths.items()})
            .to_numpy()
        )
        levels = np.full((len(names), len(days), len(years)), np.nan)
        levels[name_index, day_index, tenor_index] = quotes["spread_bp"].to_numpy() / 1e4
        return cls(days, floats(years), {name: row for row, name in enumerate(names)}, levels, finder)

    @cached_property
    def is_complete(self) -> list[bool]:
        """By row: whether the name has a spread above zero for every day and tenor."""
        return list((self.levels.min(axis=(1, 2)) > 0).tolist())

    def changes(self, name: str, horizon: int, relative: bool) -> tuple[Floats, int]:
        """A name's moves by day and tenor, with NaN where there is none; and on how many days it has no move at all.

        A day without any quote keeps the last ones, so that the move shows when quotes come back.
        """
        levels = self.levels[self.rows[name]]
        if self.is_complete[self.rows[name]]:
            return (levels[horizon:] / levels[:-horizon] if relative else levels[horizon:] - levels[:-horizon]), 0
        is_quoted = ~np.isnan(levels).all(axis=1)
        if is_quoted.sum() < 2:
            return levels[horizon:] * np.nan, len(levels) - horizon
        levels = levels[np.maximum.accumulate(np.where(is_quoted, np.arange(len(is_quoted)), 0))]
        before = levels[:-horizon]
        after = levels[horizon:]
        changes = after / np.where(before > 0, before, np.nan) if relative else after - before
        return changes, int((~is_quoted[horizon:] | np.isnan(changes).all(axis=1)).sum())


def spreads_between(quotes: "DataFrame", start: date | None, end: date) -> "DataFrame":
    """The rows of a quotes file that have a spread between two dates, in the columns that `SpreadHistory.of` takes."""
    import polars as pl

    spreads = [pl.col(name).cast(pl.Float64) for name in SPREAD_COLUMNS if name in quotes.columns] or [
        pl.lit(None, pl.Float64)
    ]
    chosen = quotes.select("name", "date", "maturity", spread_bp=pl.coalesce(spreads))
    return chosen.filter(pl.col("date").is_between(pl.lit(str(start or date.min)), pl.lit(str(end)))).drop_nulls()


class RateMoves(NamedTuple):
    """`stale_days` have no yields of their own. Yields that name no currency serve any."""

    moves: Moves
    stale_days: int
    names_currency: bool


@dataclass(frozen=True, eq=False)
class YieldHistory:
    """The rows of a file of yields, and the reader's report of what they are."""

    rows: list[Item]
    read_as: Mapping[str, Any]

    def moves(self, days: Sequence[str], horizon: int, currency: str | None) -> RateMoves:
        """The changes in one currency's yields between the spreads' `days`."""
        stated = stated_currency(self.read_as)
        earliest = str(date.fromisoformat(days[0]) - MAX_RATE_AGE)
        try:
            rows, _ = in_currency(self.rows, currency, stated)
        except InputError as error:
            raise InputError(error.message, "history.yields", error.code) from None
        by_day = grouped(rows, "date")
        yield_days = sorted(day for day in by_day if day and earliest <= day <= days[-1])
        kind = rate_kind(self.read_as, "history.yields")
        if len(yield_days) < 2:
            raise InputError(f"the yields have no rows for {days[0]} to {days[-1]}", "history.yields", "missing_data")
        curves = [_rates_by_years(by_day[day], kind, date.fromisoformat(day)) for day in yield_days]
        years = sorted({length for curve in curves for length in curve})
        levels = floats([[curve.get(length, np.nan) for length in years] for curve in curves])
        levels = levels[np.maximum(np.searchsorted(yield_days, days, "right") - 1, 0)]
        moves = Moves.filled(floats(years), levels[horizon:] - levels[:-horizon], 0.0)
        return RateMoves(
            moves, len(set(days) - set(yield_days)), bool(stated) or all("currency" in row for row in rows)
        )


@dataclass(frozen=True, eq=False)
class YieldsByCurrency:
    """A history of yields for each currency. The rates of a currency whose history is None stand still."""

    histories: Mapping[str, YieldHistory | None]

    @classmethod
    def read(cls, sources: Mapping[str, Any]) -> "YieldsByCurrency":
        """From a DataFrame, a file or None for each currency."""
        histories = {}
        for currency, source in sources.items():
            histories[as_currency(currency, "history.yields")] = None if source is None else _read_yields(source)
        return cls(histories)

    @property
    def warnings(self) -> list[PricingWarning]:
        """A warning for each currency whose rates stand still."""
        return [
            PricingWarning("rates_not_moved", f"there is no history of {currency} yields, so those are held still")
            for currency, history in self.histories.items()
            if history is None
        ]

    def moves(self, days: Sequence[str], horizon: int, currency: str | None) -> RateMoves:
        """The changes in one currency's yields between the spreads' `days`."""
        if currency is None or currency not in self.histories:
            message = f"the yields are in {', '.join(self.histories)}, and not in {currency or 'no currency'}"
            raise InputError(message, "history.yields", "currency_mismatch")
        history = self.histories[currency]
        if history is None:
            return RateMoves(Moves(floats([1.0]), np.zeros((len(days) - horizon, 1))), 0, True)
        return history.moves(days, horizon, currency)._replace(names_currency=True)


def _read_yields(source: Any) -> YieldHistory:
    yields = read_source(source, "yields", "history.yields")
    return YieldHistory(rows_of(yields), yields.report.read_as)


def _rates_by_years(rows: list[Item], kind: str, day: date) -> dict[float, float]:
    if kind != "svensson":
        return {years_to(row["maturity"], day): row["rate"] for row in rows}
    zero_rates = build_rates(rate_inputs(curve_fields(rows, kind)), day).curve.integrated_rate(_KEY_YEARS) / _KEY_YEARS
    return dict(zip(_KEY_YEARS.tolist(), zero_rates.tolist(), strict=True))


@dataclass(frozen=True, eq=False)
class FxHistory:
    """The exchange rates of each ISO date, by pair."""

    by_day: Mapping[str, Mapping[str, float]]

    @classmethod
    def of(cls, rows: Sequence[Item]) -> "FxHistory":
        """From the rows of a file of exchange rates: each a date, a pair and a rate."""
        if not all("date" in row for row in rows):
            raise InputError(
                "the exchange rates have no dates; a history needs them", "history.fx_rates", "missing_data"
            )
        return cls({day: {row["pair"]: row["rate"] for row in of_day} for day, of_day in grouped(rows, "date").items()})

    def moves(self, days: Sequence[str], horizon: int, source: str, target: str) -> tuple[Floats, int]:
        """The ratio of the rate at the end of each move to that at its start; and how many days have no rate."""
        earliest = str(date.fromisoformat(days[0]) - MAX_RATE_AGE)
        rates = {
            day: find_exchange_rate(pairs, source, target)
            for day, pairs in self.by_day.items()
            if earliest <= day <= days[-1]
        }
        rate_days = sorted(day for day, rate in rates.items() if rate)
        if len(rate_days) < 2:
            message = f"there are no rates for {source}{target} from {days[0]} to {days[-1]}"
            raise InputError(message, "history.fx_rates", "missing_data")
        levels = np.array([rates[rate_days[max(bisect_right(rate_days, day) - 1, 0)]] for day in days], float)
        return levels[horizon:] / levels[:-horizon], len(set(days) - set(rate_days))


class MarketHistory(NamedTuple):
    """All that a value at risk reads of the past."""

    spreads: SpreadHistory
    yields: YieldHistory | YieldsByCurrency | None = None
    fx_rates: FxHistory | None = None
    warnings: Sequence[PricingWarning] = ()


@dataclass(frozen=True, eq=False, repr=False)
class History:
    """The past for `Portfolio.var`: `quotes`, and optionally `yields` and `fx_rates`.

    Each is a DataFrame or a file, in any layout that `read_file` takes. Without yields, rates stand still. The history
    runs from `start` to `end`, by default from its first date to the valuation date. `unit` (such as "bp") is for
    quotes whose headers give none. Yields that need options must be read with `read_file` first. `yields` may also
    be a mapping with the yields of each currency, or None for a currency whose rates stand still. The spreads of
    `index_quotes` move the indices, and with those `quotes` may be None.
    """

    quotes: Any
    yields: Any = None
    fx_rates: Any = None
    start: DateLike | None = None
    end: DateLike | None = None
    unit: str | None = field(default=None, kw_only=True)
    index_quotes: Any = field(default=None, kw_only=True)

    def read(self, valuation_date: date) -> MarketHistory:
        start = None if self.start is None else as_date(self.start, "history.start")
        end = valuation_date if self.end is None else as_date(self.end, "history.end")
        quotes = self._all_quotes()
        spreads = spreads_between(quotes.rows, start, end)
        if spreads.is_empty():
            raise InputError(
                f"there are no spreads from {start or 'the start'} to {end}", "history.quotes", "missing_data"
            )
        naming = quotes.rows.select([name for name in NAME_COLUMNS if name in quotes.rows.columns]).unique(
            "name", keep="first"
        )
        first_rows = grouped(items_of(naming.to_dict(as_series=False)), "name")
        finder = CurveFinder({name: first_rows[name] for name in spreads["name"].unique().sort().to_list()})
        history = MarketHistory(SpreadHistory.of(spreads, finder), warnings=reader_warnings(quotes, "quotes"))
        if isinstance(self.yields, Mapping):
            yields = YieldsByCurrency.read(self.yields)
            history = history._replace(yields=yields, warnings=[*history.warnings, *yields.warnings])
        elif self.yields is not None:
            history = history._replace(yields=_read_yields(self.yields))
        if self.fx_rates is not None:
            history = history._replace(
                fx_rates=FxHistory.of(rows_of(read_source(self.fx_rates, "fx_rates", "history.fx_rates")))
            )
        return history

    def _all_quotes(self) -> FileContents:
        """The CDS quotes and the index quotes as one file. An index goes by tenor, since its maturities roll."""
        import polars as pl

        files = []
        if self.quotes is not None or self.index_quotes is None:
            files.append(read_source(self.quotes, "cds_quotes", "history.quotes", unit=self.unit))
        if self.index_quotes is not None:
            files.append(read_source(self.index_quotes, "index_quotes", "history.index_quotes"))
        if not all("date" in contents.rows.columns for contents in files):
            message = "the quotes have no dates; a history needs a date column"
            raise InputError(message, "history.quotes", "missing_data")
        rows = pl.concat([contents.rows for contents in files], how="diagonal_relaxed")
        if "tenor" in rows.columns:
            rows = rows.with_columns(maturity=pl.coalesce("tenor", "maturity"))
        return FileContents(files[0].kind, rows, files[0].report)

    def __repr__(self) -> str:
        parts = [name for name in ("quotes", "index_quotes", "yields", "fx_rates") if getattr(self, name) is not None]
        return f"<History of {', '.join(parts)}>"
