"""What one cell says: a number, a date, a tenor or a text.

A parser that fails raises a `ValueError` whose message continues a sentence about the cell, as in
"'abc' is not a number". The report of skipped rows shows that sentence.
"""

import math
import re
import unicodedata
from contextlib import suppress
from datetime import date, datetime, timedelta
from decimal import Decimal
from functools import lru_cache
from typing import Literal, NamedTuple

from pricing_core.conventions.tenors import Tenor, parse_tenor
from pricing_core.files.grid import Cell, ErrorCell, FormattedNumber
from pricing_core.files.options import MAX_NAME_LENGTH, DecimalMark, Unit

CellKind = Literal["number", "date", "text"]

_MISSING_MARKS = frozenset(
    ["", "-", "--", ".", "–", "—", "na", "n/a", "n.a.", "nd", "nan", "null", "none", "nil", "#n/a", "#n/a n/a", "#na"]
)
_ERROR_PREFIXES = ("#DIV/0!", "#VALUE!", "#REF!", "#NAME?", "#NUM!", "#NULL!", "#SPILL!", "#CALC!", "$$ER")
_SPACES = re.compile(r"[\s\x00\u200b\ufeff]+")

_NUMBER = re.compile(
    r"(?P<sign>[+-]?)[$€£¥]? ?(?P<digits>\d[\d,.' ]*|[.,]\d+)(?P<exponent>e[+-]?\d{1,3})? ?(?P<unit>%|bps?)?"
)
# Under each decimal mark: digits that have no thousands separator, or the same one before every three digits.
_VALID_DIGITS: dict[DecimalMark, re.Pattern[str]] = {
    "point": re.compile(r"(?:\d*|[1-9]\d{0,2}([,' ])\d{3}(?:\1\d{3})*)(?:\.\d*)?"),
    "comma": re.compile(r"(?:\d*|[1-9]\d{0,2}([.' ])\d{3}(?:\1\d{3})*)(?:,\d*)?"),
}
_THOUSANDS_SEPARATORS = {"point": re.compile(r"[,' ]"), "comma": re.compile(r"[.' ]")}
_UNIT_OF_SUFFIX: dict[str, Unit | None] = {"": None, "%": "percent", "bp": "bp", "bps": "bp"}
_MAX_NUMBER_LENGTH = 60
_MAX_MAGNITUDE = Decimal("1e100")
# Points, 32nds, and a half or eighths of a 32nd: 97-09+ or 97'092. Or else points and a fraction: 97 9/32.
_THIRTY_SECONDS = re.compile(r"(\d{1,3})(?:[-':]([0-2]\d|3[01])(\+|[0-7]| ?[1-7]/[248])?| (\d\d?)/(2|4|8|16|32|64))")

_FIRST_DAY = date(1900, 1, 1)
_LAST_DAY = date(2199, 12, 31)
_SPREADSHEET_EPOCH = date(1899, 12, 30)
_MONTHS = ("jan", "feb", "mar", "apr", "may", "jun", "jul", "aug", "sep", "oct", "nov", "dec")
_TIME = r"(?:[t ]\d\d?:\d\d(?::\d\d(?:\.\d+)?)? ?(?:z|am|pm|[+-]\d\d:?\d\d)?)?"
_MONTH = rf"({'|'.join(_MONTHS)})[a-z]*\.?"
# 2026-12-18 or 20261218.
_YEAR_FIRST = re.compile(rf"(\d{{4}})(?:[-/.](\d\d?)[-/.](\d\d?)|(\d\d)(\d\d)){_TIME}")
# 18-Dec-26.
_DAY_THEN_MONTH = re.compile(rf"(\d\d?)(?:st|nd|rd|th|\.)?[-/ ]?{_MONTH},?[-/ ]?(\d{{4}}|\d\d){_TIME}")
# December 18th, 2026.
_MONTH_THEN_DAY = re.compile(rf"{_MONTH}[-/ ](\d\d?)(?:st|nd|rd|th)?,?[-/ ](\d{{4}}|\d\d){_TIME}")
# 03/04/2026, which does not itself say which part is the day.
NUMERIC_DATE = re.compile(
    rf"(?P<first>\d\d?)(?P<separator>[-/.])(?P<second>\d\d?)(?P=separator)(?P<third>\d{{4}}|\d\d){_TIME}"
)
# A spreadsheet's count of days, such as 46374.
_SERIAL_DATE = re.compile(r"\d{5}(?:[.,]0*)?")
_FIRST_SERIAL_DATE = 10_000

