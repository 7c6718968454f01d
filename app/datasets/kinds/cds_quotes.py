"""CDS quotes: one a row, a column for each tenor, or a column for each name."""

from collections import defaultdict
from collections.abc import Iterator
from functools import partial
from typing import Any

from app.datasets.reader import cells
from app.datasets.reader.columns import Dates, Numbers
from app.datasets.reader.headers import Header, Spellings
from app.datasets.reader.options import ReadOptions, Report, ambiguous
from app.datasets.reader.records import (
    DATE,
    MATURITY,
    QUALIFIERS,
    Item,
    Lined,
    codes,
    count_known,
    labels,
    melt,
    tenor_columns,
    within_range,
    without_duplicates,
)
from app.datasets.reader.table import Table, open_table
from pricing_core.conventions.tenors import Tenor, parse_tenor
from pricing_core.errors import within

# In order of preference: a par spread needs no coupon.
_QUOTES: Spellings = {
    "par_spread_bp": (
        "parspread",
        "cdsparspread",
        "parspreadmid",
        "spread",
        "cdsspread",
        "midspread",
        "spreadmid",
        "mid",
        "cds",
        "quote",
        "par",
    ),
    "quoted_spread_bp": ("quotedspread", "conventionalspread", "convspread"),
    "points_upfront": ("pointsupfront", "upfront", "upfrontpoints", "points"),
}
_RECOVERIES = ("recovery", "recoveryrate", "cdsrecovery", "rr")
_REAL, _ASSUMED = ("realrecovery", "cdsrealrecovery"), ("assumedrecovery", "cdsassumedrecovery")
_FIELDS: Spellings = {
    "date": DATE,
    "name": ("ticker", "name", "curve", "referenceentity", "entity", "issuer", "shortname", "company"),
    "maturity": MATURITY,
    **QUALIFIERS,
    **_QUOTES,
    "coupon_bp": ("coupon", "runningcoupon", "cdscoupon"),
    # Markit's par spreads go with its real recovery, and its conventional spreads with the assumed one.
    "recovery": (*_RECOVERIES, *_REAL, *_ASSUMED),
}
_RANGES = {
    "par_spread_bp": (0, 1e6),
    "quoted_spread_bp": (0, 1e6),
    "points_upfront": (-1000, 100),
    "coupon_bp": (0, 1e6),
    "recovery": (0, 0.9999),
}
_KEY = ("name", *QUALIFIERS)


def _quote_field(header: Header) -> str | None:
    if header.tenor is None:
        return None
    return next(
        (field for field, keys in _QUOTES.items() if header.stem in keys), None if header.stem else "par_spread_bp"
    )


def _tenor_of(field: str, header: Header) -> Tenor | None:
    return header.tenor if _quote_field(header) == field else None


def read_cds_quotes(content: bytes, options: ReadOptions, report: Report) -> list[Item]:
    expected = "a date, a name or ticker, and either tenor and spread columns or a column for each tenor (1Y, 5Y)"
    table = open_table(content, options, report, count_known(_FIELDS, _quote_field), expected)
    found = table.locate(_FIELDS)
    field, quotes = _quote_columns(table, found)
    if field != "par_spread_bp":
        found = table.locate({**_FIELDS, "recovery": (*_RECOVERIES, *_ASSUMED, *_REAL)})
        table.require(found, "coupon_bp")
    unwanted = {*_QUOTES, *(["coupon_bp"] if field == "par_spread_bp" else []), *next(iter(quotes.values()))}
    found = {name: index for name, index in found.items() if name not in unwanted}
    titled = {" ".join([field, *extra.values()]): index for index, extra in quotes.items()}
    table.note_columns(found | titled)
    items = within_range(_items(table, found, field, quotes), report, _RANGES)
    return _with_names(without_duplicates(items, report, ("date", *_KEY, "maturity")), options, report)


def _quote_columns(table: Table, found: dict[str, int]) -> tuple[str, dict[int, Item]]:
    """The kind of quote, and for each of its columns the fields that the header stands for."""
    chosen = [choice.partition(":")[0] for choice in table.options.column]
    for field in sorted(_QUOTES, key=lambda field: field not in chosen):
        by_tenor = tenor_columns(table, partial(_tenor_of, field))
        if field in found and ("maturity" in found or not by_tenor):
            table.report.read_as["layout"] = "one quote a row"
            return field, {found[field]: {}}
        if by_tenor:
            table.report.read_as["layout"] = "one column a tenor"
            return field, by_tenor
    by_name = {
        index: {"name": header.text[:200]}
        for index, header in enumerate(table.headers)
        if index not in found.values()
        and header.text.isprintable()
        and header.text
        and any(isinstance(cell, float) or cells.marks_allowed(cell) for cell in table.column(index))
    }
    if "name" in found or not by_name:
        table.require(found, "par_spread_bp")
    table.report.read_as["layout"] = "one column a name"
    return "par_spread_bp", by_name


def _items(table: Table, found: dict[str, int], field: str, quotes: dict[int, Item]) -> Iterator[Lined]:
    options, count = table.options, len(table.rows)
    dates = Dates(table, [found[name] for name in ("date", "maturity") if name in found])
    numbers = Numbers(table, [*quotes, *(found[name] for name in ("recovery", "coupon_bp") if name in found)])
    shared: dict[str, Any] = {}
    if "date" in found or options.date:
        shared["date"] = dates.days(found["date"]) if "date" in found else [str(options.date)] * count
    shared |= labels(table, found, "name") | codes(table, found, *QUALIFIERS)
    if "maturity" in found:
        shared["maturity"] = dates.maturities(found["maturity"])
    elif "maturity" not in next(iter(quotes.values())):
        if options.tenor is None:
            raise ambiguous("tenor", "no column gives the quotes' tenor; add tenor=5Y, or column=maturity:Header")
        with within("tenor"):
            shared["maturity"] = [str(parse_tenor(options.tenor))] * count
    if "coupon_bp" in found:
        shared["coupon_bp"] = numbers.scaled([found["coupon_bp"]], "bp", "coupon_unit")[0]
    required = [name for name in shared if name not in QUALIFIERS]
    if "recovery" in found:
        shared["recovery"] = numbers.scaled([found["recovery"]], "decimal", "recovery_unit", "recovery")[0]
    if field == "points_upfront":
        table.units = [
            unit or ("percent" if "points" in header.key else None)
            for unit, header in zip(table.units, table.headers, strict=True)
        ]
    values = numbers.scaled(list(quotes), "percent" if field == "points_upfront" else "bp", "unit")
    return melt(
        table, shared, required, [(extra, field, column) for extra, column in zip(quotes.values(), values, strict=True)]
    )


def full_name(item: Item) -> str:
    """The ticker with its seniority, currency and clause."""
    return " ".join([item.get("ticker") or item["name"], *(item[field] for field in QUALIFIERS if field in item)])


def _with_names(items: list[Item], options: ReadOptions, report: Report) -> list[Item]:
    """A ticker that stands for several curves in the file is no name, and gets its qualifiers."""
    curves = defaultdict(set)
    for item in items:
        item["ticker"] = item.setdefault("name", options.name or "curve")
        curves[item["ticker"]].add(full_name(item))
    for item in items:
        if options.names == "full" or len(curves[item["ticker"]]) > 1:
            item["name"] = full_name(item)
    report.read_as["names"] = sum(map(len, curves.values()))
    return items
