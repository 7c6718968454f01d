"""Tenors, and maturities written as a tenor or a date."""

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
# Room for the CDS roll and for moved dates, on top of the longest tenor.
LONGEST_DAYS = 36_525 + 200

_TENOR = re.compile(r"(?:(\d{1,4})Y)?(?:(\d{1,4})M)?|(\d{1,4})W|(\d{1,5})D", re.IGNORECASE | re.ASCII)
_ISO_DATE = re.compile(r"\d{4}-\d\d-\d\d", re.ASCII)


class Tenor(NamedTuple):
    """A length of time: calendar months, or days for the short end of a rate curve."""

    months: int
    days: int = 0

    def __str__(self) -> str:
        """The shortest form: 6M, 18M, 5Y."""
        if self.days:
            return f"{self.days}D" if self.days % 7 else f"{self.days // 7}W"
        return f"{self.months}M" if self.months % 12 or not self.months else f"{self.months // 12}Y"

    @property
    def years(self) -> float:
        return self.months / 12 + self.days / 365

    def after(self, day: date) -> date:
        """The unmoved date that lies this tenor after `day`."""
        return add_months(day, self.months) + timedelta(self.days)


Maturity = Tenor | date
Parsed = TypeVar("Parsed")


def add_months(day: date, months: int) -> date:
    """The same day of the month, `months` later, or that month's last day if it is shorter."""
    year, month = divmod(day.year * 12 + day.month - 1 + months, 12)
    return date(year, month + 1, day.day if day.day <= 28 else min(day.day, calendar.monthrange(year, month + 1)[1]))


# The ordinal of the first day of each month from January 1800, for whole runs of dates at once.
_MONTH_STARTS = np.arange("1800-01", "2420-01", dtype="datetime64[M]").astype("datetime64[D]").astype(float) + 719_163


def monthly_ordinals(last: date, months: int, count: int, month_ends: bool = False) -> Floats:
    """The ordinals of `count` dates `months` apart that end on `last`, each as `add_months` gives it."""
    end = (last.year - 1800) * 12 + last.month
    first = end - 1 - months * (count - 1)
    same_day = _MONTH_STARTS[first:end:months] + (30 if month_ends else last.day - 1)
    return same_day if last.day < 28 else np.minimum(same_day, _MONTH_STARTS[first + 1 : end + 1 : months] - 1)


@lru_cache(maxsize=1024)
def parse_tenor(text: str) -> Tenor:
    """Read 5Y, 6m, 1Y6M, 2W or 1D."""
    match = _TENOR.fullmatch(text)
    if not text or not match:
        raise InputError(f"{text!r} is not a tenor; write a whole number and a unit, such as 6M or 5Y")
    years, months, weeks, days = (int(group or 0) for group in match.groups())
    tenor = Tenor(12 * years + months, 7 * weeks + days)
    if tenor.years > LONGEST_YEARS:
        raise InputError(f"{text} is too long; the limit is {LONGEST_YEARS}Y", code="limit_exceeded")
    return tenor


def parse_maturity(text: str) -> Maturity:
    """Read a tenor or an ISO date."""
    if not isinstance(text, str):
        raise InputError(f"{text!r} is not text; write '6M', '5Y' or 'YYYY-MM-DD'")
    return _parsed(text)


@lru_cache(maxsize=16384)
def _parsed(text: str) -> Maturity:
    if _ISO_DATE.fullmatch(text):
        try:
            return date.fromisoformat(text)
        except ValueError:
            raise InputError(f"{text} is not a day of the calendar; write YYYY-MM-DD") from None
    if text and _TENOR.fullmatch(text):
        return parse_tenor(text)
    raise InputError(f"{text!r} is neither a tenor nor a date; write 6M, 5Y or YYYY-MM-DD")


def parse_each(parse: Callable[[str], Parsed], texts: Sequence[str], field: str, key: str = "") -> tuple[Parsed, ...]:
    """Parse the `key` of each item of the list `field`, naming the item that fails."""
    try:
        return tuple(map(parse, texts))
    except InputError:
        for index, text in enumerate(texts):
            with within(field, index, key):
                parse(text)
        raise


def days_until(day: date, valuation_date: date, code: str = "invalid_input") -> int:
    """Days to a maturity, which must lie after the valuation date and within the limit."""
    days = (day - valuation_date).days
    if days <= 0:
        raise InputError(f"{day} has matured: it must be after the valuation date, {valuation_date}", code=code)
    if days > LONGEST_DAYS:
        raise InputError(
            f"{day} is too far away; the limit is {LONGEST_YEARS} years from the valuation date", code="limit_exceeded"
        )
    return days


def maturity_order(positions: list[float], labels: Sequence[object], field: str, key: str = "maturity") -> list[int]:
    """Indices that sort the items of the list `field` by position. Two on one position are refused."""
    order = sorted(range(len(positions)), key=positions.__getitem__)
    if len(set(positions)) < len(positions):
        first, second = next((a, b) for a, b in pairwise(order) if positions[a] == positions[b])
        raise InputError(
            f"duplicate {key}: {labels[second]} ends on the same day as {field}.{first} ({labels[first]}); keep one",
            f"{field}.{second}.{key}",
            "duplicate_maturity",
        )
    return order
