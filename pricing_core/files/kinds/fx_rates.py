"""Exchange rates, read from any of their layouts into one rate a row.

A *pair* such as EURUSD is a *base currency* and then a *quote currency*. Its rate is the price of one unit of the base
currency in the quote currency. A *lone currency* is one that a header or a cell names without the other of its pair.
"""

import re
from collections.abc import Mapping
from typing import TYPE_CHECKING, Any

from pricing_core.files import cells
from pricing_core.files.columns import BadCell, Column, read_column
from pricing_core.files.date_columns import DateReader
from pricing_core.files.errors import ambiguous
from pricing_core.files.grid import Cell, Source
from pricing_core.files.headers import Header, Spellings
from pricing_core.files.layout import known_header_count, open_table
from pricing_core.files.locating import FieldColumns, indices_of_fields, locate_fields, require_fields, with_date_column
from pricing_core.files.number_columns import NumberReader
from pricing_core.files.options import ReadOptions
from pricing_core.files.records import (
    DATE_SPELLINGS,
    ValueColumn,
    complete_rows,
    one_row_a_value,
    skip_duplicates,
    skip_out_of_range,
)
from pricing_core.files.report import Report
from pricing_core.files.table import Table
from pricing_core.warnings import PricingWarning

if TYPE_CHECKING:
    from polars import DataFrame

_FIELDS: Spellings = {
    "date": f"{DATE_SPELLINGS} ratedate fixingdate",
    "pair": "pair currencypair ccypair fxpair cross > symbol ticker instrument seriestitle > name",
    "base_currency": "basecurrency baseccy base fromcurrency fromccy from currencydenom",
    "quote_currency": "quotecurrency quoteccy countercurrency counterccy termcurrency tocurrency toccy to > quote",
    "currency": "currency ccy currencycode",
    "rate": "rate fxrate exchangerate spotrate spot midrate mid pxmid fixing > close pxlast last price value obsvalue",
}
_RATE_RANGE = (1e-9, 1e9)
# EURUSD, EUR/USD or EUR-USD, perhaps with a data vendor's suffix.
_PAIR = re.compile(r"([a-z]{3}) ?[-/._ ]? ?([a-z]{3})(?:=x?| (?:\w+ )?curncy| rate| spot)?")
# Six letters are a pair only if half of them are one of these, because "Volume" also has six letters.
_MAJOR_CURRENCIES = frozenset(["USD", "EUR", "GBP", "JPY", "CHF", "CAD", "AUD", "NZD", "SEK", "NOK", "DKK", "CNY"])
_THREE_LETTER_HEADERS = frozenset(["bid", "ask", "mid", "low", "day", "vol", "chg", "row"])
# Under these headers a file says that a rate is for 100 units of a currency, or some other number.
_QUANTITY_KEYS = ("unit", "units", "amount", "quantity", "nominal", "multiplier", "per")
_ECB_FIRST_CURRENCIES = ["USD", "JPY"]
# The krone is held within 2.25% of 7.46038 to the euro, so its column proves that a file's base is the euro.
_KRONER_PER_EURO = (7.29, 7.63)


def read_fx_rates(source: Source, options: ReadOptions, report: Report) -> "DataFrame":
    """Read a file of exchange rates. Each row has a `pair` of six capitals, a `rate`, and a `date` if the file does."""
    expected = "a date, and either pair and rate columns or a column for each pair (EURUSD, GBP/USD)"
    table = open_table(source, options, report, known_header_count(_FIELDS, _heads_rates), expected)
    found = with_date_column(table, locate_fields(table, _FIELDS))
    dates = DateReader.for_columns(table, indices_of_fields(found, "date")).row_dates(found)
    has_column_a_pair = "rate" not in found and any(map(_heads_rates, table.headers))
    read = _read_column_a_pair if has_column_a_pair else _read_row_a_rate
    frame = skip_out_of_range(read(table, found, dates), report, {"rate": _RATE_RANGE})
    return skip_duplicates(frame, report, ("date", "pair"))


def _pair_in(cell: Cell) -> str | None:
    match = _PAIR.fullmatch(cells.plain(cell))
    if match is None or match[1] == match[2]:
        return None
    currencies = [match[1].upper(), match[2].upper()]
    is_pair = "/" in match[0] or not _MAJOR_CURRENCIES.isdisjoint(currencies)
    return "".join(currencies) if is_pair else None


def _currency_in(cell: Cell) -> str | None:
    text = cells.plain(cell)
    return text.upper() if re.fullmatch("[a-z]{3}", text) and text not in _THREE_LETTER_HEADERS else None


def _heads_rates(header: Header) -> bool:
    return bool(_pair_in(header.text) or _currency_in(header.text))


def _read_column_a_pair(table: Table, found: FieldColumns, dates: dict[str, Column]) -> "DataFrame":
    indices = [index for index, header in enumerate(table.headers) if _heads_rates(header)]
    indices = [index for index in indices if index not in found.values()]
    if not indices:
        require_fields(table, found, "rate")
    numbers = NumberReader.for_columns(table, indices)
    rates = {index: numbers.plain(index) for index in indices}
    table.report.read_as["layout"] = "one column a pair"
    pairs = _pairs_of_headers(table, rates)
    used = {field: found[field] for field in dates if field in found}
    table.report_columns(used | {pair: index for index, pair in pairs.items()})
    for index in table.unused_columns([*used.values(), *indices], "number"):
        if table.report.has_room_for_warnings:
            message = f"{table.quoted_header(index)} is not read; head a column of rates with its pair, such as EUR/USD"
            table.report.warnings.append(PricingWarning("unread_column", message))
    columns = [ValueColumn({"pair": pair}, "rate", rates[index]) for index, pair in pairs.items()]
    return one_row_a_value(table, dates, list(dates), columns)


