"""Reading histories onto a job's dates. One rule serves all kinds.

A date without a value takes the last one up to `max_stale_days` before it, and counts as `filled`; with none it is
`missing`. A value equal to the one on the date before counts as `unchanged`, and is kept.
"""

from collections import defaultdict
from collections.abc import Iterable, Sequence
from datetime import date, timedelta
from typing import Annotated, Any, Literal, NamedTuple, get_args

import numpy as np
from pydantic import Field
from sqlalchemy import Connection

from app.http.fields import RecoveryRate, Schema, TenorText, ValuationDate
from app.market.from_datasets import CurveFinder, no_dates, no_rows, skipped_row_warnings
from app.storage.datasets import get_dataset, numbered_rows
from pricing_core.arrays import Floats, floats
from pricing_core.conventions.tenors import Tenor, parse_each, parse_tenor
from pricing_core.errors import InputError
from pricing_core.files.records import Item

Weekday = Literal["monday", "tuesday", "wednesday", "thursday", "friday"]
Tenors = Annotated[list[TenorText], Field(min_length=1, max_length=30)]
StaleDays = Annotated[int, Field(ge=0, le=4000, description="How old a value may be when a date has none of its own")]
KeepPlausible = Annotated[bool, Field(description="Holds physical speeds and probabilities to a plausible range")]
LEAST_DATES, MAX_DATES = 12, 5000
Series = dict[str, float]


class Window(Schema):
    start: ValuationDate | None = Field(None, description="The default is the first date of the data")
    end: ValuationDate | None = None
    max_stale_days: StaleDays = 7

    def bounds(self, first: str | None, last: str | None, field: str) -> tuple[date, date]:
        if first is None or last is None:
            raise no_dates(field)
        start, end = self.start or date.fromisoformat(first), self.end or date.fromisoformat(last)
        if start > end:
            raise InputError(f"{start} is after {end}; the data run from {first} to {last}", "start")
        return start, end


class Recoveries(Schema):
    recovery: RecoveryRate | None = Field(None, description="Replaces the file's")
    default_recovery: RecoveryRate | None = Field(None, description="For dates whose recovery is missing")


def sample_days(start: date, end: date, weekday: Weekday | None, present: Iterable[str]) -> list[date]:
    """Every such weekday, or without one every date that has data."""
    if weekday is None:
        return [day for day in map(date.fromisoformat, sorted(set(present))) if start <= day <= end]
    first = start + timedelta((get_args(Weekday).index(weekday) - start.weekday()) % 7)
    return [first + timedelta(days) for days in range(0, (end - first).days + 1, 7)]


def check_count(count: int, what: str, field: str = "start", least: int = LEAST_DATES) -> None:
    if count < least:
        raise InputError(
            f"too few dates: {count} have {what}, and {least} are needed; widen the window", field, "missing_data"
        )
    if count > MAX_DATES:
        raise InputError(
            f"{count:,} dates are over the limit of {MAX_DATES:,}; set a weekday or a window", field, "limit_exceeded"
        )


def read_tenors(texts: Sequence[str], field: str, whole_quarters: bool = True) -> list[Tenor]:
    tenors = list(parse_each(parse_tenor, texts, field))
    for index, tenor in enumerate(tenors):
        place = f"{field}.{index}" if field.endswith("s") else field
        if not tenor.years or (whole_quarters and (tenor.days or tenor.months % 3)):
            raise InputError(f"{tenor} must be whole quarters, such as 6M or 5Y", place)
        if tenor in tenors[:index]:
            raise InputError(f"duplicate tenor {tenor}; keep one", place, "duplicate_maturity")
    return tenors


def years_from_first(days: Sequence[str]) -> Floats:
    ordinals = floats([date.fromisoformat(day).toordinal() for day in days])
    return floats((ordinals - ordinals[0]) / 365)


class Sampled(NamedTuple):
    """Dates by series, with NaN where missing."""

    values: Floats
    filled: np.ndarray

    def counts(self, kept: Any) -> dict[str, int]:
        values = self.values[kept]
        return {
            "dates": len(values),
            "dates_left_out": len(self.values) - len(values),
            "filled": int(self.filled[kept].sum()),
            "missing": int(np.isnan(values).sum()),
            "unchanged": int((values[1:] == values[:-1]).sum()),
        }


