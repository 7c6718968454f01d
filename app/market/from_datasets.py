"""From a dataset's rows to what a request would have written inline."""

from datetime import date, timedelta
from typing import Any, NamedTuple, cast

from sqlalchemy import Connection

from app.market.references import DatasetCurve, DatasetCurves
from app.storage.database import Database
from app.storage.datasets import Dataset, dataset_rows, get_dataset
from pricing_core.books.curve_finder import CurveFinder, grouped
from pricing_core.books.quote_rows import recovery_of_rows
from pricing_core.books.rate_rows import (
    MAX_RATE_AGE,
    curve_fields,
    in_currency,
    latest_rows,
    rate_kind,
    stated_currency,
)
from pricing_core.books.sources import skipped_rows_warnings
from pricing_core.errors import InputError
from pricing_core.files.records import Item
from pricing_core.warnings import PricingWarning

_QUOTE_FIELDS = ("maturity", "par_spread_bp", "quoted_spread_bp", "points_upfront", "coupon_bp")
# A name's last quotes are looked for up to this long before its default.
_MAX_AGE_AT_DEFAULT = timedelta(31)


def skipped_row_warnings(dataset: Dataset, what: str) -> list[PricingWarning]:
    return skipped_rows_warnings(dataset["skipped_count"], what, " at upload; see its `skipped`")


def no_dates(field: str) -> InputError:
    return InputError("the dataset has no dates; a history needs a date column", field, "missing_data")


def no_rows(dataset: Dataset, when: object, field: str = "dataset") -> InputError:
    span = f"it runs from {dataset.get('first_date')} to {dataset.get('last_date')}"
    return InputError(f"the dataset has no rows for {when}; {span}", field, "missing_data")


class _QuotesOfDay(NamedTuple):
    rows_by_name: dict[str, list[Item]]
    finder: CurveFinder


class DayQuotes:
    """The curves of quotes datasets. Each dataset and day is read once for a request."""

    def __init__(self, database: Database, valuation_date: date) -> None:
        self._database = database
        self._today = valuation_date
        self._datasets: dict[str, Dataset] = {}
        self._days: dict[tuple[str, date], _QuotesOfDay] = {}

    def dataset(self, reference: DatasetCurves) -> Dataset:
        if reference.dataset not in self._datasets:
            with self._database.reading() as connection:
                self._datasets[reference.dataset] = get_dataset(connection, reference.dataset, "dataset", "cds_quotes")
        return self._datasets[reference.dataset]

    def by_name(self, reference: DatasetCurves) -> dict[str, list[Item]]:
        """The rows of every curve."""
        return self._read(reference, None).rows_by_name

    def of(self, reference: DatasetCurve, alone: bool) -> list[Item]:
        """One curve's rows. If no other curve is wanted, its ticker's rows are tried before the whole day's."""
        if alone and reference.name:
            of_ticker = self._read(reference, reference.name)
            if of_ticker.finder.has_ticker(reference.name):
                return of_ticker.rows_by_name[of_ticker.finder.find(reference.name)]
        whole_day = self._read(reference, None)
        return whole_day.rows_by_name[whole_day.finder.find(reference.name)]

    def last_before_default(self, reference: DatasetCurves, name: str, default_day: date) -> dict[str, list[Item]]:
        """The last rows up to its default of each curve of a name or a ticker, by the curve's name."""
        dataset = self.dataset(reference)
        with self._database.reading() as connection:
            rows = dataset_rows(connection, dataset, default_day - _MAX_AGE_AT_DEFAULT, default_day, name)
        last_rows = {}
        of_name = [row for row in rows if name in (row["name"], row.get("ticker"))]
        for curve_name, curve_rows in grouped(of_name, "name").items():
            by_day = grouped(curve_rows, "date")
            last_rows[curve_name] = by_day[max(by_day)]
        return last_rows

    def _read(self, reference: DatasetCurves, name: str | None) -> _QuotesOfDay:
        """With a `name`, the rows of other tickers may be left out."""
        dataset = self.dataset(reference)
        day = reference.date or self._today
        if day > self._today:
            raise InputError(f"{day} is after the valuation date; use quotes of that day or before", "date")
        if (dataset["id"], day) in self._days:
            return self._days[dataset["id"], day]
        with self._database.reading() as connection:
            rows = dataset_rows(connection, dataset, day, day, name)
        if not rows and name is None:
            raise no_rows(dataset, f"{day} (`date` takes an earlier day's quotes)")
        rows_by_name = grouped(rows, "name")
        quotes = _QuotesOfDay(rows_by_name, CurveFinder(rows_by_name))
        if name is None:
            self._days[dataset["id"], day] = quotes
        return quotes


def inline_curve(rows: list[Item], reference: DatasetCurves) -> dict[str, Any]:
    """One name's rows of one date, as a `credit_curve`."""
    recovery = reference.recovery
    if recovery is None:
        recovery = recovery_of_rows(rows, reference.default_recovery, "give default_recovery")
    quotes = [{field: row[field] for field in _QUOTE_FIELDS if field in row} for row in rows]
    return {"model": reference.model, "recovery": recovery, "quotes": quotes, **cast(Item, reference.options)}


def yield_kind(dataset: Dataset, field: str = "dataset") -> str:
    """What a dataset's yields are: a compounding, `par`, `svensson`, or the convention of swap rates."""
    return rate_kind(dataset["read_as"], field)


def inline_yields(
    connection: Connection, dataset: Dataset, valuation_date: date, currency: str | None
) -> tuple[Item, list[PricingWarning]]:
    """The `discount_curve` of a date, and a warning if it is an earlier day's."""
    recent_rows = dataset_rows(connection, dataset, valuation_date - MAX_RATE_AGE, valuation_date)
    recent_rows, currency = in_currency(recent_rows, currency, stated_currency(dataset["read_as"]))
    rows, warnings = latest_rows(recent_rows, valuation_date)
    if not rows:
        raise no_rows(dataset, f"{valuation_date} or the week before")
    return curve_fields(rows, yield_kind(dataset)) | {"currency": currency}, warnings
