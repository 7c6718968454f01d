"""What one cell says: a number, a date, a tenor or a text. A `ValueError` words why it is none of them."""

import math
import re
import unicodedata
from contextlib import suppress
from datetime import date, datetime, timedelta
from decimal import Decimal
from typing import Any, Literal

from pricing_core.conventions.tenors import Tenor, parse_tenor
from pricing_core.files.grid import ErrorCell, FormattedNumber
from pricing_core.files.options import Unit

FIRST_DAY, LAST_DAY = date(1900, 1, 1), date(2199, 12, 31)
Mark = Literal["point", "comma"]
_MISSING = frozenset(
    ["", "-", "--", ".", "–", "—", "na", "n/a", "n.a.", "nd", "nan", "null", "none", "nil", "#n/a", "#n/a n/a", "#na"]
)
_ERRORS = ("#DIV/0!", "#VALUE!", "#REF!", "#NAME?", "#NUM!", "#NULL!", "#SPILL!", "#CALC!", "$$ER")
_SPACES = re.compile(r"[\s\x00\u200b\ufeff]+")
_NUMBER = re.compile(r"([+-]?)[$€£¥]? ?(\d[\d,.' ]*|[.,]\d+)(e[+-]?\d{1,3})? ?(%|bps?)?")
_GROUPED = {
    "point": re.compile(r"(?:\d*|[1-9]\d{0,2}([,' ])\d{3}(?:\1\d{3})*)(?:\.\d*)?"),
    "comma": re.compile(r"(?:\d*|[1-9]\d{0,2}([.' ])\d{3}(?:\1\d{3})*)(?:,\d*)?"),
}
_UNITS: dict[str, Unit | None] = {"": None, "%": "percent", "bp": "bp", "bps": "bp"}
# Points, 32nds, and a half or eighths of a 32nd: 97-09+, 97'092 or 97 9/32.
_THIRTY_SECONDS = re.compile(r"(\d{1,3})(?:[-':]([0-2]\d|3[01])(\+|[0-7]| ?[1-7]/[248])?| (\d\d?)/(2|4|8|16|32|64))")
_MONTHS = ("jan", "feb", "mar", "apr", "may", "jun", "jul", "aug", "sep", "oct", "nov", "dec")
_TIME = r"(?:[t ]\d\d?:\d\d(?::\d\d(?:\.\d+)?)? ?(?:z|am|pm|[+-]\d\d:?\d\d)?)?"
_MONTH = r"(jan|feb|mar|apr|may|jun|jul|aug|sep|oct|nov|dec)[a-z]*\.?"
_YEAR_FIRST = re.compile(rf"(\d{{4}})(?:[-/.](\d\d?)[-/.](\d\d?)|(\d\d)(\d\d)){_TIME}")
_DAY_MONTH = re.compile(rf"(\d\d?)(?:st|nd|rd|th|\.)?[-/ ]?{_MONTH},?[-/ ]?(\d{{4}}|\d\d){_TIME}")
_MONTH_DAY = re.compile(rf"{_MONTH}[-/ ](\d\d?)(?:st|nd|rd|th)?,?[-/ ](\d{{4}}|\d\d){_TIME}")
NUMERIC_DATE = re.compile(rf"(\d\d?)([-/.])(\d\d?)\2(\d{{4}}|\d\d){_TIME}")
_SERIAL = re.compile(r"\d{5}(?:[.,]0*)?")
_TENOR = re.compile(r"(\d+(?:[.,]\d+)?)[- ]?(y|yrs?|years?|m|mos?|mths?|months?|w|wks?|weeks?|d|days?)?\.?")


def plain(cell: Any) -> str:
    """A cell as lower-case text, with full-width forms and odd spaces made ordinary."""
    if not isinstance(cell, str):
        cell = text(cell)
    if cell.isascii() and cell.isprintable():
        return " ".join(cell.lower().split())
    return _SPACES.sub(" ", unicodedata.normalize("NFKC", cell)).strip().lower().replace("−", "-").replace("’", "'")


def is_missing(cell: Any) -> bool:
    return isinstance(cell, str) and (plain(cell) in _MISSING or cell.startswith("#N/A"))


def is_error(cell: Any) -> bool:
    """A spreadsheet's or a vendor's."""
    return isinstance(cell, ErrorCell) or (isinstance(cell, str) and cell.strip().startswith(_ERRORS))


def text(cell: Any) -> str:
    if isinstance(cell, float) and cell.is_integer():
        return str(int(cell))
    return unicodedata.normalize("NFC", _SPACES.sub(" ", str(cell)).strip())


def label(cell: Any) -> str:
    """Text that serves as a name."""
    name = text(cell)
    if len(name) > 200 or any(unicodedata.category(letter) == "Cc" for letter in name):
        raise ValueError("is longer than 200 characters or holds a control character")
    return name


def _signed(written: str) -> str:
    """Accountants write −5 as (5), and mainframes as 5-."""
    if written[:1] + written[-1:] == "()":
        return f"-{written[1:-1]}"
    return f"-{written[:-1]}" if written.endswith("-") else written


