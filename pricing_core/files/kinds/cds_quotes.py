"""CDS quotes: one a row, a column for each tenor, or a column for each name."""

import re
from typing import TYPE_CHECKING, Any

from pricing_core.conventions.tenors import Tenor, parse_tenor
from pricing_core.errors import within
from pricing_core.files import cells
from pricing_core.files.columns import Bad, Dates, Numbers
from pricing_core.files.errors import ambiguous
from pricing_core.files.grid import Source
from pricing_core.files.headers import Header, Spellings, keys, without_tenor
from pricing_core.files.kinds.curve_names import joined, with_names
from pricing_core.files.layout import open_table
from pricing_core.files.options import ReadOptions
from pricing_core.files.records import (
    DATE,
    MATURITY,
    QUALIFIERS,
    Item,
    codes,
    count_known,
    labels,
    melt,
    within_range,
    without_duplicates,
)
from pricing_core.files.report import Report
from pricing_core.files.series import CLOSE, by_stem, chosen_tenors, has_days_range, one_series
from pricing_core.files.table import Table

if TYPE_CHECKING:
    from polars import DataFrame

# These could be a par spread or a conventional one.
_ANY_SPREAD = "spread cdsspread midspread spreadmid cdsmid mid pxmid pxlast cds quote lastprice close"
# In order of preference: a par spread needs no coupon.
_QUOTES: Spellings = {
    "par_spread_bp": f"parspread cdsparspread parspreadmid > {_ANY_SPREAD} > par",
    "quoted_spread_bp": "quotedspread conventionalspread convspread",
    "points_upfront": "pointsupfront upfront upfrontpoints > points",
}
_RIVALS = [("par_spread_bp", _ANY_SPREAD.split(), "quoted_spread_bp")]
_RECOVERIES = "recovery recoveryrate cdsrecovery recrate recov rec rr"
_REAL, _ASSUMED = "realrecovery cdsrealrecovery", "assumedrecovery cdsassumedrecovery"
_COMPANIES = "referenceentity referencename obligor > name entity issuer shortname company companyname longname"
_FIELDS: Spellings = {
    "date": DATE,
    "name": f"ticker > curve > {_COMPANIES} > seriestitle redcode red",
    "company": _COMPANIES.replace(" >", "").replace(" ", " > "),
    "maturity": MATURITY,
    **QUALIFIERS,
    **_QUOTES,
    "bid": "bid bidspread pxbid",
    "ask": "ask offer askspread pxask",
    "coupon_bp": "coupon runningcoupon cdscoupon",
    # Markit's par spreads go with its real recovery, and its conventional spreads with the assumed one.
    "recovery": f"{_RECOVERIES} > {_REAL} > {_ASSUMED}",
    "weight": "weight indexweight",
}
# In a table with a column for each name, these are no names.
_NO_NAMES = re.compile(r"(px)?(open|high|low|bid|ask|offer|vol|volume|change|chg|price|last)(1d|pct)?")
_RANGES = {
    "par_spread_bp": (0, 1e6),
    "quoted_spread_bp": (0, 1e6),
    "points_upfront": (-1000, 100),
    "coupon_bp": (0, 1e6),
    "recovery": (0, 0.9999),
}
_KEY = ("name", *QUALIFIERS)


def _quote_field(stem: str) -> str | None:
    return next((field for field, known in _QUOTES.items() if stem in keys(known)), None if stem else "par_spread_bp")


def _tenor(header: Header) -> tuple[str, Tenor] | None:
    return None if header.tenor is None else (header.stem, header.tenor)


def read_cds_quotes(content: Source, options: ReadOptions, report: Report) -> "DataFrame":
    expected = "a date, a name or ticker, and either tenor and spread columns or a column for each tenor (1Y, 5Y)"
    score = count_known(_FIELDS, lambda header: header.tenor and (_quote_field(header.stem) or "cds" in header.key))
    table = open_table(content, options, report, score, expected)
    fields = {**_FIELDS, "par_spread_bp": CLOSE} if has_days_range(table) else _FIELDS
    said = len(report.warnings)
    found = table.locate(fields, _RIVALS)
    table.find_date(found)
    field, quotes = _quote_columns(table, found)
    if field != "par_spread_bp":
        del report.warnings[said:]
        found |= table.locate({**fields, "recovery": f"{_RECOVERIES} > {_ASSUMED} > {_REAL}"})
        table.require(found, "coupon_bp")
    elif "quoted_spread_bp" in found and found.get(field) in quotes and not options.column:
        table.passed_over("quoted_spread_bp", found[field], found["quoted_spread_bp"])
    # In a long file with both columns, a row without a spread is quoted by its upfront.
    mixed = field != "points_upfront" and {"points_upfront", "coupon_bp"} <= found.keys() and {} in quotes.values()
    mixed = mixed and any(map(cells.is_missing, set(table.columns[next(iter(quotes))])))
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
    frame = joined(within_range(_rows(table, found, field, quotes), report, _RANGES), options)
    return with_names(without_duplicates(frame, report, ("date", *_KEY, "maturity")), options, report)


