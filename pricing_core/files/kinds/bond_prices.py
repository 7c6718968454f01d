"""Bond prices and yields, which are joined to the bonds' terms by `id`.

A file has a row for each bond and date, or else a row for each date and a column of clean prices for each bond.
Prices are in percent of face value, and yields become decimals.
"""

import re
from typing import TYPE_CHECKING

from pricing_core.files.columns import Column
from pricing_core.files.date_columns import DateReader
from pricing_core.files.errors import ambiguous
from pricing_core.files.grid import Source
from pricing_core.files.headers import Spellings
from pricing_core.files.kinds.bonds import ID_SPELLINGS, read_bond_ids
from pricing_core.files.layout import known_header_count, open_table
from pricing_core.files.locating import FieldColumns, indices_of_fields, locate_fields, require_fields, with_date_column
from pricing_core.files.number_columns import NumberReader
from pricing_core.files.options import MAX_NAME_LENGTH, ReadOptions
from pricing_core.files.records import (
    DATE_SPELLINGS,
    ValueColumn,
    complete_rows,
    one_row_a_value,
    skip_duplicates,
    skip_out_of_range,
    skip_rows,
)
from pricing_core.files.report import Report
from pricing_core.files.series import CLOSE_SPELLINGS, has_open_high_low
from pricing_core.files.table import Table

if TYPE_CHECKING:
    from polars import DataFrame

_FIELDS: Spellings = {
    "date": DATE_SPELLINGS,
    "id": ID_SPELLINGS,
    "clean_price": "cleanprice clean > price midprice mid pxmid pxlast last lastprice close",
    "dirty_price": "dirtyprice dirty fullprice grossprice invoiceprice pxdirtymid",
    "bid_price": "bidprice bid pxbid",
    "ask_price": "askprice ask offer offerprice pxask",
    "accrued": "accrued accruedinterest",
    "yield": "yield ytm midyield yieldtomaturity redyield yldytmmid",
    "bid_yield": "bidyield",
    "ask_yield": "askyield",
}
_PRICE_RANGE = (1e-6, 1e5)
_NOT_A_CLEAN_PRICE = re.compile(r"yield|ytm|dirty|gross|spread|duration|volume")


def read_bond_prices(source: Source, options: ReadOptions, report: Report) -> "DataFrame":
    """Read a file of bond prices, in either layout, into one row for each bond and date."""
    expected = "date, isin or id, and a price or a yield"
    table = open_table(source, options, report, known_header_count(_FIELDS), expected)
    spellings = {**_FIELDS, "clean_price": CLOSE_SPELLINGS} if has_open_high_low(table) else _FIELDS
    found = with_date_column(table, locate_fields(table, spellings))
    dates = DateReader.for_columns(table, indices_of_fields(found, "date")).row_dates(found)
    unused = table.unused_columns(found.values())
    if list(found) == ["date"] and not options.id and set(map(table.kind, unused)) == {"number"}:
        frame = _read_column_a_bond(table, found, dates, unused)
    else:
        frame = _read_row_a_bond(table, found, dates)
    return skip_duplicates(frame, report, ("date", "id"))


def _read_column_a_bond(table: Table, found: FieldColumns, dates: dict[str, Column], indices: list[int]) -> "DataFrame":
    for index in indices:
        header = table.headers[index]
        if _NOT_A_CLEAN_PRICE.search(header.key):
            raise ambiguous("ignore", f"{header.text!r} is no clean price; add ignore={table.title(index)}")
    table.report.read_as["layout"] = "one column of clean prices a bond"
    table.report_columns(found | {table.headers[index].text: index for index in indices})
    numbers = NumberReader.for_columns(table, indices)
    prices = [
        ValueColumn({"id": table.headers[index].text[:MAX_NAME_LENGTH]}, "clean_price", numbers.plain(index))
        for index in indices
    ]
    frame = one_row_a_value(table, dates, ["date"], prices)
    return skip_out_of_range(frame, table.report, {"clean_price": _PRICE_RANGE})


def _read_row_a_bond(table: Table, found: FieldColumns, dates: dict[str, Column]) -> "DataFrame":
    import polars as pl

    price_fields = [field for field in found if field.endswith("price")]
    yield_fields = [field for field in found if field.endswith("yield")]
    if not price_fields and not yield_fields:
        require_fields(table, found, "clean_price")
    table.report_columns(found)
    numbers = NumberReader.for_columns(table, [index for field, index in found.items() if field not in ("date", "id")])
    columns = {**dates, "id": read_bond_ids(table, found)}
    required = list(columns)
    columns |= {field: numbers.plain(found[field]) for field in (*price_fields, "accrued") if field in found}
    yields = numbers.all_converted(indices_of_fields(found, *yield_fields), "decimal", "unit", fraction="rate")
    columns.update(zip(yield_fields, yields, strict=True))
    frame = complete_rows(table, columns, required)
    has_no_quote = pl.all_horizontal(pl.col(*price_fields, *yield_fields).is_null())
    frame = skip_rows(frame, table.report, has_no_quote, lambda _: "the price is missing")
    return skip_out_of_range(frame, table.report, dict.fromkeys(price_fields, _PRICE_RANGE))
