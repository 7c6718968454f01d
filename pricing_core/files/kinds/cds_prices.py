"""A clearing house's settlement prices of single-name CDS, which are read as points upfront.

A *price* is 100 less the points upfront. A *contract code* such as ACME.SNRFOR.USD.XR14.100.2031-12-20 has the ticker,
the seniority, the currency, the restructuring clause, the coupon in basis points, and the maturity.
"""

import re
from dataclasses import replace
from typing import TYPE_CHECKING

from pricing_core.files import cells
from pricing_core.files.grid import Cell
from pricing_core.files.headers import read_header
from pricing_core.files.kinds.quote_layouts import UPFRONT, quote_field_of
from pricing_core.files.records import QUALIFIERS, skip_rows
from pricing_core.files.report import Report
from pricing_core.files.table import Table

if TYPE_CHECKING:
    from polars import DataFrame

_CODE_KEYS = ("instrumentname", "instrument", "contract")
_CODE = re.compile(r"(.+)\.(\w+)\.([A-Za-z]{3})\.(\w+)\.(\d{1,5})\.(\d{4}-\d\d-\d\d)")
_HEADERS_OF_CODE = ("Ticker", "Seniority", "Currency", "Clause", "Coupon (bp)", "Maturity")
_PRICE_KEYS = ("eodprice", "settlementprice", "cleanprice", "price")
_COUPON_KEYS = ("coupon", "runningcoupon", "cdscoupon")


def with_codes_split(table: Table) -> Table:
    """Return the table with a column for each part of its contract codes, if it has such codes and no maturities."""
    header_keys = [header.key for header in table.headers]
    index = next((index for index, key in enumerate(header_keys) if key in _CODE_KEYS), None)
    if index is None or not {"maturity", "maturitydate", "tenor", "term"}.isdisjoint(header_keys):
        return table
    matches = [_CODE.fullmatch(cells.text(cell)) for cell in table.columns[index]]
    if not any(matches):
        return table
    headers = [read_header(text) for text in _HEADERS_OF_CODE]
    parts: list[list[Cell]] = [
        [match[number] if match else "" for match in matches] for number in range(1, len(headers) + 1)
    ]
    return replace(
        table,
        headers=table.headers + headers,
        units=table.units + [header.unit for header in headers],
        columns=table.columns + parts,
    )


def with_prices_as_upfronts(table: Table) -> Table | None:
    """Return the table with its column of prices known as the upfronts' column, or None if its quotes are not prices.

    A price counts only beside a coupon, and where there is no other quote. `as_upfronts` converts the values later.
    """
    header_keys = [header.key for header in table.headers]
    index = next((header_keys.index(key) for key in _PRICE_KEYS if key in header_keys), None)
    has_other_quotes = any(header.text and quote_field_of(header.stem) for header in table.headers)
    has_other_quotes |= {"bid", "ask"} <= set(header_keys)
    chooses_quotes = any(re.match(r"\d|par_|quoted_|points_", choice) for choice in table.options.column)
    if index is None or has_other_quotes or chooses_quotes or set(_COUPON_KEYS).isdisjoint(header_keys):
        return None
    headers = list(table.headers)
    headers[index] = headers[index]._replace(key="pointsupfront", stem="pointsupfront")
    return replace(table, headers=headers)


def as_upfronts(frame: "DataFrame", report: Report) -> "DataFrame":
    """Turn the prices that were read into points. Of one maturity's coupons, the one nearest to par is kept."""
    import polars as pl

    report.read_as["layout"] = "one price a row, read as 100 less the points upfront"
    # Rounding keeps 100 - 96.1 from being 3.9000000000000057.
    frame = frame.with_columns((100 - pl.col(UPFRONT)).round(10).alias(UPFRONT))
    contract = [field for field in ("date", "name", *QUALIFIERS, "maturity") if field in frame.columns]
    best_coupon = pl.col("coupon_bp").sort_by(pl.col(UPFRONT).abs(), "coupon_bp").first().over(contract)
    return skip_rows(
        frame,
        report,
        pl.col("coupon_bp") != best_coupon,
        lambda row: f"{row['maturity']} is also priced nearer to par, on another coupon than {row['coupon_bp']:g} bp",
    )