_TENOR = re.compile(
    r"(?P<count>\d+(?:[.,]\d+)?)[- ]?(?P<unit>y|yrs?|years?|m|mos?|mths?|months?|w|wks?|weeks?|d|days?)?\.?"
)
_YEARS_AND_MONTHS = re.compile(r"\d+y ?\d+m")
_MAX_TENOR_COUNT = 1e6
# So that 0.083 years is one month.
_TENOR_COUNT_TOLERANCE = 0.05


class Number(NamedTuple):
    """A cell's exact value, and the unit that is written in the cell, if any."""

    value: Decimal
    unit: Unit | None


def text(cell: Cell) -> str:
    """Return a cell as text in its own letter case, with single spaces. The float 5.0 is "5"."""
    if isinstance(cell, float) and cell.is_integer():
        return str(int(cell))
    return unicodedata.normalize("NFC", _SPACES.sub(" ", str(cell)).strip())


def plain(cell: Cell) -> str:
    """Return a cell as lower-case text for matching, with full-width forms and odd spaces made ordinary."""
    written: str = cell if isinstance(cell, str) else text(cell)
    if written.isascii() and written.isprintable():
        return " ".join(written.lower().split())
    written = _SPACES.sub(" ", unicodedata.normalize("NFKC", written))
    return written.strip().lower().replace("−", "-").replace("’", "'")


def is_missing(cell: Cell) -> bool:
    """Whether a cell is empty, or holds a mark for a missing value such as N/A."""
    return isinstance(cell, str) and (plain(cell) in _MISSING_MARKS or cell.startswith("#N/A"))


def is_error(cell: Cell) -> bool:
    """Whether a cell holds a spreadsheet's or a data vendor's error."""
    return isinstance(cell, ErrorCell) or (isinstance(cell, str) and cell.strip().startswith(_ERROR_PREFIXES))


def kind_of(cell: Cell) -> CellKind:
    """Whether a cell could be a number, or else a date, or is only text."""
    if isinstance(cell, date):
        return "date"
    if isinstance(cell, ErrorCell):
        return "text"
    # A number that is shown as "5 years" or "6 months" is a tenor.
    if isinstance(cell, FormattedNumber) and cell.suffix.startswith(("y", "m")):
        return "text"
    return _kind_of_text(cell) if isinstance(cell, str) else "number"


@lru_cache(maxsize=4096)
def _kind_of_text(cell: str) -> CellKind:
    """Looking for the header meets the same names and tenors many times."""
    if possible_marks(cell) or parse_32nds(cell):
        return "number"
    for order in ("dmy", "mdy"):
        with suppress(ValueError):
            parse_date(cell, order)
            return "date"
    return "text"


def parse_label(cell: Cell) -> str:
    """Return a cell's text as a name or an id."""
    label = text(cell)
    if len(label) > MAX_NAME_LENGTH or any(unicodedata.category(letter) == "Cc" for letter in label):
        raise ValueError(f"is longer than {MAX_NAME_LENGTH} characters or holds a control character")
    return label


def _with_leading_minus(written: str) -> str:
    """Accountants write −5 as (5), and mainframes as 5-."""
    if written.startswith("(") and written.endswith(")"):
        return f"-{written[1:-1]}"
    return f"-{written[:-1]}" if written.endswith("-") else written


def possible_marks(cell: Cell) -> list[DecimalMark]:
    """Return the decimal marks under which a text cell is a number: both for "1,234", and only "comma" for "1,2"."""
    match = _NUMBER.fullmatch(_with_leading_minus(plain(cell))) if isinstance(cell, str) else None
    if match is None:
        return []
    digits = match["digits"].strip()
    return [mark for mark, pattern in _VALID_DIGITS.items() if pattern.fullmatch(digits)]


def parse_number(cell: Cell, mark: DecimalMark) -> Number:
    """Return the number in a cell. Text may have a currency sign, thousands separators, and a unit after it."""
    if isinstance(cell, FormattedNumber):
        if cell.suffix not in _UNIT_OF_SUFFIX:
            raise ValueError("is not a number")
        return Number(cell.value, _UNIT_OF_SUFFIX[cell.suffix])
    if type(cell) in (float, int) and math.isfinite(cell):
        return Number(Decimal(repr(cell)), None)
    written = plain(cell)
    match = _NUMBER.fullmatch(_with_leading_minus(written))
    if match is None or len(written) > _MAX_NUMBER_LENGTH:
        raise ValueError("is not a number")
    sign, digits, exponent, suffix = match.groups("")
    if not _VALID_DIGITS[mark].fullmatch(digits.strip()):
        raise ValueError("is not a number")
    digits = _THOUSANDS_SEPARATORS[mark].sub("", digits).replace(",", ".")
    value = Decimal(sign + digits + exponent)
    if abs(value) > _MAX_MAGNITUDE:
        raise ValueError("is too large")
    return Number(value, _UNIT_OF_SUFFIX[suffix])


