"""Which columns of a CDS quotes file hold the quotes, and which kind of quote they are.

A file has one of three layouts: one quote a row, a column for each tenor, or a column for each name. Its quotes are
par spreads, quoted (conventional) spreads, or points upfront.
"""

import re
from collections.abc import Mapping
from typing import NamedTuple

from pricing_core.conventions.tenors import Tenor
from pricing_core.files import cells
from pricing_core.files.errors import ambiguous
from pricing_core.files.headers import Header, Spellings, keys, without_tenor
from pricing_core.files.locating import FieldColumns, require_fields
from pricing_core.files.number_columns import NumberReader
from pricing_core.files.options import MAX_NAME_LENGTH
from pricing_core.files.series import (
    HeaderFields,
    Series,
    SeriesHeader,
    as_one_curve,
    check_one_column_a_tenor,
    chosen_tenors,
    find_series,
)
from pricing_core.files.table import Table

PAR_SPREAD = "par_spread_bp"
QUOTED_SPREAD = "quoted_spread_bp"
UPFRONT = "points_upfront"
# These headers could stand for a par spread or for a quoted one.
ANY_SPREAD = "spread cdsspread midspread spreadmid cdsmid mid pxmid pxlast cds quote lastprice close"
# In order of preference: a par spread needs no coupon.
QUOTE_SPELLINGS: Spellings = {
    PAR_SPREAD: f"parspread cdsparspread parspreadmid > {ANY_SPREAD} > par",
    QUOTED_SPREAD: "quotedspread conventionalspread convspread",
    UPFRONT: "pointsupfront upfront upfrontpoints > points",
}

# In a table with a column for each name, these header keys are not names.
_NOT_A_NAME = re.compile(r"(px)?(open|high|low|bid|ask|offer|vol|volume|change|chg|price|last)(1d|pct)?")
# A day's high is taken to be less than this multiple of its low, on each of this many rows.
_MAX_HIGH_OVER_LOW = 1.3
_SAMPLED_DAYS = 50


class QuoteColumns(NamedTuple):
    """Where a table's quotes are.

    `field` is the kind of quote, and `layout` describes the table for the report. `header_fields` has each column of
    quotes, with the `name` and the `maturity` that its header gives, if any.
    """

    field: str
    layout: str
    header_fields: HeaderFields


def quote_field_of(stem: str) -> str | None:
    """Return the kind of quote that a header without its tenor stands for. A tenor alone heads a par spread."""
    if not stem:
        return PAR_SPREAD
    return next((field for field, spellings in QUOTE_SPELLINGS.items() if stem in keys(spellings)), None)


def find_quote_columns(table: Table, found: FieldColumns, chosen: Mapping[str | Tenor, int]) -> QuoteColumns:
    """Find the quotes, given the fields that were `found` and the columns `chosen` by the option `column`."""
    all_series = _tenor_series(table, found, chosen)
    # A kind of quote that the caller chose comes first.
    for field in sorted(QUOTE_SPELLINGS, key=lambda field: field not in chosen):
        if quotes := _columns_of_field(table, found, chosen, all_series, field):
            return quotes
    if "bid" in found and "ask" in found:
        return QuoteColumns(PAR_SPREAD, "one quote a row, midway between bid and ask", {found["bid"]: {}})
    unknown_series = {stem: series for stem, series in all_series.items() if not quote_field_of(stem)}
    are_quotes = table.options.series or all("cds" in stem for stem in unknown_series)
    if "name" in found and unknown_series and are_quotes:
        return QuoteColumns(PAR_SPREAD, "one column a tenor", as_one_curve(table, unknown_series, {}))
    return QuoteColumns(PAR_SPREAD, "one column a name", _columns_by_name(table, found))


def _tenor_series(table: Table, found: FieldColumns, chosen: Mapping[str | Tenor, int]) -> dict[str, Series]:
    """Return the sets of columns whose headers differ only in their tenor, by what else the headers say."""
    all_series = find_series(table, _series_header)
    all_series = {stem: series for stem, series in all_series.items() if series.keys().isdisjoint(chosen.values())}
    numbers = table.unused_columns(found.values(), "number")
    count_without_tenor = sum(table.headers[index].tenor is None for index in numbers)
    count_with_tenor = sum(len(series) for series in all_series.values())
    if table.options.tenor and "name" not in found and count_without_tenor > count_with_tenor:
        # The headers are names, and among names 3M is a company.
        return {}
    return all_series


