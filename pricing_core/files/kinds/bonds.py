"""Bond terms and bond prices, joined by `id`."""

import re
from collections.abc import Sequence
from decimal import Decimal
from functools import partial
from typing import TYPE_CHECKING, Any

from pricing_core.files import cells
from pricing_core.files.columns import Bad, Dates, Numbers, read_column
from pricing_core.files.errors import ambiguous
from pricing_core.files.grid import Source
from pricing_core.files.headers import Spellings
from pricing_core.files.layout import open_table
from pricing_core.files.options import ReadOptions
from pricing_core.files.records import (
    DATE,
    Item,
    codes,
    complete_rows,
    count_known,
    labels,
    melt,
    one_of,
    within_range,
    without,
    without_duplicates,
)
from pricing_core.files.report import Report
from pricing_core.files.series import CLOSE, has_days_range
from pricing_core.files.table import Table

if TYPE_CHECKING:
    from polars import DataFrame

_ID = "isin > id > cusip > bondid > figi > bond > security > seriestitle"
_OPTIONS = ("callable", "putable", "convertible")
_DATES = ("issue_date", "first_coupon_date", "last_coupon_date", "maturity", "call_date")
_NUMBERS = ("redemption_price", "call_price", "ex_dividend_days", "coupon_rate", "current_rate", "margin_bp")
FLAGS = {**dict.fromkeys(("y", "yes", "true", "1"), True), **dict.fromkeys(("n", "no", "false", "0"), False)}
TERMS: Spellings = {
    "id": _ID,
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
    **{option: f"{option} is{option}" for option in _OPTIONS},
}
_FREQUENCIES = {
    word: count
    for count, words in {
        1: ("annual", "annually", "a", "12m", "1y"),
        2: ("semiannual", "semi-annual", "semi annual", "semiannually", "s", "6m"),
        4: ("quarterly", "q", "3m"),
        12: ("monthly", "m", "1m"),
    }.items()
    for word in (*words, str(count), f"{count}.0")
}
# For a bond, a vendor's plain ACT/ACT is ICMA's.
_DAY_COUNTS = {
    word: name
    for name, words in {
        "30/360": ("30/360 non-eom", "bond basis"),
        "30/360-US": ("30u/360", "30/360 us", "us 30/360", "30/360 sia"),
        "ACT/365-CAD": ("act/365 cad", "act/365 canadian"),
        "30E/360": ("isma-30/360", "30/360 isma", "30/360 icma"),
        "ACT/ACT-ICMA": ("act/act", "actual/actual", "act/act icma", "act/act isma", "us:wit act/act"),
        "ACT/ACT-ISDA": ("act/act isda",),
        "ACT/360": ("actual/360", "a/360"),
        "ACT/365F": ("act/365", "actual/365", "act/365 fixed"),
    }.items()
    for word in (*words, name.lower())
}
read_frequency = one_of(_FREQUENCIES, "is not 1, 2, 4 or 12 a year")
read_day_count = one_of(_DAY_COUNTS, "is not a known day count")
_PRICES: Spellings = {
    "date": DATE,
    "id": _ID,
    "clean_price": "cleanprice clean > price midprice mid pxmid pxlast last lastprice close",
    "dirty_price": "dirtyprice dirty fullprice grossprice invoiceprice pxdirtymid",
    "bid_price": "bidprice bid pxbid",
    "ask_price": "askprice ask offer offerprice pxask",
    "accrued": "accrued accruedinterest",
    "yield": "yield ytm midyield yieldtomaturity redyield yldytmmid",
    "bid_yield": "bidyield",
    "ask_yield": "askyield",
}


def _or_option(table: Table, found: dict[str, int], field: str, parse: Any, example: str) -> list[Any]:
    """A column, with the option of its name for the rows that lack a value."""
    given = getattr(table.options, field)
    try:
        default = given and parse(given)
    except ValueError as error:
        raise ambiguous(field, f"{given!r} {error}; write it as {example}") from None
    if not given:
        table.require(found, field, instead=f"{field}={example}")
    values = read_column(table, found[field], parse) if field in found else [None] * len(table.lines)
    return [default if value is None else value for value in values]


def _ids(table: Table, found: dict[str, int]) -> list[Any]:
    if "id" in found and table.options.id:
        raise ambiguous("id", f"the file names its bonds in {table.title(found['id'])!r}; leave id out")
    if not table.options.id:
        table.require(found, "id", instead="id=NAME for a file of one bond")
    return labels(table, found, "id")["id"] if "id" in found else [table.options.id] * len(table.lines)


