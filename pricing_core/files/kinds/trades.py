"""A blotter: one trade a row, of any instrument.

A row's `type` is missing for a standard CDS. The caller's `BlotterTerms` name the other instruments and their terms.
"""

import re
from datetime import date
from functools import partial
from typing import TYPE_CHECKING, Any

from pricing_core.conventions.schedules import roll_maturity
from pricing_core.conventions.tenors import parse_tenor
from pricing_core.files import cells
from pricing_core.files.blotter_terms import BlotterTerms
from pricing_core.files.columns import BadCell, Column, read_codes, read_column, read_labels, word_parser
from pricing_core.files.date_columns import DateReader
from pricing_core.files.grid import Cell, Source
from pricing_core.files.headers import Spellings, ranks
from pricing_core.files.kinds.notionals import NOTIONAL_SPELLINGS, currency_of_notionals, read_notionals
from pricing_core.files.layout import known_header_count, open_table
from pricing_core.files.locating import FieldColumns, indices_of_fields, locate_fields, require_fields
from pricing_core.files.number_columns import NumberReader
from pricing_core.files.options import DecimalMark, ReadOptions
from pricing_core.files.records import QUALIFIERS, complete_rows, skip_duplicates, skip_out_of_range
from pricing_core.files.report import Report
from pricing_core.files.table import Table

if TYPE_CHECKING:
    from polars import DataFrame

_FIELDS: Spellings = {
    "id": "id tradeid dealid > trade tradenumber tradeno traderef positionid",
    "curve": (
        "curve creditcurve curvename > ticker > referenceentity referencename obligor issuer > entity "
        "legalentityid > name"
    ),
    "index": "index indexid indexname cdsindexid",
    "type": "type tradetype producttype product stratatradetype instrument instrumenttype",
    **QUALIFIERS,
    "maturity": "maturity maturitydate scheduledterminationdate enddate > terminationdate expiry expirydate",
    "tenor": "tenor",
    "trade_date": "tradedate",
    "effective_date": "effectivedate startdate",
    "unwind_date": "unwinddate",
    "status": "status tradestatus",
    "coupon_bp": "coupon runningcoupon fixedrate couponrate > premium",
    "notional": NOTIONAL_SPELLINGS,
    "side": "side buysell bs > direction protection",
}
_TAGS: Spellings = {
    "tags.book": "book bookname > portfolio",
    "tags.counterparty": "counterparty cpty",
    "tags.sector": "sector",
    "tags.desk": "desk",
    "tags.strategy": "strategy",
    "tags.trader": "trader",
}
_CASH_TERMS = ("upfront_paid", "unwind_received")
_TERMS_OF_ANY_TRADE = (*_CASH_TERMS, "fixed_recovery")
_REQUIRED = ("curve", "maturity", "coupon_bp", "notional", "side")
_RANGES = {"coupon_bp": (0, 1e6), "notional": (0.01, 1e15)}

# A product whose name has one of these words is skipped, unless the word is how the caller's terms know a product.
_UNPRICED_PRODUCT = re.compile(
    r"\b(?:tranche|irs|trs|fx|rate|return|future|equity|repo|loan|ois|fra|frn|note|cdo|clo|cln|abs|mbs)s?\b"
)
# Between the words of "CdsIndex" or "cds_index".
_WORD_BREAK = re.compile(r"(?<=[a-z])(?=[A-Z])|_")
_ENDED_STATUS = re.compile(r"cancel|terminat|matured|expired|void|delet|reject|closed|unwound|dead|inactive")
# A trade that has ended in one of these ways is kept if it has an unwind date, since its P&L runs to that day.
_UNWOUND_STATUS = re.compile(r"terminat|closed|unwound|inactive")
# "Long" is left out: it means buying protection on some desks, and selling it on others.
_SIDES = {
    **dict.fromkeys(("buy", "b", "bought", "buyer", "buy protection", "protection buyer"), "buy"),
    **dict.fromkeys(("sell", "s", "sold", "seller", "sell protection", "protection seller"), "sell"),
}
_parse_side = word_parser(_SIDES, "is neither buy nor sell (of protection)")
_YES_OR_NO = ("y", "n", "yes", "no", "true", "false")


