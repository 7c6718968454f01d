"""From a dataset's rows to what a request would have written inline."""

import re
from collections import defaultdict
from collections.abc import Iterable
from datetime import date, timedelta
from typing import Any, cast

from sqlalchemy import Connection

from app.market.references import DatasetCurve, DatasetCurves
from app.storage.database import Database
from app.storage.datasets import Dataset, dataset_rows, get_dataset
from pricing_core.errors import InputError
from pricing_core.files.kinds.curve_names import full_name
from pricing_core.files.kinds.yields import SVENSSON
from pricing_core.files.options import listed
from pricing_core.files.records import QUALIFIERS, Item, standard_code
from pricing_core.rates.swaps import SWAP_CONVENTIONS

_QUOTE_FIELDS = ("maturity", "par_spread_bp", "quoted_spread_bp", "points_upfront", "coupon_bp")


def grouped(rows: Iterable[Item], field: str) -> dict[Any, list[Item]]:
    groups = defaultdict(list)
    for row in rows:
        groups[row.get(field)].append(row)
    return groups


def skipped_row_warnings(dataset: Dataset, what: str) -> list[str]:
    count = dataset["skipped_count"]
    return [f"{count:,} rows or cells of the {what} file were skipped at upload; see its `skipped`"] * bool(count)


def in_currency(rows: list[Item], currency: str | None) -> tuple[list[Item], str | None]:
    """The yields of one currency, and that currency."""
    groups = grouped(rows, "currency")
    if None in groups or not rows:
        return rows, currency
    if currency not in groups and (currency or len(groups) > 1):
        raise InputError(f"the yields are in {', '.join(groups)}; give one of them", "currency", "currency_mismatch")
    chosen = currency or next(iter(groups))
    return groups[chosen], chosen


def no_dates(field: str) -> InputError:
    return InputError("the dataset has no dates; a history needs a date column", field, "missing_data")


def no_rows(dataset: Dataset, when: object, field: str = "dataset") -> InputError:
    span = f"it runs from {dataset.get('first_date')} to {dataset.get('last_date')}"
    return InputError(f"the dataset has no rows for {when}; {span}", field, "missing_data")


class DayQuotes:
    """The curves of quotes datasets, each read once for a request."""

    def __init__(self, database: Database, valuation_date: date) -> None:
        self._database, self._today = database, valuation_date
        self._datasets: dict[str, Dataset] = {}
        self._days: dict[tuple[str, date], tuple[dict[str, list[Item]], CurveFinder]] = {}

    def dataset(self, reference: DatasetCurves) -> Dataset:
        if reference.dataset not in self._datasets:
            with self._database.reading() as connection:
                self._datasets[reference.dataset] = get_dataset(connection, reference.dataset, "dataset", "cds_quotes")
        return self._datasets[reference.dataset]

    def _read(self, reference: DatasetCurves, name: str | None) -> tuple[dict[str, list[Item]], "CurveFinder"]:
        dataset, day = self.dataset(reference), reference.date or self._today
        if day > self._today:
            raise InputError(f"{day} is after the valuation date; use quotes of that day or before", "date")
        if found := self._days.get((dataset["id"], day)):
            return found
        with self._database.reading() as connection:
            rows = dataset_rows(connection, dataset, day, day, name)
        if not rows and name is None:
            raise no_rows(dataset, f"{day} (`date` takes an earlier day's quotes)")
        curves = grouped(rows, "name")
        found = curves, CurveFinder(curves)
        if name is None:
            self._days[dataset["id"], day] = found
        return found

    def by_name(self, reference: DatasetCurves) -> dict[str, list[Item]]:
        return self._read(reference, None)[0]

    def of(self, reference: DatasetCurve, alone: bool) -> list[Item]:
        """One curve's rows. If it is wanted `alone`, its ticker's are tried before the whole day's."""
        if alone and reference.name:
            curves, finder = self._read(reference, reference.name)
            if finder.has_ticker(reference.name):
                return curves[finder.find(reference.name)]
        curves, finder = self._read(reference, None)
        return curves[finder.find(reference.name)]


