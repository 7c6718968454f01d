"""Reading a library caller's arguments: the forms that people write, and an `InputError` for all others."""

import math
from collections.abc import Iterable
from datetime import date, datetime
from numbers import Real
from typing import Any, TypeVar

import numpy as np

from pricing_core.conventions.tenors import Maturity, Tenor, parse_maturity
from pricing_core.errors import InputError, within

Kind = TypeVar("Kind")
Word = TypeVar("Word", bound=str)
DateLike = date | np.datetime64 | str
MaturityLike = Tenor | DateLike
_FIRST_DAY, _LAST_DAY = date(1900, 1, 1), date(2309, 12, 31)


def as_date(value: object, field: str) -> date:
    """A date, ISO text, or the day of a datetime of Python, numpy or pandas."""
    day = value
    if isinstance(day, str):
        with within(field):
            day = parse_maturity(day)
    elif isinstance(day, np.datetime64):
        day = day.astype("datetime64[D]").item()
    elif isinstance(day, datetime):
        # pandas's missing date is a datetime too, and alone differs from itself.
        day = day.date() if day == day else None
    if not isinstance(day, date):
        raise InputError(f"{value!r} is not a date; give a datetime.date or YYYY-MM-DD", field)
    if not _FIRST_DAY <= day <= _LAST_DAY:
        raise InputError(f"{day} is out of range; dates run from {_FIRST_DAY.year} to {_LAST_DAY.year}", field)
    return day


def as_maturity(value: object, field: str) -> Maturity:
    if isinstance(value, str):
        with within(field):
            value = parse_maturity(value)
    if isinstance(value, Tenor):
        return value
    if isinstance(value, date | np.datetime64):
        return as_date(value, field)
    raise InputError(f"{value!r} is neither a tenor nor a date; write '6M', '5Y' or a date", field)


def as_tenor(value: object, field: str) -> Tenor:
    tenor = as_maturity(value, field)
    if not isinstance(tenor, Tenor):
        raise InputError(f"{tenor} is not a tenor; write one such as '5Y'", field)
    return tenor


def as_number(value: object, field: str, lowest: float = 0.0, below: float = math.inf, hint: str = "") -> float:
    """A finite number from `lowest` up to, but not at, `below`. `hint` follows a refusal of its size."""
    if type(value) is not float and (isinstance(value, bool) or not isinstance(value, Real)):
        raise InputError(f"{value!r} is not a number", field)
    number = float(value)
    if not lowest <= number < below:
        limits = f"at least {lowest:g}" + (f" and below {below:g}" if below < math.inf else " and finite")
        raise InputError(f"{number:g} is out of range: it must be {limits}{'. ' * bool(hint)}{hint}", field)
    return number


def as_decimal(value: object, field: str, lowest: float = 0.0, below: float = 1.0) -> float:
    """A rate, spread or share, which is often sent in percent or basis points by mistake."""
    return as_number(value, field, lowest, below, "It is a decimal: 0.01 is 1%, or 100 bp")


def as_word(value: object, field: str, words: Iterable[Word]) -> Word:
    """One of `words`, or a member of an enum of them, in any letter case."""
    for word in words:
        if word is value or (isinstance(value, str) and word.lower() == value.lower()):
            return word
    raise InputError(f"{value!r} is not one of {', '.join(words)}", field)


def as_instance(value: object, field: str, kind: type[Kind], source: str) -> Kind:
    """`source` says where to get one."""
    if not isinstance(value, kind):
        raise InputError(f"this must be a {kind.__name__}, not a {type(value).__name__}; {source}", field)
    return value


def unchecked(kind: type[Kind], **fields: Any) -> Kind:
    """Frozen terms from all of their fields, for a caller that has checked them by limits of its own."""
    terms = object.__new__(kind)
    vars(terms).update(fields)
    return terms
