"""The terms of bonds: one bond a row. Rates become decimals, and prices stay in percent of face value."""

import re
from decimal import Decimal
from functools import partial
from typing import TYPE_CHECKING, Any

from pricing_core.files import cells
from pricing_core.files.columns import BadCell, Column, Parser, read_codes, read_column, read_labels, word_parser
from pricing_core.files.date_columns import DateReader
from pricing_core.files.errors import ambiguous
from pricing_core.files.grid import Cell, Source
from pricing_core.files.headers import Spellings
from pricing_core.files.layout import known_header_count, open_table
from pricing_core.files.locating import FieldColumns, indices_of_fields, locate_fields, require_fields
from pricing_core.files.number_columns import NumberReader
from pricing_core.files.options import DecimalMark, ReadOptions
from pricing_core.files.records import Item, complete_rows, skip_duplicates, skip_out_of_range
from pricing_core.files.report import Report
from pricing_core.files.table import Table

if TYPE_CHECKING:
    from polars import DataFrame

ID_SPELLINGS = "isin > id > cusip > bondid > figi > bond > security > seriestitle"
_FIELDS: Spellings = {
    "id": ID_SPELLINGS,
    "name": "ticker > issuer > name",
    "description": "security > description",
    "currency": "currency ccy",
    "coupon_rate": "couponrate coupon cpn",
    "issue_date": "accfirst accrualstart accrualdate dateddate > issuedate > startdate",
    "first_coupon_date": "firstcoupondate firstcoupon cpnfirst",
    "maturity": "maturity maturitydate",
    "frequency": "frequency couponfrequency cpnfreq freq",
    "day_count": "daycount dcc daycountconvention > basis",
    "coupon_type": "coupontype cpntype",
    "redemption": "redemption maturitytype mtytyp",
    "redemption_price": "redemptionprice redemptionvalue",
    "last_coupon_date": "lastcoupondate lastcoupon penultimatecoupondate penultimatecpndt",
    "ex_dividend_days": "exdividenddays exdivdays exdividend",
    "end_of_month": "endofmonth eom",
    "payment_calendar": "paymentcalendar",
    "margin_bp": "margin quotedmargin floatermargin fltspread",
    "current_rate": "currentrate currentcoupon",
    "call_date": "calldate nextcalldate nxtcalldt",
    "call_price": "callprice nextcallprice nxtcallpx",
    "calls": "calls callschedule",
    "sinking": "sinking sinkingfund sinkschedule sinkingschedule",
    "coupon_steps": "couponsteps couponschedule stepups",
    "callable": "callable iscallable",
    "putable": "putable isputable",
    "convertible": "convertible isconvertible",
}
_REQUIRED = ("id", "coupon_rate", "issue_date", "maturity", "frequency", "day_count")
_PAST_DATES = ("issue_date", "first_coupon_date")
_DATES = (*_PAST_DATES, "last_coupon_date", "maturity", "call_date")
_PLAIN_NUMBERS = ("redemption_price", "call_price", "ex_dividend_days")
_COUPON_RATES = ("coupon_rate", "current_rate")
_FLAGS = ("callable", "putable", "convertible", "end_of_month")
# Each field that is a list of dated figures, and the name of its figure.
_SCHEDULES = {"calls": "price", "sinking": "amount", "coupon_steps": "coupon_rate"}
_SCHEDULE_ENTRY = re.compile(r"(?P<date>.+?)\s*[:=@ ]\s*(?P<figure>[\d.,]+ ?%?)")
# No coupon is 25% or more, so a step of 0.25 or more is in percent.
_MAX_DECIMAL_COUPON = Decimal("0.25")

_FREQUENCY_WORDS = {
    1: ("annual", "annually", "a", "12m", "1y"),
    2: ("semiannual", "semi-annual", "semi annual", "semiannually", "s", "6m"),
    4: ("quarterly", "q", "3m"),
    12: ("monthly", "m", "1m"),
}
# For a bond, a vendor's plain ACT/ACT is ICMA's.
_DAY_COUNT_WORDS = {
    "30/360": ("30/360 non-eom", "bond basis"),
    "30/360-US": ("30u/360", "30/360 us", "us 30/360", "30/360 sia"),
    "ACT/365-CAD": ("act/365 cad", "act/365 canadian"),
    "30E/360": ("isma-30/360", "30/360 isma", "30/360 icma"),
    "ACT/ACT-ICMA": ("act/act", "actual/actual", "act/act icma", "act/act isma", "us:wit act/act"),
    "ACT/ACT-ISDA": ("act/act isda",),
    "ACT/360": ("actual/360", "a/360"),
    "ACT/365F": ("act/365", "actual/365", "act/365 fixed"),
}
_parse_frequency = word_parser(
    {word: count for count, words in _FREQUENCY_WORDS.items() for word in (*words, str(count), f"{count}.0")},
    "is not 1, 2, 4 or 12 a year",
)
_parse_day_count = word_parser(
    {word: name for name, words in _DAY_COUNT_WORDS.items() for word in (*words, name.lower())},
    "is not a known day count",
)
_parse_flag = word_parser(
    {**dict.fromkeys(("y", "yes", "true", "1"), True), **dict.fromkeys(("n", "no", "false", "0"), False)},
    "is neither yes nor no",
)


