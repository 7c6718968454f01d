"""CDS quotes, read from any of their layouts into one quote a row.

Spreads and coupons become basis points, upfronts percent of notional, and recoveries decimals.
"""

import re
from typing import TYPE_CHECKING, Any

from pricing_core.files import cells
from pricing_core.files.columns import BadCell, Column, read_codes, read_labels
from pricing_core.files.date_columns import DateReader, maturities_from_option
from pricing_core.files.errors import ambiguous
from pricing_core.files.grid import Source
from pricing_core.files.headers import Header, Spellings
from pricing_core.files.kinds.cds_prices import as_upfronts, with_codes_split, with_prices_as_upfronts
from pricing_core.files.kinds.curve_names import with_joined_names, with_unique_names
from pricing_core.files.kinds.index_quotes import is_index_composite, read_index_table
from pricing_core.files.kinds.quote_layouts import (
    ANY_SPREAD,
    PAR_SPREAD,
    QUOTE_SPELLINGS,
    QUOTED_SPREAD,
    UPFRONT,
    QuoteColumns,
    find_quote_columns,
    quote_field_of,
)
from pricing_core.files.layout import known_header_count, open_table
from pricing_core.files.locating import (
    FieldColumns,
    VagueSpellings,
    chosen_columns,
    indices_of_fields,
    locate_fields,
    require_fields,
    with_date_column,
)
from pricing_core.files.number_columns import NumberReader
from pricing_core.files.options import ReadOptions
from pricing_core.files.records import (
    DATE_SPELLINGS,
    MATURITY_SPELLINGS,
    QUALIFIERS,
    ValueColumn,
    one_row_a_value,
    skip_duplicates,
    skip_out_of_range,
)
from pricing_core.files.report import Report
from pricing_core.files.series import CLOSE_SPELLINGS, has_open_high_low
from pricing_core.files.table import Table

if TYPE_CHECKING:
    from polars import DataFrame

_ANY_RECOVERY = "recovery recoveryrate cdsrecovery recrate recov rec rr"
_REAL_RECOVERY = "realrecovery cdsrealrecovery"
_ASSUMED_RECOVERY = "assumedrecovery cdsassumedrecovery"
_REFERENCE_ENTITY = "referenceentity referencename obligor"
_COMPANY = "name entity issuer shortname company companyname longname"
_FIELDS: Spellings = {
    "date": DATE_SPELLINGS,
    "name": f"ticker > curve > {_REFERENCE_ENTITY} > {_COMPANY} > seriestitle redcode red",
    # Each spelling has a rank of its own, so that two names of the company are no reason to refuse a file.
    "company": " > ".join(f"{_REFERENCE_ENTITY} {_COMPANY}".split()),
    "maturity": MATURITY_SPELLINGS,
    **QUALIFIERS,
    **QUOTE_SPELLINGS,
    "bid": "bid bidspread pxbid",
    "ask": "ask offer askspread pxask",
    "coupon_bp": "coupon runningcoupon cdscoupon",
    # Markit's par spreads go with its real recovery, and its other quotes with the assumed one.
    "recovery": f"{_ANY_RECOVERY} > {_REAL_RECOVERY} > {_ASSUMED_RECOVERY}",
    "weight": "weight indexweight",
}
_RECOVERY_BESIDE_OTHER_QUOTES = f"{_ANY_RECOVERY} > {_ASSUMED_RECOVERY} > {_REAL_RECOVERY}"
_VAGUE_SPREAD = VagueSpellings(PAR_SPREAD, ANY_SPREAD.split(), QUOTED_SPREAD)
_QUOTE_TYPE_KEYS = ("quotetype", "type", "quoteconvention")
_RANGES = {
    PAR_SPREAD: (0, 1e6),
    QUOTED_SPREAD: (0, 1e6),
    UPFRONT: (-1000, 100),
    "coupon_bp": (0, 1e6),
    "recovery": (0, 0.9999),
}


