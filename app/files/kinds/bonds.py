"""Bond terms and bond prices, joined by `id`."""

from collections.abc import Iterator
from typing import Any

from app.files.columns import Dates, Numbers, read_column
from app.files.headers import Spellings
from app.files.options import ReadOptions, Report
from app.files.records import (
    DATE,
    Item,
    Lined,
    codes,
    complete_rows,
    count_known,
    labels,
    one_of,
    within_range,
    without_duplicates,
)
from app.files.table import open_table

_ID = ("isin", "id", "cusip", "bondid", "figi", "bond", "security")
_OPTIONS = ("callable", "putable", "convertible")
_FLAGS = {**dict.fromkeys(("y", "yes", "true", "1"), True), **dict.fromkeys(("n", "no", "false", "0"), False)}
_TERMS: Spellings = {
    "id": _ID,
    "name": ("ticker", "issuer", "name"),
    "description": ("security", "description"),
    "currency": ("currency", "ccy"),
    "coupon_rate": ("couponrate", "coupon", "cpn"),
    "issue_date": ("accfirst", "accrualstart", "dateddate", "issuedate", "startdate"),
    "first_coupon_date": ("firstcoupondate", "firstcoupon", "cpnfirst"),
    "maturity": ("maturity", "maturitydate"),
    "frequency": ("frequency", "couponfrequency", "cpnfreq", "freq"),
    "day_count": ("daycount", "dcc", "daycountconvention", "basis"),
    "coupon_type": ("coupontype", "cpntype"),
    "redemption": ("redemption", "maturitytype", "mtytyp"),
    **{option: (option, f"is{option}") for option in _OPTIONS},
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
    "clean_price": ("cleanprice", "price", "midprice", "mid", "pxlast", "last"),
    "bid_price": ("bidprice", "bid", "pxbid"),
    "ask_price": ("askprice", "ask", "offer", "offerprice", "pxask"),
    "accrued": ("accrued", "accruedinterest"),
    "yield": ("yield", "ytm", "midyield"),
    "bid_yield": ("bidyield",),
    "ask_yield": ("askyield",),
}


def read_bonds(content: bytes, options: ReadOptions, report: Report) -> list[Item]:
    required = ("id", "coupon_rate", "issue_date", "maturity", "frequency", "day_count")
    table = open_table(content, options, report, count_known(_TERMS), ", ".join(required))
    found = table.locate(_TERMS)
    table.require(found, *required)
    table.note_columns(found)
    dated = [field for field in ("issue_date", "first_coupon_date", "maturity") if field in found]
    dates, coupon = Dates(table, [found[field] for field in dated]), [found["coupon_rate"]]
    columns = {
        **labels(table, found, "id", "name", "description"),
        "coupon_rate": Numbers(table, coupon).scaled(coupon, "decimal", "unit", "coupon")[0],
        **{field: dates.days(found[field], future=field == "maturity") for field in dated},
        "frequency": read_column(table, found["frequency"], one_of(_FREQUENCIES, "is not 1, 2, 4 or 12 a year")),
        "day_count": read_column(table, found["day_count"], one_of(_DAY_COUNTS, "is not a known day count")),
        **codes(table, found, "currency", "coupon_type", "redemption"),
        **{
            field: read_column(table, found[field], one_of(_FLAGS, "is neither yes nor no"))
            for field in _OPTIONS
            if field in found
        },
    }
    items = (item for _, item in complete_rows(table, columns, required))
    return without_duplicates(within_range(items, report, {"coupon_rate": (0, 0.9999)}), report, ["id"])


def read_bond_prices(content: bytes, options: ReadOptions, report: Report) -> list[Item]:
    table = open_table(content, options, report, count_known(_PRICES), "date, isin or id, and a price or a yield")
    found = table.locate(_PRICES)
    table.require(found, "id")
    prices = [field for field in found if field.endswith("price")]
    yields = [field for field in found if field.endswith("yield")]
    if not prices and not yields:
        table.require(found, "clean_price")
    table.check_undated(found)
    table.note_columns(found)
    numbers, columns = (
        Numbers(table, [index for field, index in found.items() if field not in ("date", "id")]),
        dict[str, Any](),
    )
    if "date" in found or options.date:
        columns["date"] = (
            Dates(table, [found["date"]]).days(found["date"])
            if "date" in found
            else [str(options.date)] * len(table.rows)
        )
    columns |= labels(table, found, "id")
    required = list(columns)
    columns |= {field: numbers.plain(found[field]) for field in (*prices, "accrued") if field in found}
    columns |= zip(yields, numbers.scaled([found[field] for field in yields], "decimal", "unit", "yield"), strict=True)

    def quoted() -> Iterator[Lined]:
        for _, (line, item) in complete_rows(table, columns, required):
            if item.keys() & {*prices, *yields}:
                yield line, item
            else:
                report.skip(line, "the price is missing")

    return without_duplicates(
        within_range(quoted(), report, dict.fromkeys(prices, (1e-6, 1e5))), report, ("date", "id")
    )
