"""CDS quotes: one a row, a column for each tenor, or a column for each name."""

import re
from collections import defaultdict
from collections.abc import Iterator
from functools import partial
from typing import Any

from app.files import cells
from app.files.columns import Bad, Dates, Numbers
from app.files.headers import Header, Spellings, without_tenor
from app.files.options import ReadOptions, Report, ambiguous
from app.files.records import (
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
from app.files.table import Table, open_table
from pricing_core.conventions.tenors import Tenor, parse_tenor
from pricing_core.errors import within

# In order of preference: a par spread needs no coupon.
_QUOTES: Spellings = {
    "par_spread_bp": (
        *("parspread", "cdsparspread", "parspreadmid", "spread", "cdsspread", "midspread", "spreadmid", "cdsmid"),
        *("mid", "pxmid", "pxlast", "cds", "quote", "par"),
    ),
    "quoted_spread_bp": ("quotedspread", "conventionalspread", "convspread"),
    "points_upfront": ("pointsupfront", "upfront", "upfrontpoints", "points"),
}
_RECOVERIES = ("recovery", "recoveryrate", "cdsrecovery", "recrate", "recov", "rec", "rr")
_REAL, _ASSUMED = ("realrecovery", "cdsrealrecovery"), ("assumedrecovery", "cdsassumedrecovery")
_FIELDS: Spellings = {
    "date": DATE,
    "name": (
        *("ticker", "curve", "referenceentity", "referencename", "obligor", "name"),
        *("entity", "issuer", "shortname", "company"),
    ),
    "maturity": MATURITY,
    **QUALIFIERS,
    **_QUOTES,
    "bid": ("bid", "bidspread", "pxbid"),
    "ask": ("ask", "offer", "askspread", "pxask"),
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
    # In a long file with both columns, a row without a spread is quoted by its upfront.
    mixed = field != "points_upfront" and {"points_upfront", "coupon_bp"} <= found.keys() and {} in quotes.values()
    mixed = mixed and any(map(cells.is_missing, table.column(next(iter(quotes)))))
    unwanted = {
        *_QUOTES,
        "bid",
        *(key for extra in quotes.values() for key in extra if key == "name" or "name" not in extra),
    }
    unwanted |= {"coupon_bp"} if field == "par_spread_bp" else set()
    unwanted |= set() if found.get("bid") in quotes else {"ask"}
    unwanted -= {"points_upfront", "coupon_bp"} if mixed else set()
    found = {name: index for name, index in found.items() if name not in unwanted}
    titled = {" ".join([field, *extra.values()]): index for index, extra in quotes.items()}
    table.note_columns(found | titled)
    _check_unused(table, found, field, quotes)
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
    if "bid" in found and "ask" in found:
        table.report.read_as["layout"] = "one quote a row, midway between bid and ask"
        return "par_spread_bp", {found["bid"]: {}}
    by_name = {
        index: {"name": header.text[:200]}
        if header.tenor is None
        else {"name": without_tenor(header), "maturity": str(header.tenor)}
        for index, header in enumerate(table.headers)
        if index not in found.values()
        and header.text.isprintable()
        and header.text
        and any(isinstance(cell, float) or cells.marks_allowed(cell) for cell in table.column(index))
    }
    if "name" in found or not by_name or "text" in table.unused(found.values()).values():
        table.require(found, "par_spread_bp")
    table.report.read_as["layout"] = "one column a name"
    return "par_spread_bp", by_name


def _check_unused(table: Table, found: dict[str, int], field: str, quotes: dict[int, Item]) -> None:
    """Refuse a column that is not read, but that may change what the rows mean."""
    table.check_undated(found)
    table.take_unit_column([*quotes, *(found[name] for name in ("ask",) if name in found)])
    other_kinds = {"par_spread_bp": "upfront|points|price", "quoted_spread_bp": "upfront|points|price"}.get(
        field, "spread"
    )
    for index, kind in table.unused([*found.values(), *quotes]).items():
        title, words = table.headers[index].text, {cells.plain(cell) for cell in table.column(index)} - {""}
        if table.headers[index].key in ("quotetype", "type", "quoteconvention") and re.search(
            other_kinds, " ".join(words)
        ):
            raise ambiguous(
                "file", f"{title!r} shows that not all rows are {field}; give each kind of quote its own column"
            )
        if kind == "text" and len(words) > 1 and "name" not in found and "name" not in next(iter(quotes.values())):
            raise ambiguous("column", f"{title!r} may tell curves apart; add column=name:{title}, or ignore={title}")


def _items(table: Table, found: dict[str, int], field: str, quotes: dict[int, Item]) -> Iterator[Lined]:
    options, count = table.options, len(table.rows)
    dates = Dates(table, [found[name] for name in ("date", "maturity") if name in found])
    numbers = Numbers(
        table, [*quotes, *(found[name] for name in ("recovery", "coupon_bp", "ask", "points_upfront") if name in found)]
    )
    shared: dict[str, Any] = {}
    if "date" in found or options.date:
        shared["date"] = dates.days(found["date"]) if "date" in found else [str(options.date)] * count
    shared |= labels(table, found, "name") | codes(table, found, *QUALIFIERS)
    if "maturity" in found:
        shared["maturity"] = dates.maturities(found["maturity"])
    elif any("maturity" not in extra for extra in quotes.values()):
        if options.tenor is None:
            raise ambiguous("tenor", "no column gives the quotes' tenor; add tenor=5Y, or column=maturity:Header")
        with within("tenor"):
            shared["maturity"] = [str(parse_tenor(options.tenor))] * count
    if "coupon_bp" in found:
        shared["coupon_bp"] = numbers.scaled([found["coupon_bp"]], "bp", "coupon_unit")[0]
    required = [name for name in shared if name not in QUALIFIERS and (name != "coupon_bp" or field != "par_spread_bp")]
    if "recovery" in found:
        shared["recovery"] = numbers.scaled([found["recovery"]], "decimal", "recovery_unit", "recovery")[0]
    table.units = [
        unit or ("percent" if "points" in header.key else None)
        for unit, header in zip(table.units, table.headers, strict=True)
    ]
    values = numbers.scaled(list(quotes), "percent" if field == "points_upfront" else "bp", "unit")
    if "ask" in found:
        values = [list(map(_midway, values[0], numbers.scaled([found["ask"]], "bp", "unit")[0]))]
    columns = [(extra, field, column) for extra, column in zip(quotes.values(), values, strict=True)]
    if "points_upfront" in found:
        upfronts = numbers.scaled([found["points_upfront"]], "percent", "upfront_unit")[0]
        usable = [
            spread is None and coupon is not None for spread, coupon in zip(values[0], shared["coupon_bp"], strict=True)
        ]
        columns.append(
            ({}, "points_upfront", [value if use else None for value, use in zip(upfronts, usable, strict=True)])
        )
        if field == "par_spread_bp":
            shared["coupon_bp"] = [
                value if use else None for value, use in zip(shared["coupon_bp"], usable, strict=True)
            ]
    return melt(table, shared, required, columns)


def _midway(bid: Any, ask: Any) -> Any:
    unusable = [side for side in (bid, ask) if side is None or isinstance(side, Bad)]
    return unusable[0] if unusable else (bid + ask) / 2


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
