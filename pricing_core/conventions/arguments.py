"""Readers of a library caller's arguments.

Each `as_...` function accepts the forms in which people write a value, and returns the one form that the core uses.
For anything else it raises an `InputError` whose field is `field`, the name of the argument.
"""

import math
from collections.abc import Iterable, Sequence
from datetime import date, datetime
from itertools import repeat
from numbers import Real
from typing import Any, TypeVar, cast

import numpy as np

from pricing_core.conventions.tenors import Maturity, Tenor, parse_maturity
from pricing_core.errors import InputError, within

Kind = TypeVar("Kind")
Word = TypeVar("Word", bound=str)
DateLike = date | np.datetime64 | str
MaturityLike = Tenor | DateLike

_FIRST_DAY = date(1900, 1, 1)
_LAST_DAY = date(2309, 12, 31)


def _parsed(text: str, field: str) -> Maturity:
    try:
        return parse_maturity(text)
    except InputError:
        # Entering the context costs more than parsing a date that was seen before, so only an error does it.
        with within(field):
            raise


def as_date(value: object, field: str) -> date:
    """Read a date, ISO text, or a datetime of Python, numpy or pandas. Any time of day is dropped."""
    day = value
    if isinstance(day, str):
        day = _parsed(day, field)
    elif isinstance(day, np.datetime64):
        day = day.astype("datetime64[D]").item()
    elif isinstance(day, datetime):
        # pandas's missing date, NaT, is a datetime too. Its year is NaN.
        day = None if math.isnan(day.year) else day.date()
    if not isinstance(day, date):
        raise InputError(f"{value!r} is not a date; give a datetime.date or YYYY-MM-DD", field)
    if not _FIRST_DAY <= day <= _LAST_DAY:
        raise InputError(f"{day} is out of range; dates run from {_FIRST_DAY.year} to {_LAST_DAY.year}", field)
    return day


def as_maturity(value: object, field: str) -> Maturity:
    """Read a tenor, such as "5Y", or a date in any form that `as_date` takes."""
    if isinstance(value, str):
        value = _parsed(value, field)
    if isinstance(value, Tenor):
        return value
    if isinstance(value, date | np.datetime64):
        return as_date(value, field)
    raise InputError(f"{value!r} is neither a tenor nor a date; write '6M', '5Y' or a date", field)


def as_tenor(value: object, field: str) -> Tenor:
    """Read a tenor, such as "5Y". A date is an error."""
    tenor = as_maturity(value, field)
    if not isinstance(tenor, Tenor):
        raise InputError(f"{tenor} is not a tenor; write one such as '5Y'", field)
    return tenor


def as_number(value: object, field: str, lowest: float = 0.0, below: float = math.inf, hint: str = "") -> float:
    """Read a finite number that is at least `lowest` and less than `below`. A bool is not a number here.

    `hint` is a sentence that is added to the error for a number that is out of range.
    """
    # Testing for a float first spares the common case the slow test against an abstract class.
    if type(value) is not float and (isinstance(value, bool) or not isinstance(value, Real)):
        raise InputError(f"{value!r} is not a number", field)
    number = float(value)
    if not lowest <= number < below:
        upper_limit = f"below {below:g}" if below < math.inf else "finite"
        message = f"{number:g} is out of range: it must be at least {lowest:g} and {upper_limit}"
        raise InputError(f"{message}. {hint}" if hint else message, field)
    return number


def as_decimal(value: object, field: str, lowest: float = 0.0, below: float = 1.0) -> float:
    """Read a rate, a spread or a share. The error explains the unit, since percent or basis points are a usual slip."""
    return as_number(value, field, lowest, below, "It is a decimal: 0.01 is 1%, or 100 bp")


def as_word(value: object, field: str, words: Iterable[Word]) -> Word:
    """Return the one of `words` that `value` spells in any letter case. `words` may be an enum of strings."""
    if type(words) is tuple and type(value) is str and value in words:
        return cast(Word, words[words.index(value)])
    for word in words:
        if word is value or (isinstance(value, str) and word.lower() == value.lower()):
            return word
    raise InputError(f"{value!r} is not one of {', '.join(words)}", field)


def as_instance(value: object, field: str, kind: type[Kind], source: str) -> Kind:
    """Return `value` if it is an instance of `kind`. `source` ends the error, and says where to get such a value."""
    if not isinstance(value, kind):
        raise InputError(f"this must be a {kind.__name__}, not a {type(value).__name__}; {source}", field)
    return value


def unchecked(kind: type[Kind], **fields: Any) -> Kind:
    """Build a frozen dataclass without running its checks, for a caller that has already checked the values.

    Every field that has no default must be given, in the form in which the class stores it.
    """
    instance = object.__new__(kind)
    object.__setattr__(instance, "__dict__", fields)
    return instance


def all_unchecked(kind: type[Kind], fields: Sequence[dict[str, Any]]) -> list[Kind]:
    """Do what `unchecked` does for each of some dicts, which the instances then own."""
    instances = list(map(object.__new__, repeat(kind, len(fields))))
    set_attribute = object.__setattr__
    for instance, values in zip(instances, fields, strict=True):
        set_attribute(instance, "__dict__", values)
    return instances
