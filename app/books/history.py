"""A history of quotes and yields, as the moves from one of its dates to a later one."""

from dataclasses import dataclass
from datetime import date, timedelta
from functools import lru_cache
from typing import Any, NamedTuple

import numpy as np

from app.http.validation import validate_as
from app.market.discount_curves import InlineDiscountCurve
from app.market.from_datasets import CurveFinder, grouped, in_currency, no_rows, yield_curve, yield_kind
from app.storage.database import Database
from app.storage.datasets import dataset_frames, dataset_rows, get_dataset
from pricing_core.arrays import Floats, floats
from pricing_core.books.var import Moves
from pricing_core.conventions.tenors import Tenor, parse_maturity
from pricing_core.errors import InputError
from pricing_core.files.records import QUALIFIERS, Item
from pricing_core.rates.curve import build_rates
from pricing_core.rates.short_dates import short_date

MAX_LEVELS = 30_000_000
_SPREADS = ("par_spread_bp", "quoted_spread_bp")
_NAMING = ("name", "ticker", "company", *QUALIFIERS)
_KEY_YEARS = floats([0.25, 0.5, 1, 2, 3, 5, 7, 10, 20, 30])


@dataclass(frozen=True, eq=False)
class SpreadLevels:
    """Spreads as decimals by name, day and tenor, with NaN for no quote."""

    days: list[str]
    years: Floats
    names: dict[str, int]
    levels: Floats
    finder: CurveFinder

    def changes(self, name: str, horizon: int, relative: bool) -> tuple[Floats, int]:
        """By day and tenor, with NaN where there is none; and on how many days the name has no move of its own.

        A day without any quote keeps the last ones, so that the move shows when quotes come back.
        """
        levels = self.levels[self.names[name]]
        quoted = ~np.isnan(levels).all(axis=1)
        if quoted.sum() < 2:
            return levels[horizon:] * np.nan, len(levels) - horizon
        if not quoted.all():
            levels = levels[np.maximum.accumulate(np.where(quoted, np.arange(len(quoted)), 0))]
        before, after = levels[:-horizon], levels[horizon:]
        changes = after / np.where(before > 0, before, np.nan) if relative else after - before
        return changes, int((~quoted[horizon:] | np.isnan(changes).all(axis=1)).sum())


def years_to(maturity: str, day: str) -> float:
    if short := short_date(maturity):
        return short.value / 365
    parsed = parse_maturity(maturity)
    return parsed.years if isinstance(parsed, Tenor) else (parsed - date.fromisoformat(day)).days / 365


@lru_cache(maxsize=2)
def quote_history(database: Database, id: str, start: date | None, end: date) -> SpreadLevels:
    """A dataset never changes, and a desk runs many books over one history."""
    import polars as pl

    firsts = dict[str, list[Item]]()
    columns: dict[str, list[Any]] = {field: [] for field in ("name", "date", "maturity", *_SPREADS)}
    parts, kinds = [], dict.fromkeys(columns, pl.String) | dict.fromkeys(_SPREADS, pl.Float64)

    def flush() -> None:
        frame = pl.DataFrame(columns, kinds, strict=False).select(
            "name", "date", "maturity", spread=pl.coalesce(_SPREADS)
        )
        parts.append(
            frame.filter(pl.col("date").is_between(pl.lit(str(start or date.min)), pl.lit(str(end)))).drop_nulls()
        )
        for each in columns.values():
            each.clear()

    with database.reading() as connection:
        dataset = get_dataset(connection, id)
        for chunk in dataset_frames(connection, dataset, start, end, ("date", "maturity", *_SPREADS, *_NAMING)):
            names = chunk.setdefault("name", [""] * len(chunk["date"]))
            for name in set(names).difference(firsts):
                row = names.index(name)
                firsts[name] = [{field: own[row] for field, own in chunk.items() if own[row] is not None}]
            for field, column in columns.items():
                column += chunk.get(field) or [None] * len(names)
            if len(columns["name"]) > 50_000:
                flush()
    flush()
    table = pl.concat(parts)
    if not len(table):
        raise no_rows(dataset, f"spreads from {start or 'its start'} to {end}", "history.quotes")
    days, names = (table[field].unique().sort().to_list() for field in ("date", "name"))
    lengths = {each: years_to(each, days[-1]) for each in table["maturity"].unique().to_list()}
    years = sorted(set(lengths.values()))
    if len(days) * len(names) * len(years) > MAX_LEVELS:
        message = (
            f"{len(days):,} dates, {len(names):,} names and {len(years)} maturities are over the limit of "
            f"{MAX_LEVELS:,} quotes"
        )
        raise InputError(f"{message}; give a later start", "history.start", "limit_exceeded")
    levels = np.full((len(names), len(days), len(years)), np.nan)
    at = [table[field].cast(pl.Enum(own)).to_physical().to_numpy() for field, own in (("name", names), ("date", days))]
    tenors = (
        table["maturity"].replace_strict({each: years.index(length) for each, length in lengths.items()}).to_numpy()
    )
    levels[at[0], at[1], tenors] = table["spread"].to_numpy() / 1e4
    finder = CurveFinder({name: firsts[name] for name in names})
    return SpreadLevels(days, floats(years), {name: number for number, name in enumerate(names)}, levels, finder)


class RateMoves(NamedTuple):
    """`stale_days` have no yields of their own. Yields that name no currency serve any."""

    moves: Moves
    stale_days: int
    names_currency: bool


def rate_moves(database: Database, id: str, days: list[str], horizon: int, currency: str | None) -> RateMoves:
    """The yields' changes between the quotes' `days`."""
    with database.reading() as connection:
        dataset = get_dataset(connection, id)
        rows = dataset_rows(
            connection, dataset, date.fromisoformat(days[0]) - timedelta(7), date.fromisoformat(days[-1])
        )
    try:
        by_day = grouped(in_currency(rows, currency)[0], "date")
    except InputError as error:
        raise InputError(
            f"{error.message.split(';')[0]}, and the trade in {currency}", "history.yields", error.code
        ) from None
    dated, kind = sorted(day for day in by_day if day), yield_kind(dataset, "history.yields")
    if len(dated) < 2:
        raise no_rows(dataset, f"{days[0]} to {days[-1]}", "history.yields")
    curves = [_rates_by_years(by_day[day], kind, day) for day in dated]
    years = sorted({each for curve in curves for each in curve})
    levels = floats([[curve.get(each, np.nan) for each in years] for curve in curves])
    levels = levels[np.maximum(np.searchsorted(dated, days, "right") - 1, 0)]
    moves = Moves.filled(floats(years), levels[horizon:] - levels[:-horizon], 0.0)
    return RateMoves(moves, len(set(days) - set(dated)), all("currency" in row for row in rows))


def _rates_by_years(rows: list[Any], kind: str, day: str) -> dict[float, float]:
    if kind != "svensson":
        return {years_to(row["maturity"], day): row["rate"] for row in rows}
    rates = build_rates(
        validate_as(InlineDiscountCurve, yield_curve(rows, kind), "history.yields").rate_inputs, date.fromisoformat(day)
    )
    return dict(
        zip(_KEY_YEARS.tolist(), (-np.log(rates.curve.discount(_KEY_YEARS)) / _KEY_YEARS).tolist(), strict=True)
    )
