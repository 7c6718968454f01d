"""Quotes of credit indices: one row for each index, date and maturity, with a price, a quoted spread or both.

An index's *family*, such as CDX.NA.IG, sets its usual coupon and recovery. A family has a new *series* every six
months, and a series has a new *version* after each default. Prices are per 100, and spreads become basis points.
"""

import re
from typing import TYPE_CHECKING, Any, NamedTuple

from pricing_core.errors import InputError
from pricing_core.files import cells
from pricing_core.files.columns import Column, read_codes, read_column, read_labels
from pricing_core.files.date_columns import DateReader, maturities_from_option
from pricing_core.files.errors import ambiguous, listed
from pricing_core.files.grid import Cell, Source
from pricing_core.files.headers import Spellings, read_header, without_tenor
from pricing_core.files.layout import known_header_count, open_table
from pricing_core.files.locating import FieldColumns, indices_of_fields, locate_fields, require_fields, with_date_column
from pricing_core.files.number_columns import NumberReader
from pricing_core.files.options import ReadOptions
from pricing_core.files.records import (
    DATE_SPELLINGS,
    QUALIFIERS,
    complete_rows,
    skip_duplicates,
    skip_out_of_range,
    skip_rows,
)
from pricing_core.files.report import Report
from pricing_core.files.table import Table
from pricing_core.warnings import PricingWarning

if TYPE_CHECKING:
    from polars import DataFrame

_FIELDS: Spellings = {
    "date": DATE_SPELLINGS,
    "name": "index indexname > ticker > instrumentname > name > seriestitle",
    "family": "family indexfamily",
    "series": "series indexseries",
    "version": "version indexversion",
    "maturity": "maturity maturitydate",
    "tenor": "tenor term tenoryears",
    "currency": QUALIFIERS["currency"],
    "price": "price compositeprice midprice cleanprice eodprice settlementprice closeprice",
    "quoted_spread_bp": "quotedspread compositespread conventionalspread convspread > spread midspread eodspread",
    "coupon_bp": "coupon runningcoupon fixedrate",
    "recovery": "recovery recoveryrate assumedrecovery",
    "factor": "factor indexfactor",
}
_QUOTE_FIELDS = ("price", "quoted_spread_bp")
_RANGES = {
    "price": (2, 1100),
    "quoted_spread_bp": (0, 1e6),
    "coupon_bp": (0, 1e4),
    "recovery": (0, 0.9999),
    "factor": (1e-6, 1),
}
# How each family is written, in lower case and without spaces or punctuation.
_FAMILY_PATTERNS = {
    "CDX.NA.IG": "cdx(?:na)?ig",
    "CDX.NA.HY": "cdx(?:na)?hy",
    "iTraxx Europe": "itra?xx?(?:europe|eur|main|europemain)",
    "iTraxx Crossover": "itra?xx?(?:europe|eur)?(?:crossover|xover)",
}
_SERIES_AND_VERSION = r"(?:cdsi)?(?:(?:series|s)?(?P<series>\d\d?))?(?:(?:version|v)(?P<version>\d\d?))?"


class _NameParts(NamedTuple):
    """What a name such as "CDX.NA.IG.47 5Y" says. `name` is without the tenor."""

    name: Any
    tenor: str | None = None
    family: str | None = None
    series: int | None = None
    version: int | None = None


def is_index_composite(table: Table) -> bool:
    """Whether a table has the headers of a vendor's composite quotes of indices."""
    header_keys = {header.key for header in table.headers}
    return "series" in header_keys and not header_keys.isdisjoint(("compositeprice", "compositespread"))


def read_index_quotes(source: Source, options: ReadOptions, report: Report) -> "DataFrame":
    """Read a file of index quotes. Each row has a `name`, a `maturity`, and a `price` or a `quoted_spread_bp`."""
    expected = "a date, an index, a tenor or maturity, and a price or a spread"
    return read_index_table(open_table(source, options, report, known_header_count(_FIELDS), expected))


def read_index_table(table: Table) -> "DataFrame":
    """Read a table of index quotes that is already open."""
    import polars as pl

    found = with_date_column(table, locate_fields(table, _FIELDS))
    if found.keys().isdisjoint(_QUOTE_FIELDS):
        require_fields(table, found, "quoted_spread_bp", instead="column=price:Header")
    if not table.options.name:
        require_fields(table, found, "name", instead="name= for a file of one index")
    table.report_columns(found)
    dates = DateReader.for_columns(table, indices_of_fields(found, "date", "maturity"))
    row_dates = dates.row_dates(found)
    columns = row_dates | _read_identities(table, found, dates) | _read_numbers(table, found)
    frame = complete_rows(table, columns, [*row_dates, "name", "maturity"])
    has_no_quote = pl.all_horizontal(pl.col(found.keys() & _QUOTE_FIELDS).is_null())
    frame = skip_rows(frame, table.report, has_no_quote, lambda _: "the price or spread is missing")
    frame = skip_out_of_range(frame, table.report, _RANGES)
    frame = _with_latest_versions(_with_series_in_names(frame, table.options), table.report)
    return skip_duplicates(frame, table.report, ("date", "name", "maturity"))