def sample(series: Sequence[Series], days: Sequence[date], max_stale_days: int) -> Sampled:
    wanted = np.array(days, "datetime64[D]")
    values, filled = np.full((len(days), len(series)), np.nan), np.zeros((len(days), len(series)), bool)
    for column, known in enumerate(series):
        if known:
            texts = sorted(known)
            dates = np.array(texts, "datetime64[D]")
            places = dates.searchsorted(wanted, "right") - 1
            ages = (wanted - dates[places]).astype(int)
            usable = (places >= 0) & (ages <= max_stale_days)
            values[usable, column] = floats([known[text] for text in texts])[places[usable]]
            filled[:, column] = usable & (ages > 0)
    return Sampled(values, filled)


class QuoteHistory:
    """Par spreads in basis points by name, maturity and date, and recoveries by name and date.

    After `all_until`, only the maturities of `wanted` are kept. `doubts` are the dataset's.
    """

    def __init__(
        self,
        connection: Connection,
        id: str,
        names: list[str] | None,
        window: tuple[date, date, int],
        wanted: Sequence[Tenor],
        all_until: date = date.min,
    ) -> None:
        dataset, (start, end, stale) = get_dataset(connection, id, "quotes", "cds_quotes"), window
        if "first_date" not in dataset:
            raise no_dates("quotes")
        self.doubts = skipped_row_warnings(dataset, "quotes")
        self.spreads: dict[str, dict[str, Series]] = defaultdict(lambda: defaultdict(dict))
        self.recoveries: dict[str, Series] = defaultdict(dict)
        self.firsts: dict[str, Item] = {}
        kept, until = set(map(str, wanted)), all_until.isoformat()
        for _, row in numbered_rows(connection, dataset, start - timedelta(stale), end):
            if "par_spread_bp" not in row:
                raise InputError("a history must be of par spreads, and this one has other quotes", "quotes")
            name, day = row["name"], row["date"]
            self.firsts.setdefault(name, row)
            if row["maturity"] in kept or day <= until:
                self.spreads[name][row["maturity"]][day] = row["par_spread_bp"]
            if "recovery" in row:
                self.recoveries[name][day] = row["recovery"]
        if not self.firsts:
            raise no_rows(dataset, f"{start} to {end}", "start")
        self._finder = CurveFinder({name: [row] for name, row in self.firsts.items()})
        self.names = (
            list(dict.fromkeys(self._find(name, index) for index, name in enumerate(names)))
            if names
            else list(self.firsts)
        )

    def _find(self, name: str, index: int) -> str:
        try:
            return self._finder.find(name)
        except InputError as error:
            raise InputError(error.message, f"names.{index}", error.code) from None

    def issuer(self, name: str, currency: str | None) -> Item:
        """A name's first row, with its currency. That must be the rates' one."""
        first = self.firsts[name]
        if currency and first.get("currency", currency) != currency:
            raise InputError(
                f"the quotes are in {first['currency']}, but the rates in {currency}", "quotes", "currency_mismatch"
            )
        return {"currency": currency} | first

    def series(self, name: str, tenors: Sequence[Tenor], field: str) -> list[Series]:
        for tenor in tenors:
            if not self.spreads[name].get(str(tenor)):
                raise InputError(
                    f"the dataset has no {tenor} quote in the window; choose another tenor", field, "missing_data"
                )
        return [self.spreads[name][str(tenor)] for tenor in tenors]

    def recovery(self, name: str, days: Sequence[date], stale: int, rule: Recoveries) -> Floats:
        """NaN where it is missing."""
        if rule.recovery is not None:
            return np.full(len(days), rule.recovery)
        values = sample([self.recoveries[name]], days, stale).values[:, 0]
        if rule.default_recovery is None and np.isnan(values).all():
            raise InputError("the dataset has no recovery for these dates; give one", "recovery", "missing_data")
        return values if rule.default_recovery is None else np.nan_to_num(values, nan=rule.default_recovery)