def _series_header(header: Header) -> SeriesHeader | None:
    return None if header.tenor is None else SeriesHeader(header.stem, header.tenor)


def _columns_of_field(
    table: Table, found: FieldColumns, chosen: Mapping[str | Tenor, int], all_series: dict[str, Series], field: str
) -> QuoteColumns | None:
    """Return the one column, or the column for each tenor, that holds this kind of quote."""
    field_series = {stem: series for stem, series in all_series.items() if quote_field_of(stem) == field}
    chosen_series = chosen_tenors(chosen) if field == PAR_SPREAD else {}
    has_tenor_columns = bool(field_series or chosen_series)
    if field in found and ("maturity" in found or field in chosen or not has_tenor_columns):
        tenor = table.headers[found[field]].tenor
        header_fields = {"maturity": str(tenor)} if tenor and "maturity" not in found else {}
        return QuoteColumns(field, "one quote a row", {found[field]: header_fields})
    if not has_tenor_columns:
        return None
    if field == PAR_SPREAD and not chosen_series and field_series.keys() & keys(ANY_SPREAD):
        _check_no_quoted_spreads(table, field_series, all_series)
    return QuoteColumns(field, "one column a tenor", as_one_curve(table, field_series, chosen_series))


def _check_no_quoted_spreads(table: Table, vague_series: dict[str, Series], all_series: dict[str, Series]) -> None:
    """Beside "Quoted spread 5Y", a plain "Spread 5Y" could be either kind, so the caller has to choose one."""
    quoted = next((series for stem, series in all_series.items() if quote_field_of(stem) == QUOTED_SPREAD), None)
    if quoted:
        rivals = {**vague_series, "quoted": quoted}
        tenors = {index: tenor for series in rivals.values() for index, tenor in series.items()}
        check_one_column_a_tenor(table, rivals, tenors)


def _columns_by_name(table: Table, found: FieldColumns) -> HeaderFields:
    """Take each other column of numbers as the spreads of the name in its header."""
    indices = [index for index in range(len(table.headers)) if index not in found.values()]
    indices = [index for index in indices if _could_be_a_names_column(table, index)]
    if "name" not in found and len(indices) > 1 and _is_one_series(table, indices):
        advice = f"add column=par_spread_bp:{table.title(indices[0])}"
        raise ambiguous("column", f"the columns look like one series' close, open, high and low; {advice}")
    if "name" in found or not indices or table.unused_columns([*found.values(), *indices], "text"):
        require_fields(table, found, PAR_SPREAD, instead="column=5Y:Header for each tenor")
    return {index: _name_and_maturity(table.headers[index], table.options.tenor) for index in indices}


def _could_be_a_names_column(table: Table, index: int) -> bool:
    text = table.headers[index].text
    wanted_text = (table.options.series or "").lower()
    if not text or not text.isprintable() or wanted_text not in text.lower():
        return False
    return any(cells.kind_of(cell) == "number" for cell in table.columns[index] if not cells.is_missing(cell))


def _name_and_maturity(header: Header, tenor_option: str | None) -> dict[str, str]:
    """Split a header such as "IBM 5Y". The tenor stays in the name of "3M", and of "3M Co" if the option gives one."""
    begins_with_tenor = header.text.startswith(str(header.tenor))
    if header.tenor is None or not header.stem or (tenor_option and begins_with_tenor):
        return {"name": header.text[:MAX_NAME_LENGTH]}
    return {"name": without_tenor(header), "maturity": str(header.tenor)}


def _is_one_series(table: Table, indices: list[int]) -> bool:
    """Whether the columns are one name's close, open, high and low, by their headers or else by their values."""
    if any(_NOT_A_NAME.fullmatch(table.headers[index].key) for index in indices):
        return True
    # A column in percent is the day's change, and a fifth column is its volume.
    indices = [index for index in indices if table.units[index] != "percent"]
    if len(indices) not in (4, 5) or any(table.headers[index].tenor for index in indices):
        return False
    numbers = NumberReader.for_columns(table, indices[:4])
    rows = zip(*map(numbers.plain, indices[:4]), strict=True)
    days = [row for row in rows if set(map(type, row)) == {float}]
    return bool(days) and all(_is_days_range(*day) for day in days[:_SAMPLED_DAYS])


def _is_days_range(close: float, opening: float, high: float, low: float) -> bool:
    return low <= min(close, opening) and max(close, opening) <= high < _MAX_HIGH_OVER_LOW * low