def _read_identities(table: Table, found: FieldColumns, dates: DateReader) -> dict[str, Column]:
    """Read what says which contract a row quotes. A column counts before an option, and that before the name."""
    names = read_labels(table, found, "name").get("name") or [table.options.name] * table.row_count
    parts_of = {name: _split_name(name) for name in set(names)}
    columns = {field: [getattr(parts_of[name], field) for name in names] for field in _NameParts._fields}
    stated = {}
    if table.options.family:
        stated["family"] = [_family_of_option(table.options.family)] * table.row_count
    if table.options.tenor:
        stated["tenor"] = maturities_from_option(table)
    for field, values in stated.items():
        columns[field] = _first_given(values, columns[field])
    for field, parse in (("family", _parse_family), ("series", _parse_count), ("version", _parse_count)):
        if field in found:
            columns[field] = _first_given(read_column(table, found[field], parse), columns[field])
    if "tenor" in found:
        columns["tenor"] = _first_given(dates.maturities(found["tenor"]), columns["tenor"])
    maturities = dates.maturities(found["maturity"]) if "maturity" in found else columns["tenor"]
    if not any(maturities) and not any(columns["tenor"]):
        raise ambiguous("tenor", "no column gives the quotes' tenor; add tenor=5Y, or column=maturity:Header")
    columns["maturity"] = _first_given(maturities, columns["tenor"])
    given = {field: values for field, values in columns.items() if any(values) or field in ("name", "maturity")}
    return given | read_codes(table, found, "currency")


def _first_given(values: Column, defaults: Column) -> Column:
    return [default if value is None else value for value, default in zip(values, defaults, strict=True)]


def _split_name(name: Any) -> _NameParts:
    if not isinstance(name, str):
        return _NameParts(name)
    header = read_header(name)
    parts = _NameParts(name)
    if header.tenor and header.stem:
        parts = _NameParts(without_tenor(header).strip(" -."), str(header.tenor))
    for family, pattern in _FAMILY_PATTERNS.items():
        if match := re.fullmatch(pattern + _SERIES_AND_VERSION, header.stem):
            numbers: dict[str, Any] = {field: int(digits) for field, digits in match.groupdict().items() if digits}
            return parts._replace(family=family, **numbers)
    return parts


def _parse_family(cell: Cell) -> str:
    family = _split_name(cells.text(cell)).family
    if family is None:
        raise ValueError(f"is none of {', '.join(_FAMILY_PATTERNS)}; leave it out, and give a coupon and a recovery")
    return family


def _family_of_option(text: str) -> str:
    try:
        return _parse_family(text)
    except ValueError as error:
        raise InputError(f"{text!r} {error}", "family") from None


def _parse_count(cell: Cell) -> int:
    """Read the number of a series or a version, such as 47, S47 or V2."""
    match = re.fullmatch(r"(?:series|version|s|v)? ?([0-9]{1,3})(?:[.,]0+)?", cells.plain(cell))
    if match is None:
        raise ValueError("is not a whole number below 1,000")
    return int(match[1])


def _read_numbers(table: Table, found: FieldColumns) -> dict[str, Column]:
    indices = indices_of_fields(found, *_RANGES)
    numbers = NumberReader.for_columns(table, indices)
    columns: dict[str, Column] = {field: numbers.plain(found[field]) for field in ("price", "factor") if field in found}
    if "quoted_spread_bp" in found:
        table.apply_unit_column([found["quoted_spread_bp"]])
        columns["quoted_spread_bp"] = numbers.converted(found["quoted_spread_bp"], "bp", "unit")
    if "coupon_bp" in found:
        columns["coupon_bp"] = numbers.converted(found["coupon_bp"], "bp", "coupon_unit")
    if "recovery" in found:
        columns["recovery"] = numbers.converted(found["recovery"], "decimal", "recovery_unit", fraction="recovery")
    return columns


def _with_series_in_names(frame: "DataFrame", options: ReadOptions) -> "DataFrame":
    """Copy `name` to `ticker`. The name stays with each day's latest series, and an older one becomes "NAME S46"."""
    import polars as pl

    if "series" not in frame.columns:
        return frame.with_columns(ticker="name")
    series = pl.col("series")
    is_older = series < series.max().over(_index_and_day(frame))
    needs_series = series.is_not_null() if options.names == "full" else is_older
    name = pl.when(needs_series).then(pl.format("{} S{}", "name", series)).otherwise("name")
    return frame.with_columns(ticker="name", name=name)


def _index_and_day(frame: "DataFrame") -> list[str]:
    return [field for field in ("name", "date") if field in frame.columns]


def _with_latest_versions(frame: "DataFrame", report: Report) -> "DataFrame":
    """Keep each day's latest version of a series, which is the one that its trades have become."""
    import polars as pl

    if "version" not in frame.columns:
        return frame
    version = pl.col("version")
    is_replaced = version < version.max().over(_index_and_day(frame))
    frame = skip_rows(
        frame, report, is_replaced, lambda row: f"{row['name']} has a later version than {row['version']}"
    )
    lacks_factor = pl.col("factor").is_null() if "factor" in frame.columns else pl.lit(True)
    names = frame.filter((version > 1) & lacks_factor)["name"].unique(maintain_order=True).to_list()
    if names:
        cause = f"the version of {listed(names, 5)} shows that names have defaulted, but the file gives no factor"
        message = f"{cause}; add a factor column, unless the index is stored with its factor or its constituents"
        report.warnings.append(PricingWarning("unknown_factor", message))
    return frame