def read_bonds(source: Source, options: ReadOptions, report: Report) -> "DataFrame":
    """Read a file of bonds' terms. The options `id`, `frequency` and `day_count` stand in for missing columns."""
    table = open_table(source, options, report, known_header_count(_FIELDS), ", ".join(_REQUIRED))
    found = locate_fields(table, _FIELDS)
    require_fields(table, found, "coupon_rate", "issue_date", "maturity")
    table.report_columns(found)
    # "Redemption" heads either a word, such as CALLABLE, or a price.
    if "redemption" in found and table.kind(found["redemption"]) == "number":
        found["redemption_price"] = found.pop("redemption")
    columns = {
        "id": read_bond_ids(table, found),
        **read_labels(table, found, "name", "description"),
        **_read_dates_and_figures(table, found),
        **{field: read_column(table, found[field], _parse_flag) for field in _FLAGS if field in found},
        **read_codes(table, found, "coupon_type", "redemption", "payment_calendar"),
        "frequency": _read_with_default(table, found, "frequency", _parse_frequency, example="2"),
        "day_count": _read_with_default(table, found, "day_count", _parse_day_count, example="30/360"),
        **read_codes(table, found, "currency"),
    }
    frame = complete_rows(table, columns, _REQUIRED)
    frame = skip_out_of_range(frame, report, {"coupon_rate": (0, 0.9999)})
    return skip_duplicates(frame, report, ["id"])


def read_bond_ids(table: Table, found: FieldColumns) -> Column:
    """Return each row's bond: from the file, or from the option `id` for a file of one bond."""
    if not table.options.id:
        require_fields(table, found, "id", instead="id=NAME for a file of one bond")
        return read_labels(table, found, "id")["id"]
    if "id" in found:
        raise ambiguous("id", f"the file names its bonds in {table.title(found['id'])!r}; leave id out")
    return [table.options.id] * table.row_count


def _read_with_default(table: Table, found: FieldColumns, field: str, parse: Parser, example: str) -> Column:
    """Read a column. The option of the same name fills the rows that lack a value."""
    given = getattr(table.options, field)
    if not given:
        require_fields(table, found, field, instead=f"{field}={example}")
        return read_column(table, found[field], parse)
    try:
        default = parse(given)
    except ValueError as error:
        raise ambiguous(field, f"{given!r} {error}; write it as {example}") from None
    if field not in found:
        return [default] * table.row_count
    return [default if value is None else value for value in read_column(table, found[field], parse)]


def _read_dates_and_figures(table: Table, found: FieldColumns) -> dict[str, Column]:
    dates = DateReader.for_columns(table, indices_of_fields(found, *_DATES))
    numbers = NumberReader.for_columns(table, indices_of_fields(found, *_PLAIN_NUMBERS, *_COUPON_RATES, "margin_bp"))
    columns = {field: dates.dates(found[field], future=field not in _PAST_DATES) for field in _DATES if field in found}
    columns |= {field: numbers.plain(found[field]) for field in _PLAIN_NUMBERS if field in found}
    if "ex_dividend_days" in columns:
        day_counts = columns["ex_dividend_days"]
        columns["ex_dividend_days"] = [int(days) if isinstance(days, float) else days for days in day_counts]
    columns |= _read_coupons(numbers, found)
    for field, figure_name in _SCHEDULES.items():
        if field in found:
            columns[field] = read_column(table, found[field], partial(_parse_schedule, figure_name, numbers.mark))
    if "call_date" in columns:
        missing = [None] * table.row_count
        single_calls = map(_single_call, columns.pop("call_date"), columns.pop("call_price", missing))
        schedules = columns.get("calls", missing)
        columns["calls"] = [schedule or call for schedule, call in zip(schedules, single_calls, strict=True)]
    return columns


def _read_coupons(numbers: NumberReader, found: FieldColumns) -> dict[str, Column]:
    """Read the coupon, and a floater's margin and current rate. A bond is a floater if it has a margin."""
    columns = {
        field: numbers.converted(found[field], "decimal", "unit", fraction="rate")
        for field in _COUPON_RATES
        if field in found
    }
    if "margin_bp" not in found:
        return columns
    columns["margin_bp"] = numbers.converted(found["margin_bp"], "bp", "margin_unit")
    coupons = columns["coupon_rate"]
    current_rates = columns.setdefault("current_rate", [None] * len(coupons))
    for row, margin in enumerate(columns["margin_bp"]):
        if margin is None:
            current_rates[row] = None
            continue
        # A floater's coupon in a file is the rate of its running period, or zero if that is unknown.
        if current_rates[row] is None and coupons[row]:
            current_rates[row] = coupons[row]
        coupons[row] = 0.0
    return columns


def _single_call(call_date: Any, call_price: Any) -> list[Item] | BadCell | None:
    """Return the schedule that a row's call date and call price stand for."""
    if call_date is None:
        return None
    if isinstance(call_price, BadCell):
        return call_price
    if isinstance(call_date, BadCell):
        return call_date
    if call_price is None:
        return BadCell("the call date has no call price")
    return [{"date": call_date, "price": call_price}]


def _parse_schedule(figure_name: str, mark: DecimalMark, cell: Cell) -> list[Item]:
    """Parse a list such as "2027-06-15:102; 2028-06-15:101"."""
    dates = []
    figures = []
    entries = [entry.strip() for entry in re.split(r"[;|]", cells.text(cell))]
    for entry in filter(None, entries):
        match = _SCHEDULE_ENTRY.fullmatch(entry)
        if match is None:
            raise ValueError("is not a list such as 2027-06-15:102; 2028-06-15:101")
        if cells.NUMERIC_DATE.fullmatch(match["date"]):
            raise ValueError("has a date that could have day or month first; write it as YYYY-MM-DD")
        dates.append(cells.parse_date(match["date"], "dmy", future=True))
        figures.append(cells.parse_number(match["figure"], mark))
    # One list has one unit.
    in_percent = any(figure.unit or figure.value >= _MAX_DECIMAL_COUPON for figure in figures)
    power = -2 if figure_name == "coupon_rate" and in_percent else 0
    return [
        {"date": day.isoformat(), figure_name: float(figure.value.scaleb(power))}
        for day, figure in zip(dates, figures, strict=True)
    ]