def read_cds_quotes(source: Source, options: ReadOptions, report: Report) -> "DataFrame":
    """Read a file of CDS quotes. Each row has a `name`, a `ticker`, a `maturity` and one kind of quote.

    A vendor's composite quotes of indices are read as the kind `index_quotes` reads them.
    """
    expected = "a date, a name or ticker, and either tenor and spread columns or a column for each tenor (1Y, 5Y)"
    table = open_table(source, options, report, known_header_count(_FIELDS, _heads_a_tenors_quotes), expected)
    if is_index_composite(table) and not options.column:
        return read_index_table(table)
    table = with_codes_split(table)
    table_of_prices = with_prices_as_upfronts(table)
    table = table_of_prices or table
    found, quotes = _locate(table)
    found = _fields_beside_quotes(table, found, quotes)
    quote_titles = {" ".join([quotes.field, *fields.values()]): index for index, fields in quotes.header_fields.items()}
    table.report_columns(found | quote_titles)
    table.apply_unit_column([*quotes.header_fields, *indices_of_fields(found, "ask")])
    _check_unused_text_columns(table, found, quotes)
    frame = _read_rows(table, found, quotes)
    if table_of_prices:
        frame = as_upfronts(frame, report)
    frame = skip_out_of_range(frame, report, _RANGES)
    frame = with_joined_names(frame, options)
    frame = skip_duplicates(frame, report, ("date", "name", *QUALIFIERS, "maturity"))
    return with_unique_names(frame, options, report)


def _heads_a_tenors_quotes(header: Header) -> bool:
    return header.tenor is not None and (quote_field_of(header.stem) is not None or "cds" in header.key)


def _locate(table: Table) -> tuple[FieldColumns, QuoteColumns]:
    spellings = {**_FIELDS, PAR_SPREAD: CLOSE_SPELLINGS} if has_open_high_low(table) else _FIELDS
    warning_count = len(table.report.warnings)
    found = with_date_column(table, locate_fields(table, spellings, _VAGUE_SPREAD))
    quotes = find_quote_columns(table, found, chosen_columns(table, _FIELDS))
    table.report.read_as["layout"] = quotes.layout
    if quotes.field != PAR_SPREAD:
        # These quotes take another recovery. The fields are located again, without the first attempt's warnings.
        del table.report.warnings[warning_count:]
        found |= locate_fields(table, {**spellings, "recovery": _RECOVERY_BESIDE_OTHER_QUOTES})
        require_fields(table, found, "coupon_bp")
    elif QUOTED_SPREAD in found and found.get(PAR_SPREAD) in quotes.header_fields and not table.options.column:
        table.warn_of_unread_column(QUOTED_SPREAD, found[PAR_SPREAD], found[QUOTED_SPREAD])
    return found, quotes


def _fields_beside_quotes(table: Table, found: FieldColumns, quotes: QuoteColumns) -> FieldColumns:
    """Return the fields that are read beside the quotes' own columns."""
    unread = {*QUOTE_SPELLINGS, "bid"}
    # What the headers give is not also read from a column. Beside a column for each name, maturities still are.
    for fields in quotes.header_fields.values():
        unread.update(["name"] if "name" in fields else fields)
    if quotes.field == PAR_SPREAD:
        unread.add("coupon_bp")
    if found.get("bid") not in quotes.header_fields:
        unread.add("ask")
    if _has_upfronts_for_missing_spreads(table, found, quotes):
        unread -= {UPFRONT, "coupon_bp"}
    return {field: index for field, index in found.items() if field not in unread}


def _has_upfronts_for_missing_spreads(table: Table, found: FieldColumns, quotes: QuoteColumns) -> bool:
    """In a file of one quote a row that has both columns, a row without a spread is quoted by its upfront."""
    is_one_quote_a_row = {} in quotes.header_fields.values()
    if quotes.field == UPFRONT or not is_one_quote_a_row or not {UPFRONT, "coupon_bp"} <= found.keys():
        return False
    spreads = table.columns[next(iter(quotes.header_fields))]
    return any(map(cells.is_missing, set(spreads)))


