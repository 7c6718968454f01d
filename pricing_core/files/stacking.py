"""Rearranging two layouts of data vendors into the usual one, which has one date a row and each field once.

A table with its dates across the top is transposed. Series that stand side by side are stacked into one long table.
A *series* is the history of one instrument. It has a *title*, and one or more *fields* such as PX_LAST or Bid:

                ACME CDS USD 5Y     BOREAL CDS USD 5Y
    Date        PX_BID   PX_ASK     PX_BID   PX_ASK

The stacked table has the columns Date, PX_BID, PX_ASK, "Series title" and "Tenor".
"""

import re
from collections import defaultdict
from typing import NamedTuple

from pricing_core.files import cells
from pricing_core.files.errors import too_large
from pricing_core.files.grid import MAX_CELLS, Cell
from pricing_core.files.headers import is_vendor_field, read_header, without_tenor
from pricing_core.files.table import Table

_DATE_HEADER = "Date"
_TITLE_HEADER = "Series title"
_TENOR_HEADER = "Tenor"
_TITLE_SEARCH_ROWS = 3
_MAX_TRANSPOSED_TENORS = 200
# Stacking repeats the dates and the titles, so its result may be larger than the file.
_MAX_STACKED_CELLS = 4 * MAX_CELLS
# A header such as "XS1 Clean Price" or "ACME 5Y Bid (bp)".
_TITLE_AND_FIELD = re.compile(
    r"(?P<title>.+?)[ _-]+"
    r"(?P<field>(?:(?:(?:dirty|gross|clean|bid|ask|red\.?) )?(?:price|yield)|ytm|bid|ask|mid)(?: ?\(?(?:%|bps?)\)?)?)",
    re.IGNORECASE,
)
# Before a field, these words describe the field, as in "Last Price".
_QUOTE_WORDS = ("bid", "ask", "mid", "offer", "clean", "dirty", "gross", "full", "last", "px", "spread")
_NOT_TITLES = ("", *_QUOTE_WORDS, "close", "open", "high", "low")


class _SeriesColumn(NamedTuple):
    title: str
    field: str


class _SideBySide(NamedTuple):
    """The indices of the columns of dates, and by index what each column of values holds."""

    date_columns: list[int]
    value_columns: dict[int, _SeriesColumn]


def in_usual_layout(table: Table, rows_above: list[list[Cell]]) -> Table:
    """Return the table transposed or stacked if it needs to be, and otherwise as it is."""
    if table.options.has_tenors and _has_dates_across_top(table):
        return _transposed(table)
    layout = _series_under_titles(table, rows_above) or _series_in_headers(table)
    series = _columns_by_series(table, layout) if layout else None
    return _stacked(table, series) if series else table


def _has_dates_across_top(table: Table) -> bool:
    if len(table.headers) < 2 or table.row_count > _MAX_TRANSPOSED_TENORS:
        return False
    has_tenors_down_side = all(read_header(cell).tenor for cell in table.columns[0])
    return has_tenors_down_side and all(cells.kind_of(header.text) == "date" for header in table.headers[1:])


def _transposed(table: Table) -> Table:
    dates = [header.text for header in table.headers[1:]]
    headers = [read_header(_DATE_HEADER), *map(read_header, table.columns[0])]
    units = [header.unit or table.units[0] for header in headers]
    columns = [dates, *map(list, zip(*table.columns[1:], strict=True))]
    return Table(headers, units, columns, [table.lines[0]] * len(dates), table.options, table.report)


def _series_under_titles(table: Table, rows_above: list[list[Cell]]) -> _SideBySide | None:
    """Recognise headers that are only dates and fields, such as PX_LAST, under a row of titles."""
    field_columns = [index for index, header in enumerate(table.headers) if is_vendor_field(header)]
    date_columns = [index for index, header in enumerate(table.headers) if header.text and not is_vendor_field(header)]
    if not date_columns and 0 not in field_columns:
        date_columns = [0]
    if not field_columns or not date_columns or date_columns[0] > field_columns[0]:
        return None
    if not all(_could_hold_dates(table, index) for index in date_columns):
        return None
    security = _security_above(rows_above)
    if security and len(date_columns) == 1:
        titles = [security] * len(field_columns)
    else:
        titles = _best_titles(rows_above[-_TITLE_SEARCH_ROWS:], field_columns, shares_dates=len(date_columns) == 1)
    if not titles:
        return None
    value_columns = {
        index: _SeriesColumn(title, table.headers[index].text)
        for index, title in zip(field_columns, titles, strict=True)
    }
    return _SideBySide(date_columns, value_columns)


def _could_hold_dates(table: Table, index: int) -> bool:
    """Numbers under a header such as "Dates" are a spreadsheet's serial dates."""
    if table.kind(index) == "number":
        return table.headers[index].key.startswith("date")
    return table.kind(index) != "text"


def _security_above(rows_above: list[list[Cell]]) -> str:
    """Return the title in a row such as `Security, ACME CDS USD 5Y`, or "" if there is no such row."""
    return next((cells.text(row[1]) for row in rows_above if len(row) > 1 and cells.plain(row[0]) == "security"), "")


