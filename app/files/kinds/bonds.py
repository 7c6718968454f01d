"""Bond terms and bond prices, joined by `id`."""

from typing import TYPE_CHECKING, Any

from app.files.columns import Dates, Numbers, read_column
from app.files.headers import Spellings
from app.files.layout import open_table
from app.files.options import ReadOptions, Report, ambiguous
from app.files.records import (
    DATE,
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
from app.files.series import CLOSE, has_days_range
from app.files.table import Table

if TYPE_CHECKING:
    from polars import DataFrame

_ID = "isin > id > cusip > bondid > figi > bond > security > seriestitle"
_OPTIONS = ("callable", "putable", "convertible")
_FLAGS = {**dict.fromkeys(("y", "yes", "true", "1"), True), **dict.fromkeys(("n", "no", "false", "0"), False)}
_TERMS: Spellings = {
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
        "30/360": ("30/360 non-eom", "30u/360", "30/360 us", "bond basis"),
        "30E/360": ("isma-30/360", "30/360 isma", "30/360 icma"),
        "ACT/ACT-ICMA": ("act/act", "actual/actual", "act/act icma", "act/act isma", "us:wit act/act"),
        "ACT/ACT-ISDA": ("act/act isda",),
        "ACT/360": ("actual/360", "a/360"),
        "ACT/365F": ("act/365", "actual/365", "act/365 fixed"),
    }.items()
    for word in (*words, name.lower())
}
_PRICES: Spellings = {
    "date": DATE,
    "id": _ID,
    "clean_price": "cleanprice clean > price midprice mid pxmid pxlast last lastprice close",
    "dirty_price": "dirtyprice dirty fullprice invoiceprice pxdirtymid",
    "bid_price": "bidprice bid pxbid",
    "ask_price": "askprice ask offer offerprice pxask",
    "accrued": "accrued accruedinterest",
    "yield": "yield ytm midyield yieldtomaturity yldytmmid",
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


def read_bonds(content: bytes, options: ReadOptions, report: Report) -> "DataFrame":
    required = ("id", "coupon_rate", "issue_date", "maturity", "frequency", "day_count")
    table = open_table(content, options, report, count_known(_TERMS), ", ".join(required))
    found = table.locate(_TERMS)
    table.require(found, *required[1:4])
    table.note_columns(found)
    dated = [field for field in ("issue_date", "first_coupon_date", "maturity") if field in found]
    dates, coupon = Dates(table, [found[field] for field in dated]), [found["coupon_rate"]]
    columns = {
        "id": _ids(table, found),
        **labels(table, found, "name", "description"),
        "coupon_rate": Numbers(table, coupon).scaled(coupon, "decimal", "unit", "coupon")[0],
        **{field: dates.days(found[field], future=field == "maturity") for field in dated},
        "frequency": _or_option(table, found, "frequency", one_of(_FREQUENCIES, "is not 1, 2, 4 or 12 a year"), "2"),
        "day_count": _or_option(table, found, "day_count", one_of(_DAY_COUNTS, "is not a known day count"), "30/360"),
        **codes(table, found, "currency", "coupon_type", "redemption"),
        **{
            field: read_column(table, found[field], one_of(_FLAGS, "is neither yes nor no"))
            for field in _OPTIONS
            if field in found
        },
    }
    frame = within_range(complete_rows(table, columns, required), report, {"coupon_rate": (0, 0.9999)})
    return without_duplicates(frame, report, ["id"])


def read_bond_prices(content: bytes, options: ReadOptions, report: Report) -> "DataFrame":
    import polars as pl

    table = open_table(content, options, report, count_known(_PRICES), "date, isin or id, and a price or a yield")
    found = table.locate({**_PRICES, "clean_price": CLOSE} if has_days_range(table) else _PRICES)
    table.find_date(found)
    prices = [field for field in found if field.endswith("price")]
    yields = [field for field in found if field.endswith("yield")]
    columns: dict[str, Any] = Dates(table, [found["date"]] if "date" in found else []).of_rows(found)
    others = table.unused(found.values())
    if list(found) == ["date"] and not options.id and set(others.values()) == {"number"}:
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