def _pairs_of_headers(table: Table, rates: Mapping[int, Column]) -> dict[int, str]:
    """Return the pair of each column of rates. The column of a currency against itself is left out."""
    lone_currencies = {index: code for index in rates if (code := _currency_in(table.headers[index].text))}
    base = table.options.base_currency
    quote = table.options.quote_currency
    if not base and not quote and _is_ecb_file({code: rates[index] for index, code in lone_currencies.items()}):
        table.report.read_as["layout"] = "the ECB's reference rates, in units of each currency for one euro"
        base = "EUR"
    if lone_currencies:
        _check_one_side_is_given(bool(base), bool(quote))
        table.report.read_as["base_currency" if base else "quote_currency"] = base or quote
    pairs = {}
    for index, values in rates.items():
        currency = lone_currencies.get(index)
        if currency is None:
            pairs[index] = str(_pair_in(table.headers[index].text))
        elif currency not in (base, quote):
            pairs[index] = (base or currency) + (quote or currency)
        elif not set(values) <= {1.0, None} or len(rates) == 1:
            option = "base_currency" if base else "quote_currency"
            raise ambiguous(option, f"the file has rates for {currency} itself, so {currency} is not its {option}")
    return pairs


def _is_ecb_file(rates_by_currency: Mapping[str, Column]) -> bool:
    if list(rates_by_currency)[:2] != _ECB_FIRST_CURRENCIES or "EUR" in rates_by_currency:
        return False
    kroner = [rate for rate in rates_by_currency.get("DKK", ()) if isinstance(rate, float)]
    lowest, highest = _KRONER_PER_EURO
    return bool(kroner) and lowest <= min(kroner) and max(kroner) <= highest


def _check_one_side_is_given(has_base: bool, has_quote: bool) -> None:
    """A lone currency needs the other currency of its pair, and to know on which side that one stands."""
    if has_base and has_quote:
        message = "the file names one currency of each pair, so give only one of base_currency and quote_currency"
        raise ambiguous("quote_currency", message)
    if not has_base and not has_quote:
        raise ambiguous(
            "base_currency",
            "the file names only one currency of each pair; add base_currency=EUR if its rates are units of each "
            "currency for one euro, or quote_currency=USD if they are dollars for one unit of each",
        )


def _read_row_a_rate(table: Table, found: FieldColumns, dates: dict[str, Column]) -> "DataFrame":
    if "rate" not in found and "quote_currency" in found and table.kind(found["quote_currency"]) == "number":
        # A column of numbers that is headed "Quote" holds the rates.
        found["rate"] = found.pop("quote_currency")
    require_fields(table, found, "rate")
    _check_rates_are_for_one_unit(table, found)
    table.report.read_as["layout"] = "one rate a row"
    table.report_columns(found)
    rates = NumberReader.for_columns(table, [found["rate"]]).plain(found["rate"])
    columns = {**dates, "pair": _read_pairs(table, found), "rate": rates}
    return complete_rows(table, columns, list(columns))


def _check_rates_are_for_one_unit(table: Table, found: FieldColumns) -> None:
    for index in table.unused_columns(found.values(), "number"):
        quantities = {cells.text(cell) for cell in set(table.columns[index])}
        if table.headers[index].key in _QUANTITY_KEYS and not quantities <= {"1", ""}:
            cause = f"{table.quoted_header(index)} suggests that some rates are for several units of a currency"
            raise ambiguous("ignore", f"{cause}; give each rate for one unit, or add ignore={table.title(index)}")


def _read_pairs(table: Table, found: FieldColumns) -> Column:
    """Read each row's pair from one column, or put it together from columns and options for its two currencies."""
    for field in ("pair", "currency"):
        if field in found and any(map(_pair_in, set(table.columns[found[field]]))):
            return read_column(table, found[field], _parse_pair)
    bases = _read_side(table, found, "base_currency")
    quotes = _read_side(table, found, "quote_currency")
    if "currency" in found and not {"base_currency", "quote_currency"} <= found.keys():
        _check_one_side_is_given(bool(bases), bool(quotes))
        lone_currencies = read_column(table, found["currency"], _parse_currency)
        bases = bases or lone_currencies
        quotes = quotes or lone_currencies
    if bases and quotes:
        return list(map(_joined, bases, quotes))
    require_fields(table, found, "pair", instead="base_currency=EUR and quote_currency=USD for a file of one pair")
    return read_column(table, found["pair"], _parse_pair)


def _read_side(table: Table, found: FieldColumns, field: str) -> Column:
    """Return each row's base or quote currency, from its column or its option. With neither, the result is empty."""
    given = getattr(table.options, field)
    if field in found and given:
        raise ambiguous(field, f"the file has its {field} in {table.quoted_header(found[field])}; leave {field} out")
    if field in found:
        return read_column(table, found[field], _parse_currency)
    if not given:
        return []
    table.report.read_as[field] = given
    return [given] * table.row_count


def _parse_pair(cell: Cell) -> str:
    match = _PAIR.fullmatch(cells.plain(cell))
    if match is None or match[1] == match[2]:
        raise ValueError("is not a pair of two currencies, such as EURUSD or EUR/USD")
    return (match[1] + match[2]).upper()


def _parse_currency(cell: Cell) -> str:
    currency = _currency_in(cell)
    if currency is None:
        raise ValueError("is not a currency of three letters, such as USD")
    return currency


def _joined(base: Any, quote: Any) -> Any:
    """Return the pair of two parsed cells. If a side is missing or bad, so is the pair."""
    for side in (base, quote):
        if not isinstance(side, str):
            return side
    return BadCell(f"{base} is on both sides of the pair") if base == quote else base + quote
