"""What a caller can say about a file, where the file itself leaves a matter open. docs/files.md has examples."""

import datetime
import re
from collections.abc import Callable, Iterable, Mapping
from dataclasses import dataclass, fields
from functools import partial
from numbers import Integral
from typing import Any, Literal, Self, get_args

from pricing_core.errors import InputError
from pricing_core.files.errors import listed

__all__ = ["OPTION_NAMES", "REPEATABLE_OPTIONS", "DecimalMark", "Kind", "ReadOptions", "Unit", "listed"]

Kind = Literal[
    "cds_quotes",
    "yields",
    "trades",
    "bonds",
    "bond_prices",
    "table",
    "discount_curve",
    "fx_rates",
    "credit_events",
    "index_quotes",
]
Unit = Literal["bp", "percent", "decimal"]
YieldKind = Literal["continuous", "simple", "annual", "semiannual", "quarterly", "monthly", "par", "svensson"]
DateOrder = Literal["dmy", "mdy", "ymd"]
DecimalMark = Literal["point", "comma"]
Separator = Literal["comma", "semicolon", "tab", "pipe"]
TenorUnit = Literal["years", "months"]
NameStyle = Literal["short", "full"]

MAX_NAME_LENGTH = 200
# Two names and the colon between them.
MAX_PAIR_LENGTH = 2 * MAX_NAME_LENGTH + 1
MAX_PAIRS = 150
MAX_IGNORED_COLUMNS = 50
MAX_HEADER_LINE = 10_000
_MAX_TENOR_LENGTH = 16
_FIRST_YEAR = 1900
_LAST_YEAR = 2309
_CONTROL_CHARACTER = re.compile(r"[\x00-\x1f\x7f]")


@dataclass(frozen=True)
class ReadOptions:
    """The kind of a file, and the answers to whatever the file leaves open.

    Only `kind` is always needed. When the reader needs another option, its error names that option.

    Any value may be given as text, such as `header_line="3"` or `date="2026-12-18"`, and words may be in any letter
    case. `column`, `ignore` and `join` take one text or several; `column` and `join` also take a mapping. A value that
    is not valid raises an `InputError` whose field is the option's name.
    """

    kind: Kind
    # The name of the curve, in a quotes file that has one curve and does not name it.
    name: str | None = None
    # The unit of spreads, of yields, of final prices, or of a trade's or a bond's coupon.
    unit: Unit | None = None
    recovery_unit: Unit | None = None
    # The unit of the coupon beside a CDS quote.
    coupon_unit: Unit | None = None
    # The unit of a floating-rate bond's margin.
    margin_unit: Unit | None = None
    # The unit of upfronts, in a file that also has spreads.
    upfront_unit: Unit | None = None
    # The compounding of zero yields; "par" for semiannual par yields; or "svensson" for that curve's parameters.
    compounding: YieldKind | None = None
    date_order: DateOrder | None = None
    decimal: DecimalMark | None = None
    separator: Separator | None = None
    encoding: str | None = None
    sheet: str | None = None
    # Counted from 1.
    header_line: int | None = None
    # Each is "field:Header" or "5Y:Header", and says what a column holds.
    column: tuple[str, ...] = ()
    # The headers of columns to leave unread.
    ignore: tuple[str, ...] = ()
    # The tenor of all quotes or yields, in a file that gives none.
    tenor: str | None = None
    # The unit of tenors that are written as bare numbers.
    tenor_unit: TenorUnit | None = None
    # The date of all rows, in a file without dates.
    date: datetime.date | None = None
    # "full" adds seniority, currency and clause to every curve's name, and not only where curves share a ticker.
    names: NameStyle = "short"
    # Each is "Other:Name", and says that two names in a quotes file are one curve.
    join: tuple[str, ...] = ()
    # Of the columns that have a tenor, only those whose header has this text are read.
    series: str | None = None
    # The convention of a table of swap rates, such as "USD-SOFR".
    convention: str | None = None
    # The curve to read, from a rate file that has several.
    currency: str | None = None
    # The id of the bond, in a file that has one bond and does not name it.
    id: str | None = None
    # The coupons a year, and the day count, of bonds that lack them.
    frequency: str | None = None
    day_count: str | None = None
    # For exchange rates that name one currency of each pair, the other one. The rates are units of each currency for
    # one unit of `base_currency`, or units of `quote_currency` for one unit of each. A file of one pair may take both.
    base_currency: str | None = None
    quote_currency: str | None = None
    # The family of the indices, such as "CDX.NA.IG", in a file of index quotes that does not give it.
    family: str | None = None

    def __post_init__(self) -> None:
        for option in fields(self):
            value = getattr(self, option.name)
            is_left_out = value is None and option.name != "kind"
            object.__setattr__(self, option.name, option.default if is_left_out else _normalised(option.name, value))

    @classmethod
    def from_mapping(cls, options: Mapping[str, Any]) -> Self:
        """Build the options from their names and values. An unknown name raises an `InputError`."""
        for name in options:
            if name not in OPTION_NAMES:
                raise InputError(f"{name} is not an option of the reader; they are {', '.join(OPTION_NAMES)}", name)
        return cls(**{"kind": None, **options})

    @property
    def has_tenors(self) -> bool:
        """Whether the file holds curves, so that a tenor can head a column."""
        return self.kind in ("cds_quotes", "yields")