def _best_titles(rows: list[list[Cell]], field_columns: list[int], shares_dates: bool) -> list[str]:
    """Return a title for each field's column, from the row that tells the columns apart best.

    A title stands over its series' first field, or over its series' own dates. The result is empty if no row serves.
    """
    best: list[str] = []
    width = field_columns[-1] + 1
    for row in rows:
        texts = [cells.text(cell) if cells.kind_of(cell) == "text" else "" for cell in row[:width]]
        texts += [""] * (width - len(texts))
        if shares_dates and not texts[field_columns[0]]:
            # Text in the corner is the file's heading, unless it names the tenor of the only series.
            is_only_series_title = len(field_columns) == 1 and read_header(texts[0]).tenor
            if not is_only_series_title:
                continue
        titles = [_nearest_text_on_left(texts, index) for index in field_columns]
        if all(titles) and len(set(titles)) > len(set(best)):
            best = titles
    return best


def _nearest_text_on_left(texts: list[str], index: int) -> str:
    return next((text for text in texts[index::-1] if text), "")


def _series_in_headers(table: Table) -> _SideBySide | None:
    """Recognise headers that hold a title and a field, such as "XS1 Yield", or series that each have their dates."""
    if table.options.column or table.options.id:
        return None
    kinds = {index: table.kind(index) for index, header in enumerate(table.headers) if header.text or index == 0}
    date_columns = [index for index, kind in kinds.items() if kind == "date"]
    number_columns = [index for index, kind in kinds.items() if kind == "number"]
    if "text" in kinds.values() or not date_columns or not number_columns or date_columns[0] > number_columns[0]:
        return None
    if value_columns := _split_headers(table, number_columns):
        return _SideBySide(date_columns, value_columns)
    dates_recur = len(date_columns) > 1 and date_columns[1] > number_columns[0]
    if dates_recur and len({table.headers[index].key for index in date_columns}) == 1:
        value_columns = {
            index: _SeriesColumn(table.headers[index].text, f"PX_LAST {table.units[index] or ''}")
            for index in number_columns
        }
        return _SideBySide(date_columns, value_columns)
    return None


def _split_headers(table: Table, indices: list[int]) -> dict[int, _SeriesColumn]:
    """Split each of these headers into a title and a field. The result is empty unless that suits them all."""
    value_columns = {}
    for index in indices:
        match = _TITLE_AND_FIELD.fullmatch(table.headers[index].text)
        if match is None or read_header(match["title"]).key in _NOT_TITLES:
            return {}
        value_columns[index] = _SeriesColumn(match["title"], match["field"])
    has_both_sides = {"bid", "ask"} <= {read_header(column.field).key for column in value_columns.values()}
    if table.options.kind == "bond_prices" or (table.options.kind == "cds_quotes" and has_both_sides):
        return value_columns
    return {}


def _columns_by_series(table: Table, layout: _SideBySide) -> dict[str, dict[str, int]] | None:
    """Return each series' columns by field, with the nearest dates on its left as its first field.

    The result is None if a series has one field twice with different values, since the titles were then misread.
    """
    series: dict[str, dict[str, int]] = {}
    for index, (title, field) in layout.value_columns.items():
        if title not in series:
            series[title] = {_DATE_HEADER: max(column for column in layout.date_columns if column < index)}
        first_index = series[title].setdefault(field, index)
        if table.columns[first_index] != table.columns[index]:
            return None
    return series


def _stacked(table: Table, series: dict[str, dict[str, int]]) -> Table:
    fields = list(dict.fromkeys(field for field_columns in series.values() for field in field_columns))
    if len(series) * table.row_count * len([*fields, _TITLE_HEADER, _TENOR_HEADER]) > _MAX_STACKED_CELLS:
        raise too_large(f"{MAX_CELLS:,} cells")
    are_bonds = table.options.kind == "bond_prices"
    names = list(series) if are_bonds else _curve_names(list(series))
    stacked_fields: list[list[Cell]] = [[] for _ in fields]
    stacked_names: list[str] = []
    stacked_tenors: list[str] = []
    lines: list[int] = []
    for (title, field_columns), name in zip(series.items(), names, strict=True):
        empty = [""] * table.row_count
        sources = [table.columns[field_columns[field]] if field in field_columns else empty for field in fields]
        rows = _rows_with_a_value(sources[1:])
        for stacked, source in zip(stacked_fields, sources, strict=True):
            stacked += [source[row] for row in rows]
        tenor = "" if are_bonds else str(read_header(title).tenor or table.options.tenor or "")
        stacked_names += [name] * len(rows)
        stacked_tenors += [tenor] * len(rows)
        lines += [table.lines[row] for row in rows]
    # The tenors of one curve share a name, and the report then goes by the titles.
    report_names = names if len(set(names)) == len(names) else list(series)
    table.report.read_as["series"] = dict(zip(report_names, series, strict=True))
    tenor_header = _TENOR_HEADER if any(stacked_tenors) else ""
    headers = [read_header(text) for text in (*fields, _TITLE_HEADER, tenor_header)]
    columns = [*stacked_fields, stacked_names, stacked_tenors]
    return Table(headers, [header.unit for header in headers], columns, lines, table.options, table.report)


def _rows_with_a_value(columns: list[list[Cell]]) -> list[int]:
    missing_marks = {cell for column in columns for cell in set(column) if cells.is_missing(cell)}
    return [row for row, values in enumerate(zip(*columns, strict=True)) if not missing_marks.issuperset(values)]


def _curve_names(titles: list[str]) -> list[str]:
    """Return each title without its tenor, and without all from "CDS" on where that still tells the curves apart."""
    long_names = [without_tenor(read_header(title)) for title in titles]
    short_name_of = {name: name.split(" CDS ")[0] for name in long_names}
    sharing: dict[str, set[str]] = defaultdict(set)
    for long_name, short_name in short_name_of.items():
        sharing[short_name].add(long_name)
    return [short_name_of[name] if len(sharing[short_name_of[name]]) == 1 else name for name in long_names]