def read_trades(source: Source, options: ReadOptions, report: Report, terms: BlotterTerms) -> "DataFrame":
    """Read a blotter's live and unwound trades. A file without ids has its trades numbered from 1."""
    expected = "id, curve, maturity, coupon_bp, notional, side"
    table = open_table(source, options, report, known_header_count(_FIELDS), expected)
    found = _locate_main_fields(table, terms)
    columns = _read_main_fields(table, found)
    types: Column = [None] * table.row_count
    if "type" in found:
        types = read_column(table, found["type"], partial(_parse_product, terms))
    if "index" in found and table.kind(found["index"]) == "text":
        index_names = read_column(table, found["index"], _parse_index_name)
        columns["curve"] = [name or curve for name, curve in zip(index_names, columns["curve"], strict=True)]
        types = [
            "index" if name and not trade_type else trade_type
            for name, trade_type in zip(index_names, types, strict=True)
        ]
    required = ["id", *_REQUIRED]
    if any(types):
        columns["type"] = types
        columns["coupon_bp"] = _with_cds_coupons_required(columns["coupon_bp"], types)
        required.remove("coupon_bp")
    tag_columns = _locate(table, terms, _TAGS)
    columns |= read_labels(table, tag_columns, *_TAGS)
    term_columns = _locate_terms(table, terms, found, has_other_instruments=any(types))
    columns |= _read_terms(table, terms, term_columns, types)
    table.report_columns(found | term_columns | tag_columns)
    frame = complete_rows(table, columns, required, dispensable=["trade_date"])
    frame = skip_out_of_range(frame, report, _RANGES)
    return skip_duplicates(frame, report, ["id"])


def _locate(table: Table, terms: BlotterTerms, spellings: Spellings) -> FieldColumns:
    """Locate the fields of `spellings`, while the option `column` may name any field of a blotter."""
    all_fields = dict.fromkeys((*_FIELDS, *_TAGS, *_TERMS_OF_ANY_TRADE, *terms.names), "")
    found = locate_fields(table, {**all_fields, **spellings})
    return {field: index for field, index in found.items() if field in spellings}


def _locate_main_fields(table: Table, terms: BlotterTerms) -> FieldColumns:
    spellings = dict(_FIELDS)
    exact_maturity_keys = ranks(_FIELDS["maturity"])[0]
    if any(header.key in exact_maturity_keys for header in table.headers):
        # Beside a maturity, an expiry is that of an option.
        spellings["maturity"] = _FIELDS["maturity"].replace(" expiry ", " ")
    found = _locate(table, terms, spellings)
    if "tenor" in found:
        found.setdefault("maturity", found["tenor"])
    if "index" in found:
        found.setdefault("curve", found["index"])
    require_fields(table, found, *_REQUIRED)
    table.report_columns(found)
    return found


def _read_main_fields(table: Table, found: FieldColumns) -> dict[str, Column]:
    """Read the fields that every instrument has. The file's own ids and currencies replace the defaults."""
    currency = currency_of_notionals(table, found)
    numbers = NumberReader.for_columns(table, [found["coupon_bp"], found["notional"]], amounts=[found["notional"]])
    dates = DateReader.for_columns(
        table, indices_of_fields(found, "maturity", "trade_date", "effective_date", "unwind_date")
    )
    maturities = dates.maturities(found["maturity"])
    if "tenor" in found and None in maturities:
        tenors = dates.maturities(found["tenor"])
        maturities = [maturity or tenor for maturity, tenor in zip(maturities, tenors, strict=True)]
    trade_dates = dates.dates(found["trade_date"]) if "trade_date" in found else [None] * table.row_count
    if "trade_date" in found and any(map(_is_tenor, maturities)):
        maturities = list(map(_counted_from_trade_date, maturities, trade_dates))
        table.report.read_as["tenors"] = "counted from the trade date"
    columns: dict[str, Column] = {
        "id": [str(number) for number in range(1, table.row_count + 1)],
        **read_labels(table, found, "id", "curve"),
        "currency": [currency] * table.row_count,
        **read_codes(table, found, *QUALIFIERS),
        "maturity": maturities,
    }
    if "effective_date" in found:
        columns["effective_date"] = dates.dates(found["effective_date"])
    # A bad trade date costs its row only if a tenor counts from it.
    columns["trade_date"] = trade_dates
    if "unwind_date" in found:
        columns["unwind_date"] = dates.dates(found["unwind_date"])
    if "status" in found:
        columns["status"] = _read_statuses(table, found["status"], columns.get("unwind_date"))
    columns["coupon_bp"] = numbers.converted(found["coupon_bp"], "bp", "unit")
    columns["notional"] = read_notionals(table, found["notional"], numbers.mark)
    columns["side"] = read_column(table, found["side"], _parse_side)
    return columns


