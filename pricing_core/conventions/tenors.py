"""Tenors and maturities, and the arithmetic of calendar months.

A tenor is a length of time, such as 6M or 5Y. A maturity is either a tenor or a date. Nothing here knows about
business days, so every date that it returns is unmoved.
"""

import calendar
import re
from collections.abc import Callable, Sequence
from datetime import date, timedelta
from functools import lru_cache
from itertools import pairwise
from typing import NamedTuple, TypeVar

import numpy as np

from pricing_core.arrays import Floats
from pricing_core.errors import InputError, within

LONGEST_YEARS = 100
# This leaves room for the CDS roll and for moved dates, on top of the longest tenor.
LONGEST_DAYS = 36_525 + 200

# A tenor is years and months, or else weeks, or else days.
_TENOR = re.compile(r"(?:(\d{1,4})Y)?(?:(\d{1,4})M)?|(\d{1,4})W|(\d{1,5})D", re.IGNORECASE | re.ASCII)
_ISO_DATE = re.compile(r"\d{4}-\d\d-\d\d", re.ASCII)
_SHORTEST_MONTH_DAYS = 28

# `_MONTH_STARTS` has the ordinal of the first day of each month, from January of `_FIRST_YEAR`.
_FIRST_YEAR = 1800
_NUMPY_EPOCH_ORDINAL = date(1970, 1, 1).toordinal()
_MONTHS = np.arange(f"{_FIRST_YEAR}-01", "2420-01", dtype="datetime64[M]")
_MONTH_STARTS = _MONTHS.astype("datetime64[D]").astype(float) + _NUMPY_EPOCH_ORDINAL


class Tenor(NamedTuple):
    """A length of time: calendar months, or days for the short end of a rate curve."""

    months: int
    days: int = 0

    def __str__(self) -> str:
        """Write the tenor in its shortest form, such as 2W, 6M, 18M or 5Y."""
        if self.days:
            return f"{self.days}D" if self.days % 7 else f"{self.days // 7}W"
        return f"{self.months}M" if self.months % 12 or not self.months else f"{self.months // 12}Y"

    def __repr__(self) -> str:
        return f"<Tenor {self}>"

    @property
    def years(self) -> float:
        """The nominal length in years, with a month as a twelfth of a year and a day as 1/365."""
        return self.months / 12 + self.days / 365

    def after(self, day: date) -> date:
        """Return the date that lies this tenor after `day`."""
        return add_months(day, self.months) + timedelta(self.days)


Maturity = Tenor | date
Parsed = TypeVar("Parsed")


def add_months(day: date, months: int) -> date:
    """Return the same day of the month `months` later, or the last day of that month if the month is too short."""
    year, month_index = divmod(day.year * 12 + day.month - 1 + months, 12)
    month = month_index + 1
    if day.day <= _SHORTEST_MONTH_DAYS:
        return date(year, month, day.day)
    _, days_in_month = calendar.monthrange(year, month)
    return date(year, month, min(day.day, days_in_month))


def monthly_ordinals(last: date, months: int, count: int, month_ends: bool = False) -> Floats:
    """Return the ordinals of `count` increasing dates that lie `months` apart and end on `last`.

    Each date is what `add_months` would give from `last`. With `month_ends`, each is the last day of its month.
    """
    last_month = (last.year - _FIRST_YEAR) * 12 + last.month - 1
    first_month = last_month - months * (count - 1)
    day_of_month = 31 if month_ends else last.day
    ordinals: Floats = _MONTH_STARTS[first_month : last_month + 1 : months] + (day_of_month - 1)
    if last.day < _SHORTEST_MONTH_DAYS:
        return ordinals
    last_days: Floats = _MONTH_STARTS[first_month + 1 : last_month + 2 : months] - 1
    return np.minimum(ordinals, last_days)


@lru_cache(maxsize=1024)
def parse_tenor(text: str) -> Tenor:
    """Read a tenor such as 5Y, 6m, 1Y6M, 2W or 1D."""
    match = _TENOR.fullmatch(text)
    if not text or not match:
        raise InputError(f"{text!r} is not a tenor; write a whole number and a unit, such as 6M or 5Y")
    years, months, weeks, days = (int(group or 0) for group in match.groups())
    tenor = Tenor(12 * years + months, 7 * weeks + days)
    if tenor.years > LONGEST_YEARS:
        raise InputError(f"{text} is too long; the limit is {LONGEST_YEARS}Y", code="limit_exceeded")
    return tenor


def parse_maturity(text: str) -> Maturity:
    """Read a tenor such as "5Y", or an ISO date such as "2031-12-20"."""
    # The type is checked outside the cache, which would raise a TypeError for a value that cannot be hashed.
    if not isinstance(text, str):
        raise InputError(f"{text!r} is not text; write '6M', '5Y' or 'YYYY-MM-DD'")
    return _cached_maturity(text)


@lru_cache(maxsize=16384)
def _cached_maturity(text: str) -> Maturity:
    if _ISO_DATE.fullmatch(text):
        try:
            return date.fromisoformat(text)
        except ValueError:
            raise InputError(f"{text} is not a day of the calendar; write YYYY-MM-DD") from None
    if text and _TENOR.fullmatch(text):
        return parse_tenor(text)
    raise InputError(f"{text!r} is neither a tenor nor a date; write 6M, 5Y or YYYY-MM-DD")


def parse_each(parse: Callable[[str], Parsed], texts: Sequence[str], field: str, key: str = "") -> tuple[Parsed, ...]:
    """Parse every text. An error about the text at index i has the field "`field`.i.`key`"."""
    try:
        return tuple(map(parse, texts))
    except InputError:
        # Tracking the index is slow, so it is done only on this second pass.
        for index, text in enumerate(texts):
            with within(field, index, key):
                parse(text)
        raise


def days_until(day: date, valuation_date: date, code: str = "invalid_input") -> int:
    """Return the days from the valuation date to a maturity, which must lie after it and within `LONGEST_DAYS`.

    `code` is the code of the error for a maturity that has passed.
    """
    days = (day - valuation_date).days
    if days <= 0:
        raise InputError(f"{day} has matured: it must be after the valuation date, {valuation_date}", code=code)
    if days > LONGEST_DAYS:
        raise InputError(
            f"{day} is too far away; the limit is {LONGEST_YEARS} years from the valuation date", code="limit_exceeded"
        )
    return days


def maturity_order(positions: list[float], labels: Sequence[object], field: str, key: str = "maturity") -> list[int]:
    """Return the indices that sort the items of a list by `positions`, which are their maturities in any unit of time.

    Two items with one position are an error. Its message names them by their `labels`, and its field is
    "`field`.i.`key`", where i is the index of the second item.
    """
    order = sorted(range(len(positions)), key=positions.__getitem__)
    if len(set(positions)) < len(positions):
        first, second = next((i, j) for i, j in pairwise(order) if positions[i] == positions[j])
        raise InputError(
            f"duplicate {key}: {labels[second]} ends on the same day as {field}.{first} ({labels[first]}); keep one",
            f"{field}.{second}.{key}",
            "duplicate_maturity",
        )
    return order
