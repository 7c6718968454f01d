"""Loading the datasets of a value at risk's history."""

from datetime import date
from functools import lru_cache
from typing import TYPE_CHECKING, Any

from app.books.requests import History
from app.market.from_datasets import no_rows, skipped_row_warnings
from app.storage.database import Database
from app.storage.datasets import dataset_frames, dataset_rows, get_dataset
from pricing_core.books.curve_finder import CurveFinder
from pricing_core.books.history import (
    NAME_COLUMNS,
    SPREAD_COLUMNS,
    FxHistory,
    MarketHistory,
    SpreadHistory,
    YieldHistory,
    spreads_between,
)
from pricing_core.books.rate_rows import MAX_RATE_AGE
from pricing_core.files.records import Item

if TYPE_CHECKING:
    from polars import DataFrame

# Stored rows are Python lists. They are turned into a compact frame this many at a time.
_ROWS_AT_ONCE = 50_000
_TEXT_COLUMNS = ("name", "date", "maturity")


def load_history(request: History, valuation_date: date, database: Database) -> tuple[MarketHistory, list[str | None]]:
    """The history, and the ids of its datasets of quotes, of yields and, if it has one, of exchange rates."""
    with database.reading() as connection:
        quotes = get_dataset(connection, request.quotes, "history.quotes", "cds_quotes")
        yields = get_dataset(connection, request.yields, "history.yields", "yields") if request.yields else None
    spreads = _spread_history(database, quotes["id"], request.start, request.end or valuation_date)
    history = MarketHistory(spreads, warnings=skipped_row_warnings(quotes, "quotes"))
    if yields:
        history = history._replace(yields=_yield_history(database, yields["id"], spreads.days[0], spreads.days[-1]))
    dataset_ids = [quotes["id"], yields["id"] if yields else None]
    if request.fx_rates:
        with database.reading() as connection:
            fx_rates = get_dataset(connection, request.fx_rates, "history.fx_rates", "fx_rates")
        history = history._replace(
            fx_rates=_fx_history(database, fx_rates["id"], spreads.days[0], spreads.days[-1]),
            warnings=[*history.warnings, *skipped_row_warnings(fx_rates, "exchange rates")],
        )
        dataset_ids.append(fx_rates["id"])
    return history, dataset_ids


@lru_cache(maxsize=2)
def _fx_history(database: Database, dataset_id: str, first_day: str, last_day: str) -> FxHistory:
    start = date.fromisoformat(first_day) - MAX_RATE_AGE
    with database.reading() as connection:
        rows = dataset_rows(connection, get_dataset(connection, dataset_id), start, date.fromisoformat(last_day))
    return FxHistory.of(rows)


@lru_cache(maxsize=2)
def _yield_history(database: Database, dataset_id: str, first_day: str, last_day: str) -> YieldHistory:
    with database.reading() as connection:
        dataset = get_dataset(connection, dataset_id)
        rows = dataset_rows(
            connection, dataset, date.fromisoformat(first_day) - MAX_RATE_AGE, date.fromisoformat(last_day)
        )
    return YieldHistory(rows, dataset["read_as"])


@lru_cache(maxsize=2)
def _spread_history(database: Database, dataset_id: str, start: date | None, end: date) -> SpreadHistory:
    """A dataset never changes, and a desk runs many books over one history."""
    import polars as pl

    first_rows: dict[str, list[Item]] = {}
    pending: dict[str, list[Any]] = {name: [] for name in (*_TEXT_COLUMNS, *SPREAD_COLUMNS)}
    frames = []
    with database.reading() as connection:
        dataset = get_dataset(connection, dataset_id)
        for chunk in dataset_frames(
            connection, dataset, start, end, ("date", "maturity", *SPREAD_COLUMNS, *NAME_COLUMNS)
        ):
            names = chunk.setdefault("name", [""] * len(chunk["date"]))
            for name in set(names).difference(first_rows):
                row = names.index(name)
                first_rows[name] = [{column: cells[row] for column, cells in chunk.items() if cells[row] is not None}]
            for column, cells in pending.items():
                cells.extend(chunk.get(column) or [None] * len(names))
            if len(pending["name"]) > _ROWS_AT_ONCE:
                frames.append(_take_frame(pending, start, end))
    spreads = pl.concat([*frames, _take_frame(pending, start, end)])
    if spreads.is_empty():
        raise no_rows(dataset, f"spreads from {start or 'its start'} to {end}", "history.quotes")
    finder = CurveFinder({name: first_rows[name] for name in spreads["name"].unique().sort().to_list()})
    return SpreadHistory.of(spreads, finder)


def _take_frame(pending: dict[str, list[Any]], start: date | None, end: date) -> "DataFrame":
    """The pending rows between the dates. `pending` is emptied."""
    import polars as pl

    types = dict.fromkeys(_TEXT_COLUMNS, pl.String) | dict.fromkeys(SPREAD_COLUMNS, pl.Float64)
    frame = pl.DataFrame(pending, types, strict=False)
    for cells in pending.values():
        cells.clear()
    return spreads_between(frame, start, end)