def _quote_columns(table: Table, found: dict[str, int]) -> tuple[str, dict[int, Item]]:
    """The kind of quote, and for each of its columns the fields that the header stands for."""
    chosen, read_as = table.chosen(_FIELDS), table.report.read_as
    series = {stem: own for stem, own in by_stem(table, _tenor).items() if not own.keys() & chosen.values()}
    others = {stem: own for stem, own in series.items() if not _quote_field(stem)}
    untitled = [
        index
        for index, kind in table.unused(found.values()).items()
        if kind == "number" and not table.headers[index].tenor
    ]
    if table.options.tenor and "name" not in found and len(untitled) > sum(map(len, series.values())):
        # Among names, 3M is a company.
        series = {}
    for field in sorted(_QUOTES, key=lambda field: field not in chosen):
        own = {stem: columns for stem, columns in series.items() if _quote_field(stem) == field}
        given = chosen_tenors(chosen) if field == "par_spread_bp" else {}
        if field in found and ("maturity" in found or field in chosen or not (own or given)):
            read_as["layout"] = "one quote a row"
            header = table.headers[found[field]]
            return field, {
                found[field]: {"maturity": str(header.tenor)} if header.tenor and "maturity" not in found else {}
            }
        if own or given:
            rival = next((each for stem, each in series.items() if _quote_field(stem) == "quoted_spread_bp"), None)
            if field == "par_spread_bp" and rival and not given and own.keys() & set(_ANY_SPREAD.split()):
                one_series(table, {**own, "quoted": rival}, {})
            read_as["layout"] = "one column a tenor"
            return field, one_series(table, own, given)
    if "bid" in found and "ask" in found:
        read_as["layout"] = "one quote a row, midway between bid and ask"
        return "par_spread_bp", {found["bid"]: {}}
    if "name" in found and others and (table.options.series or all("cds" in stem for stem in others)):
        read_as["layout"] = "one column a tenor"
        return "par_spread_bp", one_series(table, others, {})
    by_name = {
        index: {"name": header.text[:200]}
        if header.tenor is None
        or not header.stem
        or (table.options.tenor and header.text.startswith(str(header.tenor)))
        else {"name": without_tenor(header), "maturity": str(header.tenor)}
        for index, header in enumerate(table.headers)
        if index not in found.values()
        and header.text.isprintable()
        and header.text
        and (table.options.series or "").lower() in header.text.lower()
        and any(cells.kind_of(cell) == "number" for cell in table.columns[index] if not cells.is_missing(cell))
    }
    no_names = len(by_name) > 1 and any(_NO_NAMES.fullmatch(table.headers[index].key) for index in by_name)
    if "name" not in found and len(by_name) > 1 and (no_names or _is_days_range(table, list(by_name))):
        title = table.title(min(by_name))
        raise ambiguous(
            "column", f"the columns look like one series' close, open, high and low; add column=par_spread_bp:{title}"
        )
    if "name" in found or not by_name or "text" in table.unused([*found.values(), *by_name]).values():
        table.require(found, "par_spread_bp", instead="column=5Y:Header for each tenor")
    read_as["layout"] = "one column a name"
    return "par_spread_bp", by_name


def _is_days_range(table: Table, places: list[int]) -> bool:
    """In any language: four columns, of which the third is always highest and the last lowest, and close together."""
    places = [index for index in places if table.units[index] != "percent"]
    if len(places) not in (4, 5) or any(table.headers[index].tenor for index in places):
        return False
    numbers = Numbers(table, places[:4])
    rows = [row for row in zip(*map(numbers.plain, places[:4]), strict=True) if {*map(type, row)} == {float}]
    return bool(rows) and all(low <= min(a, b) <= max(a, b) <= high < 1.3 * low for a, b, high, low in rows[:50])


def _check_unused(table: Table, found: dict[str, int], field: str, quotes: dict[int, Item]) -> None:
    """Refuse a column that is not read, but that may change what the rows mean."""
    table.take_unit_column([*quotes, *(found[name] for name in ("ask",) if name in found)])
    other_kinds = {"par_spread_bp": "upfront|points|price", "quoted_spread_bp": "upfront|points|price"}.get(
        field, "spread"
    )
    for index, kind in table.unused([*found.values(), *quotes]).items():
        if kind != "text":
            continue
        title, words = table.title(index), {cells.plain(cell) for cell in set(table.columns[index])} - {""}
        if table.headers[index].key in ("quotetype", "type", "quoteconvention") and re.search(
            other_kinds, " ".join(words)
        ):
            raise ambiguous(
                "file", f"{title!r} shows that not all rows are {field}; give each kind of quote its own column"
            )
        if len(words) > 1 and "name" not in found and "name" not in next(iter(quotes.values())):
            raise ambiguous("column", f"{title!r} may tell curves apart; add column=name:{title}, or ignore={title}")


def _rows(table: Table, found: dict[str, int], field: str, quotes: dict[int, Item]) -> "DataFrame":
    options, count = table.options, len(table.lines)
    dates = Dates(table, [found[name] for name in ("date", "maturity") if name in found])
    numbers = Numbers(
        table,
        [
            *quotes,
            *(found[name] for name in ("recovery", "coupon_bp", "ask", "points_upfront", "weight") if name in found),
        ],
    )
    shared = dates.of_rows(found) | labels(table, found, "name") | codes(table, found, *QUALIFIERS)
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
    shared |= labels(table, found, "company") | (
        {"weight": numbers.plain(found["weight"])} if "weight" in found else {}
    )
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
    return melt(table, shared, required, columns, ("recovery", "company", "weight"))


def _midway(bid: Any, ask: Any) -> Any:
    unusable = [side for side in (bid, ask) if side is None or isinstance(side, Bad)]
    return unusable[0] if unusable else (bid + ask) / 2