def _check_unused_text_columns(table: Table, found: FieldColumns, quotes: QuoteColumns) -> None:
    """Refuse a column that is not read, but that may change what the rows mean."""
    other_quote_kinds = re.compile("spread" if quotes.field == UPFRONT else "upfront|points|price")
    has_names = "name" in found or "name" in next(iter(quotes.header_fields.values()), {})
    for index in table.unused_columns([*found.values(), *quotes.header_fields], "text"):
        title = table.title(index)
        values = {cells.plain(cell) for cell in set(table.columns[index])} - {""}
        if table.headers[index].key in _QUOTE_TYPE_KEYS and any(map(other_quote_kinds.search, values)):
            cause = f"{title!r} shows that not all rows are {quotes.field}"
            raise ambiguous("file", f"{cause}; give each kind of quote its own column")
        if len(values) > 1 and not has_names:
            raise ambiguous("column", f"{title!r} may tell curves apart; add column=name:{title}, or ignore={title}")


def _read_rows(table: Table, found: FieldColumns, quotes: QuoteColumns) -> "DataFrame":
    dates = DateReader.for_columns(table, indices_of_fields(found, "date", "maturity"))
    other_numbers = indices_of_fields(found, "recovery", "coupon_bp", "ask", UPFRONT, "weight")
    numbers = NumberReader.for_columns(table, [*quotes.header_fields, *other_numbers])
    shared = dates.row_dates(found) | read_labels(table, found, "name")
    required = list(shared)
    shared |= read_codes(table, found, *QUALIFIERS)
    if "maturity" in found or any("maturity" not in fields for fields in quotes.header_fields.values()):
        shared["maturity"] = _read_maturities(table, found, dates)
        required.append("maturity")
    if "coupon_bp" in found:
        shared["coupon_bp"] = numbers.converted(found["coupon_bp"], "bp", "coupon_unit")
        if quotes.field != PAR_SPREAD:
            required.append("coupon_bp")
    if "recovery" in found:
        shared["recovery"] = numbers.converted(found["recovery"], "decimal", "recovery_unit", fraction="recovery")
    shared |= read_labels(table, found, "company")
    if "weight" in found:
        shared["weight"] = numbers.plain(found["weight"])
    value_columns = _read_quotes(table, found, quotes, numbers)
    if UPFRONT in found:
        pairs = zip(value_columns[0].values, shared["coupon_bp"], strict=True)
        is_upfront_quote = [spread is None and coupon is not None for spread, coupon in pairs]
        upfronts = numbers.converted(found[UPFRONT], "percent", "upfront_unit")
        value_columns.append(ValueColumn({}, UPFRONT, _only_where(is_upfront_quote, upfronts)))
        if quotes.field == PAR_SPREAD:
            shared["coupon_bp"] = _only_where(is_upfront_quote, shared["coupon_bp"])
    return one_row_a_value(table, shared, required, value_columns, dispensable=("recovery", "company", "weight"))


def _read_maturities(table: Table, found: FieldColumns, dates: DateReader) -> Column:
    if "maturity" in found:
        return dates.maturities(found["maturity"])
    if table.options.tenor is None:
        raise ambiguous("tenor", "no column gives the quotes' tenor; add tenor=5Y, or column=maturity:Header")
    return maturities_from_option(table)


def _read_quotes(table: Table, found: FieldColumns, quotes: QuoteColumns, numbers: NumberReader) -> list[ValueColumn]:
    # Points are percent of notional.
    for index, header in enumerate(table.headers):
        if "points" in header.key and table.units[index] is None:
            table.units[index] = "percent"
    columns = numbers.all_converted(list(quotes.header_fields), "percent" if quotes.field == UPFRONT else "bp", "unit")
    if "ask" in found:
        asks = numbers.converted(found["ask"], "bp", "unit")
        columns = [list(map(_mid, columns[0], asks))]
    return [
        ValueColumn(fields, quotes.field, values)
        for fields, values in zip(quotes.header_fields.values(), columns, strict=True)
    ]


def _mid(bid: Any, ask: Any) -> Any:
    """Return the quote midway between bid and ask. If a side is missing or bad, so is the result."""
    for side in (bid, ask):
        if side is None or isinstance(side, BadCell):
            return side
    return (bid + ask) / 2


def _only_where(is_kept: list[bool], column: Column) -> Column:
    return [value if keep else None for keep, value in zip(is_kept, column, strict=True)]