def parse_32nds(cell: Cell) -> float | None:
    """Return a bond price that is written in 32nds, or None for any other cell. 97-09+ is 97 + 9.5 / 32."""
    match = _THIRTY_SECONDS.fullmatch(plain(cell)) if isinstance(cell, str) else None
    if match is None:
        return None
    points, ticks, part_of_tick, numerator, denominator = match.groups()
    if ticks is None:
        return int(points) + int(numerator) / int(denominator)
    if part_of_tick == "+":
        part_of_tick = "1/2"
    # A digit alone counts eighths.
    numerator, _, denominator = (part_of_tick or "0").partition("/")
    return int(points) + (int(ticks) + int(numerator) / int(denominator or 8)) / 32


def parse_date(cell: Cell, order: str, future: bool = False) -> date:
    """Return the date in a cell. `order` is "dmy", "mdy" or "ymd", and applies to dates such as 03/04/26.

    A two-digit year is from 1950 to 2049. With `future`, as for a maturity, it is from 2000 to 2089.
    """
    if isinstance(cell, date):
        day = cell.date() if isinstance(cell, datetime) else cell
    else:
        day = _written_date(plain(cell), order, future)
    if not _FIRST_DAY <= day <= _LAST_DAY:
        raise ValueError("is not a date from 1900 to 2199")
    return day


def _written_date(written: str, order: str, future: bool) -> date:
    if _SERIAL_DATE.fullmatch(written):
        return _SPREADSHEET_EPOCH + timedelta(int(written[:5]))
    year, month, day = _year_month_day(written, order)
    century = 0 if len(year) == 4 else _century(year, future)
    try:
        return date(century + int(year), int(month), int(day))
    except ValueError:
        raise ValueError("is not a day of the calendar") from None


def _century(two_digits: str, future: bool) -> int:
    if future and two_digits >= "90":
        raise ValueError("has a two-digit year that could be of either century")
    return 2000 if future or two_digits < "50" else 1900


def _year_month_day(written: str, order: str) -> tuple[str, str | int, str]:
    if match := _YEAR_FIRST.fullmatch(written):
        return match[1], match[2] or match[4], match[3] or match[5]
    if match := _DAY_THEN_MONTH.fullmatch(written):
        return match[3], _MONTHS.index(match[2]) + 1, match[1]
    if match := _MONTH_THEN_DAY.fullmatch(written):
        return match[3], _MONTHS.index(match[1]) + 1, match[2]
    if match := NUMERIC_DATE.fullmatch(written):
        parts = dict(zip(order, match.group("first", "second", "third"), strict=True))
        return parts["y"].zfill(2), parts["m"], parts["d"]
    raise ValueError("is not a date")


def is_bare_tenor(cell: Cell) -> bool:
    """Whether a cell is a number without a unit, and too small to be a spreadsheet's date."""
    match = _TENOR.fullmatch(plain(cell))
    if match is None or match["unit"]:
        return False
    return float(match["count"].replace(",", ".")) < _FIRST_SERIAL_DATE


def tenor_in(cell: Cell, bare_unit: str | None = None) -> Tenor | None:
    """Return the tenor in a cell such as "5Y", "6 months" or "1Y6M", or None if the cell is no tenor.

    A bare number is a tenor only if `bare_unit` is "years" or "months".
    """
    written = plain(cell)
    if _YEARS_AND_MONTHS.fullmatch(written):
        return parse_tenor(written.replace(" ", ""))
    match = _TENOR.fullmatch(written)
    if match is None:
        return None
    unit = bare_unit if is_bare_tenor(cell) else match["unit"]
    if not unit:
        return None
    count = float(match["count"].replace(",", "."))
    if unit.startswith("y"):
        count *= 12
        unit = "months"
    if count >= _MAX_TENOR_COUNT or abs(count - round(count)) > _TENOR_COUNT_TOLERANCE:
        raise ValueError("is not a whole number of months")
    return parse_tenor(f"{round(count)}{unit[0]}")
