"""Riskless rates, read into one rate a row, as decimals.

A file has one rate a row, or a column for each maturity, or the parameters of Svensson's curve. Columns whose headers
differ only in their maturity form a *series*, and what those headers share is its *stem*. A stem may state the
*kind of yield*: "par", "continuous", or "zero" for zero yields of any compounding.
"""

import re
from typing import TYPE_CHECKING, NamedTuple

from pricing_core.conventions.tenors import Tenor
from pricing_core.files.columns import read_codes, read_column, word_parser
from pricing_core.files.date_columns import DateReader, maturities_from_option
from pricing_core.files.errors import ambiguous
from pricing_core.files.grid import Source
from pricing_core.files.headers import Header, Spellings, keys, read_header
from pricing_core.files.kinds.svensson import SVENSSON, read_svensson
from pricing_core.files.layout import known_header_count, open_table
from pricing_core.files.locating import (
    FieldColumns,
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
from pricing_core.files.series import (
    CLOSE_SPELLINGS,
    MAX_SERIES_LISTED,
    HeaderFields,
    Series,
    SeriesHeader,
    as_one_curve,
    chosen_tenors,
    find_series,
    has_open_high_low,
)
from pricing_core.files.table import Table
from pricing_core.rates.swaps import SWAP_CONVENTIONS
from pricing_core.warnings import PricingWarning

if TYPE_CHECKING:
    from polars import DataFrame

__all__ = ["SVENSSON", "read_yields"]

_RATE_SPELLINGS = (
    "rate yield zerorate zeroyield zero spotrate spot paryield parrate par swaprate > value obsvalue mid pxmid pxlast"
)
_FIELDS: Spellings = {
    "date": DATE_SPELLINGS,
    "maturity": MATURITY_SPELLINGS,
    "rate": _RATE_SPELLINGS,
    "currency": QUALIFIERS["currency"],
    "instrument": "instrument",
    **{name: name for name in SVENSSON},
}
_RATE_RANGE = (-0.1999, 0.9999)


class _SeriesCode(NamedTuple):
    """A central bank's code for yields in percent. The pattern's group counts the maturity in units of `months`."""

    pattern: str
    months: int
    yield_kind: str


_SERIES_CODES = (
    # The Federal Reserve.
    _SeriesCode(r"sveny(\d\d)", 12, "continuous"),
    _SeriesCode(r"(?:svenpy|riflgfcy|dgs|gs)(\d\d?)(?:n[bm])?", 12, "par"),
    _SeriesCode(r"riflgfcm(\d\d)(?:n[bm])?|dgs(\d)mo", 1, "par"),
    # The Bank of England, whose maturities are short, medium and long.
    _SeriesCode(r"iu[dm]([sml])nzc", 12, "continuous"),
    _SeriesCode(r"iu[dm]([sml])npy", 12, "par"),
)
_YEARS_OF_LETTER = {"s": 5, "m": 10, "l": 20}
# The stem of a coded series is this and its kind of yield. No header's own stem has punctuation.
_CODE_PREFIX = "code:"
_PLAIN_STEMS = ("", "y", "z", *keys(_RATE_SPELLINGS))
_PAR_STEM = re.compile(r"^par|paryield|parrate|py$")
_ZERO_STEM = re.compile(r"zero|spot|sr$")
_NOT_A_YIELD = re.compile(r"forward|fwd|if$|change|chg|spread|vol|breakeven")
_NAMES_A_CURVE = re.compile(r"country|issuer|area|market|curve|name|index")
_SAMPLED_ROWS = 1000
_INSTRUMENTS = {
    **dict.fromkeys(("deposit", "depo", "mm", "m", "cash"), "deposit"),
    **dict.fromkeys(("swap", "s", "ois"), "swap"),
}
_parse_instrument = word_parser(_INSTRUMENTS, "is no deposit or swap")


class _Layout(NamedTuple):
    """The columns of rates, the `fields` that are read beside them, and the stems of the rates' headers."""

    rates: HeaderFields
    fields: FieldColumns
    stems: list[str]


def read_yields(source: Source, options: ReadOptions, report: Report) -> "DataFrame":
    """Read a file of yields or swap rates. `report.read_as` gets their `compounding` or `convention`, if known."""
    expected = "a date, and either maturity and rate columns or a column for each maturity (1Y, 10Y)"
    table = open_table(source, options, report, known_header_count(_FIELDS, _series_header), expected)
    spellings = {**_FIELDS, "rate": CLOSE_SPELLINGS} if has_open_high_low(table) else _FIELDS
    found = with_date_column(table, locate_fields(table, spellings))
    all_series = find_series(table, _series_header)
    all_series = {stem: series for stem, series in all_series.items() if series.keys().isdisjoint(found.values())}
    chosen = chosen_tenors(chosen_columns(table, _FIELDS))
    has_maturity_columns = bool(all_series or chosen)
    has_only_parameters = "beta0" in found and "rate" not in found and not has_maturity_columns
    if options.compounding == "svensson" or has_only_parameters:
        return read_svensson(table, found)
    if has_maturity_columns and not {"maturity", "rate"} <= found.keys():
        layout = _column_a_maturity(table, found, all_series, chosen)
    else:
        layout = _rate_a_row(table, found)
    rate_titles = {" ".join(["rate", *fields.values()]): index for index, fields in layout.rates.items()}
    table.report_columns(layout.fields | rate_titles)
    report.read_as["layout"] = "one yield a row" if {} in layout.rates.values() else "one column a maturity"
    table.apply_unit_column(layout.rates)
    _warn_of_fractional_tenors(table, layout)
    if options.convention:
        report.read_as["convention"] = _swap_convention(options.convention, options.compounding)
    else:
        _report_compounding(table, {kind for kind in map(_yield_kind, layout.stems) if kind})
    return _read_rows(table, layout)


def _coded_header(header: Header) -> SeriesHeader | None:
    """Read a central bank's code, which is the whole header or its last word."""
    words = re.findall(r"[a-z0-9]+", header.text.lower())
    last_word = words[-1] if words else ""
    for code in _SERIES_CODES:
        if match := re.fullmatch(code.pattern, header.key) or re.fullmatch(code.pattern, last_word):
            maturity = match[match.lastindex or 1]
            count = _YEARS_OF_LETTER.get(maturity) or int(maturity)
            return SeriesHeader(_CODE_PREFIX + code.yield_kind, Tenor(count * code.months))
    return None


def _series_header(header: Header) -> SeriesHeader | None:
    if coded := _coded_header(header):
        return coded
    if header.tenor and header.tenor.years and not _NOT_A_YIELD.search(header.stem):
        return SeriesHeader(header.stem, header.tenor)
    return None


def _yield_kind(stem: str) -> str | None:
    if stem.startswith(_CODE_PREFIX):
        return stem.removeprefix(_CODE_PREFIX)
    if _PAR_STEM.search(stem):
        return "par"
    return "zero" if _ZERO_STEM.search(stem) else None


def _column_a_maturity(table: Table, found: FieldColumns, all_series: dict[str, Series], chosen: Series) -> _Layout:
    wanted = _series_of_wanted_kind(table, all_series, has_parameters=set(SVENSSON) <= found.keys())
    wanted = _plainest_series(table, wanted)
    if len(wanted) > 1:
        cause = f"headers such as {_first_headers(table, wanted)} are read as one curve"
        message = f"{cause}; series= with a word of theirs picks some"
        table.report.warnings.append(PricingWarning("merged_series", message, "series"))
    fields = {field: index for field, index in found.items() if field in ("date", "currency")}
    return _Layout(as_one_curve(table, wanted, chosen), fields, list(wanted))


def _series_of_wanted_kind(table: Table, all_series: dict[str, Series], has_parameters: bool) -> dict[str, Series]:
    """If a file has both par and zero yields, or yields and Svensson's parameters, `compounding` has to choose."""
    compounding = table.options.compounding
    is_par = {stem: _yield_kind(stem) == "par" for stem in all_series if _yield_kind(stem)}
    has_both_kinds = len(set(is_par.values())) > 1
    if compounding is None and (has_both_kinds or has_parameters):
        choices = ["continuous", "par", "svensson"] if has_parameters else ["continuous", "par"]
        options = " or ".join(f"compounding={choice}" for choice in choices)
        cause = f"{_first_headers(table, all_series)} are different kinds of yield"
        raise ambiguous("compounding", f"{cause}: add {options}")
    if not has_both_kinds:
        return all_series
    return {stem: all_series[stem] for stem in is_par if is_par[stem] == (compounding == "par")}


def _plainest_series(table: Table, all_series: dict[str, Series]) -> dict[str, Series]:
    """A series whose headers name a rate, or nothing but the maturity, is read in place of any other."""
    plain = {stem: all_series[stem] for stem in all_series if stem in _PLAIN_STEMS or stem.startswith(_CODE_PREFIX)}
    if not plain:
        return all_series
    first_read = min(next(iter(plain.values())))
    for stem, series in all_series.items():
        if stem not in plain:
            first_unread = min(series)
            table.warn_of_unread_column(str(series[first_unread]), first_read, first_unread)
    return plain


def _first_headers(table: Table, all_series: dict[str, Series]) -> str:
    return " and ".join(table.quoted_header(min(series)) for series in list(all_series.values())[:MAX_SERIES_LISTED])


def _rate_a_row(table: Table, found: FieldColumns) -> _Layout:
    fields = dict(found)
    number_columns = table.unused_columns(fields.values(), "number")
    if table.options.tenor and len(number_columns) == 1:
        fields.setdefault("rate", number_columns[0])
    require_fields(table, fields, "rate", instead="column=5Y:Header for each maturity")
    text_columns = table.unused_columns(fields.values(), "text")
    if tenor_columns := [index for index in text_columns if _has_tenor_in_each_cell(table, index)]:
        fields.setdefault("maturity", tenor_columns[0])
    if "currency" not in fields:
        _check_one_curve(table, fields, text_columns)
    if not table.options.tenor:
        require_fields(table, fields, "maturity", instead="tenor=10Y")
    rate_column = fields.pop("rate")
    return _Layout({rate_column: {}}, fields, [table.headers[rate_column].stem])


def _has_tenor_in_each_cell(table: Table, index: int) -> bool:
    return all(read_header(cell).tenor for cell in set(table.columns[index][:_SAMPLED_ROWS]))


def _check_one_curve(table: Table, fields: FieldColumns, text_columns: list[int]) -> None:
    """A column of text that follows from neither the maturity nor the date may be a country or an issuer."""
    for index in text_columns:
        title = table.title(index)
        if len(set(table.columns[index])) < 2 or "status" in title.lower():
            continue
        is_explained = any(_determines(table, key, index) for key in indices_of_fields(fields, "maturity", "date"))
        if _NAMES_A_CURVE.search(table.headers[index].key) or not is_explained:
            advice = f"send each alone, or if it does not add ignore={title}"
            raise ambiguous("ignore", f"{title!r} may tell curves apart; {advice}")


def _determines(table: Table, key_column: int, other_column: int) -> bool:
    """Whether rows that agree in `key_column` always agree in `other_column`."""
    pairs = set(zip(table.columns[key_column], table.columns[other_column], strict=True))
    return len(pairs) == len(set(table.columns[key_column]))


def _warn_of_fractional_tenors(table: Table, layout: _Layout) -> None:
    if "maturity" in layout.fields:
        return
    for index in table.unused_columns([*layout.fields.values(), *layout.rates], "number"):
        header = table.headers[index]
        if header.text[0].isdigit() and not header.tenor:
            message = f"the column {header.text!r} is left out: it is no whole tenor"
            table.report.warnings.append(PricingWarning("unread_column", message, "column"))


def _swap_convention(convention: str, compounding: str | None) -> str:
    if convention.upper() not in SWAP_CONVENTIONS:
        raise ambiguous("convention", f"give one of {', '.join(SWAP_CONVENTIONS)}")
    if compounding:
        raise ambiguous("compounding", "swap rates take their terms from the convention; leave compounding out")
    return convention.upper()


def _report_compounding(table: Table, stated_kinds: set[str]) -> None:
    """Record the compounding that the headers state or that the option gives. The two must agree."""
    given = table.options.compounding
    if given == "semiannual" and stated_kinds == {"par"}:
        given = "par"
    compoundings = stated_kinds - {"zero"}
    if given:
        compoundings.add(given)
    if len(compoundings) > 1 or (given == "par" and "zero" in stated_kinds):
        kinds = " and ".join(sorted(stated_kinds))
        raise ambiguous("compounding", f"the headers stand for {kinds} yields; leave compounding out")
    if compoundings:
        table.report.read_as["compounding"] = compoundings.pop()
    else:
        advice = "upload it with compounding=, or with convention= if they are swap rates"
        message = f"the file does not say what its yields are; to use them, {advice}"
        table.report.warnings.append(PricingWarning("unknown_compounding", message, "compounding"))


def _read_rows(table: Table, layout: _Layout) -> "DataFrame":
    fields = layout.fields
    dates = DateReader.for_columns(table, indices_of_fields(fields, "date", "maturity"))
    shared = dates.row_dates(fields)
    if "maturity" in fields:
        shared["maturity"] = dates.maturities(fields["maturity"])
    elif {} in layout.rates.values():
        shared["maturity"] = maturities_from_option(table)
    shared |= read_codes(table, fields, "currency")
    if "instrument" in fields and table.options.convention:
        shared["instrument"] = read_column(table, fields["instrument"], _parse_instrument)
    indices = list(layout.rates)
    for index in indices:
        if _coded_header(table.headers[index]):
            table.units[index] = "percent"
    rates = NumberReader.for_columns(table, indices).all_converted(indices, "decimal", "unit")
    columns = [ValueColumn(layout.rates[index], "rate", values) for index, values in zip(indices, rates, strict=True)]
    frame = one_row_a_value(table, shared, list(shared), columns)
    frame = skip_out_of_range(frame, table.report, {"rate": _RATE_RANGE})
    return skip_duplicates(frame, table.report, ("date", "currency", "maturity"))
