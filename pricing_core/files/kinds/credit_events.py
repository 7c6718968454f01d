"""Credit events: one defaulted name a row, with the result of its auction once that is known.

A row's `date` is the event determination date. Its `final_price` is per 100 of face value.
"""

from dataclasses import replace
from typing import TYPE_CHECKING

from pricing_core.files import cells
from pricing_core.files.cells import Number
from pricing_core.files.columns import Column, read_column, read_labels
from pricing_core.files.date_columns import DateReader
from pricing_core.files.errors import ambiguous
from pricing_core.files.grid import Source
from pricing_core.files.headers import Spellings
from pricing_core.files.layout import known_header_count, open_table
from pricing_core.files.locating import indices_of_fields, locate_fields, require_fields
from pricing_core.files.number_columns import NumberReader
from pricing_core.files.options import ReadOptions
from pricing_core.files.records import complete_rows, skip_duplicates, skip_out_of_range, skip_rows
from pricing_core.files.report import Report
from pricing_core.files.table import Table

if TYPE_CHECKING:
    from polars import DataFrame

_FIELDS: Spellings = {
    "name": (
        "ticker > curve > referenceentity referenceentityname referencename obligor > "
        "name entity entityname issuer shortname company companyname > redcode red"
    ),
    "date": (
        "eventdeterminationdate determinationdate edd > crediteventresolutionrequestdate requestdate > "
        "crediteventdate eventdate defaultdate dateofdefault dateofcreditevent > date"
    ),
    "final_price": (
        "finalprice auctionfinalprice finalauctionprice auctionprice > "
        "auctionresult auctionrecovery finalrecovery settlementprice > recovery recoveryrate price"
    ),
    "settlement_date": "settlementdate auctionsettlementdate cashsettlementdate settledate > settlement paymentdate",
    "auction_date": "auctiondate finalpricedeterminationdate auctionfinalpricedeterminationdate > auction",
}
_LATER_DATES = ("settlement_date", "auction_date")
# What people write for an auction that has not been held yet.
_NOT_YET_KNOWN = frozenset(["tbd", "tba", "tbc", "pending", "unknown", "?"])
# Each field whose date must not be before that of another field.
_DATES_IN_ORDER = (("auction_date", "date"), ("settlement_date", "date"), ("settlement_date", "auction_date"))


def read_credit_events(source: Source, options: ReadOptions, report: Report) -> "DataFrame":
    """Read a file of credit events. Each row has a `name` and a `date`, and no two rows have the same name."""
    expected = "name and date, and optionally final price, auction date and settlement date"
    table = open_table(source, options, report, known_header_count(_FIELDS), expected)
    found = locate_fields(table, _FIELDS)
    require_fields(table, found, "name")
    if "date" in found and options.date:
        raise ambiguous("date", f"the file has its own dates in {table.quoted_header(found['date'])}; leave date out")
    if not options.date:
        require_fields(table, found, "date")
    table.report_columns(found)
    table = _with_unknowns_emptied(table, indices_of_fields(found, "final_price", *_LATER_DATES))
    dates = DateReader.for_columns(table, indices_of_fields(found, "date", *_LATER_DATES))
    columns = read_labels(table, found, "name") | dates.row_dates(found)
    if "final_price" in found:
        columns["final_price"] = _read_final_prices(table, found["final_price"])
    columns |= {field: dates.dates(found[field]) for field in _LATER_DATES if field in found}
    frame = complete_rows(table, columns, ["name", "date"])
    frame = skip_out_of_range(frame, report, {"final_price": (0, 100)})
    for later, earlier in _DATES_IN_ORDER:
        frame = _skip_dates_out_of_order(frame, report, later, earlier)
    return skip_duplicates(frame, report, ["name"])


def _with_unknowns_emptied(table: Table, indices: list[int]) -> Table:
    columns = list(table.columns)
    for index in indices:
        columns[index] = ["" if cells.plain(cell) in _NOT_YET_KNOWN else cell for cell in columns[index]]
    return replace(table, columns=columns)


def _read_final_prices(table: Table, index: int) -> Column:
    """A price is per 100. Auctions have ended below 1, so a column with no higher price has to state its unit."""
    # No price runs to thousands, so the comma in 8,625 is a decimal mark.
    has_commas = any("," in cells.text(cell) and cells.possible_marks(cell) for cell in set(table.columns[index]))
    has_points = any(isinstance(cell, str) and "." in cell for cell in set(table.columns[index]))
    if has_commas and not has_points and not table.options.decimal:
        table = replace(table, options=replace(table.options, decimal="comma"))
    numbers = NumberReader.for_columns(table, [index])
    if table.units[index] is None and table.options.unit is None:
        parsed = read_column(table, index, lambda cell: cells.parse_number(cell, numbers.mark))
        highest = max((number.value for number in parsed if isinstance(number, Number) and not number.unit), default=0)
        if 0 < highest <= 1:
            cause = f"{table.quoted_header(index)} has no price above {highest}"
            raise ambiguous("unit", f"{cause}; add unit=percent if its prices are per 100, or else unit=decimal")
        table.units[index] = "percent"
    return numbers.converted(index, "percent", "unit")


def _skip_dates_out_of_order(frame: "DataFrame", report: Report, later: str, earlier: str) -> "DataFrame":
    import polars as pl

    if later not in frame.columns or earlier not in frame.columns:
        return frame
    is_out_of_order = pl.col(later).cast(pl.String) < pl.col(earlier).cast(pl.String)
    return skip_rows(
        frame, report, is_out_of_order, lambda row: f"{later} {row[later]} is before {earlier} {row[earlier]}"
    )