def bond_columns(table: Table, found: dict[str, int], amounts: Sequence[int] = ()) -> dict[str, list[Any]]:
    """The terms of the fields `found`, but for frequency and day count. `amounts` share the decimal mark."""
    if "redemption" in found and table.kind(found["redemption"]) == "number":
        found["redemption_price"] = found.pop("redemption")
    days = [field for field in _DATES if field in found]
    dates = Dates(table, [found[field] for field in days])
    numbers = Numbers(table, [*amounts, *(found[field] for field in _NUMBERS if field in found)], amounts)
    columns = {field: dates.days(found[field], future=field not in _DATES[:2]) for field in days}
    columns |= {field: numbers.plain(found[field]) for field in _NUMBERS[:3] if field in found}
    for field, into, option in (
        ("coupon_rate", "decimal", "unit"),
        ("current_rate", "decimal", "unit"),
        ("margin_bp", "bp", "margin_unit"),
    ):
        if field in found:
            columns[field] = numbers.scaled([found[field]], into, option, "coupon" * (option == "unit"))[0]  # type: ignore[arg-type]
    if "margin_bp" in columns and "coupon_rate" in columns:
        # A floater's coupon in a file is that of its running period.
        floats, rates = [margin is not None for margin in columns["margin_bp"]], columns["coupon_rate"]
        current = columns.get("current_rate", [None] * len(floats))
        columns["current_rate"] = [
            (rate or None if own is None else own) if flag else None
            for flag, rate, own in zip(floats, rates, current, strict=True)
        ]
        columns["coupon_rate"] = [0.0 if flag else rate for flag, rate in zip(floats, rates, strict=True)]
    if "ex_dividend_days" in columns:
        columns["ex_dividend_days"] = [
            int(each) if isinstance(each, float) else each for each in columns["ex_dividend_days"]
        ]
    for field, figure in (("calls", "price"), ("sinking", "amount"), ("coupon_steps", "coupon_rate")):
        if field in found:
            columns[field] = read_column(table, found[field], partial(_dated_figures, figure, numbers.mark))
    if "call_date" in columns:
        pairs = zip(columns.pop("call_date"), columns.pop("call_price", [None] * len(table.lines)), strict=True)
        single = [_call(day, price) for day, price in pairs]
        columns["calls"] = [whole or one for whole, one in zip(columns.get("calls", single), single, strict=True)]
    flags = one_of(FLAGS, "is neither yes nor no")
    columns |= {
        field: read_column(table, found[field], flags) for field in (*_OPTIONS, "end_of_month") if field in found
    }
    return columns | codes(table, found, "coupon_type", "redemption", "payment_calendar")


def _call(day: Any, price: Any) -> Any:
    if day is None or isinstance(day, Bad) or isinstance(price, Bad):
        return day and (price if isinstance(price, Bad) else day)
    return Bad("the call date has no call price") if price is None else [{"date": day, "price": price}]


def _dated_figures(figure: str, mark: cells.Mark, cell: Any) -> list[Item]:
    found = []
    for part in filter(None, map(str.strip, re.split(r"[;|]", cells.text(cell)))):
        pair = re.fullmatch(r"(.+?)\s*[:=@ ]\s*([\d.,]+ ?%?)", part)
        if pair is None:
            raise ValueError("is not a list such as 2027-06-15:102; 2028-06-15:101")
        if cells.NUMERIC_DATE.fullmatch(pair[1]):
            raise ValueError("has a date that could have day or month first; write it as YYYY-MM-DD")
        found.append((cells.day(pair[1], "dmy", True).isoformat(), *cells.number(pair[2], mark)))
    # One list has one unit, and no coupon is 25% or more.
    percent = figure == "coupon_rate" and any(unit or value >= Decimal("0.25") for _, value, unit in found)
    return [{"date": day, figure: float(value.scaleb(-2 if percent else 0))} for day, value, _ in found]


def read_bonds(content: Source, options: ReadOptions, report: Report) -> "DataFrame":
    required = ("id", "coupon_rate", "issue_date", "maturity", "frequency", "day_count")
    table = open_table(content, options, report, count_known(TERMS), ", ".join(required))
    found = table.locate(TERMS)
    table.require(found, *required[1:4])
    table.note_columns(found)
    columns = {
        "id": _ids(table, found),
        **labels(table, found, "name", "description"),
        **bond_columns(table, found),
        "frequency": _or_option(table, found, "frequency", read_frequency, "2"),
        "day_count": _or_option(table, found, "day_count", read_day_count, "30/360"),
        **codes(table, found, "currency"),
    }
    frame = within_range(complete_rows(table, columns, required), report, {"coupon_rate": (0, 0.9999)})
    return without_duplicates(frame, report, ["id"])


def read_bond_prices(content: Source, options: ReadOptions, report: Report) -> "DataFrame":
    import polars as pl

    table = open_table(content, options, report, count_known(_PRICES), "date, isin or id, and a price or a yield")
    found = table.locate({**_PRICES, "clean_price": CLOSE} if has_days_range(table) else _PRICES)
    table.find_date(found)
    prices = [field for field in found if field.endswith("price")]
    yields = [field for field in found if field.endswith("yield")]
    columns: dict[str, Any] = Dates(table, [found["date"]] if "date" in found else []).of_rows(found)
    others = table.unused(found.values())
    if list(found) == ["date"] and not options.id and set(others.values()) == {"number"}:
        for index in others:
            if re.search(r"yield|ytm|dirty|gross|spread|duration|volume", table.headers[index].key):
                raise ambiguous(
                    "ignore", f"{table.headers[index].text!r} is no clean price; add ignore={table.title(index)}"
                )
        report.read_as["layout"] = "one column of clean prices a bond"
        table.note_columns(found | {table.headers[index].text: index for index in others})
        numbers, prices = Numbers(table, list(others)), ["clean_price"]
        by_bond = [({"id": table.headers[index].text[:200]}, "clean_price", numbers.plain(index)) for index in others]
        frame = melt(table, columns, ["date"], by_bond)
    else:
        if not prices and not yields:
            table.require(found, "clean_price")
        table.note_columns(found)
        numbers = Numbers(table, [index for field, index in found.items() if field not in ("date", "id")])
        required = [*columns, "id"]
        columns |= {"id": _ids(table, found)} | {
            field: numbers.plain(found[field]) for field in (*prices, "accrued") if field in found
        }
        columns |= zip(
            yields, numbers.scaled([found[field] for field in yields], "decimal", "unit", "yield"), strict=True
        )
        unquoted = pl.all_horizontal(pl.col(*prices, *yields).is_null())
        frame = without(complete_rows(table, columns, required), report, unquoted, lambda _: "the price is missing")
    return without_duplicates(within_range(frame, report, dict.fromkeys(prices, (1e-6, 1e5))), report, ("date", "id"))