def _is_tenor(maturity: Any) -> bool:
    """A tenor ends in a letter, and an ISO date does not."""
    return isinstance(maturity, str) and maturity[-1].isalpha()


def _counted_from_trade_date(maturity: Any, trade_date: Any) -> Any:
    """Return the standard maturity that a tenor had on the trade date. Any other maturity stays as it is."""
    if not _is_tenor(maturity):
        return maturity
    if not isinstance(trade_date, str) or parse_tenor(maturity).days:
        return BadCell(f"the tenor {maturity} needs a trade date, and months or years")
    return roll_maturity(date.fromisoformat(trade_date), parse_tenor(maturity)).isoformat()


def _read_statuses(table: Table, index: int, unwind_dates: Column | None) -> Column:
    """Return a column that has a bad cell for each trade that is to be skipped, and is otherwise empty."""
    statuses = read_column(table, index, _check_is_live)
    for row, unwind_date in enumerate(unwind_dates or ()):
        if unwind_date and _UNWOUND_STATUS.search(cells.plain(table.columns[index][row])):
            statuses[row] = None
    return statuses


def _check_is_live(status: Cell) -> None:
    if _ENDED_STATUS.search(cells.plain(status)):
        raise ValueError("is not a live trade")


def _parse_index_name(cell: Cell) -> str | None:
    """A column headed "Index" may hold only a flag, which names no index."""
    return None if cells.plain(cell) in _YES_OR_NO else cells.parse_label(cell)


def _parse_product(terms: BlotterTerms, cell: Cell) -> str | None:
    """Return the `type` that a product's name stands for, or None for a standard CDS."""
    # The "rate" of a fixed rate bond does not make it a rates product.
    words = _WORD_BREAK.sub(" ", cells.text(cell)).lower().replace("fixed rate", "")
    trade_type = None
    for phrase, phrase_type in terms.products.items():
        words, count = re.subn(rf"\b{re.escape(phrase)}s?\b", " ", words)
        if count:
            trade_type = phrase_type
            break
    if _UNPRICED_PRODUCT.search(words):
        raise ValueError("is a product that is not priced")
    return trade_type


def _with_cds_coupons_required(coupons: Column, types: Column) -> Column:
    """Only a standard CDS must have a coupon."""
    missing = BadCell("coupon_bp is missing")
    return [
        missing if coupon is None and not trade_type else coupon
        for coupon, trade_type in zip(coupons, types, strict=True)
    ]


def _locate_terms(table: Table, terms: BlotterTerms, found: FieldColumns, has_other_instruments: bool) -> FieldColumns:
    """Locate the terms among the columns that the main fields have not `found`."""
    names = (*_TERMS_OF_ANY_TRADE, *terms.names) if has_other_instruments else _TERMS_OF_ANY_TRADE
    spellings = {name: f"{name} {name.removesuffix('_bp')}".replace("_", "") for name in names}
    located = _locate(table, terms, spellings)
    return {name: index for name, index in located.items() if index not in found.values()}


def _read_terms(table: Table, terms: BlotterTerms, term_columns: FieldColumns, types: Column) -> dict[str, Column]:
    """Read the terms' columns. On the row of a standard CDS, another instrument's term is left out."""
    columns = {}
    for name, index in term_columns.items():
        values = _read_term(table, terms, name, index)
        if name not in _TERMS_OF_ANY_TRADE:
            values = [value if trade_type else None for value, trade_type in zip(values, types, strict=True)]
        columns[name] = values
    return columns


def _read_term(table: Table, terms: BlotterTerms, name: str, index: int) -> Column:
    if name in terms.dates:
        return DateReader.for_columns(table, [index]).dates(index)
    if name in terms.words:
        return read_column(table, index, cells.parse_label)
    numbers = NumberReader.for_columns(table, [index], amounts=[index] if name in _CASH_TERMS else [])
    if name in _CASH_TERMS:
        return read_column(table, index, partial(_parse_cash, numbers.mark))
    if name in terms.fractions or name == "fixed_recovery":
        return read_column(table, index, partial(_parse_fraction, numbers.mark))
    return numbers.plain(index)


def _parse_cash(mark: DecimalMark, cell: Cell) -> float:
    value, unit = cells.parse_number(cell, mark)
    if unit:
        raise ValueError("is not an amount of cash")
    return float(value)


def _parse_fraction(mark: DecimalMark, cell: Cell) -> float:
    value, unit = cells.parse_number(cell, mark)
    return float(value / 100 if unit == "percent" else value)