OPTION_NAMES = tuple(option.name for option in fields(ReadOptions))
REPEATABLE_OPTIONS = ("column", "ignore", "join")


def _normalised(option: str, value: object) -> object:
    """Return an option's value in its declared type. Each parser's `ValueError` says what the value must be."""
    try:
        return _PARSERS[option](value)
    except ValueError as error:
        raise InputError(f"{option} must be {error}, not {repr(value)[:60]}", option) from None


def _word(choices: object, value: object) -> str:
    words = get_args(choices)
    if not isinstance(value, str) or value.lower() not in words:
        raise ValueError(f"one of {', '.join(words)}")
    return value.lower()


def _text(value: object, max_length: int = MAX_NAME_LENGTH) -> str:
    # A caller may well write frequency=2, or sheet=2026.
    if isinstance(value, Integral) and not isinstance(value, bool):
        value = str(value)
    if not isinstance(value, str) or not 0 < len(value) <= max_length or _CONTROL_CHARACTER.search(value):
        raise ValueError(f"text of 1 to {max_length} printable characters")
    return value


def _texts(value: object, max_count: int, max_length: int) -> tuple[str, ...]:
    is_several = isinstance(value, Iterable) and not isinstance(value, str)
    values = list(value) if is_several else [value]  # type: ignore[call-overload]
    if len(values) > max_count:
        raise ValueError(f"at most {max_count} texts")
    return tuple(_text(item, max_length) for item in values)


def _pairs(value: object) -> tuple[str, ...]:
    if isinstance(value, Mapping):
        value = [f"{left}:{right}" for left, right in value.items()]
    return _texts(value, MAX_PAIRS, MAX_PAIR_LENGTH)


def _encoding(value: object) -> str:
    if not isinstance(value, str) or not re.fullmatch(r"[A-Za-z0-9_-]{1,20}", value):
        raise ValueError("the name of an encoding, such as cp1251")
    return value


def _currency(value: object) -> str:
    if not isinstance(value, str) or not re.fullmatch(r"[A-Z]{3}", value.upper()):
        raise ValueError("three letters, such as USD")
    return value.upper()


def _tenor(value: object) -> str:
    """Only the length is checked here. The tenor is parsed if the file turns out to need it."""
    if not isinstance(value, str) or len(value) > _MAX_TENOR_LENGTH:
        raise ValueError("a tenor such as 6M or 5Y")
    return value


def _header_line(value: object) -> int:
    digits = str(value).strip()
    if not re.fullmatch(r"[0-9]{1,9}", digits) or not 1 <= int(digits) <= MAX_HEADER_LINE:
        raise ValueError(f"a whole number from 1 to {MAX_HEADER_LINE:,}")
    return int(digits)


def _date(value: object) -> datetime.date:
    if isinstance(value, str) and re.fullmatch(r"\d{4}-\d\d-\d\d", value, re.ASCII):
        try:
            value = datetime.date.fromisoformat(value)
        except ValueError:
            raise ValueError("a day of the calendar") from None
    if not isinstance(value, datetime.date) or not _FIRST_YEAR <= value.year <= _LAST_YEAR:
        raise ValueError(f"a date from {_FIRST_YEAR} to {_LAST_YEAR}, written as YYYY-MM-DD")
    return value.date() if isinstance(value, datetime.datetime) else value


_PARSERS: dict[str, Callable[[object], object]] = {
    "kind": partial(_word, Kind),
    **dict.fromkeys(("unit", "recovery_unit", "coupon_unit", "margin_unit", "upfront_unit"), partial(_word, Unit)),
    **dict.fromkeys(("name", "sheet", "series", "convention", "id", "frequency", "day_count", "family"), _text),
    "compounding": partial(_word, YieldKind),
    "date_order": partial(_word, DateOrder),
    "decimal": partial(_word, DecimalMark),
    "separator": partial(_word, Separator),
    "tenor_unit": partial(_word, TenorUnit),
    "names": partial(_word, NameStyle),
    "encoding": _encoding,
    "header_line": _header_line,
    "column": _pairs,
    "join": _pairs,
    "ignore": partial(_texts, max_count=MAX_IGNORED_COLUMNS, max_length=MAX_NAME_LENGTH),
    "tenor": _tenor,
    "date": _date,
    **dict.fromkeys(("currency", "base_currency", "quote_currency"), _currency),
}