class CurveFinder:
    """Finds a dataset's curve by its name, its full name, its company's, or a ticker with some of its qualifiers."""

    def __init__(self, curves: dict[str, list[Item]]) -> None:
        self._firsts = {name: rows[0] for name, rows in curves.items()}
        self._by_key = grouped(self._firsts.values(), "ticker")
        for name, first in self._firsts.items():
            self._by_key[name] = self._by_key[full_name(first)] = self._by_key.get(name) or [first]
        self._by_company = grouped(self._firsts.values(), "company")

    def knows(self, name: str) -> bool:
        return name in self._by_key or name in self._by_company

    def has_ticker(self, name: str) -> bool:
        return name in self._by_key

    def find(self, name: str | None, wanted: Item | None = None) -> str:
        rows = list(self._firsts.values()) if name is None else self._by_key.get(name) or self._by_company.get(name, [])
        given = {field: wanted[field] for field in QUALIFIERS if wanted and field in wanted}
        matches = [
            row
            for row in rows
            if all(standard_code(row.get(field, value)) == standard_code(value) for field, value in given.items())
        ]
        if len(matches) == 1:
            return str(matches[0]["name"])
        names = [full_name(row) for row in rows] or list(self._firsts)
        choices = listed(names, 8)
        asked = " ".join([name or "", *given.values()]).strip()
        if matches:
            raise InputError(
                f"{asked or 'the dataset'} stands for {len(matches)} curves; name one of {choices}", "name"
            )
        raise InputError(
            f"the dataset has no quotes for {asked} on that date; it has {choices}", "name", "missing_data"
        )


def inline_curve(rows: list[Item], reference: DatasetCurves) -> dict[str, Any]:
    """One name's rows of one date, as a `credit_curve`."""
    recoveries = (
        {row["recovery"] for row in rows if "recovery" in row} if reference.recovery is None else {reference.recovery}
    )
    if len(recoveries) > 1:
        raise InputError(f"the quotes have different recoveries, {sorted(recoveries)}; give one", "recovery")
    recovery = next(iter(recoveries), reference.default_recovery)
    if recovery is None:
        raise InputError("the recovery is missing in the dataset; give default_recovery", "recovery", "missing_data")
    quotes = [{field: row[field] for field in _QUOTE_FIELDS if field in row} for row in rows]
    return {"model": reference.model, "recovery": recovery, "quotes": quotes, **cast(Item, reference.options)}


def yield_kind(dataset: Dataset, field: str = "dataset") -> str:
    """The compounding, `par`, `svensson`, or the convention of swap rates."""
    kind = dataset["read_as"].get("compounding") or dataset["read_as"].get("convention")
    if not kind:
        advice = "upload it with compounding=continuous, annual, ... or par, or with the convention of its swap rates"
        raise InputError(f"the dataset does not say what its yields are; {advice}", field, "missing_data")
    return str(kind)


def yield_curve(rows: list[Item], kind: str) -> dict[str, Any]:
    """One date's rows, as a `discount_curve`."""
    if kind == "svensson":
        return {"type": kind, **{name: rows[0][name] for name in SVENSSON}}
    if kind in SWAP_CONVENTIONS:
        # Unless the file says otherwise, a rate under a year is a deposit's.
        quotes = [
            {
                "instrument": row.get(
                    "instrument", "deposit" if re.fullmatch(r"(\d|1[01])M|\d+[DW]", row["maturity"]) else "swap"
                ),
                "tenor": row["maturity"],
                "rate": row["rate"],
            }
            for row in rows
        ]
        return {"type": "swap_curve", "convention": kind, "quotes": quotes}
    points = [{"maturity": row["maturity"], "rate": row["rate"]} for row in rows]
    return {"points": points} | (
        {"type": "par_yields"} if kind == "par" else {"type": "zero_rates", "compounding": kind}
    )


def inline_yields(
    connection: Connection, dataset: Dataset, valuation_date: date, currency: str | None
) -> tuple[Item, list[str]]:
    """The `discount_curve` of a date, and a warning if it is an earlier day's."""
    rows, currency = in_currency(
        dataset_rows(connection, dataset, valuation_date - timedelta(7), valuation_date), currency
    )
    days = grouped(rows, "date")
    if not days:
        raise no_rows(dataset, f"{valuation_date} or the week before")
    day = max(days, key=str)
    stale = [] if day in (None, valuation_date.isoformat()) else [f"the yields are stale: they are of {day}"]
    return yield_curve(days[day], yield_kind(dataset)) | {"currency": currency}, stale