def marks_allowed(cell: Any) -> list[Mark]:
    """The decimal marks under which a text cell is a number."""
    match = _NUMBER.fullmatch(_signed(plain(cell))) if isinstance(cell, str) else None
    marks: tuple[Mark, Mark] = ("point", "comma")
    return [mark for mark in marks if match and _GROUPED[mark].fullmatch(match[2].strip())]


def number(cell: Any, mark: Mark) -> tuple[Decimal, Unit | None]:
    """The number, and the unit written with it."""
    if isinstance(cell, FormattedNumber):
        if cell.suffix not in _UNITS:
            raise ValueError("is not a number")
        return cell.value, _UNITS[cell.suffix]
    if isinstance(cell, int | float) and not isinstance(cell, bool) and math.isfinite(cell):
        return Decimal(repr(cell)), None
    written = plain(cell)
    match = _NUMBER.fullmatch(_signed(written))
    if not match or len(written) > 60 or not _GROUPED[mark].fullmatch(match[2].strip()):
        raise ValueError("is not a number")
    digits = re.sub(r"[,' ]" if mark == "point" else r"[.' ]", "", match[2]).replace(",", ".")
    value = Decimal(match[1] + digits + (match[3] or ""))
    if abs(value) > Decimal("1e100"):
        raise ValueError("is too large")
    return value, _UNITS[match[4] or ""]


def in_32nds(cell: Any) -> float | None:
    """A price that is written so."""
    if not isinstance(cell, str) or not (match := _THIRTY_SECONDS.fullmatch(plain(cell))):
        return None
    points, ticks, more, above, below = match.groups()
    if ticks is None:
        return int(points) + int(above) / int(below)
    part, _, parts = ("4" if more == "+" else more or "0").partition("/")
    return int(points) + (int(ticks) + int(part) / int(parts or 8)) / 32


def day(cell: Any, order: str, future: bool = False) -> date:
    """A date. A two-digit year is from 1950 to 2049, or from 2000 if `future`."""
    if isinstance(cell, date):
        parsed = cell.date() if isinstance(cell, datetime) else cell
    elif _SERIAL.fullmatch(written := plain(cell)):
        parsed = date(1899, 12, 30) + timedelta(int(written[:5]))
    else:
        year, month, day_of_month = _date_parts(written, order)
        if len(year) == 2 and future and year >= "90":
            raise ValueError("has a two-digit year that could be of either century")
        century = 0 if len(year) == 4 else 2000 if future or year < "50" else 1900
        try:
            parsed = date(century + int(year), int(month), int(day_of_month))
        except ValueError:
            raise ValueError("is not a day of the calendar") from None
    if not FIRST_DAY <= parsed <= LAST_DAY:
        raise ValueError("is not a date from 1900 to 2199")
    return parsed


def _date_parts(written: str, order: str) -> tuple[str, str | int, str]:
    if match := _YEAR_FIRST.fullmatch(written):
        return match[1], match[2] or match[4], match[3] or match[5]
    if match := _DAY_MONTH.fullmatch(written):
        return match[3], _MONTHS.index(match[2]) + 1, match[1]
    if match := _MONTH_DAY.fullmatch(written):
        return match[3], _MONTHS.index(match[1]) + 1, match[2]
    if match := NUMERIC_DATE.fullmatch(written):
        parts = dict(zip(order, (match[1], match[3], match[4]), strict=True))
        return parts["y"].zfill(2), parts["m"], parts["d"]
    raise ValueError("is not a date")


def is_bare_tenor(cell: Any) -> bool:
    """A number without a unit, too small to be a spreadsheet's date."""
    match = _TENOR.fullmatch(plain(cell))
    return bool(match and not match[2] and float(match[1].replace(",", ".")) < 10_000)


def tenor(cell: Any, bare_unit: str | None = None) -> Tenor | None:
    """5Y, 6 months, 1Y6M; a bare number if its unit is known. None for anything else."""
    written = plain(cell)
    if re.fullmatch(r"\d+y ?\d+m", written):
        return parse_tenor(written.replace(" ", ""))
    match = _TENOR.fullmatch(written)
    unit = match and (match[2] or (bare_unit if is_bare_tenor(cell) else None))
    if not match or not unit:
        return None
    count = float(match[1].replace(",", ".")) * (12 if unit[0] == "y" else 1)
    if not count < 1e6 or abs(count - round(count)) > 0.05:
        raise ValueError("is not a whole number of months")
    return parse_tenor(f"{round(count)}{'m' if unit[0] == 'y' else unit[0]}")


def kind_of(cell: Any) -> str:
    """number, date or text."""
    if isinstance(cell, date):
        return "date"
    if isinstance(cell, ErrorCell) or (isinstance(cell, FormattedNumber) and cell.suffix[:1] in ("y", "m")):
        return "text"
    if not isinstance(cell, str) or marks_allowed(cell) or in_32nds(cell):
        return "number"
    for order in ("dmy", "mdy"):
        with suppress(ValueError):
            day(cell, order)
            return "date"
    return "text"
